"""A real AP between a back end and mock PSPs and PIMs."""
import json
import resource
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest
from lxml import etree

from harness import client, pemea, rigging
from harness.ap import RealAp
from harness.receiver import Reply
from harness.stores import VIENNA, box
from harness.waiting import PATIENCE, wait_until

HELD = '<locationRequest xmlns="urn:ietf:params:xml:ns:geopriv:held">{}</locationRequest>'
CHAT = f'<apMoreInformation xmlns="{pemea.NS}"><information typeOfInfo="IM"/></apMoreInformation>'


class Site:
    def __init__(self, lab):
        self.ap = RealAp(lab)
        self.psp, self.spare, self.asp, self.pim, self.other = hops = [
            pemea.Hop(lab, f"{name}.localhost", kind) for name, kind in
            [("psp", "PSP"), ("spare", "PSP"), ("asp", "ASP"), ("pim", "PIM"), ("other", "PIM")]]
        self.rival = pemea.Ap(lab, "rival.localhost")
        self.rows = [self.ap.row, self.rival.row(), *(hop.row() for hop in hops)]
        self.store = lab.store().areas("areas", {"wien": box(48, 16, 49, 17)}).entities(self.rows)
        self.store.routes([{"area": "wien", "uris": self.pim.uri}]).publish()

    def configure(self, **keys):
        return self.ap.configure(self.store, psp=[self.psp.uri, self.spare.uri], **keys)

    def start(self, **keys):
        self.configure(**keys).start()
        return self.ap

    def call(self, *arguments, **fields):
        """A call that the first PSP has, with its EDS and the URIs in that."""
        call = self.ap.open(*arguments, **fields)
        eds = self.psp.wait_for(msg_seq=call["id"])[0]
        subscriber = eds.root.find(".//{*}EmergencyCallDataReference")
        return call, SimpleNamespace(
            eds=eds, answer=eds.root.get("onCapSupportPost"), error=eds.root.get("onErrorPost"),
            location=eds.root.findtext(".//{*}information[@typeOfInfo='Location_Update']"),
            subscriber=None if subscriber is None else subscriber.get("ref"))


@pytest.fixture
def site(lab):
    return Site(lab)


def get(uri, entity, **headers):
    return client.get(uri, headers, identity=entity.identity)


def post(uri, entity, body=""):
    return client.post(uri, body, identity=entity.identity)


def post_error(sent, entity, reason="serviceUnavailable"):
    return post(sent.error, entity, pemea.error(sent.eds, entity.uri, reason).body).status


def position(response):
    assert response.status == 200, response
    return tuple(map(float, etree.fromstring(response.body).findtext(".//{*}pos").split()))


def test_eena_10_1_1_the_eds(site):
    site.start()
    call, sent = site.call(
        ["\u202a+43\u00a0(0)660 555\u20110123\u202c",
         "sip:anna@app.example", "Anna <&>"], (*VIENNA, 25),
        service="URN:service:SOS.police", languages=["de", "en"], media=["text", "audio"],
        subscriber={"name": "Anna Hidden"},
        capabilities={"RTT": {"uri": "wss://chat.example/?a&b", "protocol": "T140"}})
    root = sent.eds.root
    assert (call["state"], sent.eds.ttl, sent.eds.nodes, sent.eds.positions) == (
        "sent", 5, [site.ap.uri], [0])
    assert [(each.get("typeOfId"), each.text) for each in root.iter("{*}callerId")] == [
        ("msisdn", "tel:+436605550123"), ("uri", "sip:anna@app.example"), ("userName", "Anna <&>")]
    assert root.find("{*}presence").get("entity") == "tel:+436605550123"
    assert {tag.get("name"): tag.text for tag in root.iter("{*}service")} == {
        "serviceUrn": "urn:service:sos.police", "forwardLanguage": "de", "reverseLanguage": "de",
        "forwardMedia": "Text", "reverseMedia": "Audio"}
    assert [(offer.get("protocol"), offer.text) for offer in root.iter("{*}information")] == [
        ("T140", "wss://chat.example/?a&b"), ("HELD_Deref", sent.location)]
    assert [root.findtext(f".//{{*}}{name}") for name in
            ("radius", "confidence", "method", "retransmission-allowed", "TypeOfProvider")] == [
        "25", "unknown", "Unknown", "true", "Application Provider"]
    assert b"Hidden" not in sent.eds.body and "Anna Hidden" in get(sent.subscriber, site.pim).text
    assert call["id"] not in sent.location and site.call()[1].location != sent.location

    _, home = site.call(location={"address": {"Country": "AT", "A3": "Wien"}}, roaming=False,
                        subscriber={"name": "Anna Home"})
    assert (home.eds.ttl, home.subscriber, home.eds.root.find("{*}serviceTags")) == (1, None, None)
    assert [home.eds.root.findtext(f".//{{*}}{name}") for name in
            ("SubscriberData//{*}text", "retransmission-allowed", "A3")] == [
        "Anna Home", "false", "Wien"]


