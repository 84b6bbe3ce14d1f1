"""Trees of LoST servers: a forest guide, two regions, and a server that does as each test says.

The guide finds the north by U-NAPTR. Each degree of longitude along the equator is one case.
"""
import os
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from harness import lost
from harness.lost import SOS, find_service, point
from harness.ports import free_port, is_listening
from harness.psp_region import Region
from harness.receiver import Reply
from harness.stores import box
from harness.tokens import write_tokens
from harness.waiting import PATIENCE, wait_until

DNSMASQ = shutil.which("dnsmasq", path=os.environ["PATH"] + ":/usr/sbin")
GUIDE, NORTH, SOUTH, OTHER = (f"{name}.example" for name in ("guide", "north", "south", "other"))
AREAS = {name: box(0, number, 1, number + 1) for number, name in enumerate(
    ["north", "south", "circle", "other", "bare", "down", "unlisted", "deep"])}

pytestmark = pytest.mark.skipif(not DNSMASQ, reason="dnsmasq is not installed")


def inside(area):
    return point(0.5, list(AREAS).index(area) + 0.5)


def start_dns(lab, records):
    port = free_port()
    naptrs = [f"--naptr-record={name},100,10,u,LoST:http,!.*!{url}!" for name, url in records]
    process = subprocess.Popen(
        [DNSMASQ, "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
         "--listen-address=127.0.0.1", "--bind-interfaces", f"--port={port}", "--local=/example/",
         *naptrs], stderr=subprocess.DEVNULL)
    lab.callback(process.wait)
    lab.callback(process.terminate)
    wait_until(lambda: is_listening(port), "dnsmasq")
    return f"127.0.0.1:{port}"


@pytest.fixture(scope="module")
def tree(shared_lab):
    lab = shared_lab
    sections = {name: lost.anonymous() for name in (GUIDE, NORTH, SOUTH)}
    urls = {name: section["listen"] + "/lost" for name, section in sections.items()}
    dns = start_dns(lab, urls.items())
    other = lab.receiver()
    closed = f"http://127.0.0.1:{free_port()}/"
    token = write_tokens(lab.folder / "tokens.txt", "guide")["guide"]
    (lab.folder / "keys").mkdir()
    (lab.folder / "keys" / SOUTH).write_text(token)
    sections[SOUTH] |= {"auth": "token anonymous", "tokens": lab.folder / "tokens.txt"}
    areas = lab.store().areas("all", AREAS)

    def start(name, routes, servers):
        store = areas.copy(lab.folder / name).routes("area,service,uris,server\n" + routes)
        return lab.node(store.publish(), node={"name": name}, lost=sections[name],
                        servers={"dns": dns, OTHER: other.url} | servers)

    guide = start(GUIDE, f"""north,,,{NORTH}
south,,sip:south@guide.example,{SOUTH}
south,{SOS}.marine,sip:marine@guide.example,
circle,,,{NORTH}
deep,,,{NORTH}
other,,sip:other@guide.example,{OTHER}
bare,urn:service:counseling,,{OTHER}
bare,,,{OTHER}
down,,sip:down@guide.example,down.example
unlisted,,sip:unlisted@guide.example,unlisted.example
default,,sip:default@guide.example,""", {
        SOUTH: [closed, urls[SOUTH]], "down.example": closed, "token_files": lab.folder / "keys"})
    north = start(NORTH, f"""north,,sip:sos@north.example,
north,{SOS}.police,sip:police@north.example,
deep,,sip:deep@north.example,{OTHER}
default,,,{GUIDE}""", {"cache": 0})
    south = start(SOUTH, f"""south,,sip:sos@south.example,
south,{SOS}.fire,sip:fire@south.example,
other,,sip:moved@south.example,
default,,,{GUIDE}""", {"cache": 0})
    return SimpleNamespace(guide=guide, north=north, south=south, other=other)


def ask(node, place, service=SOS, **attributes):
    return lost.ask(node.url("lost"), find_service(place, service, **{"recursive": True}
                                                   | attributes))


def mapping(content, expires="NO-CACHE", after=""):
    return Reply(body=lost.request(
        "findServiceResponse",
        f'<mapping expires="{expires}" lastUpdated="2020-01-01T00:00:00Z" source="{OTHER}" '
        f'sourceId="1">{content}</mapping>{after}'))


def error(name):
    return Reply(body=lost.request("errors", f"\n <!-- why --> <{name}/>\n", source=OTHER))


def redirect(target):
    return Reply(body=lost.request("redirect", target=target, source=OTHER))


def test_a_region_reaches_its_neighbour_through_the_guide(tree):
    answer = ask(tree.south, inside("north"), SOS + ".police")
    assert answer.uris == ["sip:police@north.example"] and not answer.warnings
    assert answer.path == [SOUTH, GUIDE, NORTH] and answer.text("l:mapping/@source") == NORTH
    assert not answer.key


