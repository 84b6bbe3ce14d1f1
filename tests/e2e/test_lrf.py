"""The LRF over HTTP: who may ask, what is answered, and how long records and keys last."""
import json
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from harness import client, lost
from harness.lrf import (ABROAD, AREAS, CELLS, HELD, HELD_NS, NORTH, NORTH_CELL, SOUTH, SOUTH_CELL,
                         Lrf, held_request, place_in)
from harness.pemea import pidf
from harness.receiver import Reply
from harness.stores import box

KEYS = ["2125550100", "2125550101"]
POOL = f"sip:sos@south.example {KEYS[0]}-{KEYS[1]}"
NEARBY = (49.56, 6.11)


@pytest.fixture(scope="module")
def store(shared_lab):
    store = shared_lab.store().areas("regions", AREAS | {"child": box(40, 5, 41, 7)})
    return store.table("cells", CELLS).routes("""
        area,uris,name,server
        south,tel:+352112001 sip:sos@south.example,South,
        north,sip:sos@north.example,North,
        child,sip:stand-in@child.example,,ecrf.child.example
        default,sip:sos@default.example,Default,
        """).publish()


@pytest.fixture(scope="module")
def lis(shared_lab):
    return shared_lab.receiver("lis.localhost")


@pytest.fixture(scope="module")
def child(shared_lab):
    return shared_lab.receiver(respond=Reply(500))


@pytest.fixture(scope="module")
def lrf(shared_lab, store, lis, child):
    return Lrf(shared_lab, store, ["sip:sos@north.example +35280001000-+35280001999 psap"],
               {"servers": {"ecrf.child.example": child.url}}, location_servers=lis.origin)


def held_answer(place):
    return Reply(body=f'<locationResponse xmlns="{HELD_NS}">{pidf(place)}</locationResponse>')


def test_a_route_says_where_to_and_why_and_the_log_does_not_say_who(lrf):
    route = lrf.route(body=pidf(NEARBY), access=SOUTH_CELL, identity="<tel:+352621000111>")
    assert route | {"call": None, "location_uri": None} == {
        "outcome": "found", "service": "urn:service:sos", "name": "South",
        "addresses": ["sip:sos@south.example", "tel:+352112001"],
        "addresses_text": "sip:sos@south.example tel:+352112001",
        "last_routing_option": "sip:sos@default.example", "source": "handset",
        "check": "consistent", "distance": 1327, "notes": [], "revision": 1,
        "call": None, "location_uri": None}
    secret = route["location_uri"].removeprefix(lrf.uri + "/locations/")
    line = lrf.node.wait_for_log("lrf_route", record=secret[:8])
    assert (line["client"], line["uri"]) == ("ecscf", "sip:sos@south.example")
    assert lrf.node.metric("ecrf_lrf_routes_total", outcome="found", source="handset") >= 1
    shown = lrf.node.log_text() + json.dumps(lrf.node.status())
    assert len(secret) == 48 and '"cells": 2' in shown
    assert not any(part in shown for part in (secret, "621000111", "49.56", SOUTH_CELL[-16:]))


@pytest.mark.parametrize("fields, psap, source, note", [
    ({"body": pidf(NORTH), "access": SOUTH_CELL}, "south", "network", None),
    ({"body": pidf(NORTH), "access": SOUTH_CELL[:-1] + "9"}, "north", "handset", "not in the"),
    ({"body": "<presence", "access": NORTH_CELL}, "north", "network", "PIDF-LO is not usable"),
    ({"body": pidf(NORTH), "geolocation_routing": "no"}, "default", "none", "forbids"),
    ({"body": pidf(ABROAD)}, "default", "handset", None),
    ({"access": b"\xff\0;;,=\"", "identity": b"<\xfe"}, "default", "none", "names no cell"),
    ({"access": NORTH_CELL, "service": "112"}, "north", "network", "service is missing"),
    ({"access": NORTH_CELL, "call": None}, "north", "network", "no record is kept"),
    ({"body": pidf((40.5, 6))}, "child", "handset", "ecrf.child.example"),
])
def test_whatever_is_amiss_the_call_gets_a_route(lrf, fields, psap, source, note):
    route = lrf.route(**fields)
    assert route["addresses"][0].endswith(f"@{psap}.example") and route["source"] == source
    assert note in route["notes"][0] if note else not route["notes"]