def test_bad_json_names_the_field(site):
    ap = site.start()
    good = {"caller": "+431", "location": {"lat": 1, "lon": 2}}
    for change, field in [
        ({"caller": None}, "caller"), ({"caller": " "}, "caller"), ({"caller": 112}, "caller"),
        ({"caller": ["+431", "x" * 513]}, "caller[1]"), ({"caller": ["+431"] * 33}, "caller"),
        ({"caller": "+43 660 555 x"}, "caller"), ({"caller": "()"}, "caller"),
        ({"caller": "+0"}, "caller"),
        ({"location": None}, "location"), ({"location": [1, 2]}, "location"),
        ({"location": {"lat": 91, "lon": 0}}, "location.lat"),
        ({"location": {"lat": 1, "lon": "2"}}, "location.lon"),
        ({"location": {"lat": 1, "address": {"A3": "Wien"}}}, "location.lon"),
        ({"location": {"lat": 1, "lon": 2, "radius": -1}}, "location.radius"),
        ({"location": {"address": "Ring 1"}}, "location.address"),
        ({"location": {"address": {"street": "Ring"}}}, "location.address.street"),
        ({"service": "police"}, "service"), ({"languages": ["de", "German"]}, "languages[1]"),
        ({"media": "smoke"}, "media"), ({"roaming": "no"}, "roaming"),
        ({"roming": False}, "roming"),
        ({"subscriber": {"birthday": "1980-02-30"}}, "subscriber.birthday"),
        ({"subscriber": {"emergency_contacts": [{}]}}, "subscriber.emergency_contacts[0].uri"),
        ({"capabilities": ["IM"]}, "capabilities"),
        ({"capabilities": {"IM": "no uri"}}, "capabilities.IM"),
        ({"capabilities": {"discovery": "https://a.example/"}}, "capabilities.discovery"),
    ]:
        assert f'"{field}"' in ap.request("POST", "/api/ap/calls", good | change, 400).text
    assert "line 1" in ap.request("POST", "/api/ap/calls", '{"caller": ', 400).text
    for query, field in [("lon=1", "lat"), ("lat=1&lon=181", "lon"), ("lat=nan&lon=1", "lat"),
                         ("lat=1&lon=1&service=x", "service"), ("lat=1&lon=1&servce=x", "service"),
                         ("lat=1&lon=1&capabilities=%3C", "capabilities")]:
        assert f'"{field}"' in ap.request("GET", f"/api/ap/discovery?{query}", status=400).text
    ap.request("POST", "/api/ap/calls", good, 401, token=None)
    assert ap.node.metric("ecrf_ap_refused_calls_total") == 27 and not site.psp.messages()

    pretty = json.dumps(good, indent=1).replace("\n", "\r\n")
    call = ap.request("POST", "/api/ap/calls", f"\ufeff{pretty}".encode(), 201).json()
    path = f"/api/ap/calls/{call['id']}/location"
    assert '"lon"' in ap.request("PUT", path, {"lat": 1}, 400).text