@pytest.mark.parametrize("service", ["urn:service:test.sos", SOS + ".test", SOS + ".fire.test"])
def test_a_childs_test_mapping_never_answers_a_real_call(tree, service):
    tree.other.script.append(mapping(f"<service>{service}</service><uri>sip:test@x</uri>"))
    answer = ask(tree.guide, inside("other"))
    assert answer.uris == ["sip:other@guide.example"] and answer.warnings == ["serverError"]


def test_a_childs_real_mapping_for_a_test_stays_a_test(tree):
    tree.other.script.append(mapping(f"<service>{SOS}</service><uri>sip:real@x</uri>"))
    answer = ask(tree.guide, inside("other"), SOS + ".fire.test")
    assert answer.uris == ["sip:real@x"] and answer.text("l:mapping/l:service") == SOS + ".test"


def test_a_childs_word_for_no_service_is_never_an_address(tree):
    tree.other.script.append(mapping("<uri>urn:emergency:servicenotimplemented</uri>"))
    answer = ask(tree.guide, inside("bare"), "urn:service:counseling")
    assert answer.errors == ["serviceNotImplemented"]


def test_a_childs_boundary_is_passed_on(tree):
    answer = ask(tree.guide, inside("north"), SOS + ".police")
    assert lost.ask(tree.north.url("lost"), lost.get_boundary(answer.key)).rings


def test_a_listed_server_is_tried_at_each_address_with_its_token(tree):
    answer = ask(tree.north, inside("south"), SOS + ".gas")
    assert answer.uris == ["sip:sos@south.example"]
    assert answer.all("l:warnings/@source") == [SOUTH]
    assert tree.south.wait_for_log("lost", service=SOS + ".gas")["client"] == "guide"


def test_without_recursion_the_client_is_redirected(tree):
    for node, target in (tree.south, GUIDE), (tree.guide, NORTH):
        answer = lost.ask(node.url("lost"), find_service(inside("north")))
        assert (answer.kind, answer.text("@target")) == ("redirect", target)


def test_a_loop_ends_at_the_default_mapping(tree):
    answer = ask(tree.guide, inside("circle"))
    assert answer.uris == ["sip:default@guide.example"]
    assert answer.warnings == ["loop", "defaultMappingReturned"]


def test_lists_are_joined_across_servers(tree):
    def services(place, **attributes):
        return lost.ask(tree.guide.url("lost"), lost.list_services_at(place, SOS, **attributes))

    assert services(inside("south")).services == [SOS + ".fire", SOS + ".marine"]
    assert services(inside("north"), recursive=False).text("@target") == NORTH


def test_the_request_goes_on_valid_and_with_its_extensions(tree):
    tree.other.script = [mapping("<uri>sip:a@other.example</uri>")]
    sloppy = '<Point srsName="EPSG:4326"><pos>0.5,3.5</pos></Point>'
    ask(tree.guide, sloppy, SOS + ".fire", serviceBoundary="value",
        after=lost.path("first.example") + '<x:call xmlns:x="urn:x" id="7">a&amp;b</x:call>')
    sent = lost.validate(tree.other.requests[-1].body)
    assert sent.xpath("//@source") == ["first.example", GUIDE]
    assert sent.xpath("//text()") == ["0.5 3.5", SOS + ".fire", "a&b"]
    assert (sent.get("recursive"), sent.get("serviceBoundary")) == ("true", "value")


def test_a_careless_answer_is_mended_before_it_is_passed_on(tree):
    tree.other.script = [mapping(
        "<serviceNumber>one</serviceNumber><uri>xmpp:a@other.example</uri><uri>not a URI</uri>"
        "<uri>\n sip:a@other.example\n</uri>", "soon",
        '<warnings source="x"> <!-- --> <defaultMappingReturned message="a\nb"/><odd/></warnings>')]
    answer = ask(tree.guide, inside("other"))
    assert answer.uris == ["sip:a@other.example", "xmpp:a@other.example"]
    assert answer.warnings == ["defaultMappingReturned"] and answer.path == [GUIDE, OTHER]


def test_a_redirect_is_followed(tree):
    tree.other.script = [redirect(SOUTH)]
    answer = ask(tree.guide, inside("other"), SOS + ".ambulance")
    assert answer.uris == ["sip:moved@south.example"] and answer.path == [GUIDE, OTHER, SOUTH]


@pytest.mark.parametrize("reply, warning", [
    (error("notFound"), "notFound"),
    (error("loop"), "loop"),
    (redirect(GUIDE), "loop"),
    (redirect(OTHER), "loop"),
    (redirect("nowhere"), "serverError"),
    (Reply(body="<html>Welcome</html>"), "serverError"),
    (Reply(body=b"\xff\x00"), "serverError"),
    (mapping("<displayName xml:lang='en'>No URI</displayName>"), "serverError"),
    (Reply(500), "serverError"),
    (Reply(403), "forbidden"),
])
def test_a_failure_gets_the_rows_uris_else_the_defaults_else_the_error(tree, reply, warning):
    tree.other.script = [reply] * 3
    own = ask(tree.guide, inside("other"))
    assert (own.uris, own.warnings) == (["sip:other@guide.example"], [warning])
    assert not own.key and own.expires <= time.time() + 30
    default = ask(tree.guide, inside("bare"))
    assert default.uris == ["sip:default@guide.example"]
    assert default.warnings == [warning, "defaultMappingReturned"]
    assert ask(tree.guide, inside("bare"), "urn:service:counseling").errors == [warning]


