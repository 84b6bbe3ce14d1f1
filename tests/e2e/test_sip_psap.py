"""The packaged front of a PSAP, with a real PIM. Sockets play the E-CSCF and the call-takers."""
import signal
from types import SimpleNamespace

import pytest

from harness import pemea, sip
from harness.lrf import HELD_NS, held_request, place_in
from harness.pim import Site, new_caller
from harness.ports import free_port
from harness.receiver import Reply
from harness.stores import VIENNA
from harness.waiting import wait_until

pytestmark = sip.needs_sip

MOVED = (48.3, 16.5)


def centre(lab, **settings):
    site, hop = Site(lab).start(), sip.Peer(lab)
    return SimpleNamespace(site=site, pim=site.pim, hop=hop, ue=sip.Peer(lab),
                           proxy=sip.psap_front(lab, site.pim, hop, **settings))


@pytest.fixture(scope="module")
def psap(shared_lab):
    return centre(shared_lab)


def ring(psap, caller, *headers, **options):
    return sip.Call(psap, psap.proxy, [f"P-Asserted-Identity: <{caller}>", *headers], **options)


def place(psap, call, body=None, **options):
    return place_in(psap.pim.dereference(call.invite.location_uri, body, **options))


def await_end(psap, call, caller):
    wait_until(lambda: psap.pim.dereference(call.invite.location_uri).status == 404, "the end")
    assert psap.pim.calls(caller) == []


def test_the_invite_goes_on_with_the_apps_location_after_the_others(psap):
    seq, caller = psap.site.call("Location_Update")
    headers, body = sip.located(pemea.pidf((48.9, 16.9)))
    number = caller.removeprefix("tel:").replace("-", "")
    call = ring(psap, "tel:+4318000100", *headers,
                f'P-Asserted-Identity: "A&b, <tel:1>" <sip:{number}@ims.example;user=phone>',
                body=body).answer()
    invite = call.invite
    assert (invite.uri, invite["Route"]) == (sip.SOS, f"<sip:sos@{psap.hop.address};lr>")
    assert invite.all("Geolocation")[:-1] == ["<cid:part1@ue.example>"]
    assert invite.body == body
    assert invite.all("P-Asserted-Identity") == call.sent.all("P-Asserted-Identity")
    assert place(psap, call) == VIENNA
    assert psap.site.ap.wait_for_capabilities(seq) == ["Location_Update"]

    psap.site.answers[f"/Location_Update/{seq}"] = Reply(
        body=f'<locationResponse xmlns="{HELD_NS}">{pemea.pidf(MOVED)}</locationResponse>')
    wait_until(lambda: place(psap, call, held_request()) == MOVED, "the new place")
    assert place(psap, call, held_request(responseTime="emergencyRouting")) == VIENNA
    assert place(psap, call, "<wrong") == "xmlError"
    bare = psap.pim.dereference(invite.location_uri, headers={"Accept": "application/pidf+xml"})
    assert (bare.headers["Content-Type"], place_in(bare)) == ("application/pidf+xml", MOVED)
    assert psap.pim.dereference(invite.location_uri, token=None).status == 401


def test_the_uri_leads_to_data_that_comes_after_the_invite(psap):
    _, caller, eds = psap.site.eds("Location_Update")
    call = ring(psap, caller).answer()
    assert place(psap, call) == "locationUnknown"
    psap.site.psp.send(psap.pim.uri, eds)
    assert place(psap, call) == VIENNA


def cancel(call):
    call.refuse(180).ims.ue.expect("SIP/2.0 180", call.sent)
    call.cancel()
    call.ims.hop.expect("CANCEL", call.sent)
    call.refuse(487)


@pytest.mark.parametrize("end", [
    lambda call: call.answer().send("BYE"), lambda call: call.answer().send("BYE", from_psap=True),
    lambda call: call.refuse(486), cancel], ids=["bye", "call-taker", "busy", "cancel"])
def test_the_record_ends_with_the_call(psap, end):
    _, caller = psap.site.call("Location_Update")
    call = ring(psap, caller)
    assert [each["state"] for each in psap.pim.calls(caller)] == ["bound"]
    end(call)
    await_end(psap, call, caller)


