"""The packaged Kamailio configurations, header by header. One socket plays every next hop."""
import socket
import subprocess
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs

import pytest

from harness import sip
from harness.lrf import AREAS, CELLS, NORTH, NORTH_CELL, SOUTH, SOUTH_CELL, Lrf, place_in
from harness.pemea import pidf
from harness.ports import free_port
from harness.stores import box
from harness.waiting import wait_until

pytestmark = sip.needs_sip

DOMAIN = "ims.operator.example"
PSTN, ESINET, SILENT, UNUSABLE = ((south + 0.5, 6.0) for south in range(40, 44))
CHARGING = ["P-Charging-Vector: icid-value=abc123;orig-ioi=v.example;term-ioi=x;ggsn=10.0.0.1",
            "P-Charging-Function-Addresses: ccf=192.0.2.1"]
IN_SOUTH = [f"P-Access-Network-Info: {SOUTH_CELL}"]
CALLER = 'P-Asserted-Identity: "A, <b>" <sip:anna@ims.example>'
MSD = ("application/EmergencyCallData.eCall.MSD", "".join(map(chr, range(256))) + "\r\n--edgy\0$ru")


@pytest.fixture(scope="module")
def ims(shared_lab):
    lab = shared_lab
    hop, ue, mute = sip.Peer(lab), sip.Peer(lab), sip.Peer(lab)
    uris = {"south": f"sip:south@{hop.address} tel:+352112001", "north": f"sip:north@{hop.address}",
            "pstn": "tel:+352112002", "esinet": "sip:sos@psap.esinet.example",
            "silent": f"sip:silent@{mute.address}", "unusable": f"sips:tls@{mute.address}",
            "default": f"sip:default@{hop.address}"}
    squares = {name: box(40 + at, 5, 41 + at, 7) for at, name in enumerate(list(uris)[2:6])}
    store = lab.store().areas("regions", AREAS | squares).table("cells", CELLS)
    store.routes([{"area": area, "uris": uri} for area, uri in uris.items()]).publish()
    lrf = Lrf(lab, store, ["tel:+352112001 2125550100-2125550199"])
    site = {"DEFAULT_PSAP": f"sip:operator@{hop.address}", "NON_DIALABLE_PREFIX": "911",
            "WITH_PRIVACY": True, "BGCF": f"sip:bgcf@{hop.address}",
            "IBCF": f"sip:ibcf@{hop.address}", "IBCF_FOR": "[.]esinet[.]example$"}
    return SimpleNamespace(hop=hop, ue=ue, lrf=lrf, site=site)


@pytest.fixture(scope="module")
def ecscf(shared_lab, ims):
    return sip.Kamailio(shared_lab, "ecscf.cfg", ims.lrf, by_token=True, **ims.site)


@pytest.fixture(scope="module")
def redirect(shared_lab, ims):
    return sip.Kamailio(shared_lab, "redirect.cfg", ims.lrf, **ims.site)


class Call(sip.Call):
    def await_release(self):
        wait_until(lambda: self.ims.lrf.fetch(self.invite.location_uri).status == 404, "a release")


@pytest.mark.parametrize("uri", ["sip:anna@ims.example", "tel:+43112", "sip:1120@ims.example",
                                 "urn:service:counseling", "urn:service:sosa"])
def test_what_is_no_emergency_gets_403(ims, ecscf, redirect, uri):
    for proxy in ecscf, redirect:
        sent = ims.ue.request(proxy, "INVITE", uri)
        assert ims.ue.expect("SIP/2.0", sent).uri == "403"


def test_so_does_a_sender_outside_the_trusted_networks(lab, ecscf):
    stranger = sip.Peer(lab, "127.0.0.2")
    assert stranger.expect("SIP/2.0", stranger.request(ecscf, "INVITE", sip.SOS)).uri == "403"


@pytest.mark.parametrize("uri, service", [
    ("tel:112;phone-context=+352", sip.SOS), ("sip:911@ims.example;user=phone", sip.SOS),
    ("sip:133;phone-context=ims.example@ims.example;user=phone", sip.SOS + ".police"),
    ("tel:1-1-2", sip.SOS), ("urn:service:test.sos.ecall", "urn:service:test.sos.ecall")])
def test_numbers_become_services(ims, ecscf, uri, service):
    call = Call(ims, ecscf, IN_SOUTH, uri=uri).answer()
    assert call.invite.uri == ims.lrf.record(call.invite.location_uri)["service"] == service


