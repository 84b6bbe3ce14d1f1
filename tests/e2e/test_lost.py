"""One LoST server: its operations, what clients send it, who it admits, and ecrfctl query."""
import json
import math
import random
import signal
import time
from datetime import datetime, timezone
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from harness import client, lost
from harness.lost import SOS, circle, civic, find_service, point
from harness.paths import reference
from harness.ports import free_port
from harness.programs import ecrfctl
from harness.stores import box
from harness.tokens import write_tokens
from harness.waiting import PATIENCE

WEST, EAST, NOWHERE = point(48.2, 15.2), point(48.5, 16.5), point(-60, 0)
PIM, ASP = "https://pim.west.example/pemea", "https://asp.example/pemea"
NAME = "ecrf.localhost"


def disc(lat, lon, corners):
    turns = [2 * math.pi * (n % corners) / corners for n in range(corners + 1)]
    return {"type": "Polygon",
            "coordinates": [[[lon + math.cos(turn), lat + math.sin(turn)] for turn in turns]]}


@pytest.fixture(scope="module")
def store(shared_lab):
    store = shared_lab.store()
    store.areas("regions", {
        "west": (box(48, 15, 49, 16), 'West & <Co> "Süd"'), "east": box(48, 16, 49, 17),
        "twin": box(48.9, 16.9, 49.1, 17.1), "fine": disc(10, 10, 1500), "huge": disc(10, 20, 2500),
        "svalbard": box(78, 15, 79, 16), "ice": box(78, 16, 79, 17),
        "taveuni": box(-17, 179.9, -16, 180), "lau": box(-17, -180, -16, -179),
        "bay": box(37, -123, 38, -122), "berkshire": box(42, -74, 43, -73),
        "munich": box(48, 11, 49, 12), "wollongong": box(-35, 150, -34, 151)})
    store.areas("sites", {"airport": box(48.4, 15.4, 48.6, 15.6)}, "--priority", "5")
    store.entities(f"""
        uri,type,domain
        {PIM},PIM,
        {ASP},ASP,
        https://psp.localhost/pemea,PSP,
        """)
    store.routes(f"""
        layer,area,service,uris,name,lang,number
        regions,*,{SOS},sip:{{key}}@psap.example,,,112
        regions,west,{SOS},{PIM} sip:west@psap.example,,de,112
        regions,east,{SOS}.fire,sip:fire@east.example,,,122
        regions,wollongong,{SOS}.marine,sip:marine@nsw.example,,,
        regions,wollongong,{SOS}.fire,sip:fire@nsw.example,,,
        regions,bay,{SOS}.police,sip:police@bay.example,,,911
        regions,berkshire,{SOS}.police,sip:police@berkshire.example,,,911
        regions,munich,{SOS}.police,sip:police@munich.example,,,110
        regions,east,urn:service:counseling.children,sip:children@east.example,,,
        sites,airport,{SOS},sip:airport@psap.example,,,
        ,default,{SOS},sip:default@psap.example {ASP},Default route,,112
        """)
    store.table("addresses", """
        country,A1,A3,A6,PC,layer,area
        DE,Bavaria,Munich,Otto-Hahn-Ring,81739,regions,munich
        AT,Ost,Neudorf,,2000,regions,east
        AT,West,Neudorf,,3000,regions,west
        """)
    return store.publish()


@pytest.fixture(scope="module")
def tokens(shared_lab):
    return write_tokens(shared_lab.folder / "tokens.txt", "esrp")


@pytest.fixture(scope="module")
def node(shared_lab, store, tokens):
    return shared_lab.node(store, NAME, lost=lost.anonymous() | {
        "auth": "token anonymous", "tokens": shared_lab.folder / "tokens.txt", "expires": 600})


@pytest.fixture
def url(node):
    return node.url("lost", "/lost")


@pytest.fixture
def ask(url):
    with lost.Connection(url) as connection:
        yield connection.ask


def test_a_mapping_says_everything_about_the_route(ask):
    before = int(time.time())
    answer = ask(find_service(WEST))
    assert answer.uris == ["sip:west@psap.example", PIM]
    assert answer.text("//l:displayName[@xml:lang='de']") == 'West & <Co> "Süd"'
    assert answer.text("//l:service") == SOS and answer.text("//l:serviceNumber") == "112"
    assert answer.text("//pm:destination[@type='PIM']") == PIM
    assert answer.text("l:mapping/@source") == NAME and answer.path == [NAME]
    assert answer.text("l:locationUsed/@id") == "here" and not answer.warnings
    assert before + 600 <= answer.expires <= time.time() + 600


