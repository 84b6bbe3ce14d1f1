"""One real PIM between a mock PSP, neighbour and AP: admission, the API, and what it keeps."""
import json
import math
import resource
import sqlite3
import stat
import uuid
from contextlib import closing
from datetime import datetime, timedelta, timezone

import jsonschema
import pytest

from harness import client, pemea
from harness.pim import API, Pim, Site
from harness.ports import free_port
from harness.receiver import Reply
from harness.stores import VIENNA
from harness.tokens import write_tokens
from harness.waiting import wait_until

ADDITIONAL = "urn:ietf:params:xml:ns:EmergencyCallData"
SUBSCRIBER = f"""<EmergencyCallData.SubscriberInfo xmlns="{ADDITIONAL}:SubscriberInfo"
 privacyRequested="true"><SubscriberData><vcard xmlns="urn:ietf:params:xml:ns:vcard-4.0">
<n><surname>Öztürk &lt;b></surname><given>Lena</given><prefix>Dr</prefix><suffix/></n>
<adr><pobox/><street>Ring 1</street><locality>Wien</locality><code>1010</code></adr>
<lang><parameters><pref><integer>2</integer></pref></parameters><language-tag>de</language-tag></lang>
<lang><parameters><pref><integer>1</integer></pref></parameters><language-tag>tr</language-tag></lang>
<bday><date>19800229</date></bday><gender><sex>F</sex></gender>
<related><parameters><type><text>sibling</text></type></parameters><uri>tel:+431777</uri></related>
</vcard></SubscriberData></EmergencyCallData.SubscriberInfo>"""
BY_VALUE = f"""<EmergencyCallDataValue xmlns="{ADDITIONAL}">
<EmergencyCallData.ProviderInfo xmlns="{ADDITIONAL}:ProviderInfo">
<DataProviderString>Alpine App</DataProviderString><ContactURI>tel:+431888</ContactURI>
<Language>de</Language><Language>en</Language></EmergencyCallData.ProviderInfo>
<EmergencyCallData.DeviceInfo xmlns="{ADDITIONAL}:DeviceInfo"><DeviceMfgr>Acme</DeviceMfgr>
<UniqueDeviceID TypeOfDeviceID="IMEI">35</UniqueDeviceID></EmergencyCallData.DeviceInfo>
<EmergencyCallData.Comment xmlns="{ADDITIONAL}:Comment"><Comment>Deaf</Comment>
</EmergencyCallData.Comment>{SUBSCRIBER}</EmergencyCallDataValue>"""
CIVIC = ('<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">'
         "<country>AT</country><A3>Wien</A3></civicAddress>")


@pytest.fixture(scope="module")
def site(shared_lab):
    return Site(shared_lab).start()


def test_the_description_holds_valid_schemas_and_examples():
    document = API.description
    for schema in API.resolved(document["components"]["schemas"]).values():
        jsonschema.Draft202012Validator.check_schema(schema)
    for path, method in ("/api/calls/voice", "post"), ("/api/pim/state", "put"):
        body = document["paths"][path][method]["requestBody"]["content"]["application/json"]
        jsonschema.validate(body["example"], body["schema"])


def test_every_operation_needs_a_psap_token_even_on_loopback(site):
    for path, item in API.description["paths"].items():
        for method in item.keys() - {"parameters"}:
            for token in None, "wrong":
                response = site.pim.request(method.upper(), path.format(id="x"), token=token)
                assert response.status in (401, 403), (method, path)


def test_rule_2_only_allow_and_the_neighbours_may_send(site, pki):
    for sender in site.other.identity, site.ap.identity, pki.identity("stranger.localhost"):
        assert client.post(site.pim.uri, site.eds("IM")[2], identity=sender).status == 403
    assert client.post(site.pim.uri, site.eds("IM")[2], ca=pki.ca).status == 403
    eds = site.eds(via=[site.psp.uri, site.neighbour.uri], ttl=0, ns=pemea.EENA_NS)[2]
    edr = site.neighbour.send(site.pim.uri, eds)
    assert (edr.ns, edr.nodes[-1], edr.delivery[0]) == (pemea.EENA_NS, site.pim.uri, "PSAP")
    assert "is an AP" in site.pim.node.log_text()
    assert site.psp.send(site.pim.uri, "<nonsense").reason == "badMessage"


