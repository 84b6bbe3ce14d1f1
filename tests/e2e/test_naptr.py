"""U-NAPTR look-ups, against a scripted DNS server on loopback."""
import socketserver
import struct
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness.ports import free_port
from harness.programs import run
from harness.waiting import wait_until
from net_site import Site

SILENT, GARBLED = "silent", "garbled"


def counted(text):
    return bytes([len(text)]) + text.encode()


def record(order, preference, flags, service, expression="", replacement="", ttl=300):
    name = b"".join(counted(label) for label in replacement.split(".") if label) + b"\0"
    data = struct.pack("!HH", order, preference) + b"".join(
        map(counted, (flags, service, expression))) + name
    return struct.pack("!HHHIH", 0xC00C, 35, 1, ttl, len(data)) + data


def url(order, address, preference=10, **options):
    return record(order, preference, "u", f"LoST:{address.split(':')[0]}", f"!.*!{address}!",
                  **options)


def referral(order, domain, service="LoST:https"):
    return record(order, 10, "", service, replacement=domain)


ZONE = {
    "sorted.test": [url(200, "http://c.test"), url(100, "https://b.test/b", 20),
                    url(100, "https://a.test/a")],
    "spelt.test": [record(1, 1, "U", "lost:http:HTTPS", "#^.*$#https://a.test/x!y#")],
    "unusable.test": [
        record(1, 1, "u", "LIS:HELD", "!.*!https://lis.test!"),
        record(1, 1, "u", "LoSTer:https", "!.*!https://a.test!"),
        record(1, 1, "u", "LoST:https", "!.*!http://downgraded.test!"),
        record(1, 1, "u", "LoST:https", "!^(.*)$!https://\\1!"),
        record(1, 1, "u", "LoST:https", "!.*!"),
        record(1, 1, "u", "LoST:https", ""),
        record(1, 1, "u", "LoST:ftp", "!.*!ftp://a.test!"),
        record(1, 1, "s", "LoST:https", replacement="sorted.test"),
        referral(1, "sorted.test", "LIS:HELD")],
    "parent.test": [url(3, "https://last.test"), referral(2, "Sorted.test", ""),
                    referral(1, "absent.test")],
    "loop.test": [referral(1, "pool.test")],
    "pool.test": [referral(1, "LOOP.test")],
    "silent.test": SILENT,
    "garbled.test": GARBLED,
    "patchy.test": [url(1, "https://a.test"), referral(2, "silent.test"), url(3, "https://b.test")],
    "lasting.test": [url(1, "https://a.test")],
    "brief.test": [url(1, "https://a.test"), url(2, "https://b.test", ttl=1)],
    "fleeting.test": [url(1, "https://a.test", ttl=0)],
    "lossy.test": [url(1, "https://a.test")],
} | {f"{step}.chain.test": [referral(1, f"{step + 1}.chain.test")] for step in range(10)} | {
    "10.chain.test": [url(1, "https://end.test")]}


class Answerer(socketserver.BaseRequestHandler):
    def handle(self):
        query, channel = self.request
        labels, at = [], 12
        while query[at]:
            labels.append(query[at + 1:at + 1 + query[at]].decode())
            at += 1 + query[at]
        name = ".".join(labels).lower()
        self.server.asked[name] += 1
        records = ZONE.get(name, [])
        if records == SILENT or (name == "lossy.test" and self.server.asked[name] == 1):
            return
        records = [url(1, "https://a.test")[:-9]] if records == GARBLED else records
        flags = 0x8180 if records else 0x8183  # An answer, or "no such domain".
        header = query[:2] + struct.pack("!5H", flags, 1, len(records), 0, 0)
        channel.sendto(header + query[12:at + 5] + b"".join(records), self.client_address)


@pytest.fixture(scope="module")
def dns(shared_lab):
    server = shared_lab.enter_context(socketserver.UDPServer(("127.0.0.1", free_port()), Answerer))
    server.asked = Counter()
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    shared_lab.callback(server.shutdown)
    return server


@pytest.fixture(scope="module")
def site(shared_lab, dns):
    return Site(shared_lab, workers=1, dns="%s:%d" % dns.server_address).start()


def look_up(site, domain, timeout_ms=20000, **options):
    return site.ask("/naptr", domain=domain, timeout_ms=timeout_ms, **options)


@pytest.mark.parametrize("domain, urls", [
    ("sorted.test", ["https://a.test/a", "https://b.test/b", "http://c.test"]),
    ("spelt.test", ["https://a.test/x!y"]),
    ("parent.test", ["https://a.test/a", "https://b.test/b", "http://c.test", "https://last.test"]),
    ("patchy.test", ["https://a.test", "https://b.test"]),
    ("1.chain.test", ["https://end.test"]),
])
def test_urls_come_best_first(site, domain, urls):
    assert look_up(site, domain) == {"urls": urls, "problem": None}


@pytest.mark.parametrize("domain, cause", [
    ("absent.test", "absent.test: Domain name not found"),
    ("unusable.test", "no NAPTR record for the service"),
    ("loop.test", "loop"),
    ("0.chain.test", "too long a chain"),
    ("garbled.test", "malformed"),
    ("two..dots.test", "Misformatted"),
])
def test_failures_name_the_cause(site, domain, cause):
    result = look_up(site, domain)
    assert result["urls"] == [] and cause in result["problem"]


def test_silent_server(site):
    assert "did not answer in time" in look_up(site, "silent.test", 50)["problem"]
    assert look_up(site, "silent.test", cancel_ms=20) == {"outcome": "cancelled"}


def test_lost_question_is_repeated_once_for_all_who_wait(site, dns):
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: look_up(site, "lossy.test")["urls"], range(8)))
    assert results == [["https://a.test"]] * 8
    assert 2 <= dns.asked["lossy.test"] <= 3


def test_answers_are_kept_for_their_least_ttl(site, dns):
    def questions_for(domain):
        before = dns.asked[domain]
        assert look_up(site, domain)["urls"]
        return dns.asked[domain] - before

    start = time.monotonic()
    assert all(map(questions_for, ["lasting.test", "brief.test", "fleeting.test", "fleeting.test"]))
    wait_until(lambda: questions_for("brief.test"), "the answer to expire")
    assert time.monotonic() - start >= 1
    assert not questions_for("lasting.test")


@pytest.mark.parametrize("server", ["dns.test", "127.0.0.1:0", "[::1]:domain", "[::1"])
def test_malformed_server_address(server):
    assert f'"{server}" is no DNS server' in run("net_server", f"dns={server}", status=1).stderr