def test_clause_7_4_the_first_pim_is_bound_and_alone_may_reach_back(site, lab):
    ap = site.start()
    call, sent = site.call()
    stranger = SimpleNamespace(identity=lab.pki.identity("stranger.localhost"))
    for entity in stranger, site.rival, site.asp:
        assert [get(sent.location, entity).status, get(sent.subscriber, entity).status,
                post(sent.answer, entity).status] == [403] * 3
    assert post_error(sent, site.rival) == 403
    assert client.get(sent.location, ca=site.pim.identity.ca).status == 403
    assert position(get(sent.location, site.other)) == position(get(sent.location, site.psp))
    assert get(sent.location + "0", site.pim).status == 404
    assert get(sent.answer, site.pim).status == 405
    assert post(sent.answer, site.pim, "<apMoreInfo").status == 400
    assert ap.show(call)["state"] == "sent"

    assert post(sent.answer, site.pim, CHAT).status == 200
    assert post(sent.answer, site.other).status == 410
    assert post(sent.answer, site.pim).status == 200
    assert [post_error(sent, entity) for entity in (site.other, site.pim, site.asp)] == [200] * 3
    assert {"state": "bound", "psap": site.pim.uri, "capabilities": ["IM"],
            "error": None}.items() <= ap.show(call).items()
    for entity in site.other, site.psp:
        assert get(sent.location, entity).status == get(sent.subscriber, entity).status == 403
    assert position(get(sent.location, site.pim)) == VIENNA

    site.store.entities([row for row in site.rows if row["uri"] != site.pim.uri])
    site.store.routes([{"area": "wien", "uris": site.other.uri}])
    ap.node.publish()
    assert get(sent.location, site.pim).status == 403
    assert sent.location.rpartition("/")[2] not in ap.node.log_text()


def test_rfc_6753_location_updates(site):
    ap = site.start()
    call, sent = site.call()
    ap.move(call, {"location": {"lat": 47.5, "lon": 15.25, "radius": 9, "confidence": 100}})
    answer = post(sent.location, site.pim, HELD.format(""))
    assert position(answer) == (47.5, 15.25) and ">99.9</confidence>" in answer.text
    assert answer.headers["Content-Type"] == "application/held+xml"
    assert get(sent.location, site.pim, Accept="application/pidf+xml").text.endswith("</presence>")
    civic = HELD.format('<locationType exact="true">civic</locationType>')
    assert "cannotProvideLiType" in post(sent.location, site.pim, civic).text
    assert "xmlError" in post(sent.location, site.pim, "<").text
    ap.move(call, {"address": {"A3": "Graz"}})
    assert "Graz" in post(sent.location, site.pim, civic).text
    assert "47.5" not in get(sent.location, site.pim).text.partition("<timestamp>")[0]


@pytest.mark.parametrize("how", ["deleted", "error"])
def test_eena_10_1_3_a_call_that_is_over_is_erased(site, how):
    ap = site.start()
    call, sent = site.call("Erasable caller", (48.123456, 16), subscriber={"name": "Erasable name"})
    if how == "deleted":
        ap.end(call)
        ap.end(call)
    else:
        assert post_error(sent, site.asp, "noRoute") == 200
        assert ap.show(call)["error"] == {"reason": "noRoute", "message": f"from {site.asp.uri}"}
    for _ in "before a restart", "after it":
        assert ap.show(call)["state"] == {"deleted": "ended", "error": "failed"}[how]
        assert get(sent.location, site.pim).status == get(sent.subscriber, site.pim).status == 404
        assert post(sent.answer, site.pim).status == post_error(sent, site.pim) == 410
        ap.move(call, VIENNA, 409)
        left = ap.node.log_text().encode()
        ap.node.stop()
        left += b"".join(path.read_bytes() for path in ap.node.state.glob("ap.sqlite*"))
        assert call["id"].encode() in left and b"Erasable" not in left and b"48.1234" not in left
        ap.node.start()