def test_a_call_shows_all_that_was_sent(site):
    shape = pemea.circle(*VIENNA, 30) + '<confidence xmlns="urn:ietf:params:xml:ns:geopriv:conf">'
    seq, caller, eds = site.eds(
        "IM", "Medical", location=shape + "68</confidence>" + CIVIC, provided_by=BY_VALUE,
        tags={"serviceUrn": "urn:service:test.sos", "reverseLanguage": "tr",
              "forwardMedia": "Text"})
    site.psp.send(site.pim.uri, eds)
    call = site.pim.details(site.pim.wait_for_call(caller, confirmation="accepted"))
    assert site.ap.capabilities(seq) == [["IM"]]
    assert (call["state"], call["test"], call["xml"]) == ("bound", True, eds)
    assert (call["languages"]["reverse"], call["media"]["forward"]) == ("tr", "text")
    assert [(each["type"], each["supported"]) for each in call["reach_back"]] == [
        ("IM", True), ("Medical", False)]
    assert call["location"]["properties"] == {
        "shape": "circle", "centre": [16.3738, 48.2082], "radius": 30, "confidence": 68,
        "civic": {"country": "AT", "A3": "Wien"}, "method": "GPS", "time": None, "source": "eds"}
    [ring] = call["location"]["geometry"]["coordinates"]
    assert ring[0] == ring[-1] and max(lat for _, lat in ring) == pytest.approx(48.20847, abs=1e-5)
    assert sum((b[0] - a[0]) * (b[1] + a[1]) for a, b in zip(ring, ring[1:])) < 0
    assert call["subscriber"] == {"privacy_requested": True, "contact": {
        "name": "Dr Lena Öztürk <b>", "organization": None, "gender": "F", "birthday": "19800229",
        "languages": ["tr", "de"], "addresses": ["Ring 1, 1010, Wien"], "phones": [], "emails": [],
        "urls": [], "emergency_contacts": [{"uri": "tel:+431777", "types": ["sibling"]}]}}
    assert [(each["name"], each["languages"]) for each in call["providers"]] == [
        ("Alpine App", ["de", "en"])]
    assert (call["device"]["manufacturer"], call["comments"]) == ("Acme", ["Deaf"])

    public = (site.pim.node.log_text() + site.pim.node.admin("/metrics").text
              + json.dumps(site.pim.node.status()))
    assert site.pim.uri in public
    assert not any(secret in public for secret in (caller[4:], "48.2082", "Lena"))


def test_every_kind_of_location_and_encoding_is_shown(site):
    def solid(name, **values):
        inner = "".join(f'<{key} uom="urn:ogc:def:uom:EPSG::{9102 if value < 90 else 9001}">'
                        f"{value}</{key}>" for key, value in values.items())
        return (f'<{name} xmlns="http://www.opengis.net/pidflo/1.0" srsName="urn:ogc:def:crs:EPSG::'
                f'4326"><pos xmlns="http://www.opengis.net/gml">48 16</pos>{inner}</{name}>')

    for location, shape, geometry in [
            (VIENNA, "point", "Point"), (CIVIC, "civic", None),
            (solid("Ellipse", semiMajorAxis=200, semiMinorAxis=100, orientation=9), "ellipse",
             "Polygon"),
            (solid("ArcBand", innerRadius=100, outerRadius=200, startAngle=9, openingAngle=60),
             "arc_band", "Polygon")]:
        _, caller, eds = site.eds(location=location, provided_by=BY_VALUE)
        site.psp.send(site.pim.uri, eds.encode("utf-16"))
        call = site.pim.details(site.pim.wait_for_call(caller))
        assert call["location"]["properties"]["shape"] == shape
        assert (call["location"]["geometry"] or {}).get("type") == geometry
        assert "Öztürk" in call["xml"]


def reference(uri):
    return (f'<EmergencyCallDataReference xmlns="{ADDITIONAL}" ref="{uri}" '
            'purpose="EmergencyCallData.SubscriberInfo"/>')


def held(location):
    return Reply(body='<locationResponse xmlns="urn:ietf:params:xml:ns:geopriv:held">'
                 f"{pemea.pidf(location)}</locationResponse>")


