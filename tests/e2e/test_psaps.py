"""The PSAPs' table: hours, media and languages in every role, the checks, and checkpoints."""
import pytest

from harness import lost, manual, pemea, sip as kamailio
from harness.centres import NAMES, ask, centres, needs, place, sip, taker
from harness.lrf import Lrf
from harness.psp_region import Region
from harness.stores import box, write_csv

DAY = {"hours": "Mon-Fri 08:00-18:00"}
MONDAY_NOON, MONDAY_NIGHT = "2030-01-28T12:00+01:00", "2030-01-28T23:00+01:00"


def kinds(store, status=0):
    return [finding["kind"] for finding in store.json("check", status=status)["findings"]]


def refusal(store, command, table):
    return store.ctl(command, write_csv(store.folder / "bad.csv", table), status=1).stderr


@pytest.mark.parametrize("routes", [None, "area,psap,number\n" + "\n".join(
    f"{name},{name.upper()},112" for name in NAMES)])
def test_a_route_belongs_to_the_psap_that_it_names_or_leads_to(lab, routes):
    store = centres(lab, routes, a=DAY | {"fallback": "b", "lang": "de"}).publish()
    [open_] = store.json("find", *place("a"), "--at", MONDAY_NOON)["mappings"]
    assert (open_["psap"], open_["name"], open_["lang"], open_["replaces"]) == (
        "a", "Centre A", "de", None)
    [closed] = store.json("find", *place("a"), "--at", MONDAY_NIGHT)["mappings"]
    assert (closed["psap"], closed["name"], closed["uris"], closed["number"]) == (
        "b", "Centre B", [sip("b")], "112")
    assert closed["replaces"]["reason"] == "closed" and closed["source_id"] == open_["source_id"]
    assert "Centre A is closed until 2030-01-29T07:00:00Z, so Centre B answers" in store.ctl(
        "find", *place("a"), "--at", MONDAY_NIGHT).stdout


@pytest.mark.parametrize("at, centre, until", [
    ("2030-03-29T17:59:59+01:00", "a", "2030-03-29T17:00:00Z"),
    ("2030-03-29T18:00+01:00", "b", "2030-04-01T06:00:00Z"),  # The clocks go forward between.
    ("2030-04-01T08:00+02:00", "a", "2030-04-01T16:00:00Z"),
    ("2030-10-26T12:00+02:00", "b", "2030-10-28T07:00:00Z"),
])
def test_an_answer_holds_until_the_next_opening_or_closing(lab, at, centre, until):
    store = centres(lab, a=DAY | {"fallback": "b"}).publish()
    assert taker(store, "a", "--at", at) == centre
    assert store.json("find", *place("a"), "--at", at)["valid_until"] == until


@pytest.fixture(scope="module")
def varied(shared_lab):
    return centres(shared_lab, a=DAY | {"media": "audio", "languages": "de", "fallback": "b c"},
                   b=DAY | {"media": "audio text", "languages": "de", "fallback": "a d"},
                   c={"media": "audio_video", "languages": "de fr"},
                   d=DAY | {"media": "text audio", "languages": "it sgn-DE", "fallback": "d"}
                   ).publish()


@pytest.mark.parametrize("at, media, language, centre", [
    (MONDAY_NOON, "audio", "de-AT", "a"),
    (MONDAY_NOON, "text", "", "b"),
    (MONDAY_NOON, "video", "", "c"),
    (MONDAY_NOON, "", "fr", "c"),
    (MONDAY_NOON, "", "fr,de", "a"),
    (MONDAY_NOON, "text", "fr", "b"),  # The medium comes before the language.
    (MONDAY_NOON, "text", "it", "d"),  # A fallback's fallback.
    (MONDAY_NOON, "", "sgn-FR", "a"),
    (MONDAY_NOON, "text,video", "", "b"),  # None has both, and text counts most.
    (MONDAY_NIGHT, "", "", "c"),
    (MONDAY_NIGHT, "text", "", "c"),  # An open centre is better than a closed one.
])
def test_the_first_of_the_fittest_takes_the_call(varied, at, media, language, centre):
    assert taker(varied, "a", "--at", at, "--media", media, "--language", language) == centre