def test_substitution_and_default_are_warned_of(ask):
    police = ask(find_service(WEST, SOS + ".police"))
    assert police.warnings == ["serviceSubstitution"] and police.text("//l:service") == SOS
    default = ask(find_service(NOWHERE, SOS + ".fire", serviceBoundary="value"))
    assert default.warnings == ["serviceSubstitution", "defaultMappingReturned"]
    assert default.text("//pm:destination[@type='ASP']") == ASP
    assert not default.key and not default.rings


def test_a_request_without_a_service_is_an_emergency_call(ask):
    answer = ask(find_service(EAST, None))
    assert answer.uris == ["sip:east@psap.example"] and answer.text("//l:service") == SOS
    assert answer.warnings == ["serviceSubstitution"] and "names no service" in answer.message


@pytest.mark.parametrize("service", ["urn:service:test.sos.fire", "URN:Service:SOS.Fire.Test"])
def test_a_test_service_follows_the_real_one(ask, service):
    answer = ask(find_service(EAST, service))
    assert answer.uris == ["sip:fire@east.example"] and not answer.warnings
    assert answer.text("//l:service") == service


@pytest.mark.parametrize("place, area", [
    (circle(48.2, 15.99, 0), "west"),
    (circle(48.2, 16.001, 3000), "east"),
    (lost.arc_band(48.2, 15.999, 1000, 2000, 45, 90), "east"),
    (lost.ellipse(47.99, 15.2, 5000, 100, 0), "west"),
    (lost.ellipse(47.99, 15.2, 5000, 100, 90), "default"),
    (lost.ellipse(47.99, 15.2, 100, 5000, 90), "west"),
    (lost.polygon([(48.2, 15.9), (48.3, 16.4), (48.1, 16.4)]), "east"),
    (lost.polygon([(48.1, 15.9), (48.3, 16.4), (48.1, 16.4), (48.3, 15.9)]), "east"),
    (circle(78.5, 14.9, 2300), "svalbard"),
    (circle(78.5, 14.9, 2150), "default"),
    (circle(-16.5, 179.95, 50000), "lau"),
    (lost.polygon([(-16.4, 179.95), (-16.4, -179.5), (-16.6, -179.5), (-16.6, 179.95)]), "lau"),
    (circle(-10, 140, 3500000), "wollongong"),
], ids=lambda value: value[:12])
def test_a_shape_goes_to_the_greatest_overlap(ask, place, area):
    assert ask(find_service(place)).uris[0] == f"sip:{area}@psap.example"


def test_a_polygon_may_have_ten_thousand_points(ask):
    def ring(corners):
        points = disc(0, 0, corners)["coordinates"][0]
        return lost.polygon((round(48.5 + lat / 4, 7), round(16.5 + lon / 4, 7))
                            for lon, lat in points)

    assert ask(find_service(ring(10000))).uris == ["sip:east@psap.example"]
    refusal = ask(find_service(ring(10001)))
    assert refusal.errors == ["locationInvalid"] and "10000 points" in refusal.message


@pytest.mark.parametrize("jobs, stall", [(1, 0), (100, 1.6)], ids=["full", "slow"])
def test_a_full_or_slow_queue_gives_estimates_with_a_warning(lab, store, jobs, stall):
    node = lab.node(store, node={"workers": 1}, lost=lost.anonymous(), limits={"jobs": jobs})
    chance = random.Random(4)
    scribble = [(round(chance.uniform(48, 48.8), 4), round(chance.uniform(16, 17), 4))
                for _ in range(400)]
    body = find_service(lost.polygon([(48.2, 15.99), *scribble]))
    connections = [HTTPConnection(urlsplit(node.url("lost")).netloc, timeout=PATIENCE)
                   for _ in range(20)]
    for connection in connections:
        lab.callback(connection.close)
        connection.request("POST", "/", body)
    assert not lost.ask(node.url("lost"), find_service(WEST)).warnings
    node.signal(signal.SIGSTOP)
    time.sleep(stall)
    node.signal(signal.SIGCONT)
    answers = [lost.Answer(connection.getresponse().read()) for connection in connections]
    assert {answer.uris[0] for answer in answers} == {"sip:east@psap.example"}
    assert ["internalError"] in [answer.warnings for answer in answers]
    node.wait_for_log("lost", simplified=True)


def test_only_an_authenticated_client_gets_every_overlapping_mapping(url, tokens):
    body = find_service(point(48.95, 16.95))
    every = ["sip:twin@psap.example", "sip:east@psap.example"]
    assert lost.ask(url, body, token=tokens["esrp"]).all("//l:uri/text()") == every
    assert lost.ask(url, body).all("//l:uri/text()") == every[:1]


def ring_area(ring):
    return abs(sum(a[0] * b[1] - b[0] * a[1] for a, b in zip(ring, ring[1:]))) / 2