def test_a_bound_call_fetches_its_subscriber_and_its_location(site):
    seq = uuid.uuid4().hex
    site.answers |= {f"/who/{seq}": Reply(body=SUBSCRIBER),
                     f"/Location_Update/{seq}": held((48, 16))}
    _, caller = site.call("Location_Update", msg_seq=seq,
                          provided_by=reference(f"{site.ap.server.origin}/who/{seq}"))
    call = site.pim.wait_for_call(caller, state="waiting")
    locate = f"/api/calls/{call['id']}/location"
    assert site.pim.request("POST", locate).status == 409
    assert site.requests(seq) == []

    def shows(position):
        details = site.pim.details(call)
        return details["subscriber"] and details["location"]["geometry"]["coordinates"] == position

    site.pim.voice(caller)
    wait_until(lambda: shows([16, 48]))
    site.answers[f"/Location_Update/{seq}"] = held((47, 15))
    assert site.pim.request("POST", locate).status == 202
    wait_until(lambda: shows([15, 47]))
    assert site.pim.details(call)["initial_location"] == call["location"]
    asked = {each.path.split("/")[1]: each for each in site.requests(seq)}
    assert (asked["who"].method, asked["who"].peer_names) == ("GET", ["pim.localhost"])
    assert asked["who"].headers["Accept"] == "application/EmergencyCallData.SubscriberInfo+xml"
    assert asked["Location_Update"].headers["Content-Type"] == "application/held+xml"
    assert b"locationRequest" in asked["Location_Update"].body


def test_uris_from_a_message_lead_only_to_listed_aps_over_https(site, lab):
    unlisted, plain = lab.receiver("unlisted.localhost"), lab.receiver(host="ap.localhost")
    site.answers["/moved"] = Reply(307, headers={"Location": unlisted.url})
    for uri in unlisted.url, plain.url, site.other.uri, site.ap.server.origin + "/moved":
        seq, caller = site.call(on_capabilities=uri, provided_by=reference(uri),
                                information={"IM": uri, "Location_Update": uri})
        for kind in "capabilities", "subscriber", "location":
            site.pim.node.wait_for_log("pim_sent", msgSeq=seq, kind=kind, outcome="failed")
        site.pim.wait_for_call(caller, state="bound", confirmation="failed")
    assert unlisted.connections == plain.connections == site.other.server.connections == 0


@pytest.mark.parametrize("reply", [Reply(410), Reply(500), Reply(hang_up=True)])
def test_discovery_4_2_4_is_answered_once_and_leaves_nothing(site, reply):
    seq = uuid.uuid4().hex
    site.answers[f"/capabilities/{seq}"] = reply
    _, caller = site.call("Discovery", "RTT", "Location_Update", msg_seq=seq)
    site.pim.node.wait_for_log("pim_sent", msgSeq=seq, kind="discovery")
    # A later call has been through the store and the sender, so they have had their chance.
    site.ap.wait_for_capabilities(site.call("IM")[0])
    assert site.ap.capabilities(seq) == [["Discovery", "Location_Update"]]
    assert site.pim.calls(caller) == site.neighbour.messages(seq) == []
    assert not is_on_disk(site.pim, caller)


def test_a_long_catch_up_comes_whole(site):
    ring = " ".join(f"{48 + math.sin(n / 500) / 9:.7f} {16 + math.cos(n / 500) / 9:.7f}"
                    for n in [*range(3000), 0])
    polygon = ('<Polygon xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326">'
               f"<exterior><LinearRing><posList>{ring}</posList></LinearRing></exterior></Polygon>")
    callers = [site.call(location=polygon)[1] for _ in range(3)]
    with site.pim.events() as events:
        calls = [call for name, call in events.until("state")
                 if name == "call" and call["callers"][0]["value"] in callers]
    assert [len(call["location"]["geometry"]["coordinates"][0]) for call in calls] == [3001] * 3
    for call in calls:
        site.pim.delete(call)


def test_a_410_drops_the_call(site):
    seq, caller = site.call()
    site.answers[f"/capabilities/{seq}"] = Reply(410)
    with site.pim.events() as events:
        events.until("state")
        [call] = site.pim.voice(caller)
        assert events.until("ended", id=call["id"])[-1][1]["reason"] == "gone"
    assert site.pim.request("GET", f"/api/calls/{call['id']}").status == 404


