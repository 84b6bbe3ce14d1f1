"""What the PSP does when a next hop fails: fallback, retries, bounds and onErrorPost."""
import threading
import time

import pytest

from harness.pemea import Ap
from harness.psp_region import Region
from harness.receiver import Reply
from harness.waiting import PATIENCE, wait_until


@pytest.fixture(scope="module")
def shared_region(shared_lab, pki, other_pki):
    region = Region(shared_lab)
    region.add("spare")
    region.add("second")
    region.add("first", fallback=["second", "spare"])
    region.add("lone")
    region.add("router", "PSP", fallback=["spare"])
    region.add("dead", "PSP", start=False)
    region.add("impostor", "PSP", identity=pki.identity("spare.localhost"))
    region.add("untrusted", "PSP", identity=other_pki.identity("untrusted.localhost"))
    region.add("alias", identity=pki.identity("real.localhost"),
               columns={"domain": "real.localhost"})
    region.absent_ap = Ap(shared_lab, "absent.localhost", start=False)
    region.entities.append(region.absent_ap.row())
    return region.publish()


@pytest.fixture
def region(shared_region):
    yield shared_region
    shared_region.ap.server.respond = Reply()
    for hop in shared_region.hops.values():
        hop.server.script, hop.server.respond = [], hop.accept


@pytest.fixture(scope="module")
def psp(shared_region):
    """With recheck = 0 it forgets at once that a hop is down, so that tests can share it."""
    return shared_region.psp(retry_for=0.3, max_age=PATIENCE, recheck=0)


@pytest.fixture
def own_psp(region, lab):
    def start(**keys):
        node = region.psp(**keys)
        lab.callback(node.stop)
        return node
    return start


def attempts(node, msg_seq, count):
    node.wait_for_log("psp_attempt", count, msgSeq=msg_seq)
    return [(line["next_hop"].split("/")[2].split(".")[0], line["outcome"])
            for line in node.log("psp_attempt", msgSeq=msg_seq)]


def hold(hop):
    """Makes the hop keep every answer back until the event that this returns is set."""
    release = threading.Event()
    hop.server.respond = lambda received: release.wait(PATIENCE) and hop.accept(received)
    return release


@pytest.mark.parametrize("reply, outcome", [
    (Reply(503), "failed"), (Reply(404), "failed"), (Reply(200, "<html/>"), "failed"),
    (Reply(hang_up=True), "unreached"), ("noRoute", "refused")])
def test_any_failure_moves_on_to_the_fallbacks_in_order(region, psp, reply, outcome):
    first, second, spare = (region.hops[name] for name in ("first", "second", "spare"))
    first.server.script = [first.refuse(reply) if isinstance(reply, str) else reply]
    second.server.script = [second.refuse("resourceContention")]
    edr = region.call(psp, "first")
    assert edr.delivery == ("PSAP", first.uri)
    assert attempts(psp, edr.msg_seq, 3) == [
        ("first", outcome), ("second", "refused"), ("spare", "accepted")]
    assert spare.messages(edr.msg_seq)[0].body == first.messages(edr.msg_seq)[0].body
    assert not region.ap.errors(edr.msg_seq)


def test_the_last_answer_decides_what_is_posted(region, psp):
    first, second, spare = (region.hops[name] for name in ("first", "second", "spare"))
    first.server.respond = first.refuse("resourceContention")
    second.server.respond = Reply(500)
    spare.server.script = [Reply(503), spare.refuse("serviceUnavailable")]

    error = region.ap.wait_for_error(region.call(psp, "first").msg_seq)
    assert (error.reason, error.nodes) == ("httpError", [region.ap.uri, region.uri])
    assert "503" in error.text
    assert region.ap.server.requests[-1].peer_names == ["psp.localhost"]

    error = region.ap.wait_for_error(region.call(psp, "first").msg_seq)
    assert (error.reason, error.text) == ("serviceUnavailable", f"from {spare.uri}")


def test_an_error_from_another_psp_is_posted_at_once(region, psp):
    router = region.hops["router"]
    router.server.script = [router.refuse("noRoute")]
    error = region.ap.wait_for_error(region.call(psp, "router").msg_seq)
    assert (error.reason, error.nodes[-1]) == ("noRoute", router.uri)
    assert attempts(psp, error.msg_seq, 1) == [("router", "refused")]


@pytest.mark.parametrize("name", ["dead", "impostor", "untrusted"])
def test_a_hop_without_its_listed_certificate_is_as_good_as_dead(region, psp, name):
    error = region.ap.wait_for_error(region.call(psp, name).msg_seq)
    assert error.reason == "httpError"
    assert set(attempts(psp, error.msg_seq, 1)) == {(name, "unreached")}
    assert not region.hops[name].server.requests


