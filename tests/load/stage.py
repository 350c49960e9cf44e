"""The processes of one measurement, all on loopback: a proxy, and SIPp on both sides of it."""
import contextlib
import csv
import json
import os
import re
import signal
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

HERE = Path(__file__).resolve().parent
HOST = "127.0.0.1"
SOS = "urn:service:sos"
# In the Southern Ocean, where no user's boundary is expected.
PROBE_POSITION = (-60.5, -150.5)


def spare_port():
    for _ in range(100):
        with socket.create_server((HOST, 0)) as stream, socket.socket(type=socket.SOCK_DGRAM) as datagram:
            address = stream.getsockname()
            try:
                datagram.bind(address)
            except OSError:
                continue
            return address[1]
    raise SystemExit("no port is free for both UDP and TCP")


class Process:
    """A program and its children, which end with the `with` block."""

    def __init__(self, folder, name, words):
        self.log = folder / f"{name}.log"
        with open(self.log, "w") as log:
            self.handle = subprocess.Popen(list(map(str, words)), cwd=folder, stdout=log, stderr=log,
                                           stdin=subprocess.DEVNULL, process_group=0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.handle.pid, signal.SIGKILL)
        self.handle.wait()

    def running(self):
        return self.handle.poll() is None

    def family(self):
        leader = Path(f"/proc/{self.handle.pid}")
        children = (leader / "task" / leader.name / "children").read_text().split()
        return [leader, *(Path("/proc") / child for child in children)]

    def cpu_seconds(self):
        tasks = (task for member in self.family() for task in member.glob("task/*/schedstat"))
        return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9

    def memory_mib(self):
        """Proportional set size, so that memory shared among processes counts once."""
        sizes = (re.search(r"^Pss: +(\d+)", (m / "smaps_rollup").read_text(), re.M) for m in self.family())
        return round(sum(int(size.group(1)) for size in sizes) / 1024, 1)


class Stage(contextlib.ExitStack):
    """A proxy (`geosip` or `kamailio`) with an answering SIPp behind it."""

    def __init__(self, options, subject, probe_port=9, settings="", admin=False):
        super().__init__()
        self.options, self.subject, self.folder = options, subject, options.folder
        self.port, self.answer_port, self.probe_port = spare_port(), spare_port(), probe_port
        self.admin_port = spare_port() if admin else None
        self.settings = settings

    def __enter__(self):
        with contextlib.ExitStack() as undo:
            undo.push(super().__enter__())
            rows = (";".join(map(str, position)) for position in self.options.positions)
            (self.folder / "positions.csv").write_text("\n".join(["SEQUENTIAL", *rows, ""]))
            self.answerer = self.sipp("answer", "-sf", HERE / "answer.xml", "-p", self.answer_port,
                                      "-trace_logs", "-log_file", "misrouted.txt")
            words = self.geosip() if self.subject == "geosip" else self.kamailio()
            self.proxy = self.enter_context(Process(self.folder, "proxy", words))
            self.await_proxy()
            undo.pop_all()
        return self

    def target(self, user, port=None):
        transport = "udp" if port else self.options.transport
        return f"sip:{user}@{HOST}:{port or self.answer_port};transport={transport}"

    def geosip(self):
        lat, lon = PROBE_POSITION
        ring = [[lon + x, lat + y] for x, y in ((-0.1, -0.1), (0.1, -0.1), (0.1, 0.1), (-0.1, 0.1), (-0.1, -0.1))]
        (self.folder / "probe.geojson").write_text(json.dumps({
            "type": "Feature", "properties": {"id": "probe", "uri": self.target("probe", self.probe_port)},
            "geometry": {"type": "Polygon", "coordinates": [ring]}}))
        source = f'file = {json.dumps(str(self.options.boundaries))}, uri_template = "{self.target("to-{id}")}"'
        services = (f'[[service]]\nname = "{name}"\nmatch = ["{match}"]\nboundaries = [{{ {source} }}, "probe.geojson"]\n'
                    f'default_route = "{self.target("to-default")}"' for name, match in (("sos", SOS), ("taxi", "taxi")))
        (self.folder / "geosip.toml").write_text("\n".join([
            f'[server]\nhostname = "proxy.example.org"\nlisten = ["udp:{HOST}:{self.port}", "tcp:{HOST}:{self.port}"]',
            f'[trust]\nnetworks = ["{HOST}"]', f'[admin]\nlisten = "{HOST}:{self.admin_port}"' * bool(self.admin_port),
            *services, self.settings]))
        return [self.options.geosip, "run", "--config", "geosip.toml"]

    def kamailio(self):
        defines = [f"PORT={self.port}", f'ANSWER="{self.target("any")}"', f'PROBE="{self.target("any", self.probe_port)}"']
        # f_malloc is its cheapest allocator; shared memory counts only where it is touched.
        return ["kamailio", "-f", HERE / "relay.cfg", "-DD", "-x", "fm", "-m", 4096, "-Y", self.folder,
                *(word for define in defines for word in ("-A", define))]

    def await_proxy(self):
        for _ in range(600):
            with socket.socket() as trial:
                if trial.connect_ex((HOST, self.port)) == 0:
                    return time.sleep(0.5)
            if not self.proxy.running():
                break
            time.sleep(0.1)
        raise SystemExit(f"{self.subject} did not start:\n{self.proxy.log.read_text()[-2000:]}")

    def sipp(self, name, *words):
        loss = ["-lost", self.options.loss] if self.options.loss else []
        common = ["sipp", "-nostdin", "-i", HOST, "-ci", HOST, "-t", self.options.transport[0] + "1", "-buff_size", 1 << 22]
        return self.enter_context(Process(self.folder, name, [*common, *loss, *words]))

    def place_calls(self, rate, seconds, dialled=SOS, name="calls"):
        count = rate * seconds
        process = self.sipp(name, "-sf", HERE / "call.xml", "-inf", "positions.csv", "-key", "dialled", dialled,
                            "-p", spare_port(), "-r", rate, "-m", count, "-l", count, "-trace_stat", "-stf", f"{name}.csv",
                            f"{HOST}:{self.port}")
        return Calls(process, self.folder / f"{name}.csv", count, seconds)

    def misrouted(self):
        """`None` unless geosip chose the targets and the right ones are known."""
        if self.subject != "geosip" or self.options.positions[0][2] == "unknown":
            return None
        return len((self.folder / "misrouted.txt").read_text().splitlines())

    def metric(self, name):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        page = direct.open(f"http://{HOST}:{self.admin_port}/metrics", timeout=10).read().decode()
        values = re.findall(rf"^{name}(?:{{.*}})? (\S+)$", page, re.M)
        if not values:
            raise SystemExit(f"there is no metric {name}")
        return round(sum(map(float, values)))


class Calls:
    """One calling SIPp."""

    def __init__(self, process, statistics, count, seconds):
        self.process, self.statistics, self.count = process, statistics, count
        self.started = time.monotonic()
        self.give_up = self.started + seconds + 60

    def running(self):
        return self.process.running() and time.monotonic() < self.give_up

    def finish(self):
        while self.running():
            time.sleep(0.05)
        took = time.monotonic() - self.started
        if self.process.running():
            self.process.handle.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.handle.wait(5)
        if not self.statistics.exists():
            raise SystemExit(f"SIPp failed:\n{self.process.log.read_text()[-2000:]}")
        *_, totals = csv.DictReader(self.statistics.read_text().splitlines(), delimiter=";")
        return {"calls": self.count, "completed": int(totals["SuccessfulCall(C)"]),
                "retransmissions": int(totals["Retransmissions(C)"]), "seconds": round(took, 1)}
