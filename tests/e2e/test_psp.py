"""The PSP and the ASP: who is admitted, and where an EDS goes."""
import json
from xml.etree import ElementTree

import pytest

from harness import client, pemea
from harness.paths import reference
from harness.pemea import Ap, Hop, Message
from harness.ports import free_port
from harness.programs import ecrfctl
from harness.psp_region import ABROAD, Region
from harness.receiver import Reply
from harness.stores import LISBON, VIENNA, write_csv
from harness.tokens import write_tokens

POLICE = {"serviceUrn": "urn:service:sos.police"}
FIRE = {"serviceUrn": "urn:service:sos.fire"}


@pytest.fixture(scope="module")
def region(shared_lab):
    region = Region(shared_lab)
    region.add("city")
    region.add("far", "PSP")
    police = region.add("police")
    region.last = region.add("last", "ASP")
    region.guest = Ap(shared_lab, "app.guest.localhost")
    region.entities.append(region.guest.row())
    region.routes += [
        {"area": "city", "service": POLICE["serviceUrn"], "uris": police.uri},
        {"area": "city", "service": FIRE["serviceUrn"], "uris": "sip:fire@city.example"}]
    region.add("voice")
    region.routes[-1]["uris"] = "sip:sos@voice.example"
    return region.publish()


@pytest.fixture(scope="module")
def tokens(shared_lab):
    return write_tokens(shared_lab.folder / "tokens.txt", "psp")


@pytest.fixture(scope="module")
def psp(region, tokens):
    lost = {"listen": f"https://127.0.0.1:{free_port()} http://127.0.0.1:{free_port()}",
            "auth": "entity token", "tokens": region.lab.folder / "tokens.txt"}
    return region.psp({"lost": lost}, last_resort=region.last.uri)


def status_for(node, body, identity):
    return client.post(node.url("psp", "/pemea"), body, identity=identity,
                       ca=node.identity.ca).status