def test_a_closed_psap_with_no_open_fallback_still_answers(varied):
    done = varied.ctl("find", *place("d"), "--at", MONDAY_NIGHT)
    assert sip("d") in done.stdout and "closed, but no other PSAP can stand in" in done.stdout
    assert "not \"braille\"" in varied.ctl("find", 1, 1, "--media", "braille", status=2).stderr
    assert "German" in varied.ctl("find", 1, 1, "--language", "German", status=2).stderr


def text_elsewhere(lab, **options):
    return centres(lab, a={"media": "audio", "languages": "de", "fallback": "b c"},
                   b={"languages": "de"}, **options).publish()


def test_needs_pass_through_recursion_and_the_cache_keeps_them_apart(lab):
    child = lab.node(text_elsewhere(lab), node={"name": "child.example"}, lost=lost.anonymous())
    guide = lab.store().areas("all", {"all": box(40, 0, 60, 20)})
    guide.routes("area,server\nall,child.example").publish()
    lrf = Lrf(lab, guide, sections={"lost": lost.anonymous(),
                                    "servers": {"child.example": child.url("lost")}})
    questions = [("", "a"), (needs("TEXT"), "b"), (needs("", "fr_FR"), "c"),
                 (needs("smoke", "German"), "a")]
    answers = [ask(lrf.node, "a", after, recursive=True, serviceBoundary="value")
               for after, _ in questions * 2]
    assert [answer.uris for answer in answers] == [[sip(centre)] for _, centre in questions] * 2
    assert len({answer.text("l:mapping/@sourceId") for answer in answers}) == 3

    headers, body = kamailio.located(pemea.pidf(place("a")))
    typed = body.replace("m=audio", "m=text 9 RTP/AVP 98\r\na=hlang-send:fr\r\nm=audio")
    cached = lrf.node.metric("ecrf_lost_recursions_total", result="cached")
    for offer, centre in [(typed, "c"), (body, "a")] * 2:
        route = lrf.route(content_type=headers[0].split(": ")[1], body=offer)
        assert route["addresses"] == [sip(centre)]
    assert lrf.node.metric("ecrf_lost_recursions_total", result="cached") == cached + 2
    found = child.admin("/api/find?lat=48.5&lon=10.5&media=text").json()
    assert found["mappings"][0]["psap"] == "b" and sip("b") in found["lost"]


@pytest.mark.parametrize("offer, centre", [
    ("", "a"), ("m=text 9 RTP/AVP 98\r\n", "b"), ("m=video 9/2 RTP/AVP 96\n", "b"),
    ("m=text 0 RTP/AVP 98\r\na=hlang-send:fr\r\n", "a"), ("a=hlang-recv:fr en\r\n", "c"),
    ("m=\r\nm=text\r\na=hlang-send:\r\n", "a"),
])
def test_the_lrf_reads_needs_from_the_sdp(lab, offer, centre):
    store = text_elsewhere(lab).table("cells", "id,lat,lon,range\nline7,48.5,10.5,0").publish()
    route = Lrf(lab, store).route(access='ADSL;dsl-location="line7"',
                                  content_type="application/sdp", body=kamailio.SDP + offer)
    assert route["addresses"] == [sip(centre)]


@kamailio.needs_sip
@pytest.mark.parametrize("offer, centre", [("", "a"), ("m=text 9 RTP/AVP 98\r\n", "b")])
def test_a_text_call_through_kamailio_reaches_a_psap_that_has_text(lab, offer, centre):
    psap, phone = kamailio.Peer(lab), kamailio.Peer(lab)
    uris = {name: {"uris": f"sip:{name}@{psap.address}"} for name in "ab"}
    store = centres(lab, "area,psap\n*,a", a=uris["a"] | {"media": "audio", "fallback": "b"},
                    b=uris["b"]).table("cells", "id,lat,lon,range\nline7,48.5,10.5,0").publish()
    proxy = kamailio.Kamailio(lab, "ecscf.cfg", Lrf(lab, store), by_token=True)
    sent = phone.request(proxy, "INVITE", kamailio.SOS, [
        'P-Access-Network-Info: ADSL;dsl-location="line7"', "Content-Type: application/sdp"],
        kamailio.SDP + offer)
    invite = psap.expect("INVITE", sent)
    assert f"sip:{centre}@" in invite["Route"]
    psap.reply(proxy, invite, 200)
    phone.expect("SIP/2.0 200", sent)


