"""Finding a server by its name. test_http_addresses.py runs these where only loopback exists."""
import fcntl
import os
import socket
import socketserver
import struct
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from harness.waiting import wait_until
from net_site import Site, call

ETC = Path(os.environ["PRIVATE_ETC"])
WORKING, SILENT, ALSO_SILENT = "127.0.0.53", "127.0.0.54", "127.0.0.55"
SERVER_FAILURE, NO_SUCH_NAME = 2, 3
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
IN_TIME = {"connect_ms": 2000}  # What the roles allow.


class Answerer(socketserver.BaseRequestHandler):
    """The server's `answer` is a list of addresses, an error code, or None for silence."""

    def handle(self):
        query, channel = self.request
        end = query.index(0, 12) + 5
        kind, answer = query[end - 3], self.server.answer
        self.server.questions.append(kind)
        if answer is None:
            return
        code, addresses = (answer, []) if isinstance(answer, int) else (0, answer)
        packed = [socket.inet_pton(socket.AF_INET6 if ":" in each else socket.AF_INET, each)
                  for each in addresses if (":" in each) == (kind != 1)]
        records = [struct.pack("!HHHIH", 0xC00C, kind, 1, self.server.ttl, len(data)) + data
                   for data in packed]
        header = query[:2] + struct.pack("!5H", 0x8180 | code, 1, len(records), 0, 0)
        time.sleep(self.server.delay)
        with suppress(OSError):  # The test may be over.
            channel.sendto(header + query[12:end] + b"".join(records), self.client_address)


@pytest.fixture(scope="module", autouse=True)
def loopback(shared_lab):
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    for address in SILENT, ALSO_SILENT:
        shared_lab.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind((address, 53))


def name_servers(*addresses):
    (ETC / "resolv.conf").write_text("".join(f"nameserver {each}\n" for each in addresses))


@pytest.fixture
def dns(lab):
    server = lab.enter_context(socketserver.ThreadingUDPServer((WORKING, 53), Answerer))
    server.answer, server.ttl, server.delay, server.questions = ["127.0.0.1"], 1, 0, []
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    lab.callback(server.shutdown)
    name_servers(WORKING)
    (ETC / "hosts").write_text("")
    return server


@pytest.fixture
def site(lab, pki, dns):
    return Site(lab, pki.identity("site.localhost")).start()