def test_ecscfs_and_psaps_have_separate_rights(lrf, other_pki):
    route = lrf.route(access=NORTH_CELL)
    uri, by_key = route["location_uri"], f"/keys/{route['esqk']}"
    assert [lrf.post(path, "psap", call=route["call"]).status
            for path in ("/calls", "/calls/update", "/calls/end")] == [403] * 3
    assert [lrf.fetch(path, reader="ecscf").status for path in (uri, by_key)] == [403] * 2
    assert client.get(uri, ca=lrf.pki.ca).status == 401
    for identity in lrf.pki.identity("stranger.localhost"), other_pki.identity("psap.localhost"):
        assert client.get(uri, identity=identity, ca=lrf.pki.ca).status in (401, 403)
    assert not lrf.end(route["call"], sender="other-ecscf")
    # The pool names its reader, while the location URI is its own proof.
    assert [lrf.fetch(path, reader="other-psap").status for path in (uri, by_key)] == [200, 404]
    for spelling in "+", "%2B", "":
        assert place_in(lrf.fetch(by_key.replace("+", spelling), reader="psap")) == NORTH
    assert lrf.fetch(uri[:-1]).status == 404


def test_wrong_requests_are_told_what_is_right(lrf):
    token = lrf.tokens["ecscf"]
    refusal = client.post(lrf.plain + "/calls", '{"call": "a"}', token=token)
    assert refusal.status == 400 and "send a form" in refusal.text
    assert client.get(lrf.plain + "/calls", token=token).status == 405
    assert client.get(lrf.plain + "/lost", token=token).status == 404
    assert lrf.post("/calls/end", service="x").status == 400
    assert lrf.post("/calls/update", call="never").status == 404


def test_a_psap_gets_the_initial_or_the_latest_location(lrf):
    route = lrf.route(body=pidf(NEARBY), access=SOUTH_CELL)
    call, uri = route["call"], route["location_uri"]
    assert not lrf.update(call, access=SOUTH_CELL)["updated"]
    assert not lrf.update(call, body="<broken")["updated"]
    assert place_in(lrf.fetch(uri)) == NEARBY
    assert lrf.update(call, access=NORTH_CELL)["updated"]
    answer = lrf.fetch(uri, held_request(responseTime="emergencyDispatch"))
    assert (answer.headers["Content-Type"], answer.headers["Cache-Control"]) == (HELD, "no-store")
    assert place_in(answer) == NORTH and "<method>Cell</method>" in answer.text
    assert place_in(lrf.fetch(uri, held_request(responseTime="emergencyRouting"))) == NEARBY
    bare = lrf.fetch(uri + "?location=initial", accept="application/pidf+xml")
    assert place_in(bare) == NEARBY and "locationResponse" not in bare.text
    assert place_in(lrf.fetch(uri + "?location=first")) == "requestError"
    assert place_in(lrf.fetch(uri, "<no")) == "xmlError"


def test_a_location_uri_is_dereferenced_for_routing_and_again_for_dispatch(lrf, lis):
    lis.script = [held_answer(SOUTH), held_answer(NEARBY), Reply(503)]
    route = lrf.route(geolocation=f"<cid:gone>, <{lis.origin}/loc/1>;inserted-by=ue")
    assert (route["name"], route["source"], route["notes"]) == ("South", "reference", [])
    places = [place_in(lrf.fetch(route["location_uri"] + query))
              for query in ("", "", "?location=initial")]
    assert places == [NEARBY, NEARBY, SOUTH]
    routing, dispatch, _ = lis.requests[-3:]
    assert (routing.path, routing.headers["Accept"]) == ("/loc/1", HELD)
    assert b"emergencyRouting" in routing.body and b"emergencyDispatch" in dispatch.body


