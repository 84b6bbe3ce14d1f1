"""The HTTP server short of time, connections, memory and descriptors; and draining."""
import os
import resource
import select
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest
from harness import client
from harness.ports import is_listening
from harness.tokens import write_tokens
from harness.waiting import wait_until
from net_site import Site, get, post


def has_news(wire, seconds=0):
    watch = select.poll()
    watch.register(wire.socket, select.POLLIN)
    return bool(watch.poll(seconds * 1000))


def served(site, lab, request=get()):
    wire = lab.enter_context(site.connect())
    assert wire.ask(request).status == 200
    return wire


def test_time_limits(lab, pki):
    site = Site(lab, pki.identity("site.localhost"), request_ms=1500, idle_ms=2500).start()
    start = time.monotonic()
    held, idle, silent = site.hold("patient"), served(site, lab), site.connect()
    no_handshake = client.connect(site.https.replace("https", "http"))
    deaf = site.connect().send(get("/bytes?size=12000000"))
    in_time = site.connect().send(b"GET / HTTP/1.1\r\n")
    time.sleep(0.2)
    assert in_time.ask(b"\r\n").status == 200

    dribbler = site.connect().send(b"GET / HTTP/1.1\r\nSlow: ")
    dribbling_since = time.monotonic()
    while not has_news(dribbler, 0.1):
        dribbler.send(b"x")
    assert time.monotonic() - dribbling_since > 1.4
    reply = dribbler.reply()
    assert (reply.status, reply.text) == (408, "the request took more than 1.5 s to arrive\n")

    assert silent.is_at_end() and no_handshake.recv(1) == b""
    assert idle.is_at_end() and time.monotonic() - start > 2.5
    dribbler.close()
    wait_until(lambda: site.metric("ecrf_http_connections") == 2, "the others to be closed")
    assert len(deaf.reply().body) < 12000000
    site.release()
    assert held.reply().status == 200


def test_longest_idle_anonymous_connection_makes_room(lab):
    token = write_tokens(lab.folder / "tokens", "peer")["peer"]
    site = Site(lab, workers=1, connections=4, tokens=lab.folder / "tokens").start()
    trusted = served(site, lab, get("/who?auth=token", f"Authorization: Bearer {token}"))
    first, second, third = (served(site, lab) for _ in range(3))
    assert first.ask(get()).status == 200
    fourth = served(site, lab)
    assert second.is_at_end()
    assert [wire.ask(get()).status for wire in (trusted, first, third, fourth)] == [200] * 4


def test_room_is_found_on_another_worker(lab):
    site = Site(lab, workers=4, connections=1).start()

    def admitted():
        # For a moment after its reply, the earlier connection still counts as busy.
        wire = site.connect()
        if wire.ask(get()).status == 200:
            return lab.enter_context(wire)
        return wire.close()

    earlier = admitted()
    for _ in range(12):
        later = wait_until(admitted)
        assert earlier.is_at_end()
        earlier = later


def test_requests_in_hand_are_never_evicted(lab, pki):
    site = Site(lab, pki.identity("site.localhost"), connections=3).start()
    held = [site.hold(str(number)) for number in range(3)]
    for secure in [False, True] * 4:
        reply = lab.enter_context(site.connect(secure)).ask(get())
        assert (reply.status, reply.headers["Retry-After"]) == (503, "1")
    site.release()
    assert [wire.reply().status for wire in held] == [200] * 3


