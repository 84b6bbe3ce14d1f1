"""The packaged P-CSCF, header by header. Sockets play the handsets and the E-CSCFs."""
import re
from types import SimpleNamespace

import pytest
from lxml import etree

from harness import sip

pytestmark = sip.needs_sip

KNOWN, UNKNOWN = "127.0.0.2", "127.0.0.3"
IDENTITY = f"<{sip.SAMPLE_CALLER}>"
LINE = 'ADSL;dsl-location="line-17";network-provided'
CELL = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2320100100000101"
FORGED = ["P-Asserted-Identity: <tel:+43forged>", "p-asserted-identity : <sip:forged@a.example>",
          "P-Preferred-Identity: <tel:+43forged>", "Remote-Party-ID: <sip:forged@a.example>",
          "P-Served-User: <sip:forged@a.example>", "P-Asserted-Service: urn:urn-7:forged",
          "P-Visited-Network-ID: forged.example", "P-Charging-Vector: icid-value=forged",
          "P-Charging-Function-Addresses: ccf=forged", "Resource-Priority: forged.0",
          "P-Access-Network-Info: ADSL;dsl-location=forged;network-provided"]


def network(lab, **settings):
    first, second = sip.Peer(lab), sip.Peer(lab)
    return SimpleNamespace(hop=first, second=second, ue=sip.Peer(lab, KNOWN),
                           proxy=sip.pcscf(lab, [first, second], KNOWN, **settings))


@pytest.fixture(scope="module")
def ims(shared_lab):
    return network(shared_lab, RESOURCE_PRIORITY="esnet.1")


def call(ims, *headers, **options):
    return sip.Call(ims, ims.proxy, headers, **options)


def final_reply(peer, request):
    while (reply := peer.expect("SIP/2.0", request)).uri == "100":
        continue
    return reply


@pytest.mark.parametrize("uri, service", [
    ("sip:112@ims.example;user=phone", sip.SOS), ("tel:911;phone-context=ims.example", sip.SOS),
    ("tel:1-3-3", "urn:service:sos.police"), ("urn:service:sos.ecall.manual",) * 2,
    ("urn:service:test.sos",) * 2])
def test_an_emergency_goes_to_the_first_ecscf_by_its_urn(ims, uri, service):
    invite = call(ims, "Route: <sip:elsewhere.invalid;lr>", uri=uri).answer().invite
    assert invite.uri == service
    assert invite["Route"] == f"<sip:{ims.hop.address};lr>"
    assert invite["Record-Route"].startswith(f"<sip:{ims.proxy.address};lr")


@pytest.mark.parametrize("method, uri", [
    ("INVITE", "sip:anna@ims.example"), ("INVITE", "tel:+43112"), ("INVITE", "tel:1120"),
    ("INVITE", "urn:service:counseling"), ("REGISTER", "sip:ims.example"),
    ("REGISTER", "sip:112@ims.example")])
def test_all_else_is_refused(ims, method, uri):
    assert final_reply(ims.ue, ims.ue.request(ims.proxy, method, uri)).uri == "403"


def test_the_network_speaks_in_place_of_the_handset(ims):
    invite = call(ims, *FORGED).answer().invite
    assert "forged" not in invite.text
    assert invite["P-Asserted-Identity"] == IDENTITY
    assert invite["P-Access-Network-Info"] == LINE
    assert invite["Resource-Priority"] == "esnet.1"
    assert re.fullmatch("icid-value=[0-9a-f]{32}", invite["P-Charging-Vector"])


def test_an_unknown_handset_calls_without_an_identity_but_with_its_imei(lab, ims):
    stranger = SimpleNamespace(**vars(ims) | {"ue": sip.Peer(lab, UNKNOWN)})
    contact = f'<sip:{stranger.ue.address}>;+sip.instance="<urn:gsma:imei:35209900-176148-0>"'
    invite = call(stranger, *FORGED, f"Contact: {contact}").answer().invite
    assert "forged" not in invite.text
    assert invite.all("P-Asserted-Identity") == invite.all("P-Access-Network-Info") == []
    assert invite["Contact"] == contact


@pytest.mark.parametrize("sent, kept", [
    ([CELL], [CELL]), (['ADSL;x="'], ['ADSL;x="']),
    ([f',,{CELL};x="network-provided'], [f"{CELL};x="]),
    ([f"ADSL;dsl-location=x;Network-Provided, {CELL}"], [CELL]),
    ([CELL, "ADSL;dsl-location=x;\r\n network-provided"], [CELL]),
    (['ADSL;dsl-location="a,b"', "ADSL;network-provided"], ['ADSL;dsl-location="a,b"']),
    (['ADSL;dsl-location="a,b";network-provided', CELL], [CELL])])
def test_the_handsets_own_cell_stays(ims, sent, kept):
    invite = call(ims, *(f"P-Access-Network-Info: {value}" for value in sent)).answer().invite
    assert invite.all("P-Access-Network-Info") == [LINE, *kept]


