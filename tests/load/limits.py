"""Requests that are past each limit, put to `geosip route` under caps on memory and time."""
import json
import resource
import subprocess
import time

from stage import HERE

MAX_ADDRESS_SPACE, MAX_CPU_SECONDS = 256 << 20, 1
GML = 'xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"'
MIXED = "multipart/mixed;boundary=b0"


def document(location):
    return ('<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:a@example.org"><tuple id="a"><status>'
            f'<geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10"><location-info>{location}</location-info>'
            "<usage-rules/></geopriv></status></tuple></presence>")


def invite(body, kind="application/pidf+xml", lines=()):
    return "\r\n".join([
        "INVITE sip:taxi@proxy.example.net SIP/2.0", "Via: SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK1",
        "From: <sip:a@example.org>;tag=1", "To: <sip:taxi@proxy.example.net>", "Call-ID: 1", "CSeq: 1 INVITE",
        "Geolocation: <cid:a@example.org>", "Geolocation-Routing: yes", *lines, "Content-ID: <a@example.org>",
        f"Content-Type: {kind}", f"Content-Length: {len(body)}", "", body])


def requests():
    """Each name, request, and the status that must refuse it."""
    point = f"<Point {GML}><pos>36.16 -86.78</pos></Point>"
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    ring = " ".join(f"{36 + n % 7 / 100} {-86 - n % 11 / 100}" for n in range(15_000))
    polygon = f"<Polygon {GML}><exterior><LinearRing><posList>{ring}</posList></LinearRing></exterior></Polygon>"
    circle = f'<c:Circle xmlns:c="http://www.opengis.net/pidflo/1.0" {GML}><pos>36 -86</pos><c:radius>1e30</c:radius></c:Circle>'
    nested = "".join(f"--b{n}\r\nContent-Type: multipart/mixed;boundary=b{n + 1}\r\n\r\n" for n in range(3000))
    yield "10 MB", invite(document(point + " " * 10_000_000)), 513
    yield "20,000 headers", invite(document(point), lines=["X: y"] * 20_000), 513
    yield "15,000 values", invite(document(point), lines=["Geolocation: " + "<cid:q@b>," * 15_000]), 424
    yield "20,000 parts", invite("--b0\r\n\r\nx\r\n" * 20_000 + "--b0--\r\n", MIXED), 424
    yield "3,000 nested multiparts", invite(nested, MIXED), 424
    yield "30,000 nested elements", invite(document(point + "<a>" * 30_000 + "</a>" * 30_000)), 424
    yield "50,000 elements", invite(document(point + "<a/>" * 50_000)), 424
    yield "nested entities", invite(f'<!DOCTYPE a [<!ENTITY e0 "a">{entities}]>' + document(point + "&e12;")), 424
    yield "15,000 vertices", invite(document(polygon)), 424
    yield "a radius of 1e30 m", invite(document(circle)), 424


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MAX_ADDRESS_SPACE,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (MAX_CPU_SECONDS,) * 2)


def results(options):
    path = options.folder / "request.sip"
    for name, request, expected in requests():
        path.write_bytes(request.encode())
        started = time.monotonic()
        route = subprocess.run([options.geosip, "route", "--json", "--config", HERE.parents[1] / "config/geosip.toml", path],
                               capture_output=True, preexec_fn=cap)
        status = json.loads(route.stdout)["status"] if route.stdout else None
        yield {"input": name, "status": status, "expected": expected, "ms": round((time.monotonic() - started) * 1000)}