@pytest.mark.parametrize("ns", [pemea.NS, pemea.EENA_NS])
def test_an_eds_reaches_a_pim_that_demands_a_certificate(region, psp, ns):
    city = region.hops["city"]
    edr = region.call(psp, "city", ns=ns)
    assert (edr.kind, edr.ns, edr.delivery) == ("emergencyDataReceived", ns, ("PSAP", city.uri))
    assert (edr.nodes, edr.positions) == ([region.ap.uri, region.uri], [0, 1])

    [eds] = city.wait_for(msg_seq=edr.msg_seq)
    assert (eds.ns, eds.ttl, eds.nodes, eds.positions) == (ns, 4, edr.nodes, edr.positions)
    assert eds.hops[1].get("timeStamp") == edr.hops[1].get("timeStamp")
    request = city.server.requests[-1]
    assert (request.path, request.peer_names) == ("/pemea", ["psp.localhost"])
    headers = {"Content-Type": pemea.CONTENT_TYPE, "Accept": "application/xml",
               "Connection": "close"}
    assert {name: request.headers[name] for name in headers} == headers
    assert "private" in request.headers["Cache-Control"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_what_is_not_understood_passes_through_whole(region, psp, encoding):
    extra = ('\n <!-- note --><?keep this?><x:more xmlns:x="urn:x" xmlns:spare="urn:spare" '
             'x:a="1&#10;&quot;2" xml:lang="de">Grüße &amp; <![CDATA[<b>]]>&#13;<none xmlns=""/>'
             "</x:more>\n")
    text = region.ap.eds(region.at("city"), extra=extra, tags={"mood": "calm"},
                         information={"IM": "https://ap.localhost/im?a&b"})
    text = text.replace(' ttl="5"', ' xmlns:y="urn:y" y:ttl="9" ttl="5" local="yes"')
    body = f"<!-- before -->{text}<!-- after -->".encode(encoding)
    [eds] = region.hops["city"].wait_for(msg_seq=region.send(psp, body).msg_seq)
    assert eds.canonical(hops=1) == Message(body).canonical()
    assert eds.ttl == 4


def outcomes(region, node):
    """What the node makes of one message of each kind."""
    def outcome(place, **options):
        answer = region.call(node, place, **options)
        return answer.reason or answer.delivery

    city, asp = region.at("city"), region.asp.uri
    civic = ('<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">'
             "<country>PT</country></civicAddress>")
    return {
        "point": outcome("city"), "circle": outcome(pemea.circle(*city, 30)),
        "police": outcome("city", tags=POLICE), "fire": outcome("city", tags=FIRE),
        "substituted": outcome("far", tags=POLICE), "abroad": outcome(ABROAD),
        "civic": outcome(civic), "voice only": outcome("voice"),
        "unknown service": outcome("city", tags={"serviceUrn": "urn:service:counseling"}),
        "back again": outcome(ABROAD, via=[asp]), "no roaming": outcome(ABROAD, ttl=1),
        "private": outcome(ABROAD, retransmit="no"), "twice": outcome("city", via=[asp],
                                                                      positions=[0, 0]),
        "nowhere": outcome(""),
    }


def test_each_kind_of_message_gets_its_answer(region, psp):
    uri = {name: hop.uri for name, hop in region.hops.items()}
    assert outcomes(region, psp) == {
        "point": ("PSAP", uri["city"]), "circle": ("PSAP", uri["city"]),
        "police": ("PSAP", uri["police"]), "fire": ("PSAP", uri["city"]),
        "substituted": ("PSP", uri["far"]), "abroad": ("ASP", region.asp.uri),
        "civic": ("ASP", region.asp.uri), "voice only": ("ASP", uri["last"]),
        "unknown service": ("ASP", uri["last"]), "back again": "circularRoute",
        "no roaming": "ttlExhausted", "private": "noRoute", "twice": "duplicateHopPosition",
        "nowhere": "badMessage"}


@pytest.mark.parametrize("credential", ["certificate", "token"])
def test_step_3_a_remote_ecrf_gives_the_same_decisions(region, psp, tokens, credential, lab):
    keys = {"ecrf": psp.url("lost", "/lost", "https:")}
    if credential == "token":
        (lab.folder / "token").write_text(tokens["psp"] + "\n")
        keys = {"ecrf": psp.url("lost", "/lost", "http:"), "ecrf_token_file": lab.folder / "token"}
    without_routes = lab.store().entities(region.entities).publish()
    node = region.psp(store=without_routes, last_resort=region.last.uri, **keys)
    assert outcomes(region, node) == outcomes(region, psp)


def test_step_2_the_ecrf_is_asked_and_its_failure_leads_to_the_last_resort(region, lab):
    ecrf = lab.receiver(respond=Reply(500))
    token = lab.folder / "token"
    token.write_text("first")
    node = region.psp(ecrf=ecrf.url, ecrf_token_file=token, last_resort=region.last.uri)
    assert region.call(node, "city", tags=POLICE).delivery == ("ASP", region.last.uri)
    [asked] = ecrf.requests
    query = ElementTree.fromstring(asked.body)
    assert query.findtext("{*}service") == POLICE["serviceUrn"]
    assert tuple(map(float, query.findtext(".//{*}pos").split())) == region.at("city")
    assert "500" in node.wait_for_log("psp_decision", basis="last_resort")["ecrf_problem"]

    token.write_text("second")
    node.reload()
    region.call(node, "city")
    assert [each.headers["Authorization"] for each in ecrf.requests] == [
        "Bearer first", "Bearer second"]


def test_step_4a_and_5_a_mapping_has_the_https_uri_among_the_others(region, psp):
    [mapping] = json.loads(ecrfctl(
        "query", psp.url("lost", "/lost", "https:"), *region.at("city"), "--json", "--ca",
        psp.identity.ca, "--cert", psp.identity.certificate, "--key", psp.identity.key,
    ).stdout)["mappings"]
    assert mapping["uris"] == ["sip:sos@city.example", region.hops["city"].uri]


def refusal_of_route(region, area, uri):
    table = write_csv(region.lab.folder / "refused.csv", [{"area": area, "uris": uri}])
    return region.store.ctl("routes", table, status=1).stderr


def test_step_4b_a_route_to_an_unlisted_entity_is_refused(region):
    assert "unlisted.example" in refusal_of_route(region, "city", "https://unlisted.example/")


def test_step_4c_a_route_to_an_ap_is_refused(region):
    assert region.ap.uri in refusal_of_route(region, "city", region.ap.uri)


def test_step_6_a_default_mapping_must_name_an_asp(region):
    assert "ASP" in refusal_of_route(region, "default", region.hops["far"].uri)


@pytest.mark.parametrize("body", [b"", b"\xff\x00", b"<a", b"<!DOCTYPE a><a/>", b"<a/>"])
def test_what_is_no_eds_is_a_bad_message(region, psp, body):
    error = region.send(psp, body)
    assert (error.reason, error.msg_seq, error.nodes, error.positions) == (
        "badMessage", "unknown", [region.uri], [0])


def test_a_stranger_gets_403(region, psp, pki, other_pki):
    body = region.ap.eds(region.at("city"), msg_seq="stranger")
    for identity in (None, pki.identity("stranger.localhost"), other_pki.identity("ap.localhost"),
                     pki.issue("ap.localhost", days=-1), pki.issue(common_name="ap.localhost"),
                     pki.issue("guest.localhost"), pki.issue("*.app.guest.localhost")):
        assert status_for(psp, body, identity) == 403, identity
    assert not region.hops["city"].messages("stranger")


def test_a_wildcard_stands_for_one_label(region, psp, pki):
    body = region.guest.eds(region.at("city"), msg_seq="wildcard")
    assert status_for(psp, body, pki.issue("*.guest.localhost")) == 200
    assert psp.wait_for_log("psp_decision", msgSeq="wildcard")["sender"] == region.guest.uri


def test_only_a_post_to_the_path_of_uri_is_taken(region, psp):
    with client.Client(psp.url("psp"), identity=region.ap.identity) as ap:
        assert ap.post(region.ap.eds(), "/pemea/").status == 200
        assert ap.post(region.ap.eds(), "/pemea2").status == 404
        assert ap.get("/pemea").status == 405


def test_the_white_list_keeps_out_senders_and_roaming_calls(region):
    node = region.psp(allow=[region.ap.uri, region.asp.uri])
    place = region.at("city")
    assert status_for(node, region.ap.eds(place), region.guest.identity) == 403
    roaming = {"location": place, "via": [region.asp.uri]}
    assert region.send(node, region.guest.eds(**roaming), region.asp).reason == "noRoute"
    assert region.send(node, region.ap.eds(**roaming), region.asp).delivery[0] == "PSAP"


def test_a_revocation_reaches_an_open_connection(region, lab):
    node = region.psp(store=region.store.copy(lab.folder / "copy"))
    with client.Client(node.url("psp", "/pemea"), identity=region.guest.identity) as guest:
        assert guest.post(region.guest.eds()).status == 200
        revoked = (region.guest.uri, region.hops["city"].uri)
        node.store.entities([row for row in region.entities if row["uri"] not in revoked])
        node.publish()
        assert guest.post(region.guest.eds()).status == 403
    assert region.call(node, "city").reason == "noRoute"


def test_decisions_and_attempts_are_told_without_personal_data(region, psp):
    edr = region.call(psp, (40.123456, 0.654321), msg_seq='a "call"')
    region.call(psp, "<Point xmlns='http://www.opengis.net/gml'><pos>140.123456 0</pos></Point>")
    facts = {"msgSeq": edr.msg_seq, "sender": region.ap.uri, "next_hop": edr.delivery[1]}
    assert psp.wait_for_log("psp_decision", outcome="forwarded", **facts)["ms"] > 0
    assert psp.wait_for_log("psp_attempt", outcome="accepted", **facts)["ms"] > 0
    assert psp.metric("ecrf_psp_decisions_total", outcome="badMessage") >= 1
    assert psp.metric("ecrf_psp_next_hop_up", next_hop=edr.delivery[1]) == 1

    status = psp.status()["roles"]["psp"]
    assert (status["type"], status["alarms"]) == ("PSP", [])
    assert status["recent_decisions"][1].items() >= facts.items()
    for told in (psp.log_text(), json.dumps(status)):
        assert "5550123" not in told and "40.123" not in told


def test_personal_data_is_logged_when_asked_for(region):
    node = region.psp({"log": {"personal_data": True}})
    region.call(node, "city")
    line = node.wait_for_log("psp_decision")
    assert (line["caller"], (line["lat"], line["lon"])) == (pemea.CALLER, region.at("city"))


@pytest.mark.parametrize("keys, complaint", [
    ({"allow": ""}, "allow: the list is empty"),
    ({"last_resort": "https://PSP.localhost/pemea/"}, "last_resort: this is the node's own uri"),
    ({"ecrf_token_file": "token"}, "set ecrf too"),
    ({"ecrf": "https://ecrf.localhost/", "ecrf_token_file": "absent"}, "ecrf_token_file: "),
    ({"ecrf": "http://ecrf.example/", "ecrf_token_file": "token"}, "only on loopback"),
    ({"listen": "http://127.0.0.1:1"}, "listen: "),
])
def test_settings_that_cannot_work_are_refused(region, keys, complaint):
    assert complaint in region.psp(start=False, **keys).check(status=1).stderr


def test_check_warns_of_a_certificate_without_the_nodes_listed_domain(region, lab):
    assert "warning" not in region.psp(start=False).check().stderr
    other = lab.pki.identity("other.localhost")
    warnings = region.psp(start=False, certificate=other.certificate, key=other.key,
                          last_resort="https://unlisted.example/").check().stderr
    [line] = [line for line in warnings.splitlines() if "last_resort" in line]
    assert "psp.localhost" in line


def test_a_message_roams_from_lisbon_to_vienna(lab):
    europe = reference("data/natural-earth/europe.geojson")
    ap, pim = Ap(lab), Hop(lab)
    ports = {name: free_port() for name in ("home", "asp", "visited")}
    home, asp, visited = uris = [f"https://{name}.localhost:{ports[name]}/pemea" for name in ports]
    entities = [ap.row(), pim.row(), {"uri": home, "type": "PSP"}, {"uri": asp, "type": "ASP"},
                {"uri": visited, "type": "PSP"}]
    countries = lab.store().areas("countries", europe, "--key", "name").entities(entities)
    abroad = {"area": "default", "uris": asp}
    routes = {"home": [{"area": "Portugal", "uris": "sip:sos@portugal.example"}, abroad],
              "asp": [{"area": "Portugal", "uris": home}, {"area": "Austria", "uris": visited}],
              "visited": [{"area": "Austria", "uris": pim.uri}, abroad]}
    nodes = [lab.node(countries.copy(lab.folder / name).routes(routes[name]).publish(),
                      f"{name}.localhost",
                      psp={"listen": f"https://127.0.0.1:{ports[name]}", "uri": uri})
             for name, uri in zip(ports, uris)]

    body = ap.eds(VIENNA, ttl=5)
    edr = ap.send(home, body)
    assert (edr.nodes, edr.delivery) == ([ap.uri, home], ("ASP", asp))
    [eds] = pim.wait_for()
    assert (eds.nodes, eds.positions, eds.ttl) == ([ap.uri, *uris], [0, 1, 2, 3], 2)
    assert eds.canonical(hops=1) == Message(body).canonical()
    assert pim.server.requests[0].peer_names == ["visited.localhost"]
    for node, sender, next_hop in zip(nodes, [ap.uri, home, asp], [asp, visited, pim.uri]):
        node.wait_for_log("psp_attempt", msgSeq=edr.msg_seq, sender=sender, next_hop=next_hop,
                          outcome="accepted")

    # The EDRs between the nodes are those that each gives to a mock in its neighbour's place.
    edr = pemea.send(asp, ap.eds(VIENNA, via=[home], ttl=2), lab.pki.identity("home.localhost"))
    assert (edr.nodes, edr.delivery) == ([ap.uri, home, asp], ("PSP", visited))
    assert pim.wait_for(msg_seq=edr.msg_seq)[0].ttl == 1
    edr = pemea.send(visited, ap.eds(VIENNA, via=[home, asp]), lab.pki.identity("asp.localhost"))
    assert (edr.nodes, edr.delivery) == ([ap.uri, *uris], ("PSAP", pim.uri))

    for options, reason in (({"ttl": 2}, "ttlExhausted"), ({"location": ABROAD}, "noRoute")):
        error = ap.wait_for_error(ap.send(home, ap.eds(**options)).msg_seq)
        assert (error.reason, error.nodes) == (reason, [ap.uri, home, asp])
    assert ap.send(home, ap.eds(LISBON)).reason == "noRoute"
