"""Each default limit of a real node, just under and just over, and what the worst input within the
limits may cost it."""
import math
import os
import re
import resource
import select
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from harness import client, lost, pemea
from harness.waiting import wait_until
from harness.whole_node import EAST, Region

MIB = 1 << 20
QUERY = lost.find_service(lost.point(*EAST))
FOUND = "sip:east@psap.example"
# For one test. They leave room for sanitizers, and none for work that grows with the square.
MOST_MEGABYTES, MOST_CPU_SECONDS = 200, 5


@pytest.fixture(scope="module")
def region(shared_lab):
    region = Region(shared_lab)
    # AddressSanitizer would otherwise hold on to 256 MB of what has been freed.
    options = os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=8"
    region.node(env={"ASAN_OPTIONS": options}).start()
    return region


@pytest.fixture(autouse=True)
def capped(region):
    process = Path(f"/proc/{region.latest.process.pid}")

    def megabytes(field):
        return int(re.search(rf"{field}:\s*(\d+)", (process / "status").read_text())[1]) / 1000

    def cpu_seconds():
        fields = (process / "stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    (process / "clear_refs").write_text("5")
    memory, cpu = megabytes("VmRSS"), cpu_seconds()
    yield
    memory, cpu = megabytes("VmHWM") - memory, cpu_seconds() - cpu
    print(f"cost {memory:.0f} MB and {cpu:.2f} s")
    assert memory < MOST_MEGABYTES and cpu < MOST_CPU_SECONDS
    assert region.find().uris[0] == FOUND


def post(region, body, headers=None):
    return client.post(region.url("lost"), body, headers)


def ask(region, body):
    return lost.read(post(region, body))


def with_extension(content):
    return lost.find_service(lost.point(*EAST), after=f'<x xmlns="urn:x">{content}</x>')


def filled(piece, size):
    room = size - len(with_extension(""))
    return with_extension((piece * (room // len(piece))).ljust(room))


@pytest.mark.parametrize("piece", ["<a/>", "<a b='' c=''/>x", "&amp;", "<!---->", "<![CDATA[]]>"])
def test_a_body_of_1_mib(region, piece):
    assert ask(region, filled(piece, MIB)).uris[0] == FOUND
    assert post(region, filled(piece, MIB + 1)).status == 413


def test_a_body_full_of_different_names(region):
    names = "".join(f"<n{number:x}/>" for number in range(120_000))
    assert ask(region, with_extension(names)).uris[0] == FOUND


def head(*fields):
    lines = ["POST / HTTP/1.1", f"Content-Length: {len(QUERY)}", *fields]
    return "".join(f"{line}\r\n" for line in lines) + "\r\n"


def status_on(connection):
    return int(connection.recv(65536).split()[1])


def status_for(region, text):
    with client.connect(region.url("lost")) as connection:
        connection.sendall(text.encode())
        return status_on(connection)


def test_100_headers(region):
    assert status_for(region, head(*["A: b"] * 99) + QUERY) == 200
    assert status_for(region, head(*["A: b"] * 100) + QUERY) == 431


def test_32_kib_of_headers(region):
    field = "A: " + "b" * (32768 - len(head("A: ")))
    assert status_for(region, head(field) + QUERY) == 200
    assert status_for(region, head(field + "b") + QUERY) == 431


def test_10_seconds_to_deliver_a_request(region):
    began = time.monotonic()
    with client.connect(region.url("lost")) as slow, client.connect(region.url("lost")) as late:
        for connection in slow, late:
            connection.sendall(head().encode())
        time.sleep(8.5)
        slow.sendall(QUERY.encode())
        assert status_on(slow) == 200 or time.monotonic() - began > 10
        assert status_on(late) == 408 and 9.9 < time.monotonic() - began < 15


def test_10000_connections(region):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most < 14_000:
        pytest.skip("the hard limit on descriptors is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    node, closed = region.latest, select.poll()
    with ExitStack() as connections:
        def connect(count):
            batch = [connections.enter_context(client.connect(region.url("lost")))
                     for _ in range(count)]
            # Only after a first request may a connection be idle for long.
            for connection in batch:
                connection.sendall(b"GET /nothing HTTP/1.1\r\n\r\n")
            for connection in batch:
                assert status_on(connection) == 405
                closed.register(connection, select.POLLRDHUP)

        for _ in range(100):
            connect(100)
        assert closed.poll(0) == [] and not node.metric("ecrf_http_evictions_total")
        connect(1)
        assert len(wait_until(lambda: closed.poll(0), "one to make room")) == 1


def nested(depth):
    return "<a>" * depth + "</a>" * depth


def test_xml_64_levels_deep(region):
    assert ask(region, with_extension(nested(62))).uris[0] == FOUND
    for depth in 63, 140_000:
        assert "64 levels" in ask(region, with_extension(nested(depth))).message
    assert region.send_eds(extra=f'<x xmlns="urn:x">{nested(62)}</x>').delivery
    assert "64 levels" in region.send_eds(extra=f'<x xmlns="urn:x">{nested(63)}</x>').text


@pytest.mark.parametrize("stride", [1, 4999], ids=["round", "crossing itself everywhere"])
def test_10000_points_in_a_polygon(region, stride):
    def ring(count):
        turns = (2 * math.pi * stride * number / count for number in range(count))
        return lost.find_service(lost.polygon(
            [(round(48.5 + 0.3 * math.sin(turn), 6), round(16.2 + 0.3 * math.cos(turn), 6))
             for turn in turns]))

    assert ask(region, ring(10_000)).uris[0] == FOUND
    assert "10000 points" in ask(region, ring(10_001)).message


def test_64_hops_in_a_route(region):
    def through(count):
        others = [f"https://hop{number}.example/pemea" for number in range(count - 2)]
        return region.send_eds(via=[*others, region.ap.uri])

    assert through(64).delivery == ("PSAP", region.pim)
    refusal = through(65)
    assert refusal.reason == "badMessage" and "64 hops" in refusal.text


def doctypes(url, path):
    doubling = "".join(f'<!ENTITY e{n + 1} "&e{n};&e{n};">' for n in range(40))
    return [f'<!DOCTYPE a [<!ENTITY e0 "x">{doubling}<!ENTITY e "&e40;">]>',
            f'<!DOCTYPE a [<!ENTITY e SYSTEM "{url}">]>',
            f'<!DOCTYPE a [<!ENTITY e SYSTEM "{path.as_uri()}">]>',
            f'<!DOCTYPE a [<!ENTITY % p SYSTEM "{url}"> %p;]>',
            f'<!DOCTYPE a SYSTEM "{url}">']


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_neither_expanded_nor_fetched(region, lab, encoding):
    bystander, path = lab.receiver(), lab.folder / "private.txt"
    path.write_text("private")
    for doctype in doctypes(bystander.url, path):
        answer = ask(region, (doctype + with_extension("&e;")).encode(encoding))
        assert answer.errors == ["badRequest"] and "DOCTYPE" in answer.message
        eds = doctype + region.ap.eds(EAST, extra="&e;")
        refusal = pemea.send(region.psp, eds.encode(encoding), region.ap.identity)
        assert refusal.reason == "badMessage" and "DOCTYPE" in refusal.text
    assert bystander.connections == 0
