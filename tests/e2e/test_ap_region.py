"""A real AP with a real PSP and PIM."""
import pytest

from harness.ap import RealAp
from harness.api import check
from harness.pim import Pim, new_caller
from harness.ports import free_port
from harness.stores import VIENNA, box
from harness.waiting import wait_until

LISBON = (38.7, -9.1)
SUBSCRIBER = {
    "given_name": "Änne", "surname": "<O'Test> & Co", "birthday": "1980-01-31", "gender": "F",
    "address": {"street": "Ring 1", "code": "1010", "locality": "Wien", "country": "Austria"},
    "phones": ["+43 1 5550100"], "emails": ["a@mail.example"], "privacy_requested": True,
    "emergency_contacts": [{"uri": "+43 660 5550199", "relation": "spouse"}],
}


@pytest.fixture
def region(lab):
    ap = RealAp(lab, name="Test app", id="urn:test:ap")
    pim, port = Pim(lab, capabilities="IM Location_Update SIP_Request"), free_port()
    psp = f"https://psp.localhost:{port}/pemea"
    store = lab.store().areas("areas", {"wien": box(48, 16, 49, 17)})
    store.entities([ap.row, pim.row, {"uri": psp, "type": "PSP"}])
    store.routes([{"area": "wien", "uris": f"sip:sos@wien.example {pim.uri}"}]).publish()
    lab.node(store, "psp.localhost", psp={"listen": f"https://127.0.0.1:{port}", "uri": psp})
    pim.start(store, allow=psp, location_interval=0.1)
    return ap.start(store, psp=psp, contact="tel:+43-1-5550100"), psp, pim


def test_a_voice_call_binds_and_the_dispatch_system_follows_the_caller(region):
    ap, psp, pim = region
    caller, fields = new_caller(), {"subscriber": SUBSCRIBER, "languages": ["de", "en"]}
    check({"caller": caller, "location": {"lat": 1, "lon": 2}} | fields,
          ap.api.resolved(ap.api.description["components"]["schemas"]["NewCall"]))
    call = ap.open(caller, (*VIENNA, 30), **fields)
    held = pim.wait_for_call(caller, state="waiting")
    assert ap.show(call)["state"] == "sent"
    pim.voice(caller)
    bound = ap.wait_for(call, "bound")
    assert (bound["psap"], bound["capabilities"]) == (pim.uri, ["Location_Update"])
    assert bound["route"] == [ap.uri, psp, pim.uri]

    subscriber = wait_until(lambda: pim.details(held)["subscriber"], "the subscriber")
    assert subscriber["privacy_requested"] is True
    assert subscriber["contact"] == {
        "name": "Änne <O'Test> & Co", "organization": None, "gender": "F", "birthday": "19800131",
        "languages": ["de", "en"], "addresses": ["Ring 1, 1010, Wien, Austria"], "urls": [],
        "phones": [{"uri": "tel:+4315550100", "types": []}], "emails": ["a@mail.example"],
        "emergency_contacts": [{"uri": "tel:+436605550199", "types": ["spouse"]}]}
    provider = pim.details(held)["providers"][0]
    assert (provider["name"], provider["id"], provider["contact_uri"]) == (
        "Test app", "urn:test:ap", "tel:+43-1-5550100")

    ap.move(call, (48.3125, 16.5625, 10))
    wait_until(lambda: "48.3125" in str(pim.details(held)["location"]), "the new place")
    ap.end(call)
    pim.node.wait_for_log("pim_sent", kind="location", status=404)
    assert not any(text in ap.node.log_text() for text in (caller, "Änne", "48.3125"))


def test_sessions_bind_at_once_and_a_place_without_service_fails(region):
    ap, _, pim = region
    offers = {"IM": f"{ap.uri}/chat?a&b", "SIP_Request": f"{ap.uri}/sip", "Video": f"{ap.uri}/v"}
    bound = ap.wait_for(ap.open(new_caller(), capabilities=offers), "bound")
    assert bound["capabilities"] == ["IM", "SIP_Request", "Location_Update"]
    assert bound["sip_uri"] == "sip:sos@wien.example"
    assert offers["IM"] in str(pim.details(pim.calls()[0]))
    assert ap.wait_for(ap.open(location=LISBON), "failed")["error"]["reason"] == "noRoute"


def test_discovery_says_what_the_psap_can_do_and_shows_it_nothing(region):
    ap, psp, pim = region
    found = ap.discover(VIENNA)
    assert (found["available"], found["psap"], found["answered_by"]) == (True, pim.uri, pim.host)
    assert set(found["capabilities"]) == {"Discovery", "IM", "Location_Update", "SIP_Request"}
    assert ap.discover(VIENNA, "&capabilities=IM,RTT")["capabilities"] == ["Discovery", "IM"]
    missing = ap.discover(LISBON)
    assert (missing["available"], missing["reason"], missing["route"]) == (
        False, "noRoute", [ap.uri, psp])
    pim.node.wait_for_log("pim_sent", kind="discovery", status=410)
    assert pim.calls() == [] and ap.node.status()["roles"]["ap"]["calls"] == {"sent": 0, "bound": 0}
    assert ap.node.metric("ecrf_ap_discoveries_total", available="yes") == 2
