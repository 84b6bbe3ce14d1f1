"""Rules that several parts share: one destination, test services, and a service not offered."""
import pytest

from harness import lost
from harness.lost import SOS, find_service, point
from harness.stores import box

AREAS = {"west": box(48, 15, 49, 16), "middle": box(48, 16, 49, 17), "east": box(48, 17, 49, 18)}
WEST, MIDDLE = point(48.5, 15.5), point(48.5, 16.5)
PIM = "https://pim.example/pemea"
SPELLINGS = [f"sip:sos@psap.example {PIM}/", f"{PIM} sip:sos@psap.example",
             "SIP:sos@PSAP.example:5060 HTTPS://PIM.example:443/pemea"]


def region(lab, routes):
    store = lab.store().areas("all", AREAS).entities([{"uri": PIM, "type": "PIM"}])
    return store.routes("area,service,uris,name\n" + routes)


def asker(lab, store):
    node = lab.node(store.publish(), lost=lost.anonymous())
    return lambda *question: lost.ask(node.url("lost"), find_service(*question))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_two_spellings_are_one_destination_everywhere(lab, spelling):
    rest = f"west,,sip:sos@psap.example {PIM},A\neast,,sip:sos@east.example,B\ndefault,,sip:d@x,D\n"
    store = region(lab, f"middle,,sip:sos@psap.example {PIM},A\n" + rest)
    store.table("addresses", "A3,RD,area\nTown,One,west\nTown,Two,middle").publish()
    store.routes(f"area,service,uris,name\nmiddle,,{spelling},A\n" + rest)
    assert store.json("diff")["changes"] == []

    node = lab.node(store.publish(), lost=lost.anonymous())
    town = lost.ask(node.url("lost"), find_service(lost.civic(A3="Town")))
    assert town.text("l:mapping/l:displayName") == "A" and not town.warnings
    # East has the most of any one area, and the other two together have more.
    shape = lost.polygon([(48.4, 15.7), (48.4, 17.9), (48.6, 17.9), (48.55, 15.7)])
    assert lost.ask(node.url("lost"), find_service(shape)).text("l:mapping/l:displayName") == "A"
    assert len(node.admin("/api/map/tile?z=3&x=4&y=2").json()["destinations"]) == 2


def test_another_user_is_another_destination(lab):
    store = region(lab, "*,,sip:sos@psap.example,A").publish()
    store.routes("area,uris,name\n*,sip:SOS@psap.example,A")
    assert [change["effect"] for change in store.json("diff")["changes"]] == ["moved"]


@pytest.mark.parametrize("asked", [f"{SOS}.police.test", "urn:service:test.sos.police"])
@pytest.mark.parametrize("written", ["urn:service:test.sos", f"{SOS}.test"])
@pytest.mark.parametrize("area", ["west", "default"])
def test_any_test_route_beats_every_real_one(lab, area, written, asked):
    ask = asker(lab, region(lab, "*,,sip:sos@real.example,\n"
                                 f"*,{SOS}.police,sip:police@real.example,\n"
                                 f"{area},{written},sip:line@test.example,"))
    answer = ask(WEST, asked)
    assert answer.uris == ["sip:line@test.example"] and "serviceSubstitution" in answer.warnings
    assert answer.text("l:mapping/l:service") == asked.replace(".police", "")
    assert ask(WEST, f"{SOS}.police").uris == ["sip:police@real.example"]
    if area == "west":
        assert ask(MIDDLE, asked).uris == ["sip:police@real.example"]


def test_an_answer_ends_when_a_test_default_begins(lab):
    store = lab.store().areas("all", AREAS).routes(
        f"area,service,uris,from\n*,,sip:sos@real.example,\n"
        f"default,{SOS}.test,sip:line@test.example,2090-01-01T00:00Z").publish()
    answer = store.json("find", 48.5, 15.5, "--service", "urn:service:test.sos")
    assert answer["mappings"][0]["uris"] == ["sip:sos@real.example"]
    assert answer["valid_until"] == "2090-01-01T00:00:00Z"


def test_both_spellings_of_a_test_service_in_one_area_conflict(lab):
    store = lab.store().areas("all", AREAS)
    (lab.folder / "routes.csv").write_text(
        f"area,service,uris\nwest,{SOS}.test,sip:a@x\nwest,urn:service:test.sos,sip:b@x\n")
    assert "conflicts with row 2" in store.ctl("routes", lab.folder / "routes.csv", status=1).stderr


@pytest.mark.parametrize("uri", ["urn:emergency:servicenotimplemented",
                                 "urn:nena:ServiceNotImplemented"])
def test_nenas_word_for_no_service_is_the_error(lab, uri):
    store = region(lab, f"*,,sip:sos@x,\nwest,{SOS}.fire,{uri},\ndefault,,sip:d@x,\n"
                        f"middle,{SOS}.fire,sip:fire@x {uri},")
    assert "no SIP URI" not in store.ctl("check").stdout
    ask = asker(lab, store)
    assert ask(WEST, f"{SOS}.fire").errors == ["serviceNotImplemented"]
    assert ask(WEST, f"{SOS}.fire.test").errors == ["serviceNotImplemented"]
    assert ask(MIDDLE, f"{SOS}.fire").uris == ["sip:fire@x"]
    assert "not offered" in store.ctl("find", 48.5, 15.5, "--service", f"{SOS}.fire.forest",
                                      status=1).stdout


def test_an_unsubstituted_service_is_spelt_as_it_was_asked(lab):
    ask = asker(lab, region(lab, "*,,sip:sos@x,"))
    assert ask(WEST, "urn:service:SOS").text("l:mapping/l:service") == "urn:service:SOS"
    assert ask(WEST, "urn:service:SOS.Fire").text("l:mapping/l:service") == SOS


@pytest.mark.parametrize("angle, uri", [("90", "sip:middle@x"), ("1.5708", "sip:middle@x"),
                                        ("180", "sip:west@x"), ("3.1416", "sip:west@x")])
def test_degrees_that_are_labelled_as_radians_are_degrees(lab, angle, uri):
    store = lab.store().areas("all", {"west": box(48, 15.9, 49, 16), "middle": AREAS["middle"]})
    ask = asker(lab, store.routes("area,uris\n*,sip:{key}@x"))
    ellipse = lost.ellipse(48.5, 15.98, 30000, 100, angle).replace("EPSG::9102", "EPSG::9101")
    assert "9101" in ellipse and ask(ellipse).uris == [uri]