def test_the_event_stream_resumes_after_a_reconnect(site):
    old = site.pim.wait_for_call(site.call()[1])
    kept = site.pim.wait_for_call(site.call()[1])
    with site.pim.events() as events:
        start = events.until("state")
        assert start[0] == ("reset", {}) and ("call", old) in start
        caller = site.call()[1]
        assert events.until("call", state="waiting")[-1][1]["callers"][0]["value"] == caller

    site.pim.delete(old)
    missed = site.pim.wait_for_call(site.call()[1])
    with site.pim.events(events.last_id) as events:
        resumed = events.until("state")
        assert ("ended", {"id": old["id"], "reason": "deleted"}) in resumed
        assert ("call", missed) in resumed
        assert ("call", kept) not in resumed and ("reset", {}) not in resumed
        site.pim.set_open(False)
        site.pim.set_open(True)
        events.until("state", open=True, overridden=True)
        site.pim.set_open(None)
    with site.pim.events("0123456789abcdef-1") as events:
        assert events.next() == ("reset", {})
    wait_until(lambda: site.pim.node.metric("ecrf_pim_event_streams") == 0)


@pytest.mark.parametrize("path, body, cause", [
    ("/api/calls/voice", "caller=1", "not JSON"), ("/api/calls/voice", "[]", "object"),
    ("/api/calls/voice", {"caller": 431555}, "string"),
    ("/api/calls/voice", {"caller": "1" * 513}, "512"),
    ("/api/calls/voice", {"caller": "Anonymous"}, "anonymous"),
    ("/api/pim/state", {"open": "no"}, "true, false"), ("/api/pim/state", {}, "true, false"),
    ("/api/pim/state", {"open": False, "untill": "2999-01-01T00:00:00Z"}, "only fields"),
    ("/api/pim/state", {"open": False, "until": "2999-01-01T00:00:00"}, "offset"),
    ("/api/pim/state", {"open": False, "until": "2020-01-01T00:00:00Z"}, "passed")])
def test_a_wrong_body_is_refused_with_its_cause(site, path, body, cause):
    response = site.pim.request("POST" if "voice" in path else "PUT", path, body)
    assert response.status == 400 and cause in response.text
    assert not site.pim.json("GET", "/api/pim/state")["overridden"]


def is_on_disk(pim, text):
    return any(text.encode() in path.read_bytes() for path in pim.node.state.glob("pim.sqlite*"))


def test_acknowledged_calls_survive_a_crash_with_their_timers(lab):
    """The second start is on a full disk, which then has room again."""
    site = Site(lab).start(answer_timeout=30)
    pim = site.pim
    _, bound_caller, bound_eds = site.eds("IM")
    site.psp.send(pim.uri, bound_eds)
    bound = pim.details(pim.wait_for_call(bound_caller, confirmation="accepted"))
    waiting = pim.wait_for_call(site.call()[1])
    site.neighbour.server.respond = Reply(delay=60)
    passing, _ = site.call("RTT", "Location_Update")
    site.neighbour.wait_for(msg_seq=passing)
    pim.voice("0699 1")
    pim.set_open(False, until="2999-01-01T01:00:00+0100")
    pim.node.kill()

    site.neighbour.server.respond = site.neighbour.accept
    pim.node.config["pim"]["voice_wait"] = 2
    pim.node.start()
    assert pim.details(bound) == bound and waiting in pim.calls()
    site.neighbour.wait_for(2, msg_seq=passing)
    assert site.psp.send(pim.uri, bound_eds).delivery and len(pim.calls(bound_caller)) == 1
    assert len(site.ap.capabilities(bound["msg_seq"])) == 1
    assert pim.json("GET", "/api/pim/state")["until"] == "2999-01-01T00:00:00Z"
    site.call(callers=["tel:+436991"])
    pim.wait_for_call("tel:+436991", state="bound")

    seq, _ = site.call()
    pim.node.kill()
    with closing(sqlite3.connect(pim.node.state / "pim.sqlite")) as file, file:
        file.execute("UPDATE calls SET message = '<damaged' WHERE id = ?", [waiting["id"]])
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    pim.node.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, usual[1])))
    without_disk = site.call("IM")[1]
    pim.wait_for_call(without_disk, state="bound")
    pim.set_open(True)
    resource.prlimit(pim.node.process.pid, resource.RLIMIT_FSIZE, usual)
    pim.node.wait_for_log("disk_recovered")
    wait_until(lambda: is_on_disk(pim, without_disk))
    assert pim.json("GET", "/api/pim/state")["open"]
    assert waiting["id"] in pim.node.wait_for_log("pim_call_lost")["message"]
    assert pim.details(bound) == bound
    assert site.ap.wait_for_error(seq).reason == "serviceUnavailable"
    assert stat.S_IMODE((pim.node.state / "pim.sqlite").stat().st_mode) == 0o600


