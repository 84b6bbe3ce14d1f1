"""An EDR is a promise: the outbox across crashes, full and slow disks, and what it forgets."""
import gzip
import http.client
import itertools
import random
import re
import resource
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from harness import client, pemea
from harness.paths import SOURCE
from harness.programs import ecrfd
from harness.psp_region import Region
from harness.receiver import Reply
from harness.waiting import PATIENCE, wait_until


@pytest.fixture(scope="module")
def shared_region(shared_lab):
    region = Region(shared_lab)
    region.add("city")
    return region.publish()


@pytest.fixture
def region(shared_region):
    city = shared_region.hops["city"]
    city.server.respond = city.accept
    return shared_region


@pytest.fixture
def city(region):
    return region.hops["city"]


def outbox_bytes(node):
    """The log first: a checkpoint moves bytes from it to the file, and never back."""
    return b"".join(path.read_bytes() for path in sorted(node.state.glob("outbox*"), reverse=True))


def test_every_acknowledged_message_survives_twenty_crashes(region, city):
    chance, numbers = random.Random(112), itertools.count()
    acknowledged, arrived = [], set()
    is_open = threading.Event()

    def take(received):
        """Until the end it turns some away, so that each crash finds messages in the outbox."""
        message = pemea.Message(received.body, validate=False)
        if not is_open.is_set() and int(message.msg_seq) % 8 == 0:
            return Reply(503)
        arrived.add(message.msg_seq)
        return pemea.edr(message, city.uri)

    def send_until_the_crash():
        with suppress(OSError, http.client.HTTPException), client.Client(
                node.url("psp", "/pemea"), identity=region.ap.identity) as ap:
            while True:
                body = region.ap.eds(region.at("city"), msg_seq=str(next(numbers)), on_error=None)
                edr = pemea.Message(ap.post(body).body)
                assert edr.delivery
                acknowledged.append(edr.msg_seq)

    city.server.respond = take
    node = region.psp(start=False, reuse_connections=True, max_in_flight=4)
    resumed = 0
    with ThreadPoolExecutor(3) as pool:
        for _ in range(20):
            node.start()
            resumed += sum(line["messages"] for line in node.log("psp_resumed"))
            goal = len(acknowledged) + chance.randint(1, 12)
            senders = [pool.submit(send_until_the_crash) for _ in range(3)]
            try:
                wait_until(lambda: len(acknowledged) >= goal, "load")
                time.sleep(chance.uniform(0, 0.01))
            finally:
                node.kill()
            for sender in senders:
                sender.result()

    assert resumed > 0 and set(acknowledged) - arrived
    is_open.set()
    node.start()
    wait_until(lambda: arrived >= set(acknowledged), "every acknowledged message")
    node.stop()


def test_a_stop_finishes_what_is_under_way_and_keeps_what_must_wait(region, city):
    node = region.psp()
    city.server.respond = Reply(503)
    kept = region.call(node, "city", on_error=None).msg_seq
    city.server.respond = lambda received: (
        Reply(503) if kept.encode() in received.body else time.sleep(0.3) or city.accept(received))
    finished = region.call(node, "city").msg_seq
    node.stop()
    assert node.log("psp_attempt", msgSeq=finished, outcome="accepted")
    assert kept.encode() in outbox_bytes(node) and finished.encode() not in outbox_bytes(node)

    city.server.respond = city.accept
    node.start().wait_for_log("psp_attempt", msgSeq=kept, sender=region.ap.uri, outcome="accepted")
    assert len({message.body for message in city.messages(kept)}) == 1
    assert len(city.messages(finished)) == 1


def test_a_message_that_is_too_old_is_reported_instead(region, city):
    node = region.psp()
    city.server.respond = Reply(delay=PATIENCE)
    edr = region.call(node, "city", ns=pemea.EENA_NS)
    city.wait_for(msg_seq=edr.msg_seq)
    node.kill()
    with closing(sqlite3.connect(node.state / "outbox.sqlite")) as outbox, outbox:
        outbox.execute("UPDATE messages SET accepted_ms = accepted_ms - 601000")

    node.start()
    error = region.ap.wait_for_error(edr.msg_seq)
    assert (error.ns, error.reason, error.nodes) == (pemea.EENA_NS, "httpError", edr.nodes)
    assert "too old" in error.text
    assert len(city.messages(edr.msg_seq)) == 1


def test_the_outbox_is_private_and_forgets_what_is_finished(region, city):
    node = region.psp()
    city.server.respond = Reply(503)
    region.call(node, "city", on_error=None)
    assert pemea.CALLER.encode() in outbox_bytes(node)
    assert {path.stat().st_mode & 0o777 for path in node.state.glob("outbox*")} == {0o600}
    city.server.respond = city.accept
    wait_until(lambda: not re.search(rb"5550123|emergencyDataSend", outbox_bytes(node)),
               "the message to be erased", timeout=60)