def test_eena_10_1_3_an_hour_without_news_or_24_hours_end_a_call(site):
    """The node's clock is set while it is down, which to it is the passing of time."""
    node, ap = site.configure(), site.ap
    clock = rigging.clock_step(node)
    node.start()
    (idle, sent), (busy, _) = site.call(), site.call()
    clock.set(10 * 86400)  # While it runs, this changes nothing.
    assert ap.show(idle)["state"] == "sent"
    for step in range(1, 26):
        node.stop()
        clock.set(step * 3500)
        node.start()
        if step <= 2:
            assert ap.show(idle)["ending"] == [None, "idle"][step - 1]
            assert get(sent.location, site.pim).status == [200, 404][step - 1]
        ap.move(busy, VIENNA, 204 if step < 25 else 409)
    assert ap.show(busy)["ending"] == "max_age"
    ap.request("GET", f"/api/ap/calls/{idle['id']}", status=404)


def test_the_psps_are_tried_in_order(site):
    ap = site.start(retry_for=0.3)
    site.call()
    assert not site.spare.messages()
    for fault in site.psp.refuse("noRoute"), Reply(500), Reply(body="<html/>"), Reply(hang_up=True):
        site.psp.server.script = [fault]
        site.call()  # It takes the fault, and the next one shows that the PSP works.
        site.call()
    assert len(site.spare.wait_for(4)) == 4

    site.psp.server.stop()
    site.spare.server.respond = site.spare.refuse("noRoute")
    assert ap.wait_for(ap.open(), "failed")["error"]["reason"] == "noRoute"
    assert ap.node.metric("ecrf_ap_psp_up", psp=site.psp.uri) == 0
    assert ap.node.metric("ecrf_ap_alarm") == 0
    site.spare.server.stop()
    assert ap.wait_for(ap.open(), "failed")["error"]["reason"] == "httpError"
    assert ap.node.status()["roles"]["ap"]["alarms"] == ["undelivered"]


def test_a_call_whose_receipt_was_lost_is_repeated_and_can_still_be_bound(site):
    site.spare.server.stop()
    site.psp.server.script = [Reply(503)]
    ap = site.start(retry_for=PATIENCE)
    site.psp.wait_for(2, ap.open()["id"])
    ap.node.config["ap"]["retry_for"] = 0
    ap.node.restart()
    site.psp.server.respond = Reply(504)
    (call, sent), (refused, also_sent) = site.call(), site.call()
    assert ap.wait_for(call, "failed")["error"]["reason"] == "httpError"
    ap.wait_for(refused, "failed")
    ap.move(call, (47.5, 15.25))
    ap.node.restart()
    assert post(sent.answer, site.pim).status == 200
    assert {"state": "bound", "error": None}.items() <= ap.show(call).items()
    assert position(get(sent.location, site.pim)) == (47.5, 15.25)
    assert post_error(also_sent, site.pim) == 200
    assert get(also_sent.location, site.pim).status == 404

    unheard, sent = site.call()
    ap.wait_for(unheard, "failed")
    ap.node.stop()
    rigging.clock_step(ap.node).set(301)
    ap.node.start()
    assert (get(sent.location, site.pim).status, post(sent.answer, site.pim).status) == (404, 410)
    assert (ap.show(unheard)["state"], ap.show(call)["state"]) == ("failed", "bound")


def test_an_eds_that_no_psp_has_seen_takes_the_newer_location(site):
    site.psp.server.stop()
    site.spare.server.stop()
    ap = site.start(retry_for=PATIENCE)
    call = ap.open()

    def move_and_look():
        """A move during an attempt leaves the message alone, so it may take several."""
        ap.move(call, (47.5, 15.25, 5))
        with closing(sqlite3.connect(ap.node.state / "ap.sqlite", timeout=PATIENCE)) as file:
            return "47.5 15.25" in file.execute("SELECT eds FROM calls").fetchone()[0]

    wait_until(move_and_look, "the new place in the message")
    site.psp.server.start()
    assert site.psp.wait_for()[0].root.findtext(".//{*}pos") == "47.5 15.25"


