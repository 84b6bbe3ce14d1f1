"""A node with every role, while its log, its disk, its clock and its certificate fail it."""
import resource
import shutil
import subprocess
import time
import uuid
from urllib.parse import urlsplit

import pytest
from harness import client, lost, rigging
from harness.pim import new_caller
from harness.waiting import PATIENCE, wait_until
from harness.whole_node import EAST, HOST, Region, start_unheard

DAY = 86400
QUERY = lost.find_service(lost.point(*EAST))


@pytest.fixture(scope="module")
def shared_region(shared_lab):
    return Region(shared_lab)


@pytest.fixture
def region(shared_region):
    yield shared_region
    shared_region.latest.stop()


def callers_at_pim(region, node):
    return [call["callers"][0]["value"] for call in region.pim_calls(node)]


def place_calls(region, node):
    """One through each role. Returns the PIM's caller, and the path of the LRF's record."""
    caller = new_caller()
    assert region.find().uris[0] == "sip:east@psap.example"
    assert region.send_eds(callers=[caller]).delivery == ("PSAP", region.pim)
    wait_until(lambda: caller in callers_at_pim(region, node), "the call to reach the PIM")
    route = region.open_call(uuid.uuid4().hex)
    assert "sip:east@psap.example" in route.text
    return caller, urlsplit(route.json()["location_uri"]).path


def lrf_knows(region, path):
    return client.get(region.url("lrf", path), token=region.tokens["psap"]).status == 200


def test_a_log_pipe_that_nobody_reads_delays_no_call_and_no_exit(region):
    node = start_unheard(region.node(), subprocess.PIPE)
    with client.Client(region.url("lost")) as connection:
        wait_until(lambda: all(connection.post(QUERY).status == 200 for _ in range(500))
                   and node.metric("ecrf_log_dropped_lines_total"), "the backlog to fill", 120)
    place_calls(region, node)
    node.stop()


def test_a_log_whose_reader_has_gone_ends_nothing(region):
    node = start_unheard(region.node(), subprocess.PIPE)
    node.process.stderr.close()
    place_calls(region, node)
    place_calls(region, node)


def test_on_a_full_disk_every_role_answers_and_saves_again_afterwards(region):
    node = region.node().start()
    _, most = usual = resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (0, most))
    _, record = place_calls(region, node)
    assert lrf_knows(region, record) and node.admin("/readyz").status == 200

    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, usual)
    caller, record = place_calls(region, node)
    node.restart()
    assert caller in callers_at_pim(region, node) and lrf_knows(region, record)


def test_without_descriptors_open_connections_go_on_and_the_rest_recovers(region):
    node = region.node().start()
    pid = node.process.pid
    _, most = usual = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    with lost.Connection(region.url("lost")) as connection:
        connection.ask(QUERY)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, most))
        assert node.reload()["failures"] > 0
        assert connection.ask(QUERY).uris[0] == "sip:east@psap.example"
    resource.prlimit(pid, resource.RLIMIT_NOFILE, usual)
    assert node.reload()["failures"] == 0
    place_calls(region, node)


def test_a_clock_that_steps_forward_ends_no_call_and_no_request(region):
    node = region.node(pim={"voice_wait": 300}, limits={"request_time": PATIENCE})
    step = rigging.clock_step(node)
    caller, record = place_calls(region, node.start())
    with lost.Connection(region.url("lost")) as connection:
        connection.connection.request("POST", "/", None, {"Content-Length": len(QUERY)})
        step.set(DAY)
        time.sleep(1.2)  # Every role looks at its timers once a second.
        connection.socket.sendall(QUERY.encode())
        assert connection.connection.getresponse().status == 200
    assert region.find().expires > time.time() + DAY
    assert caller in callers_at_pim(region, node) and lrf_knows(region, record)
    place_calls(region, node)


def test_a_clock_that_steps_back_keeps_no_callers_data_longer(region):
    node = region.node(pim={"voice_wait": 3, "max_age": 3}, lrf={"max_age": 3})
    step = rigging.clock_step(node)
    node.start()
    assert region.open_call("before the step").status == 200
    region.send_eds(msg_seq="before-the-step")
    node.wait_for_log("pim_decision")
    step.set(-DAY // 2)
    assert region.ap.wait_for_error("before-the-step").reason == "serviceUnavailable"
    wait_until(lambda: node.metric("ecrf_lrf_calls") == 0, "the LRF's record to go")
    assert region.pim_calls(node) == []


def test_a_certificate_that_expires_is_announced_and_replaced_without_a_restart(region, pki):
    own, expired, fresh = (pki.issue(HOST, days=days) for days in (2, -1, 60))
    node = region.node(own)
    step = rigging.clock_step(node)
    node.start()
    step.set(3 * DAY)
    assert node.metric("ecrf_certificate_expiry_timestamp_seconds") < time.time() + 3 * DAY
    assert region.find().uris[0] == "sip:east@psap.example"

    def install(identity):
        shutil.copyfile(identity.certificate, own.certificate)
        shutil.copyfile(identity.key, own.key)
        return node.reload()["failures"]

    assert install(expired) > 0 and "expired" in node.log("reload_failed")[0]["message"]
    assert install(fresh) == 0
    place_calls(region, node)
