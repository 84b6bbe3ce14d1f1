"""A PIM answers SIP_Request with the SIP address for the caller's place."""
import pytest
from lxml import etree

from harness import pemea
from harness.pim import Site
from harness.ports import free_port
from harness.receiver import Reply
from harness.stores import VIENNA, box
from harness.waiting import wait_until

PSTN, DELEGATED, STALLED, NOWHERE = ((south + 0.5, 16.5) for south in range(40, 44))


@pytest.fixture(scope="module")
def stalled(shared_lab):
    return shared_lab.receiver(respond=Reply(delay=600))


@pytest.fixture(scope="module")
def site(shared_lab, stalled):
    lab, site = shared_lab, Site(shared_lab)
    child_store = lab.store().areas("areas", {"child": box(41, 16, 42, 17)})
    child = lab.node(child_store.routes("area,uris\nchild,sip:sos@child.example").publish(),
                     node={"name": "ecrf.child.example"},
                     lost={"listen": f"http://127.0.0.1:{free_port()}", "auth": "anonymous"})
    site.pim.row["capabilities"] = "SIP_Request IM"
    squares = {name: box(40 + at, 16, 41 + at, 17)
               for at, name in enumerate(["pstn", "delegated", "stalled"])}
    site.store.areas("areas", {"wien": box(48, 16, 49, 17)} | squares).entities(site.rows)
    site.store.table("psaps", f"""
        id,uris,media,fallback
        wien,sip:sos@wien.example {site.pim.uri},audio,relay
        relay,sip:text&video@relay.example,,
        """).routes("""
        area,service,psap,uris,server
        wien,,wien,,
        wien,urn:service:sos.police,,sip:police@wien.example,
        pstn,,,tel:+43112001,
        delegated,,,,ecrf.child.example
        stalled,,,sip:sos@stand-in.example,ecrf.stalled.example
        default,,,sip:sos@default.example,
        """).publish()
    servers = {"ecrf.child.example": child.url("lost"), "ecrf.stalled.example": stalled.url}
    return site.start(sections={"servers": servers, "node": {"workers": 1}})


def answer_to(site, seq):
    """Each capability in the post to onCapSupportPost, with its URI."""
    site.ap.wait_for_capabilities(seq)
    [post] = [each.body for each in site.requests(seq)]
    return {offer.get("typeOfInfo"): offer.text for offer in etree.fromstring(post)}


@pytest.mark.parametrize("location, tags, uri", [
    (VIENNA, {}, "sip:sos@wien.example"),
    (pemea.circle(*VIENNA, 5000), {}, "sip:sos@wien.example"),
    (VIENNA, {"serviceUrn": "urn:service:sos.police"}, "sip:police@wien.example"),
    (VIENNA, {"serviceUrn": "urn:service:sos.fire"}, "sip:sos@wien.example"),
    (VIENNA, {"forwardMedia": "text"}, "sip:text&video@relay.example"),
    (DELEGATED, {}, "sip:sos@child.example"), (NOWHERE, {}, "sip:sos@default.example"),
    (PSTN, {}, None)])
def test_the_answer_is_the_mapping_for_the_caller(site, location, tags, uri):
    seq, _ = site.call("SIP_Request", "IM", location=location, tags=tags)
    answer = answer_to(site, seq)
    assert answer.pop("SIP_Request", None) == uri
    assert answer == {"IM": f"{site.ap.server.origin}/IM/{seq}"}
    assert bool(site.pim.node.log("pim_no_sip_uri", msgSeq=seq)) == (uri is None)


def test_discovery_is_told_the_address_too(site):
    seq, _ = site.call("Discovery", "SIP_Request", location=DELEGATED)
    assert answer_to(site, seq)["SIP_Request"] == "sip:sos@child.example"


def test_the_sip_call_that_follows_is_all_that_the_call_needs(site):
    seq, caller = site.call("SIP_Request")
    site.pim.wait_for_call(caller, confirmation="accepted")
    form = f"call={seq}&identity={caller.replace('+', '%2B')}"
    site.pim.json("POST", "/api/sip/calls", form)
    assert [call["needs_call_taker"] for call in site.pim.calls(caller)] == [False]
    assert site.pim.request("POST", "/api/sip/calls/end", form).status == 204
    assert site.pim.calls(caller) == []


def test_a_silent_server_delays_no_other_call_and_a_crash_loses_no_answer(site, stalled):
    slow, _ = site.call("SIP_Request", location=STALLED)
    wait_until(lambda: stalled.requests, "the question to the silent server")
    answer_to(site, site.call("SIP_Request")[0])
    assert site.requests(slow) == []
    site.pim.node.kill()
    site.pim.node.start()
    assert answer_to(site, slow) == {"SIP_Request": "sip:sos@stand-in.example"}


def test_the_pim_stops_cleanly_while_it_waits_for_a_server(site):
    seq, caller = site.call("SIP_Request", location=STALLED)
    site.pim.delete(site.pim.wait_for_call(caller))
    site.pim.node.restart()
    assert site.pim.calls(caller) == []