def test_a_slow_disk_raises_the_alarm_and_the_call_goes_on(region, city):
    node = region.psp(commit_timeout=0.05)
    with closing(sqlite3.connect(node.state / "outbox.sqlite", timeout=PATIENCE)) as obstacle:
        obstacle.execute("BEGIN IMMEDIATE")
        city.wait_for(msg_seq=region.call(node, "city").msg_seq)
    assert "too slow" in node.wait_for_log("psp_alarm", cause="outbox")["problem"]
    node.restart()
    assert not node.log("psp_resumed")


def test_a_full_disk_raises_the_alarm_and_the_call_goes_on(region, city):
    node = region.psp()
    _, most = usual = resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (100_000, most))
    bulk = f'<bulk xmlns="urn:x">{"x" * 200_000}</bulk>'
    city.wait_for(msg_seq=region.call(node, "city", extra=bulk).msg_seq)
    assert "cannot be written" in node.wait_for_log("psp_alarm", cause="outbox")["problem"]

    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, usual)
    region.call(node, "city", extra=bulk)
    node.wait_for_log("disk_recovered")
    assert node.metric("ecrf_psp_unsaved_total") == 1


def test_a_node_starts_on_a_full_disk_but_not_on_a_foreign_file(region, city):
    node = region.psp()
    city.server.respond = Reply(503)
    left = region.call(node, "city", on_error=None).msg_seq
    node.stop()
    city.server.respond = city.accept
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    node.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, usual[1])))
    city.wait_for(msg_seq=region.call(node, "city").msg_seq)
    assert "cannot be opened" in node.wait_for_log("psp_alarm", cause="outbox")["problem"]

    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, usual)
    node.wait_for_log("psp_attempt", msgSeq=left, outcome="accepted")
    assert region.call(node, "city").delivery and node.metric("ecrf_psp_unsaved_total") == 1
    node.stop()
    assert not node.log("psp_lost") and left.encode() not in outbox_bytes(node)

    (node.state / "outbox.sqlite").write_text("something else, and no outbox")
    assert "outbox" in ecrfd("-c", node.config_path, status=1).stderr


def test_a_stop_names_the_message_that_is_neither_delivered_nor_saved(region, city):
    node = region.psp({"node": {"drain_timeout": 0.2}})
    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
    city.server.respond = Reply(delay=PATIENCE)
    saved = region.call(node, "city").msg_seq
    lost = region.call(node, "city", extra=f'<bulk xmlns="urn:x">{"x" * 200_000}</bulk>').msg_seq
    node.stop()
    assert [line["msgSeq"] for line in node.log("psp_lost")] == [lost]
    assert saved.encode() in outbox_bytes(node)


@pytest.mark.parametrize("damage, alarm, is_delivered", [
    ("next_hops = ' '", "outbox", True), ("body = x'00ff'", "lost", False),
    ("body = substr(body, 1, 400)", "lost", False), ("body = ''", "lost", False)])
def test_a_damaged_row_raises_the_alarm_and_stops_no_other(region, city, damage, alarm,
                                                           is_delivered):
    node = region.psp()
    city.server.respond = Reply(503)
    first, damaged, last = (region.call(node, "city", on_error=None).msg_seq for _ in range(3))
    node.stop()
    with closing(sqlite3.connect(node.state / "outbox.sqlite")) as outbox, outbox:
        outbox.execute(f"UPDATE messages SET {damage} WHERE id = 2")

    city.server.respond = city.accept
    node.start().wait_for_log("psp_row_damaged")
    assert node.status()["roles"]["psp"]["alarms"] == [alarm]
    wait_until(lambda: node.metric("ecrf_psp_outbox_messages") == 0, "the outbox to empty")
    node.stop()
    assert {line["msgSeq"] for line in node.log("psp_attempt", outcome="accepted")} == (
        {first, damaged, last} if is_delivered else {first, last})
    assert not node.start().log("psp_row_damaged")


def test_an_outbox_that_release_1_0_wrote_is_delivered(region, city):
    node = region.psp(start=False)
    node.state.mkdir(mode=0o700)
    path = node.state / "outbox.sqlite"
    path.write_bytes(gzip.decompress((SOURCE / "tests/data/outbox-1.sqlite.gz").read_bytes()))
    with closing(sqlite3.connect(path)) as outbox, outbox:
        outbox.execute("UPDATE messages SET accepted_ms = ?", [int(time.time() * 1000)])
        saved = [pemea.Message(body) for body, in outbox.execute("SELECT body FROM messages")]

    assert node.start().wait_for_log("psp_resumed")["messages"] == len(saved) == 2
    for message in saved:
        [copy] = city.wait_for(msg_seq=message.msg_seq)
        assert (copy.canonical(), copy.ttl) == (message.canonical(), message.ttl)