def test_calls_survive_a_crash_and_a_damaged_row(site):
    ap = site.start()
    (bound, sent), (damaged, _) = site.call(), site.call()
    wait_until(lambda: ap.show(bound)["route"] and ap.show(damaged)["route"], "both receipts")
    assert post(sent.answer, site.pim, CHAT).status == 200
    ap.move(bound, (47.5, 15.25))
    site.psp.server.script = [Reply(delay=PATIENCE)]
    unsent, _ = site.call()
    before = ap.show(bound)
    ap.node.kill()
    with closing(sqlite3.connect(ap.node.state / "ap.sqlite")) as file, file:
        file.execute("UPDATE calls SET eds = '<' WHERE id = ?", [damaged["id"]])
    ap.node.start()

    first, second = site.psp.wait_for(2, unsent["id"])
    assert first.body == second.body and len(site.psp.messages(bound["id"])) == 1
    assert ap.show(bound) == before and position(get(sent.location, site.pim)) == (47.5, 15.25)
    assert get(sent.location, site.other).status == 403
    ap.node.wait_for_log("ap_call_lost")
    ap.request("GET", f"/api/ap/calls/{damaged['id']}", status=404)


def test_a_call_that_was_accepted_is_sent_before_the_node_stops(site):
    call = site.start().open()
    site.ap.node.stop()
    assert site.psp.messages(call["id"])


def test_a_slow_or_full_disk_raises_the_alarm_and_calls_go_on(site):
    node = site.start(commit_timeout=0.05).node
    with closing(sqlite3.connect(node.state / "ap.sqlite", timeout=PATIENCE)) as obstacle:
        obstacle.execute("BEGIN IMMEDIATE")
        earlier, _ = site.call()
    assert "too slow" in node.wait_for_log("ap_alarm", cause="store")["problem"]
    assert node.metric("ecrf_ap_unsaved_total") == 1
    node.stop()
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    node.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, usual[1])))
    later, _ = site.call()
    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, usual)
    node.wait_for_log("disk_recovered")
    assert site.ap.show(earlier)["state"] == "sent"
    node.restart()
    assert site.ap.show(later)["state"] == "sent"


def test_max_calls_and_the_event_stream(site):
    ap = site.start(max_calls=2)
    first, sent = site.call()
    with ap.events() as events:
        assert [name for name, _ in events.until("state")] == ["reset", "call", "state"]
        post(sent.answer, site.pim)
        events.until("call", id=first["id"], state="bound")
    second, sent = site.call()
    body = {"caller": "+431", "location": {"lat": 1, "lon": 2}}
    assert "max_calls" in ap.request("POST", "/api/ap/calls", body, 503).text
    assert ap.node.metric("ecrf_ap_alarm", cause="full") == 1
    post_error(sent, site.pim)
    ap.end(first)
    with ap.events(events.last_id) as resumed:
        failed, ended, _ = resumed.until("state")
    assert failed == ("call", ap.show(second)) and failed[1]["state"] == "failed"
    assert ended == ("ended", {"id": first["id"], "reason": "deleted"})
    ap.open()


def test_a_discovery_times_out_and_a_late_answer_gets_410(site):
    found = site.start(discovery_timeout=2).discover(VIENNA, "&service=urn:service:sos.fire")
    assert (found["available"], found["reason"]) == (False, "timeout")
    root = site.psp.wait_for()[0].root
    offers = {offer.get("typeOfInfo"): offer.text for offer in root.iter("{*}information")}
    assert offers["Discovery"] == root.get("onCapSupportPost")
    assert root.findtext(".//{*}service") == "urn:service:sos.fire"
    assert get(offers["Location_Update"], site.pim).status == 404
    assert post(offers["Discovery"], site.pim).status == 410


def test_a_wrong_configuration_is_explained(site):
    assert "tel URI" in site.configure(contact="0660").check(status=1).stderr
    site.ap.start(site.store, psp=site.pim.uri)
    assert "as a PSP" in str(site.ap.node.status()["problems"])