def test_a_caller_without_an_identity_goes_through_and_binds_nothing(psap):
    _, caller = psap.site.call("Location_Update")
    for call in (sip.Call(psap, psap.proxy, sender=caller),
                 ring(psap, "sip:anonymous@anonymous.invalid")):
        assert call.answer().invite.all("Geolocation") == []
    assert [each["state"] for each in psap.pim.calls(caller)] == ["waiting"]


def test_from_counts_where_it_is_trusted_and_silent_call_takers_fail_the_call(lab):
    psap = centre(lab, TRUST_FROM=True, SILENCE_MS=2000)
    seq, caller = psap.site.call("Location_Update")
    call = sip.Call(psap, psap.proxy, sender=caller)
    psap.site.ap.wait_for_capabilities(seq)
    psap.ue.expect("SIP/2.0 408", call.sent)
    await_end(psap, call, caller)


def test_strangers_are_refused(lab, psap):
    stranger = sip.Peer(lab, "127.0.0.2")
    assert stranger.expect("SIP/2.0", stranger.request(psap.proxy, "INVITE", sip.SOS)).uri == "403"


def test_a_message_is_passed_on_without_a_report(psap):
    identity = f"P-Asserted-Identity: <{new_caller()}>"
    sent = psap.ue.request(psap.proxy, "MESSAGE", sip.SOS, [identity])
    message = psap.hop.expect("MESSAGE", sent)
    psap.hop.reply(psap.proxy, message, 200)
    assert message.all("Geolocation") == []


def test_a_call_outlives_a_crash_of_the_pim_and_of_the_proxy(lab):
    psap = centre(lab)
    _, caller = psap.site.call("Location_Update")
    call = ring(psap, caller).answer()
    for process in psap.pim.node, psap.proxy:
        process.kill()
        process.start()
    assert place(psap, call) == VIENNA
    psap.pim.node.kill()
    call.send("BYE")
    psap.pim.node.start()
    await_end(psap, call, caller)


def test_calls_go_through_while_the_pim_is_down_and_it_hears_of_those_that_last(lab):
    psap = centre(lab)
    (_, brief), (_, lasting) = (psap.site.call("Location_Update") for _ in range(2))
    psap.pim.node.kill()
    ring(psap, brief).answer().send("BYE")
    assert ring(psap, lasting).answer().invite.all("Geolocation") == []
    psap.pim.node.start()
    psap.pim.wait_for_call(lasting, state="bound")
    assert [each["state"] for each in psap.pim.calls(brief)] == ["waiting"]


def test_only_one_call_waits_for_a_silent_pim(lab):
    psap = centre(lab, PIM_TIMEOUT_S=1)
    callers = [psap.site.call("Location_Update")[1] for _ in range(4)]
    psap.pim.node.signal(signal.SIGSTOP)
    try:
        assert not any(ring(psap, each).answer().invite.all("Geolocation") for each in callers)
        assert psap.proxy.log().count("timed out") == 1
    finally:
        psap.pim.node.signal(signal.SIGCONT)
    for caller in callers:
        psap.pim.wait_for_call(caller, state="bound")


def test_the_pim_is_reached_over_tls(lab):
    site, hop = Site(lab), sip.Peer(lab)
    site.start(sections={"admin": {"listen": f"https://127.0.0.1:{free_port()}"}})
    proxy = sip.psap_front(lab, site.pim, hop, PIM_CA=lab.pki.ca)
    psap = SimpleNamespace(pim=site.pim, hop=hop, ue=sip.Peer(lab), proxy=proxy)
    call = ring(psap, site.call("Location_Update")[1])
    assert place(psap, call, identity=site.pim.node.identity) == VIENNA


@pytest.mark.parametrize("path, form, word", [
    ("calls", "", "call"), ("calls", '{"call": "1"}', "call"), ("calls/end", "identity=x", "call"),
    ("calls", "call=1", "identity"), ("calls", "call=1&identity=0660", "identity"),
    ("calls", "call=1&identity=tel:000", "anonymous")])
def test_a_bad_report_is_told_why(psap, path, form, word):
    response = psap.pim.request("POST", f"/api/sip/{path}", form)
    assert response.status == 400 and word in response.text