@pytest.mark.parametrize("area", ["down", "unlisted"])
def test_a_server_that_cannot_be_reached_gets_the_rows_uris(tree, area):
    answer = ask(tree.guide, inside(area))
    assert (answer.uris, answer.warnings) == ([f"sip:{area}@guide.example"], ["serverTimeout"])
    tree.guide.wait_for_log("lost_server_failed", server=f"{area}.example")


def test_slow_servers_hold_up_nobody_and_the_nearest_fallback_answers(tree, monkeypatch):
    monkeypatch.setattr(tree.other, "respond", Reply(delay=60))
    asked = len(tree.other.requests)
    tree.south.signal(signal.SIGSTOP)
    try:
        with ThreadPoolExecutor() as pool:
            deep = pool.submit(ask, tree.guide, inside("deep"))
            frozen = pool.submit(ask, tree.guide, inside("south"), SOS + ".poison")
            tree.other.wait_for(asked + 1)
            assert ask(tree.guide, point(9, 9)).uris == ["sip:default@guide.example"]
            assert not deep.done() and not frozen.done()
    finally:
        tree.south.signal(signal.SIGCONT)
    assert deep.result().uris == ["sip:deep@north.example"]
    assert frozen.result().uris == ["sip:south@guide.example"]
    assert deep.result().warnings == ["serverTimeout"]
    assert frozen.result().warnings == ["serverTimeout", "serviceSubstitution"]


def test_an_answer_is_reused_only_inside_its_boundary(tree):
    half = lost.polygon([(0, 3), (0, 3.5), (1, 3.5), (1, 3), (0, 3)])
    tree.other.script = [
        mapping(f"<serviceBoundary>{half}</serviceBoundary><uri>sip:kept@other.example</uri>",
                "NO-EXPIRATION"), *[mapping("<uri>sip:fresh@other.example</uri>")] * 2]
    places = [point(0.5, 3.2), point(0.9, 3.4), lost.circle(0.5, 3.4, 1000), point(0.5, 3.6),
              lost.circle(0.5, 3.499, 1000)]
    answers = [ask(tree.guide, place, SOS + ".mountain") for place in places]
    assert [answer.uris[0][4:8] for answer in answers] == ["kept"] * 3 + ["fres"] * 2
    assert answers[1].path == [GUIDE, OTHER]


def test_a_boundary_by_reference_is_fetched_for_the_cache(tree):
    def is_cached():
        before = tree.guide.metric("ecrf_lost_recursions_total", result="cached")
        assert ask(tree.guide, inside("north"), SOS + ".physician").uris == [
            "sip:sos@north.example"]
        return tree.guide.metric("ecrf_lost_recursions_total", result="cached") > before

    assert not is_cached()
    wait_until(is_cached, "an answer from the cache")


def test_the_psp_recurses_over_mutual_tls_and_falls_back(lab):
    region = Region(lab)
    own, theirs = region.add("own"), region.add("theirs")
    region.routes[1]["server"] = OTHER
    other = lab.receiver("other.localhost", respond=Reply(500))
    other.script = [mapping(f"<uri>{theirs.uri}</uri>")]
    node = region.publish().psp({"servers": {OTHER: other.url, "timeout": PATIENCE}})
    assert region.call(node, "own").delivery == ("PSAP", theirs.uri)
    assert region.call(node, "own").delivery == ("PSAP", own.uri)
    assert other.requests[0].peer_names == ["psp.localhost"]
    assert "no-cache" in other.requests[0].headers["Cache-Control"]


def test_an_internal_error_moves_on_to_the_servers_next_address(lab, tree):
    first = lab.receiver(respond=error("internalError"))
    first.script = [error("notFound")]
    second = lab.receiver(respond=mapping("<uri>sip:second@other.example</uri>"))
    node = lab.node(tree.guide.store, lost=lost.anonymous(),
                    servers={OTHER: [first.url, second.url], "timeout": PATIENCE})
    assert ask(node, inside("other")).warnings == ["notFound"]
    assert ask(node, inside("other")).uris == ["sip:second@other.example"]


def test_a_node_that_is_stopping_answers_what_it_has_passed_on(lab, tree):
    silent = lab.receiver(respond=Reply(delay=60))
    node = lab.node(tree.guide.store, lost=lost.anonymous(),
                    servers={OTHER: silent.url, "timeout": 1})
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(ask, node, inside("other"))
        silent.wait_for()
        node.stop()
    assert answer.result().uris == ["sip:other@guide.example"]