def test_a_stuck_disk_delays_no_call(site):
    with closing(sqlite3.connect(site.pim.node.state / "pim.sqlite", timeout=30)) as file:
        file.execute("BEGIN IMMEDIATE")
        seq, caller = site.call("IM")
        assert site.ap.wait_for_capabilities(seq) == ["IM"]
        assert site.pim.node.metric("ecrf_pim_unsaved_total") > 0
        file.rollback()
        wait_until(lambda: file.execute("SELECT 1 FROM calls WHERE instr(message, ?)",
                                        [caller.encode()]).fetchall())


def test_erased_calls_leave_no_bytes_behind(lab):
    site = Site(lab).start(voice_wait=3)
    deleted = site.call("IM")[1]
    wait_until(lambda: is_on_disk(site.pim, deleted))
    site.pim.delete(site.pim.wait_for_call(deleted))
    expiring = site.call("IM", retention="2020-01-01T00:00:00Z")[1]
    _, refused, eds = site.eds("Video", via=[site.psp.uri, site.neighbour.uri])
    assert site.neighbour.send(site.pim.uri, eds).reason == "serviceUnavailable"
    wait_until(lambda: is_on_disk(site.pim, refused))
    wait_until(lambda: not any(is_on_disk(site.pim, each) for each in (deleted, expiring, refused)),
               timeout=90)
    assert site.pim.calls(expiring) == []


def test_one_node_is_psp_and_pim_with_hours_a_limit_and_tokens_that_change(site, lab):
    pim, port = Pim(lab, "both.localhost", capabilities="IM"), free_port()
    psp = f"https://both.localhost:{port}/pemea"
    store = site.store.copy(lab.folder / "both")
    store.entities(site.rows + [pim.row, {"uri": psp, "type": "PSP"}])
    store.routes([{"area": "wien", "uris": pim.uri}]).publish()
    # The zone is fourteen hours ahead of UTC, so by UTC's clocks these hours would be closed.
    hour = datetime.now(timezone(timedelta(hours=14))).hour
    pim.start(store, {"psp": {"listen": f"https://127.0.0.1:{port}", "uri": psp}}, max_calls=1,
              hours=f"{hour}:00-{(hour + 2) % 24}:00", timezone="Pacific/Kiritimati")

    first, second = site.eds("IM", via=[]), site.eds("IM", via=[])
    site.ap.send(psp, first[2])
    assert site.ap.wait_for_capabilities(first[0]) == ["IM"]
    site.ap.send(psp, second[2])
    assert site.ap.wait_for_error(second[0]).reason == "resourceContention"
    assert pim.json("GET", "/api/pim/state")["full"]
    assert pim.node.metric("ecrf_pim_decisions_total", decision="refuse") == 1

    with pim.events() as events:
        events.until("state")
        pim.token = write_tokens(pim.tokens_file, "successor")["successor"]
        pim.node.reload()
        pim.set_open(False)
        rest = list(iter(events.next, None))
        assert "state" not in [name for name, _ in rest]


@pytest.mark.parametrize("keys, message", [
    ({"allow": None}, "nobody may send"),
    ({"hours": "Mon 08:00-18:00"}, "need a time zone"),
    ({"hours": "Mon 8-18", "timezone": "Europe/Vienna"}, "[pim] hours: \"8-18\" is not a period"),
    ({"timezone": "Europe/Wien"}, "[pim] timezone: \"Europe/Wien\" is not a time zone"),
    ({"country_code": "AT"}, "one to three digits")])
def test_a_wrong_setting_is_named(site, lab, keys, message):
    node = Pim(lab).configure(site.store, **({"allow": site.psp.uri} | keys))
    assert message in node.check(status=1).stderr