def test_a_psap_that_is_the_next_hop_never_sees_charging_headers(ims, ecscf):
    call = Call(ims, ecscf, [*IN_SOUTH, *CHARGING, CALLER]).answer()
    assert call.invite["Route"] == f"<sip:south@{ims.hop.address};lr>"
    assert call.invite["Record-Route"].startswith(f"<sip:127.0.0.1:{ecscf.port};lr")
    key, caller = call.invite.all("P-Asserted-Identity")
    assert key.startswith("<tel:21255501") and caller in CALLER
    _, reply = call.send("INFO", from_psap=True, reply_headers=CHARGING)
    bye, _ = call.send("BYE", CHARGING)
    assert "P-Charging" not in call.invite.text + reply.text + bye.text
    cdr = ecscf.cdr(bye)
    assert (cdr["icid"], cdr["access_charging"]) == ("abc123", "ggsn%3d10.0.0.1")


@pytest.mark.parametrize("place, uri, route", [
    (PSTN, "tel:+352112002", "<sip:bgcf@{};lr>"),
    (ESINET, sip.SOS, "<sip:ibcf@{};lr>, <sip:sos@psap.esinet.example;lr>")])
def test_a_bgcf_or_an_ibcf_gets_them_with_our_ioi(ims, ecscf, place, uri, route):
    headers, body = sip.located(pidf(place))
    call = Call(ims, ecscf, headers + CHARGING, body).answer()
    assert (call.invite.uri, call.invite["Route"]) == (uri, route.format(ims.hop.address))
    assert call.invite["P-Charging-Vector"] == f"icid-value=abc123;ggsn=10.0.0.1;orig-ioi={DOMAIN}"
    assert CHARGING[1] in call.invite.lines and CHARGING[1] in call.send("BYE", CHARGING)[0].lines


def test_every_address_is_tried_with_its_own_headers_and_then_the_record_is_released(ims, ecscf):
    call = Call(ims, ecscf, [*IN_SOUTH, *CHARGING, CALLER])
    invites = [call.invite, *(call.refuse(status).await_invite() for status in (503, 603, 302))]
    assert [(each.uri, each["Route"].split("@")[0], len(each.all("P-Charging-Vector")),
             len(each.all("P-Asserted-Identity")), len(each.all("Geolocation")))
            for each in invites] == [
        (sip.SOS, "<sip:south", 0, 2, 1), ("tel:+352112001", "<sip:bgcf", 1, 2, 1),
        (sip.SOS, "<sip:default", 0, 1, 1), (sip.SOS, "<sip:operator", 0, 1, 1)]
    call.refuse(480)
    assert ims.ue.expect("SIP/2.0 4", call.sent).uri == "480"
    call.await_release()
    assert ecscf.cdr(call.sent)["status"] == "480"


def test_calls_with_one_call_id_and_tag_have_their_own_records(ims, ecscf):
    first = Call(ims, ecscf, IN_SOUTH).answer()
    second = Call(ims, ecscf, IN_SOUTH, call_id=first.sent["Call-ID"]).answer()
    assert first.invite.all("P-Asserted-Identity")[0] != second.invite.all("P-Asserted-Identity")[0]
    first.send("BYE")
    first.await_release()
    assert place_in(ims.lrf.fetch(second.invite.location_uri)) == SOUTH


@pytest.mark.parametrize("identity, shown", [
    ('"Hotel: Post" <sip:post@ims.example>', None),
    (r'"\", <tel:+1>" <sip:anna@ims.example>', None),
    ('<tel:+352621>, "<tel:+1>" <sip:anna@ims.example>', f"<sip:+352621@{DOMAIN};user=phone>")])
def test_a_display_name_is_never_the_number_to_call_back(ims, ecscf, identity, shown):
    call = Call(ims, ecscf, [*IN_SOUTH, f"P-Asserted-Identity: {identity}"]).answer()
    assert call.invite.all("P-Asserted-Identity")[1] == (shown or identity)


def test_a_header_adds_no_field_to_the_detail_record(ims, ecscf):
    call = Call(ims, ecscf, [*IN_SOUTH, 'P-Charging-Vector: icid-value="a; psap=b"']).answer()
    cdr = ecscf.cdr(call.send("BYE")[0])
    assert cdr["icid"] == "a;_psap=b" and cdr["psap"].startswith("sip:south@")


def test_a_long_invite_over_tcp_is_routed(ims, ecscf, shared_lab):
    headers, body = sip.located(pidf(NORTH, provided_by="x" * 5000), (MSD[0], MSD[1] * 155))
    draft = ims.ue.request(SimpleNamespace(port=ims.ue.socket.getsockname()[1]), "INVITE", sip.SOS,
                           headers, body)
    stream = shared_lab.enter_context(socket.create_connection(("127.0.0.1", ecscf.port)))
    via = "TCP %s:%d" % stream.getsockname()
    stream.sendall(draft.text.replace(f"UDP {ims.ue.address}", via).encode("latin-1"))
    invite = ims.hop.expect("INVITE", draft)
    ims.hop.reply(ecscf, invite, 180)
    assert invite["Route"].startswith("<sip:north@") and invite.body == body