def test_only_configured_servers_are_asked_and_none_can_lose_a_call(lrf, lis, lab):
    other = lab.receiver("lis.localhost", respond=held_answer(SOUTH))
    unknown = f'<error xmlns="{HELD_NS}" code="locationUnknown"/>'
    lis.script = [Reply(302, headers={"Location": other.url}), Reply(body=unknown),
                  Reply(hang_up=True), Reply(hang_up=True)]
    for url in other.url, lis.url, lis.url, lis.url:
        route = lrf.route(geolocation=f"<{url}>", access=NORTH_CELL)
        assert (route["name"], route["source"]) == ("North", "network")
        assert ("configured" if url == other.url else "server gave no") in route["notes"][0]
    assert other.connections == 0


def test_a_slow_location_server_is_left_behind_and_the_handset_may_be_trusted(lab, store):
    slow = lab.receiver(respond=Reply(delay=600))
    lrf = Lrf(lab, store, location_servers=slow.origin, held_timeout=0.2, on_conflict="handset",
              commit_timeout=0.001, max_calls=1, last_resort="tel:+352112999")
    assert lrf.route(geolocation=f"<{slow.url}>", access=NORTH_CELL)["name"] == "North"
    route = lrf.route(body=pidf(NORTH), access=SOUTH_CELL)
    assert (route["name"], route["check"], route["last_routing_option"], route["notes"]) == (
        "North", "conflict", "tel:+352112999", ["there is no room for a record"])


def test_calls_at_once_never_share_a_key(lrf):
    with ThreadPoolExecutor(8) as pool:
        routes = list(pool.map(lambda _: lrf.route(access=NORTH_CELL), range(64)))
        assert len({route["esqk"] for route in routes}) == 64
        assert all(pool.map(lambda route: lrf.end(route["call"]), routes))


def test_records_and_keys_outlive_a_crash_and_go_when_the_call_ends(lab, store):
    # The second address may be another PSAP's, so its keys are not used, even as a reserve.
    lrf = Lrf(lab, store, ["tel:+352112001 2125550900", POOL])
    first, second, third = (lrf.route(access=SOUTH_CELL, identity=f"<sip:caller{n}@ue.example>")
                            for n in range(3))
    assert [first["esqk"], second["esqk"], third.get("esqk")] == [*KEYS, None]
    assert third["name"] == "South" and lrf.node.metric("ecrf_lrf_shortages_total", of="key") == 1
    lrf.update(first["call"], body=pidf(NEARBY))
    record = lrf.record(first["location_uri"])
    assert lrf.end(second["call"]) and not lrf.end(second["call"])
    lrf.node.kill()

    lrf.node.start()
    assert lrf.record(f"/keys/{KEYS[0]}") == record and lrf.calls() == 2
    assert lrf.fetch(second["location_uri"]).status == 404
    again = lrf.route(call=first["call"], access=SOUTH_CELL, identity="<sip:caller0@ue.example>")
    assert (again["esqk"], again["location_uri"]) == (KEYS[0], first["location_uri"])
    assert lrf.route(access=SOUTH_CELL)["esqk"] == KEYS[1]
    assert lrf.end(first["call"])
    lrf.node.stop()
    on_disk = b"".join(path.read_bytes() for path in lrf.node.state.glob("lrf.sqlite*"))
    assert [f"caller{n}".encode() in on_disk for n in range(3)] == [False, False, True]

    lrf.node.config["lrf"]["max_age"] = 0.3
    lrf.node.start().wait_for_log("lrf_end", count=2, reason="expired")
    route = lrf.route(access=SOUTH_CELL)
    lrf.node.wait_for_log("lrf_end", count=3, reason="expired")
    assert lrf.fetch(route["location_uri"]).status == 404
    assert lrf.node.metric("ecrf_lrf_free_keys", destination="sip:sos@south.example") == 2