@pytest.mark.parametrize("limit", [10000, 500])
def test_good_clients_are_served_beside_5000_idle_or_dribbling_ones(lab, limit):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most < 8000:
        pytest.skip("too few descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    site = Site(lab, connections=limit, request_ms=600000).start()
    for number in range(5000):
        wire = lab.enter_context(client.connect(site.http))
        if number % 2:
            wire.send(b"POST / HTTP/1.1\r\nSlow: ")
        if number % 100 == 0:
            assert site.ask("/good")["path"] == "/good"
    expected = min(limit, 5001)
    wait_until(lambda: expected - 2 <= site.metric("ecrf_http_connections") <= expected)
    assert (site.metric("ecrf_http_evictions_total") > 0) == (limit < 5000)


def test_large_bodies_share_a_budget_that_small_ones_ignore(lab):
    site = Site(lab, workers=1, buffered_bytes=1500000).start()
    large = b"x" * 1000000
    held = site.connect().send(post(large, target="/hold?large"))
    site.wait_for_log("held")
    with site.connect() as wire:
        assert wire.ask(post(large[:500000])).status == 200
        assert wire.ask(post(large[:500001])).status == 503
    assert site.ask("/small", b"x" * 30000)["path"] == "/small"
    site.release()
    assert held.reply().status == 200
    assert held.ask(post(large)).status == 200


def allow_descriptors(site, more):
    pid = site.process.pid
    most = resource.prlimit(pid, resource.RLIMIT_NOFILE)[1]
    used = len(os.listdir(f"/proc/{pid}/fd"))
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (min(used + more, most), most))


def test_idle_connections_give_up_their_descriptors(lab):
    site = Site(lab, workers=1, request_ms=600000).start()
    allow_descriptors(site, 10)
    for _ in range(20):
        lab.enter_context(site.connect())
    assert site.ask("/good")["path"] == "/good"
    site.wait_for_log("accept_failed")
    allow_descriptors(site, 1000)


def test_without_descriptors_the_server_waits_and_does_not_spin(lab):
    site = Site(lab, workers=1).start()
    allow_descriptors(site, 0)
    waiting = site.connect().send(get())
    site.wait_for_log("accept_failed")
    before = site.cpu_seconds()
    assert not has_news(waiting, 1)
    assert site.cpu_seconds() - before < 0.1
    allow_descriptors(site, 1000)
    assert waiting.reply().status == 200


def test_connection_limit_fits_the_descriptors(lab):
    site = Site(lab).start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 400)))
    assert "allow 300 connections" in site.wait_for_log("few_descriptors")["message"]


def test_overload_sheds_anonymous_clients_first(lab):
    token = write_tokens(lab.folder / "tokens", "peer")["peer"]
    site = Site(lab, workers=1, overload_ms=20, tokens=lab.folder / "tokens").start()
    url = f"{site.http}/who?auth=token+anonymous"
    lab.enter_context(site.hold("behind"))
    lab.enter_context(site.connect().send(get("/stall")))
    wait_until(lambda: client.get(url).status == 503, "anonymous clients to be refused")
    assert client.get(url, token=token).json()["name"] == "peer"
    site.release()
    wait_until(lambda: client.get(url).status == 200, "anonymous clients to be served again")


def test_drain_finishes_what_has_begun(lab):
    site = Site(lab).start()
    idle, held = served(site, lab), site.hold("busy")
    stream = site.connect().send(get("/stream?events=-1&pause=999999"))
    assert stream.head()[0] == 200
    arriving = site.connect().send(post(b"body")[:-2])
    site.signal(signal.SIGTERM)
    wait_until(lambda: not is_listening(site.port), "the port to close")
    for reply in held.reply(), arriving.ask(b"dy"):
        assert (reply.status, reply.headers["Connection"]) == (200, "close")
    assert stream.file.read().endswith(b"\r\n0\r\n\r\n")
    assert idle.is_at_end()
    site.wait_for_exit()
    assert site.log("drained", message="all")


def test_drain_fails_no_request_of_busy_connections(lab):
    site = Site(lab).start()
    wires = [served(site, lab) for _ in range(4)]

    def ask_until_told_to_close(wire):
        for number in count():
            reply = wire.ask(get("/job"))
            assert reply.status == 200
            if reply.headers["Connection"] == "close":
                return wire.is_at_end()
            if number == 50 and wire is wires[0]:
                site.signal(signal.SIGTERM)

    with ThreadPoolExecutor(len(wires)) as pool:
        assert all(pool.map(ask_until_told_to_close, wires))
    site.wait_for_exit()


def test_drain_gives_up_in_the_end(lab):
    site = Site(lab, drain_ms=100, release_on_stop=0).start()
    held = site.hold("stuck")
    site.stop()
    assert site.log("drained", message="some") and held.is_at_end()