def test_a_cancelled_call_is_released_and_not_tried_elsewhere(ims, ecscf):
    call = Call(ims, ecscf, IN_SOUTH).refuse(180)
    ims.ue.expect("SIP/2.0 180", call.sent)
    call.cancel()
    ims.hop.reply(ecscf, ims.hop.expect("CANCEL", call.sent), 200)
    call.refuse(487)
    ims.ue.expect("SIP/2.0 487", call.sent)
    call.await_release()


def test_binary_ecall_data_passes_untouched_and_hides_no_location(ims, ecscf):
    headers, body = sip.located(pidf(NORTH, provided_by="x" * 12000), MSD)
    call = Call(ims, ecscf, [*headers, "Privacy: id"], body, sip.SOS + ".ecall.manual").answer()
    assert call.invite.body == body and call.invite["Route"].startswith("<sip:north@")
    headers, body = sip.multipart(MSD)
    assert call.send("INFO", headers, body)[0].body == body


@pytest.mark.parametrize("instance, number", [
    (';+sip.instance="<urn:gsma:imei:35209900-176148-0>"', "9110176148"), ("", "9110000000")])
def test_an_anonymous_caller_gets_a_non_dialable_number(ims, ecscf, instance, number):
    call = Call(ims, ecscf, [f"Contact: <sip:peer@{ims.ue.address}>{instance}"]).answer()
    callback = f"tel:{number};phone-context={DOMAIN}"
    assert call.invite["P-Asserted-Identity"] == f"<{callback}>"
    assert ims.lrf.record(call.invite.location_uri)["identities"] == [
        callback, *(["urn:gsma:imei:35209900-176148-0"] if instance else [])]


def test_a_private_call_is_routed_by_a_location_that_the_psap_never_sees(ims, ecscf):
    headers, body = sip.located(pidf(SOUTH))
    headers += [*IN_SOUTH, CALLER]
    call = Call(ims, ecscf, [*headers, "Privacy: id;critical"], body).answer()
    assert call.invite["Route"].startswith("<sip:south@")
    for message in call.invite, call.send("UPDATE", headers, body)[0]:
        assert message["Content-Type"] == "application/sdp"
        assert message.body.strip() == sip.SDP.strip()
        assert not any(word in message.text for word in ("Geolocation", "P-A", "anna"))
    info, _ = call.send("INFO", ["Content-Type: application/pidf+xml"], pidf(SOUTH))
    assert (info.body, info["Content-Length"]) == ("", "0")


def test_later_requests_update_the_location_and_the_psap_may_hang_up(ims, ecscf):
    call = Call(ims, ecscf, IN_SOUTH).answer()
    uri = call.invite.location_uri
    call.send("UPDATE", ["P-Access-Network-Info: IEEE-802.11",
                         f"P-Access-Network-Info: {NORTH_CELL}"])
    wait_until(lambda: place_in(ims.lrf.fetch(uri)) == NORTH, "the new cell")
    call.send("INFO", ["Content-Type: application/pidf+xml"], pidf(PSTN))
    wait_until(lambda: place_in(ims.lrf.fetch(uri)) == PSTN, "the new position")
    assert place_in(ims.lrf.fetch(uri + "?location=initial")) == SOUTH
    call.send("BYE", from_psap=True)
    call.await_release()


def test_a_message_is_routed_without_a_record(ims, ecscf):
    sent = ims.ue.request(ecscf, "MESSAGE", sip.SOS, [*IN_SOUTH, "Content-Type: text/plain"], "SOS")
    message = ims.hop.expect("MESSAGE", sent)
    ims.hop.reply(ecscf, message, 200)
    assert message["Route"].startswith("<sip:south@") and not message.all("Geolocation")
    ims.ue.expect("SIP/2.0 200", sent)


def test_the_operator_can_release_a_session(ims, ecscf):
    call = Call(ims, ecscf, IN_SOUTH).answer()
    subprocess.run([Path(sip.KAMAILIO).with_name("kamcmd"), "-s", "unixs:ctl", "dlg.terminate_dlg",
                    f"s:{call.sent['Call-ID']}", "s:ue", "s:psap"], cwd=ecscf.folder, check=True)
    for party in ims.ue, ims.hop:
        party.reply(ecscf, party.expect("BYE", call.sent), 200)
    call.await_release()