def test_the_psp_reads_needs_from_the_service_tags(lab):
    region = Region(lab)
    near, chat, french = (region.add(name) for name in ("near", "chat", "french"))
    region.publish().store.table("psaps", [
        {"id": name, "uris": f"sip:sos@{name}.example {region.hops[name].uri}"} | columns
        for name, columns in [
            ("near", {"media": "audio", "languages": "de", "fallback": "chat french"}),
            ("chat", {"languages": "de"}), ("french", {})]]).publish()
    node = region.psp()
    for tags, hop in [({}, near), ({"reverseMedia": "Text"}, chat),
                      ({"forwardLanguage": "fr"}, french)]:
        assert region.call(node, "near", tags=tags).delivery == ("PSAP", hop.uri)


def test_a_stand_in_never_takes_a_kind_of_call_that_cannot_reach_it(lab):
    region = Region(lab)
    near, chat = region.add("near"), region.add("chat")
    store = region.publish().store.table("psaps", f"""id,uris,media,languages,fallback
near,{sip("near")} {near.uri},audio,de,phones chat
phones,{sip("phones")},audio,en,
chat,{chat.uri},text,de,""").publish()
    assert region.call(region.psp(), "near", tags={"forwardLanguage": "en"}).delivery == (
        "PSAP", near.uri)
    headers, body = kamailio.located(pemea.pidf(region.at("near")))
    assert Lrf(lab, store).route(content_type=headers[0].split(": ")[1], body=body.replace(
        "m=audio", "m=text"))["addresses"] == [sip("near")]


def test_a_centres_test_line_never_falls_back_to_a_real_one(lab):
    store = centres(lab, "area,service,psap,uris\n*,,a,\n"
                         "a,urn:service:test.sos,a,sip:x@test.example",
                    a=DAY | {"fallback": "b"}).publish()
    assert taker(store, "a", "--at", MONDAY_NIGHT) == "b"
    assert taker(store, "a", "--at", MONDAY_NIGHT, "--service", "urn:service:test.sos") == "test"


def test_last_updated_does_not_go_back_when_hours_are_taken_away(lab):
    node = lab.node(centres(lab, a={"hours": "Mon 03:00-03:01", "fallback": "b"}).publish(),
                    lost=lost.anonymous())
    before = ask(node, "a")
    node.store.table("psaps", f"id,uris,name\na,{sip('a')},Centre A")
    node.publish()
    after = ask(node, "a")
    assert after.uris == [sip("a")]
    assert after.text("l:mapping/@lastUpdated") >= before.text("l:mapping/@lastUpdated")


@pytest.mark.parametrize("row, message", [
    (f"a,a,{sip('b')},,", "would get Centre A"), ("a,b,,,2090-01-01T00:00Z", "from 2090-01-01"),
    ("a,a,,other.example,", "other.example")])
def test_a_checkpoint_sees_other_uris_later_rows_and_other_servers(lab, row, message):
    store = centres(lab).table("checkpoints", "lat,lon,expect\n48.5,10.5,a").publish()
    store.routes(f"area,psap,uris,server,from\n*,a,,,\n{row}")
    assert message in store.ctl("publish", status=1).stderr


@pytest.mark.parametrize("row, message", [
    ("two words,sip:a@x,,,", "one short word"), ("Default,sip:a@x,,,", "will not do"),
    ("x,,,,", "uris is empty"), ("x,sip:{key}@x,,,", "without {key}"),
    ("x,https://pim.example,,,", "not in the entity list"), ("OK,sip:b@x,,,", "already a PSAP ok"),
    ("x,sip:a@x,08:00-18:00,,", "need a time zone"), ("x,sip:a@x,8 to 6,UTC,", "is not a period"),
    ("x,sip:a@x,,Europe/Wien,", "timezone"), ("x,sip:a@x,,,fax", 'media "fax"'),
])
def test_a_wrong_row_is_named(lab, row, message):
    said = refusal(lab.store(), "psaps", f"id,uris,hours,timezone,media\nok,sip:ok@x,,,\n{row}")
    assert "row 3" in said and message in said