def mute(lab, address, port):
    """A server that lets clients connect, and then says nothing."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    return lab.enter_context(socket.create_server((address, port), family=family))


def silent(lab, address, port):
    """A server whose queue is full, so that the kernel drops what clients send."""
    mute(lab, address, port).listen(0)
    lab.enter_context(socket.create_connection((address, port)))


def closed(lab, address, port):
    """No server."""


def calls_pass_until(site, url, condition, what):
    def passes():
        result = call(site, url, **IN_TIME)
        assert result["status"] == 200, result
        return condition()
    wait_until(passes, what)


@pytest.mark.parametrize("reuse", [0, 1])
@pytest.mark.parametrize("fault", [silent, mute, closed])
def test_dead_addresses_come_first(site, lab, dns, fault, reuse):
    pim = lab.receiver("pim.test")
    dns.answer = ["::1", "127.0.0.2", "127.0.0.3", "127.0.0.1"]
    (ETC / "hosts").write_text("".join(f"{each} listed.test\n" for each in dns.answer))
    for address in dns.answer[:-1]:
        fault(lab, address, pim.port)
    for url in pim.url, f"https://listed.test:{pim.port}/":
        for _ in range(3):
            result = call(site, url, b"call", peer_name="pim.test", reuse=reuse, **IN_TIME)
            assert result["status"] == 200, result
    assert [got.body for got in pim.requests] == [b"call"] * 6


def test_later_calls_begin_at_the_address_that_worked(site, lab, dns):
    pim = lab.receiver("pim.test")
    dns.answer = ["::1", "127.0.0.1"]
    first = mute(lab, "::1", pim.port)
    calls_pass_until(site, pim.url, lambda: len(dns.questions) > 2, "a second look-up")
    first.setblocking(False)
    first.accept()[0].close()
    pytest.raises(BlockingIOError, first.accept)


def test_an_address_that_takes_a_message_and_never_answers_is_passed_over_next(site, lab, dns):
    server = lab.receiver(host="lost.test")
    dns.answer = ["::1", "127.0.0.1"]
    mute(lab, "::1", server.port)
    assert call(site, server.url, answer_ms=100)["outcome"] == "timed out"
    assert call(site, server.url)["status"] == 200


def test_all_addresses_are_dead(site, lab, dns):
    pim = lab.receiver("pim.test", start=False)
    dns.answer = ["127.0.0.2", "127.0.0.3"]
    assert "connect" in call(site, pim.url)["problem"]
    silent(lab, "127.0.0.2", pim.port)
    assert call(site, pim.url, connect_ms=300)["outcome"] == "unreached"


@pytest.mark.parametrize("first", [[SILENT], [SILENT, ALSO_SILENT], ["127.0.0.56"]])
def test_dead_name_servers_come_first(site, lab, first):
    name_servers(*first, WORKING)
    assert call(site, lab.receiver("pim.test").url, **IN_TIME)["status"] == 200


@pytest.mark.parametrize("failure", [None, SERVER_FAILURE, NO_SUCH_NAME])
def test_known_addresses_outlive_the_dns_on_every_worker_and_a_reload(site, lab, dns, failure):
    pim = lab.receiver("pim.test")
    assert call(site, pim.url)["status"] == 200
    dns.answer = failure
    site.reload()
    calls_pass_until(site, pim.url, lambda: site.log("dns_failed"), "the look-up to fail")
    assert [call(site, pim.url, **IN_TIME)["status"] for _ in range(10)] == [200] * 10


def test_a_name_that_is_gone_is_not_called_without_tls(site, lab, dns):
    server = lab.receiver(host="lost.test")
    assert call(site, server.url)["status"] == 200
    dns.answer = NO_SUCH_NAME
    wait_until(lambda: "resolve host" in call(site, server.url)["problem"], "the name to go")


def test_an_answer_is_kept_for_its_ttl(site, lab, dns):
    dns.ttl = 60
    pim = lab.receiver("pim.test")
    assert [call(site, pim.url)["status"] for _ in range(5)] == [200] * 5
    assert len(dns.questions) == 2  # A and AAAA.


def test_a_host_that_moves_is_followed_even_by_late_answers(site, lab, dns):
    pim = lab.receiver("pim.test")
    dns.answer = ["127.0.0.2"]
    assert call(site, pim.url)["outcome"] == "unreached"
    dns.answer, dns.delay = ["127.0.0.1"], 0.8
    wait_until(lambda: call(site, pim.url, **IN_TIME)["status"] == 200, "the new address")


def test_a_new_resolv_conf_needs_no_restart(site, lab):
    pim = lab.receiver("pim.test")
    name_servers(SILENT)
    assert call(site, pim.url, connect_ms=100)["outcome"] == "unreached"
    name_servers(WORKING)
    assert call(site, pim.url, **IN_TIME)["status"] == 200


@pytest.mark.parametrize("fault, answer", [(closed, None), (silent, NO_SUCH_NAME)])
def test_other_sources_of_names_count(site, lab, dns, fault, answer):
    dns.answer = answer
    pim = lab.receiver("nss.test")
    fault(lab, "127.0.0.2", pim.port)
    assert call(site, pim.url, **IN_TIME)["status"] == 200
    assert call(site, "https://unknown.test/")["outcome"] == "unreached"


@pytest.mark.parametrize("answer", [None, NO_SUCH_NAME])
def test_a_slow_look_up_holds_up_nothing(site, dns, answer):
    dns.answer = answer
    assert call(site, "https://slow.test/", connect_ms=100)["outcome"] == "unreached"
    assert call(site, "https://slow.test/", cancel_ms=50)["outcome"] == "cancelled"