def test_so_does_its_own_location_but_not_as_the_networks(ims):
    headers, body = sip.multipart(("application/pidf+xml", "".join(map(chr, range(256)))))
    invite = call(ims, *headers, "Geolocation: <cid:part1@ue.example>;LOC-SRC=lis.operator.example",
                  "Geolocation: <https://lis.example/1> ; loc-src=a.example;x=1", "Privacy: id",
                  "Geolocation-Routing: yes", body=body).answer().invite
    assert re.findall(r"[^, ]+", invite["Geolocation"]) == [
        "<cid:part1@ue.example>", "<https://lis.example/1>", ";x=1"]
    assert (invite["Geolocation-Routing"], invite["Privacy"], invite.body) == ("yes", "id", body)


def test_later_messages_are_screened_whoever_seems_to_send_them(ims):
    made = call(ims).answer()
    for from_psap in False, True:
        request, reply = made.send("INFO", FORGED, from_psap=from_psap, reply_headers=FORGED)
        assert "forged" not in request.text + reply.text


def test_the_handset_sees_who_answers_but_nothing_of_charging(ims):
    made = call(ims)
    ims.hop.reply(ims.proxy, made.invite, 200,
                  ["P-Asserted-Identity: <tel:112>", "P-Charging-Vector: icid-value=1"])
    reply = final_reply(ims.ue, made.sent)
    assert (reply["P-Asserted-Identity"], reply.all("P-Charging-Vector")) == ("<tel:112>", [])


def test_a_handset_reaches_no_other_handset_by_a_made_up_call(lab, ims):
    sent = ims.ue.request(ims.proxy, "INVITE", f"sip:{sip.Peer(lab, UNKNOWN).address}",
                          [f"Route: <sip:{ims.proxy.address};lr>"], tags=("ue", "psap"))
    assert final_reply(ims.ue, sent).uri == "481"


@pytest.mark.parametrize("status", [403, 408, 500, 503])
def test_the_second_ecscf_gets_the_same_request_when_the_first_fails(ims, status):
    made = call(ims, *FORGED).refuse(status)
    invite = ims.second.expect("INVITE", made.sent)
    assert invite["Route"] == f"<sip:{ims.second.address};lr>"
    assert ([line for line in invite.lines if not line.startswith(("Via", "Route"))]
            == [line for line in made.invite.lines if not line.startswith(("Via", "Route"))])
    ims.second.reply(ims.proxy, invite, status)
    assert final_reply(ims.ue, made.sent).uri == "503"


def test_a_refusal_that_another_ecscf_would_repeat_goes_to_the_handset(ims):
    assert final_reply(ims.ue, call(ims).refuse(488).sent).uri == "488"


def test_a_cancelled_call_goes_no_further(ims):
    made = call(ims).refuse(180)
    ims.ue.expect("SIP/2.0 180", made.sent)
    made.cancel()
    ims.hop.expect("CANCEL", made.sent)
    assert final_reply(ims.ue, made.refuse(487).sent).uri == "487"


def test_a_silent_ecscf_is_passed_over_and_then_comes_last(lab):
    ims = network(lab, SILENCE_MS=1500)
    sent = call(ims).sent
    ims.second.reply(ims.proxy, ims.second.expect("INVITE", sent), 200)
    assert final_reply(ims.ue, sent).uri == "200"

    sent = ims.ue.request(ims.proxy, "INVITE", sip.SOS)
    invite = ims.second.expect("INVITE", sent)
    assert invite.all("Via")[0].endswith(".0"), "it is the first branch"
    ims.second.reply(ims.proxy, invite, 503)
    ims.hop.reply(ims.proxy, ims.hop.expect("INVITE", sent), 200)
    assert final_reply(ims.ue, sent).uri == "200"


def test_a_call_outlives_a_crash(lab):
    ims = network(lab)
    made = call(ims).answer()
    ims.proxy.kill()
    ims.proxy.start()
    assert "forged" not in made.send("INVITE", FORGED)[0].text
    assert made.send("BYE", from_psap=True)[1].uri == "200"


def test_unmarked_and_anonymous_calls_can_be_turned_away(lab):
    ims = network(lab, REJECT_UNMARKED=True, REJECT_ANONYMOUS=True)
    reply = final_reply(ims.ue, ims.ue.request(ims.proxy, "INVITE", "tel:133"))
    assert (reply.uri, reply["Contact"]) == ("380", "<urn:service:sos.police>")
    assert reply["Content-Type"] == "application/3gpp-ims+xml"
    assert etree.fromstring(reply.body).findtext("alternative-service/type") == "emergency"
    assert call(ims).answer().invite.all("Resource-Priority") == []

    stranger = sip.Peer(lab, UNKNOWN)
    sent = stranger.request(ims.proxy, "INVITE", sip.SOS, FORGED)
    assert final_reply(stranger, sent).uri == "403"