def test_check_finds_unknown_ids_twins_loops_and_closed_hours(lab):
    assert kinds(centres(lab, a=DAY | {"fallback": "b c"}, b={"hours": "17:00-09:00"},
                         c={"hours": "Sat,Sun 08:00-18:00"})).count("all_closed") == 2
    store = centres(lab, a={"fallback": "b ghost"}, b={"fallback": "a"}, c={"uris": sip("d")})
    assert sorted(kinds(store)) == ["duplicate_psap", "fallback_loop", "unknown_fallback"]

    store = centres(lab, "area,psap\n*,a\ndefault,b")
    assert "did you mean b?" in refusal(store, "routes", "area,psap\n*,bb")
    store.table("psaps", f"id,uris\nb,{sip('b')}")
    assert "unknown_psap" in kinds(store, status=1)
    assert taker(store.publish("--force"), "a") == "b"


def test_status_and_diff_speak_of_psaps_by_name(lab):
    store = centres(lab, "area,psap\n*,a\ndefault,b", c={"hours": "Mon 03:00-03:01"}).publish()
    status = store.json("status")
    assert [psap["name"] for psap in status["psaps"]] == [f"Centre {n.upper()}" for n in NAMES]
    store.table("psaps", f"id,uris,name,media\na,{sip('a')},Centre A,text\nb,{sip('b')},Centre B,")
    said = store.routes("area,psap\n*,a\nd,b\ndefault,b").ctl("diff").stdout
    assert "move from Centre A to Centre B" in said and "Centre C is removed" in said
    assert "Centre A changes its media from none to text" in said


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_the_tables_are_exported_and_load_again_unchanged(lab, extension):
    store = centres(lab, "area,psap,uris\na,a,\n*,b,sip:x@y",
                    a=DAY | {"fallback": "b", "name": "=1+1"})
    store.table("checkpoints", "lat,lon,A3,PC,expect,note\n48.5,10.5,,,a,-x\n"
                               ",,Sankt \"P\",0123,default,")
    for table in "psaps", "routes", "checkpoints":
        path = lab.folder / f"{table}.{extension}"
        store.ctl("export", table, path)
        assert store.json(table, path)["changed"] is False


def test_a_publish_that_moves_a_checkpoint_is_refused(lab):
    store = centres(lab, a={"hours": "Mon 03:00-03:01", "fallback": "c"})
    store.table("addresses", "A3,area\nHarbour,b")
    store.table("checkpoints", """note,lat,lon,A3,expect
Airport,48.5,10.5,,A
Harbour,,,Harbour,SIP:sos@B.example
Abroad,0,0,,default""").publish()
    store.ctl("divert", "b", "--to", "d")
    assert "checkpoint" not in kinds(store)

    said = store.routes("area,psap\n*,c\ndefault,d").ctl("publish", status=1).stderr
    assert said.count("error: the checkpoint") == 2 and "Harbour" in said
    assert (f"Airport at 48.500000, 10.500000 would get Centre C (c: {sip('c')}) "
            f"for urn:service:sos, but expects Centre A (a: {sip('a')})") in said
    assert "neither a PSAP's id" in refusal(store, "checkpoints", "lat,lon,expect\n1,1,nobody")
    assert "neither lat and lon" in refusal(store, "checkpoints", "lat,lon,expect\n,,a")


def test_the_manuals_examples_and_the_runbook(lab):
    store = lab.store().areas("all", {"wien": box(48, 16, 49, 17), "graz": box(47, 15, 48, 16)})
    store.routes("area,uris\n*,sip:sos@{key}.example\ndefault,sip:sos@default.example")
    for name, table in zip(["psaps", "checkpoints"], manual.blocks("docs/psaps.md", "csv")):
        (store.folder / f"{name}.csv").write_text(table)
    assert "Notruf Graz lacks the caller's media, so Notruf Wien answers" in manual.shell(
        "".join(manual.blocks("docs/psaps.md", "sh")), store.folder)

    found, diverted, checked, ended = (manual.shell(block, store.folder)
                                       for block in manual.blocks("docs/runbook.md", "sh"))
    assert found.split().count("psap") == 2 and "cached answers" in diverted
    assert "so Notruf Graz answers" in checked and "Fire alarm in the building" in checked
    assert "Ended the diversion of Notruf Wien to Notruf Graz: Back at the desks" in ended