def test_the_listed_domain_counts_and_not_the_host(region, psp):
    assert attempts(psp, region.call(psp, "alias").msg_seq, 1) == [("alias", "accepted")]


def test_with_nowhere_to_post_it_keeps_trying_and_raises_the_alarm(region, psp):
    lone = region.hops["lone"]
    lone.server.respond = Reply(503)
    edr = region.call(psp, "lone", on_error=None)
    psp.wait_for_log("psp_alarm", cause="overdue")
    assert psp.metric("ecrf_psp_alarm", cause="overdue") == 1
    lone.server.respond = lone.accept
    psp.wait_for_log("psp_attempt", msgSeq=edr.msg_seq, outcome="accepted")


def test_an_ap_that_does_not_answer_is_nowhere_to_post(region, psp):
    region.hops["lone"].server.script = [Reply(503)]
    edr = region.send(psp, region.absent_ap.eds(region.at("lone")), region.absent_ap)
    assert attempts(psp, edr.msg_seq, 2) == [("lone", "failed"), ("lone", "accepted")]
    assert psp.log("psp_error_post", msgSeq=edr.msg_seq, outcome="unreached")


def test_an_ap_that_does_not_take_the_error_is_nowhere_to_post(region, psp):
    region.hops["lone"].server.script = [Reply(503)]
    region.ap.server.respond = Reply(503)
    edr = region.call(psp, "lone")
    assert attempts(psp, edr.msg_seq, 2) == [("lone", "failed"), ("lone", "accepted")]
    assert psp.log("psp_error_post", msgSeq=edr.msg_seq, outcome="unreached")


def test_an_ap_that_was_silent_is_told_at_max_age(region, own_psp):
    node = own_psp(retry_for=0, max_age=0.5)
    back = time.monotonic() + 0.45
    region.ap.server.respond = lambda _: Reply(hang_up=time.monotonic() < back)
    edr = region.call(node, "dead")
    node.wait_for_log("psp_error_post", msgSeq=edr.msg_seq, outcome="accepted")
    assert not node.log("psp_lost")


def test_callbacks_to_unlisted_hosts_and_in_the_clear_are_never_made(region, psp, lab):
    router = region.hops["router"]
    router.server.respond = router.refuse("noRoute")
    unlisted, no_ap = lab.receiver("unlisted.localhost"), lab.receiver("spare.localhost")
    in_the_clear = lab.receiver(host="ap.localhost")
    by_address = lab.receiver("ap.localhost", host="127.0.0.1")
    for listener in (unlisted, no_ap, in_the_clear, by_address):
        edr = region.call(psp, "router", on_error=listener.url)
        assert "onErrorPost" in psp.wait_for_log("psp_lost", msgSeq=edr.msg_seq)["problem"]
        assert listener.connections == 0
    assert "lost" in psp.status()["roles"]["psp"]["alarms"]


def test_a_callback_needs_the_aps_certificate(region, psp, lab):
    region.hops["router"].server.script = [region.hops["router"].refuse("noRoute")]
    impostor = lab.receiver("spare.localhost", host="ap.localhost")
    psp.wait_for_log("psp_lost", msgSeq=region.call(psp, "router", on_error=impostor.url).msg_seq)
    assert impostor.connections > 0 and not impostor.requests


@pytest.mark.parametrize("status", [302, 307])
def test_redirects_are_never_followed_and_cookies_never_kept(region, psp, lab, status):
    target = lab.receiver("ap.localhost")
    lone = region.hops["lone"]
    redirect = Reply(status, headers={"Location": target.url, "Set-Cookie": "a=b"})
    lone.server.script, region.ap.server.respond = [redirect], redirect
    edr = region.call(psp, "lone")
    assert attempts(psp, edr.msg_seq, 2) == [("lone", "failed"), ("lone", "accepted")]
    assert str(status) in region.ap.errors(edr.msg_seq)[0].text
    assert target.connections == 0
    assert not any(each.headers["Cookie"] for each in lone.server.requests)


def test_a_silent_hop_is_tried_again_and_a_pim_has_the_nodes_fallback(region, own_psp):
    lone, spare = region.hops["lone"], region.hops["spare"]
    node = own_psp(fallback=spare.uri, retry_for=PATIENCE)
    lone.server.script = [Reply(hang_up=True)] * 2
    spare.server.script = [Reply(500)]
    assert attempts(node, region.call(node, "lone").msg_seq, 4) == [
        ("lone", "unreached"), ("spare", "failed"), ("lone", "unreached"), ("lone", "accepted")]