def test_a_call_outlives_a_restart_of_kamailio(ims, ecscf, lab):
    calls = [Call(ims, ecscf, IN_SOUTH).answer() for _ in range(2)]
    private = Call(ims, ecscf, [*IN_SOUTH, "Privacy: id"]).answer()
    assert "ERROR" not in ecscf.log()
    ecscf.stop()
    ecscf.start()
    request, _ = private.send("UPDATE", IN_SOUTH)
    _, reply = private.send("INFO", from_psap=True, reply_headers=IN_SOUTH)
    assert "P-Access" not in request.text + reply.text

    # A PSAP outside the trusted networks can still reach the caller, but nobody else.
    outside, route = sip.Peer(lab, "127.0.0.2"), [f"Route: {calls[0].invite['Record-Route']}"]
    sent = outside.request(ecscf, "BYE", f"sip:peer@{outside.address}", route, tags=("psap", "ue"))
    assert outside.expect("", sent).uri == "481"
    sent = outside.request(ecscf, "UPDATE", f"sip:peer@{ims.ue.address}", route, "",
                           calls[0].sent["Call-ID"], ("psap", "ue"))
    ims.ue.reply(ecscf, ims.ue.expect("UPDATE", sent), 200)
    assert place_in(ims.lrf.fetch(calls[0].invite.location_uri)) == SOUTH
    for call, from_psap in zip(calls, (False, True)):
        call.send("BYE", from_psap=from_psap)
        call.await_release()


def test_a_standby_lrf_and_psaps_that_are_silent_or_cannot_be_sent_to(ims, lab):
    proxy = sip.Kamailio(lab, "ecscf.cfg", ims.lrf, SILENCE_MS=1500, LRF_STANDBY_URL=ims.lrf.uri,
                         LRF_URL=f"https://127.0.0.1:{free_port()}", **ims.site)
    for place in SILENT, UNUSABLE:
        call = Call(ims, proxy, *sip.located(pidf(place))).answer()
        assert call.invite["Route"].startswith("<sip:default@")
        call.send("BYE")
        call.await_release()


def notify(ims, redirect, subscribe, *states):
    dialogs = "".join(f'<dialog id="{at}"><state event="x">{state}</state></dialog>'
                      for at, state in enumerate(states))
    sent = ims.ue.request(
        redirect, "NOTIFY", subscribe["Contact"].strip("<>"),
        ["Event: dialog", "Subscription-State: active",
         "Content-Type: application/dialog-info+xml"],
        f'<dialog-info state="full">{dialogs}</dialog-info>', subscribe["Call-ID"], ("ue", "lrf"))
    ims.ue.expect("SIP/2.0 200", sent, method="NOTIFY")


def test_the_redirect_server_lists_contacts_and_follows_the_call_to_its_end(ims, redirect):
    def redirected():
        sent = ims.ue.request(redirect, "INVITE", "tel:112", *sip.located(pidf(SOUTH)))
        answer = ims.ue.expect("SIP/2.0 300", sent)
        while sent["Call-ID"] not in (subscribe := ims.ue.expect("SUBSCRIBE")).text:
            continue
        ims.ue.reply(redirect, subscribe, 200)
        assert subscribe["Event"] == f'dialog;call-id="{sent["Call-ID"]}";to-tag=ue'
        contacts = [each[1:].partition(">;q=") for each in answer.all("Contact")]
        return subscribe, [(uri.partition("?")[0], parse_qs(uri.partition("?")[2]), q)
                           for uri, _, q in contacts]

    going_on, others = redirected()
    ending, contacts = redirected()
    assert [(uri, "P-Asserted-Identity" in headers, q) for uri, headers, q in contacts] == [
        (f"sip:south@{ims.hop.address}", True, "0.9"),
        (f"sip:+352112001@{DOMAIN};user=phone", True, "0.8"),
        (f"sip:default@{ims.hop.address}", False, "0.7"),
        (f"sip:operator@{ims.hop.address}", False, "0.6")]
    key = contacts[0][1]["P-Asserted-Identity"][0][len("<tel:"):].partition(";")[0]
    assert place_in(ims.lrf.fetch(f"/keys/{key}")) == SOUTH

    notify(ims, redirect, going_on, "terminated", "confirmed")
    notify(ims, redirect, ending, "terminated")
    wait_until(lambda: ims.lrf.fetch(f"/keys/{key}").status == 404, "the key to be released")
    assert place_in(ims.lrf.fetch(others[0][1]["Geolocation"][0].strip("<>"))) == SOUTH
    assert "ERROR" not in redirect.log()