def test_a_boundary_is_the_same_by_value_and_by_reference(ask):
    by_value = ask(find_service(WEST, serviceBoundary="value"))
    assert len(by_value.all("//l:serviceBoundary")) == 1 and not by_value.all("//gml:interior")
    assert sum(map(ring_area, by_value.rings)) == pytest.approx(1 - 0.2 * 0.2)
    assert ask(lost.get_boundary(ask(find_service(WEST)).key)).rings == by_value.rings


def test_a_large_boundary_goes_by_reference(ask):
    assert len(ask(find_service(point(10, 10), serviceBoundary="value")).rings[0]) == 1501
    huge = ask(find_service(point(10, 20), serviceBoundary="value"))
    assert not huge.rings
    assert len(ask(lost.get_boundary(huge.key)).rings[0]) == 2501


def test_services_are_listed_one_level_at_a_time(ask):
    assert ask(lost.list_services()).services == ["urn:service:counseling", SOS]
    assert ask(lost.list_services(SOS + ".fire")).services == []
    assert ask(lost.list_services_at(WEST)).services == [SOS]
    assert ask(lost.list_services_at(EAST, SOS)).services == [SOS + ".fire"]


def test_an_address_that_fits_two_answers_is_not_guessed(ask):
    assert ask(find_service(civic(A3="NEUDORF", PC="2000"))).uris == ["sip:east@psap.example"]
    assert ask(find_service(civic(country="AT", A3="Neudorf"))).warnings == [
        "defaultMappingReturned"]


def test_the_rfc_examples_get_what_their_figures_call_for(ask):
    def figure(number):
        [file] = reference("specs/rfc5222-examples").glob(f"fig{number:02}-*.xml")
        return ask(file.read_bytes())

    for number, town in (1, "bay"), (3, "munich"), (5, "munich"), (7, "bay"), (15, "berkshire"):
        answer = figure(number)
        assert answer.uris == [f"sip:police@{town}.example"] and not answer.warnings
    assert figure(1).rings and figure(7).key
    assert figure(3).text("//l:serviceBoundary[@profile='civic']/ca:civicAddress/ca:A3") == "Munich"
    assert not figure(3).all("l:locationValidation")
    assert [element.text for element in figure(5).all("l:locationValidation/*")] == [
        "ca:country ca:A1 ca:A3 ca:A6", "ca:PC", "ca:HNO"]
    assert figure(9).errors == ["notFound"]
    assert figure(11).services == [SOS + ".fire", SOS + ".marine", SOS + ".police"]
    assert figure(13).services == [SOS + ".fire", SOS + ".marine"]
    assert figure(15).text("l:locationUsed/@id") == "DEF 345"


@pytest.mark.parametrize("body, error, cause", [
    ("", "badRequest", "empty"),
    (find_service(WEST)[:-5], "badRequest", "line 1"),
    ('<!DOCTYPE a [<!ENTITY b "c">]>' + find_service(WEST), "badRequest", "DOCTYPE"),
    (lost.request("findServiceResponse"), "badRequest", "not a LoST request"),
    (find_service(WEST, "urn:service:pizza"), "serviceNotImplemented", "urn:service:pizza"),
    (find_service(WEST, "urn:service:counseling.children"), "notFound", "no area"),
    (find_service(point(91, 0)), "locationInvalid", "latitude"),
    (find_service(point("&lt;ü" * 30, 0)), "locationInvalid", "not a number"),
    (find_service(WEST.replace("4326", "3857")), "SRSInvalid", "3857"),
    (find_service(WEST).replace("geodetic-2d", "civic"), "locationInvalid", "civic"),
    (find_service(WEST).replace("geodetic-2d", "hex"), "locationProfileUnrecognized", "hex"),
    (find_service(WEST, after=lost.path("a.example", NAME.upper())), "loop", "before"),
], ids=lambda value: value[:30])
def test_an_error_names_its_cause(ask, body, error, cause):
    answer = ask(body)
    assert answer.errors == [error] and cause in answer.message


@pytest.mark.parametrize("declared, codec", [
    ("UTF-8", "utf-8-sig"), ("UTF-16", "utf-16"), ("UTF-16BE", "utf-16-be"),
    ("ISO-8859-1", "latin-1")])
def test_any_declared_encoding_is_read(ask, declared, codec):
    body = f'<?xml version="1.0" encoding="{declared}"?>' + find_service(EAST)
    answer = ask(body.replace("here", "über").encode(codec))
    assert answer.uris == ["sip:east@psap.example"] and answer.text("//@id") == "über"


@pytest.mark.parametrize("kind", [None, "application/lost+xml;charset=utf-8", "application/xml",
                                  "application/x-www-form-urlencoded"])
def test_the_content_type_does_not_matter(ask, kind):
    headers = {"Content-Type": kind} if kind else {}
    assert ask(find_service(EAST), headers).uris == ["sip:east@psap.example"]