def test_a_hop_that_does_not_answer_in_time_is_given_up(region, own_psp):
    node = own_psp(answer_timeout=0.2, retry_for=0)
    region.hops["lone"].server.script = [Reply(delay=PATIENCE)]
    assert attempts(node, region.call(node, "lone").msg_seq, 1) == [("lone", "unreached")]


def test_a_hop_that_is_silent_to_three_messages_comes_after_its_fallbacks(region, own_psp):
    first = region.hops["first"]
    node = own_psp(recheck=PATIENCE)
    first.server.script = [Reply(hang_up=True)] * 3
    for _ in range(3):
        assert attempts(node, region.call(node, "first").msg_seq, 2)[0] == ("first", "unreached")
    assert attempts(node, region.call(node, "first").msg_seq, 1) == [("second", "accepted")]
    health = {hop["uri"]: hop["up"] for hop in node.status()["roles"]["psp"]["next_hops"]}
    assert (health[first.uri], health[region.hops["second"].uri]) == (False, True)


def test_a_hop_that_was_down_comes_first_again_once_it_answers(region, own_psp):
    first = region.hops["first"]
    node = own_psp(recheck=0.1)
    first.server.respond = Reply(503)
    for _ in range(3):
        assert attempts(node, region.call(node, "first").msg_seq, 2)[0] == ("first", "failed")
    assert node.metric("ecrf_psp_next_hop_up", next_hop=first.uri) == 0
    first.server.respond = first.accept
    wait_until(lambda: attempts(node, region.call(node, "first").msg_seq, 1)[0][0] == "first")
    assert node.metric("ecrf_psp_next_hop_up", next_hop=first.uri) == 1


def test_a_next_hop_that_is_revoked_is_tried_no_more(region, own_psp, lab):
    dead = region.hops["dead"]
    node = own_psp(store=region.store.copy(lab.folder / "copy"), retry_for=10 * PATIENCE)
    edr = region.call(node, "dead")
    node.wait_for_log("psp_next_hop_down", next_hop=dead.uri)
    node.store.entities([row for row in region.entities if row["uri"] != dead.uri])
    node.publish()
    assert region.ap.wait_for_error(edr.msg_seq).reason == "noRoute"
    assert node.metric("ecrf_psp_next_hop_up", next_hop=dead.uri) == 1
    assert dead.uri not in [hop["uri"] for hop in node.status()["roles"]["psp"]["next_hops"]]


def test_a_slow_hop_takes_a_bounded_share_and_delays_no_other(region, own_psp):
    lone = region.hops["lone"]
    node = own_psp(max_in_flight=2, max_pending=10, answer_timeout=PATIENCE)
    before = len(lone.server.requests)
    release = hold(lone)
    answers = [region.call(node, "lone") for _ in range(7)]
    assert [answer.reason for answer in answers] == [None] * 5 + ["resourceContention"] * 2

    assert attempts(node, region.call(node, "spare").msg_seq, 1) == [("spare", "accepted")]
    assert len(lone.server.wait_for(before + 2)) == before + 2
    [health] = [hop for hop in node.status()["roles"]["psp"]["next_hops"] if hop["uri"] == lone.uri]
    assert (health["in_flight"], health["waiting"]) == (2, 3)

    release.set()
    wait_until(lambda: node.metric("ecrf_psp_messages_total", outcome="delivered") == 6)
    assert node.metric("ecrf_psp_outbox_messages") == 0
    assert region.call(node, "lone").reason is None


def test_messages_behind_a_silent_hop_go_to_its_fallback(region, own_psp):
    first = region.hops["first"]
    node = own_psp(max_in_flight=3, answer_timeout=1, recheck=PATIENCE)
    first.server.respond = Reply(delay=PATIENCE)
    before = len(first.server.requests)
    for edr in [region.call(node, "first") for _ in range(9)]:
        node.wait_for_log("psp_attempt", msgSeq=edr.msg_seq, outcome="accepted")
    assert len(first.server.requests) <= before + 5


@pytest.mark.parametrize("reuse", [False, True])
def test_each_message_has_a_new_connection_unless_they_are_reused(region, own_psp, reuse):
    node = own_psp(reuse_connections=reuse, sections={"node": {"workers": 1}})
    for _ in range(2):
        attempts(node, region.call(node, "spare").msg_seq, 1)
    one, two = region.hops["spare"].server.requests[-2:]
    assert (one.client_port == two.client_port, two.resumed) == (reuse, not reuse)
