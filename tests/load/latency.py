"""How long an INVITE takes to get through a proxy, by the kernel's receive timestamps."""
import itertools
import re
import socket
import struct
import time
from pathlib import Path

from stage import HOST, PROBE_POSITION, SOS

SO_TIMESTAMPNS = 35
TEMPLATE = re.search(r"CDATA\[\s*(.*?)\s*]]>", (Path(__file__).parent / "call.xml").read_text(), re.S).group(1)


def invite(number, port):
    """The INVITE of call.xml, from the probe's own boundary."""
    fields = {"dialled": SOS, "transport": "UDP", "local_ip": HOST, "local_port": port, "branch": f"z9hG4bKp{number}",
              "call_id": f"probe-{number}", "call_number": number, "field0": PROBE_POSITION[0], "field1": PROBE_POSITION[1]}
    text = re.sub(r"\[(\w+)]", lambda field: str(fields.get(field.group(1), field.group(0))),
                  TEMPLATE.replace("in-[field2]", "probe"))
    head, body = re.sub(r"\n *", "\r\n", text).split("\r\n\r\n", 1)
    return f"{head.replace('[len]', str(len(body)))}\r\n\r\n{body}".encode()


class Probe:
    """A caller and a callee in one, whose calls are timed one way and then answered."""

    def __init__(self):
        self.caller, self.callee = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        for end in (self.caller, self.callee):
            end.bind((HOST, 0))
        self.callee.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.callee.settimeout(2)
        self.port, self.numbers = self.callee.getsockname()[1], itertools.count()

    def once(self, port):
        """Microseconds from sending to `port` until the callee has it."""
        number = next(self.numbers)
        request = invite(number, self.caller.getsockname()[1])
        sent = time.time_ns()
        self.caller.sendto(request, (HOST, port))
        while True:
            data, notes, _, source = self.callee.recvmsg(65535, 64)
            if f"probe-{number}\r\n".encode() in data:
                break
        copied = re.findall(rb"(?m)^(?:Via|From|To|Call-ID|CSeq): .*\n", data.split(b"\r\n\r\n")[0])
        self.callee.sendto(b"SIP/2.0 200 OK\r\n" + b"".join(copied) + b"Content-Length: 0\r\n\r\n", source)
        seconds, nanoseconds = struct.unpack("qq", notes[0][2])
        return (seconds * 10**9 + nanoseconds - sent) / 1000

    def added(self, port, going):
        """The median and 99th percentile while `going()`, less the median with no proxy."""
        through, direct = [], []
        while going():
            for samples, to in ((through, port), (direct, self.port)):
                samples.append(self.once(to))
                time.sleep(0.004)
        through.sort()
        floor = sorted(direct)[len(direct) // 2]
        return {"added_median_us": round(through[len(through) // 2] - floor),
                "added_p99_us": round(through[len(through) * 99 // 100] - floor)}