def test_the_path_is_continued_and_a_missing_id_is_not_made_up(ask):
    body = find_service(EAST, after=lost.path("first.example", "localhost"))
    answer = ask(body.replace(' id="here" profile="geodetic-2d"', ""))
    assert answer.path == ["first.example", NAME] and not answer.all("l:locationUsed")


@pytest.mark.parametrize("path", ["/", "/LoST", "/service", "/lost/v1?x=1"])
def test_a_post_to_any_path_is_lost(node, url, path):
    assert lost.ask(node.url("lost", path), find_service(EAST)).uris == ["sip:east@psap.example"]
    assert client.get(url).status == 405


def test_a_request_is_counted_and_logged_without_its_location(node, ask):
    def counts():
        return [node.metric("ecrf_lost_requests_total", outcome="found") or 0,
                node.metric("ecrf_lost_request_duration_seconds_count")]

    before = counts()
    ask(find_service(point(48.123456, 16.654321), "urn:service:counseling.children"))
    assert counts() == [count + 1 for count in before]
    line = node.wait_for_log("lost", uri="sip:children@east.example")
    assert (line["client"], line["outcome"], line["revision"]) == ("anonymous", "found", 1)
    assert "48.123" not in node.log_text()


def test_a_timed_route_switches_on_the_second_and_bounds_expiry(lab):
    def stamp(moment):
        return datetime.fromtimestamp(moment, timezone.utc).isoformat()

    store = lab.store().areas("regions", {"east": box(48, 16, 49, 17)})
    node = lab.node(store.routes("area,uris\n*,sip:day@psap.example").publish(),
                    lost=lost.anonymous())
    start = int(time.time()) + 3
    store.routes(f"""
        area,uris,from,until
        *,sip:day@psap.example,,
        *,sip:night@psap.example,{stamp(start)},{stamp(start + 900)}
        """)
    node.publish()
    with lost.Connection(node.url("lost")) as connection:
        while True:
            sent, answer = time.time(), connection.ask(find_service(EAST))
            if answer.uris != ["sip:day@psap.example"]:
                break
            assert sent < start and answer.expires == start
            time.sleep(0.05)
    assert answer.uris == ["sip:night@psap.example"] and time.time() >= start
    assert answer.expires == start + 900


def test_each_credential_admits_its_own(lab, store, pki, other_pki):
    tokens = write_tokens(lab.folder / "tokens.txt", "esrp")
    node = lab.node(store, NAME, lost={"listen": f"https://127.0.0.1:{free_port()}",
                                       "auth": "entity token", "tokens": lab.folder / "tokens.txt"})

    def status(identity=None, **options):
        return client.post(node.url("lost"), find_service(EAST), identity=identity, ca=pki.ca,
                           **options).status

    assert status(pki.identity("psp.localhost")) == status(token=tokens["esrp"]) == 200
    assert status() == status(token="wrong") == 401
    assert status(pki.identity("stranger.localhost")) in (401, 403)

    listed = pki.identity("psp.localhost")
    (lab.folder / "token").write_text(tokens["esrp"] + "\n")
    query = ("query", node.url("lost"), 48.5, 16.5, "--ca", pki.ca)
    assert "sip:east@" in ecrfctl(*query, "--cert", listed.certificate, "--key", listed.key).stdout
    assert "sip:east@" in ecrfctl(*query, "--token-file", lab.folder / "token").stdout
    assert "--token-file" in ecrfctl(*query, status=1).stderr

    node.config["lost"] |= {"auth": "certificate", "tokens": None, "ca": other_pki.ca}
    node.restart()
    assert status(other_pki.identity("anyone.localhost")) == 200
    assert status(listed) == 403


def test_query_prints_the_answer_for_people_and_as_json(url):
    printed = ecrfctl("query", url, "48.2,", "15,2", "--service", SOS + ".police")
    assert f"{PIM} (PIM)" in printed.stdout and "serviceSubstitution" in printed.stderr
    result = json.loads(ecrfctl("query", url, -16.5, -179.5, "--radius", 50, "--json").stdout)
    assert result["outcome"] == "found" and result["path"] == [NAME]
    assert result["mappings"][0]["uris"] == ["sip:lau@psap.example"]


def test_query_says_what_went_wrong(url):
    refused = ecrfctl("query", url, 0, 0, "--service", "urn:service:pizza", "--json", status=1)
    assert json.loads(refused.stdout)["errors"][0]["type"] == "serviceNotImplemented"
    assert "latitude" in ecrfctl("query", url, 91, 0, status=2).stderr
    closed = f"127.0.0.1:{free_port()}"
    assert closed in ecrfctl("query", f"http://{closed}/", 0, 0, status=1).stderr
