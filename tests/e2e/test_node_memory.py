"""Fails each allocation of a running node in turn, while it serves a request. It may refuse or hang
up, but a success must be the right answer, and it must exit without a leak."""
import http.client
import itertools
import os
import uuid

import pytest
from harness import client, lost, pemea, rigging
from harness.waiting import wait_until
from harness.whole_node import ADDRESS, DELEGATED, EAST, Region

FOUND = "sip:east@psap.example"


@pytest.fixture(scope="module")
def region(shared_lab):
    region = Region(shared_lab)
    node = region.node(pim={"max_calls": 10_000}, limits={"request_time": 60})
    region.countdown = rigging.countdown(node)
    node.start()
    return region


def sweep(region, act, stride=1):
    """`act` checks its answer, and returns whether that was a success."""
    assert act()
    for number in itertools.count(1, stride):
        region.countdown.set(number)
        try:
            succeeded = act()
        except (http.client.HTTPException, OSError) as problem:
            assert not isinstance(problem, TimeoutError), f"allocation {number} lost the request"
            succeeded = False
        was_reached = region.countdown.get() <= 0
        region.countdown.set(0)
        assert region.latest.process.poll() is None, region.latest.log_text()[-6000:]
        if not was_reached:
            assert succeeded and number > 1
            print(f"{number - 1} allocations")
            return


def is_success(response, expected, *refusals):
    if response.status in (500, 503) or any(each in response.text for each in refusals):
        return False
    assert response.status == 200 and expected in response.text, response
    return True


@pytest.mark.parametrize("place, expected", [
    (lost.point(*EAST), FOUND),
    (lost.civic(**ADDRESS), FOUND),
    (lost.circle(48.5, 16.01, 40_000), FOUND),
    (lost.point(*DELEGATED), "sip:spare@psap.example"),
], ids=["point", "address", "circle", "another server"])
def test_lost(region, place, expected):
    body = lost.find_service(place, recursive=True)
    sweep(region, lambda: is_success(client.post(region.url("lost"), body), expected,
                                     "<internalError"))


def test_a_voice_call(region):
    sweep(region, lambda: is_success(region.open_call(uuid.uuid4().hex), FOUND, "out of memory"))


@pytest.mark.parametrize("path, expected", [
    ("/metrics", "ecrf_ready 1"), ("/api/status", '"ready":true'),
    ("/api/find?lat=48.5&lon=16.5", FOUND)])
def test_admin(region, path, expected):
    sweep(region, lambda: is_success(region.latest.admin(path), expected))


def test_an_acknowledged_eds_reaches_the_pim_or_the_ap_is_told(region):
    context = client.tls_context(region.ap.identity)

    def act():
        seq = uuid.uuid4().hex
        eds = region.ap.eds(EAST, msg_seq=seq, information={"IM": region.ap.uri})
        response = client.post(region.psp, eds, {"Content-Type": pemea.CONTENT_TYPE},
                               context=context)
        # An ECRF that fails leaves the last resort, and this PSP has none.
        if not is_success(response, f"{region.pim}</delivery>", "resourceContention", "noRoute"):
            return False
        wait_until(lambda: region.ap.capabilities(seq) or region.ap.errors(seq), f"news of {seq}")
        return not region.ap.errors(seq)
    # Each try waits for the disk twice, and some for a retry, so CI takes a sample.
    sweep(region, act, stride=int(os.environ.get("ECRF_SWEEP_STRIDE", 11)))