def test_a_slow_disk_is_counted_and_a_damaged_record_stops_no_start(lab, store):
    lrf = Lrf(lab, store, [POOL], commit_timeout=0.05)
    path = lrf.node.state / "lrf.sqlite"
    with closing(sqlite3.connect(path, timeout=30)) as obstacle:
        obstacle.execute("BEGIN IMMEDIATE")
        damaged, whole = lrf.route(access=SOUTH_CELL), lrf.route(access=SOUTH_CELL)
    assert lrf.node.metric("ecrf_lrf_unsaved_total") == 2 and lrf.node.log("lrf_disk_slow")
    lrf.node.stop()
    with closing(sqlite3.connect(path)) as calls, calls:
        calls.execute("UPDATE calls SET service = '' WHERE esqk = ?", [damaged["esqk"]])
    lrf.node.start().wait_for_log("lrf_call_lost")
    assert [lrf.fetch(route["location_uri"]).status for route in (damaged, whole)] == [404, 200]


def test_no_key_is_handed_out_while_the_earlier_calls_cannot_be_read(lab, store):
    lrf = Lrf(lab, store, [POOL])
    lasting, ending = lrf.route(access=SOUTH_CELL), lrf.route(access=SOUTH_CELL)
    lrf.node.stop()
    path = lrf.node.state / "lrf.sqlite"
    aside = path.rename(lab.folder / "aside")
    path.mkdir()
    lrf.node.start()
    meanwhile = lrf.route(access=SOUTH_CELL)
    assert meanwhile["name"] == "South" and "esqk" not in meanwhile
    lrf.end(ending["call"])

    lrf.node.signal(signal.SIGSTOP)
    path.rmdir()
    aside.rename(path)
    lrf.node.signal(signal.SIGCONT)
    lrf.node.wait_for_log("disk_recovered")
    assert [lrf.fetch(route["location_uri"]).status
            for route in (lasting, ending, meanwhile)] == [200, 404, 200]
    assert lrf.route(access=SOUTH_CELL)["esqk"] == ending["esqk"]


def test_a_node_without_a_revision_sends_the_ecscf_elsewhere_and_then_follows_revisions(lab):
    store = lab.store().areas("regions", AREAS).routes("area,uris\n*,sip:{key}@psap.example")
    lrf = Lrf(lab, store)
    assert lrf.post("/calls", call="a").status == 503
    lrf.node.publish()
    assert lrf.route(access=NORTH_CELL)["outcome"] == "no_route"
    assert "a call without a location has no route" in lrf.node.log_text()
    store.table("cells", CELLS)
    lrf.node.publish()
    assert lrf.route(access=NORTH_CELL)["addresses"] == ["sip:north@psap.example"]


def test_a_civic_address_routes_and_reaches_the_psap(lab, store):
    copy = store.copy(lab.folder / "civic")
    copy.table("addresses", "country,A3,layer,area\nLU,Wiltz,regions,north").publish()
    lrf = Lrf(lab, copy)
    known = lrf.route(body=pidf(lost.civic(country="LU", A3="Wiltz")), access=SOUTH_CELL)
    assert (known["name"], known["source"], known["check"]) == ("North", "handset", "unchecked")
    assert "Wiltz" in lrf.record(known["location_uri"])["latest"]["civic_xml"]
    unknown = lrf.route(body=pidf(lost.civic(country="FR", A3="Metz")), access=SOUTH_CELL)
    assert (unknown["name"], unknown["source"]) == ("South", "network")


@pytest.mark.parametrize("keys, complaint", [
    ({"auth": "anonymous"}, "anonymous"),
    ({"ecscf": None}, "ecscf"),
    ({"last_resort": "https://psap.example"}, "is not a sip, sips or tel URI"),
    ({"uri": "http://lrf.example"}, "need https"),
    ({"uri": "https://lrf.example/lrf"}, "no path"),
    ({"uri": "https://lrf2.example", "pools": [POOL]}, "no line starts with"),
    ({"pools": [POOL, POOL]}, "line 2: some of these keys are in line 1 too"),
    ({"pools": [POOL + " nobody"]}, "nobody is not in psap"),
])
def test_a_wrong_configuration_is_refused(lab, store, keys, complaint):
    assert complaint in Lrf(lab, store, start=False, **keys).node.check(status=1).stderr
