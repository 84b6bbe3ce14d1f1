"""ecrfctl divert: on a live node, beside the other commands, and when something is in its way."""
import sqlite3
import subprocess
from contextlib import closing
from datetime import datetime, timedelta, timezone

import pytest

from harness import lost
from harness.centres import ask, centres, place, sip, taker
from harness.paths import BIN
from harness.programs import ecrfctl
from harness.psp_region import Region
from harness.stores import box
from harness.waiting import PATIENCE, wait_until


def divert(node, *arguments):
    revision = node.store.json("divert", *arguments)["revision"]
    node.wait_for_log("revision", revision=revision)


def test_a_node_follows_a_diversion_and_its_end(lab):
    node = lab.node(centres(lab).publish(), lost=lost.anonymous())
    before = ask(node, "a")
    divert(node, "a", "--to", "b", "--for", "20m", "-m", "Fire <b>", "--author", "night shift")
    during = ask(node, "a")
    [diversion] = node.status()["diversions"]
    assert during.uris == [sip("b")] and during.text("l:mapping/l:displayName") == "Centre B"
    assert during.text("l:mapping/@expires") == diversion["until"]
    assert (diversion["author"], diversion["message"]) == ("night shift", "Fire <b>")
    assert node.metric("ecrf_psap_diverted", psap="a", to="b") == 1
    assert node.metric("ecrf_diversions") == 1
    assert "Diverted: Centre A to Centre B" in node.store.ctl("status").stdout
    entry = node.store.json("log")[0]
    assert entry["author"] == "night shift" and entry["message"].endswith(": Fire <b>")

    divert(node, "A", "--end")
    after = ask(node, "a")
    assert after.uris == [sip("a")] and node.metric("ecrf_diversions") == 0
    stamps = [answer.text("l:mapping/@lastUpdated") for answer in (before, during, after)]
    assert stamps[0] < stamps[1] <= stamps[2] and after.key == during.key == before.key
    assert ask(node, "c").text("l:mapping/@lastUpdated") == stamps[0]


def test_it_ends_by_itself_without_a_revision(lab):
    node = lab.node(centres(lab).publish(), lost=lost.anonymous())
    until = (datetime.now(timezone.utc) + timedelta(seconds=4)).replace(microsecond=0)
    divert(node, "a", "--to", "b", "--until", until.isoformat())
    assert taker(node.store, "a", "--at", (until - timedelta(seconds=1)).isoformat()) == "b"
    wait_until(lambda: ask(node, "a").uris == [sip("a")], "the diversion to end")
    assert datetime.now(timezone.utc) >= until and len(node.store.json("log")) == 2
    assert node.status()["diversions"] == node.store.json("divert")["diversions"] == []


def test_no_other_command_ends_it_and_it_publishes_no_draft(lab):
    store = lab.store().areas("all", {"a": box(48, 10, 49, 11), "b": box(48, 11, 49, 12)})
    store.routes("area,uris\n*,sip:sos@{key}.example").publish()
    store.table("psaps", f"id,uris\na,{sip('a')}\nb,{sip('b')}").publish()
    store.routes("area,uris\na,sip:sos@a.example\nb,sip:sos@draft.example")
    store.ctl("divert", "a", "--to", "b")
    assert taker(store, "b") == "b" and taker(store, "b", "--draft") == "draft"
    for command in [["discard"], ["rollback", 1], ["prune", "--keep", 1]]:
        store.ctl(*command)
        assert taker(store, "a") == "b", command
    store.table("psaps", "id,uris\na,sip:sos@a2.example\nb,sip:sos@b2.example")
    assert taker(store.routes("area,psap\na,a\nb,b").publish(), "a") == "b2"
    store.ctl("remove", "--table", "diversions", status=2)
    store.ctl("backup", lab.folder / "copy")
    assert "b2" in ecrfctl("-s", lab.folder / "copy", "find", *place("a")).stdout

    store.routes("area,uris\n*,sip:sos@new.example").ctl("remove", "--table", "psaps")
    assert "no route has its id or its URIs" in store.ctl("publish").stderr
    store.ctl("divert", "a", "--end")
    assert store.json("divert")["diversions"] == []


def test_a_destination_without_a_row_is_named_by_a_uri(lab):
    pim = "https://pim.example/pemea"
    store = lab.store().areas("all", {name: box(48, 10 + at, 49, 11 + at)
                                      for at, name in enumerate("abc")})
    store.entities(f"uri,type\n{pim},PIM").routes(
        f"area,service,uris\n*,,sip:sos@{{key}}.example {pim}\n"
        f"a,urn:service:sos.fire,{sip('a')}").publish()
    assert "to 3 destinations" in store.ctl("divert", pim, "--to", sip("b"), status=1).stderr
    store.ctl("divert", "SIP:sos@A.example", "--to", sip("b"))
    assert [taker(store, "a"), taker(store, "a", "--service", "urn:service:sos.fire"),
            taker(store, "c")] == ["b", "b", "c"]

    assert "did you mean" in store.ctl("divert", sip("c"), "--to", sip("x"), status=1).stderr
    assert "no listed HTTPS" in store.ctl("divert", sip("c"), "--to", sip("x"), "--force").stderr
    store.ctl("divert", sip("a"), "--end")
    assert [taker(store, "a"), taker(store, "c")] == ["a", "x"]


PIM, OTHER_PIM, ASP = (f"https://{name}.example/pemea" for name in ("pim", "other", "asp"))
ENTITIES = f"uri,type\n{PIM},PIM\n{OTHER_PIM},PIM\n{ASP},ASP"


def test_it_holds_when_the_tables_change_around_the_centres_address(lab):
    store = centres(lab).entities(ENTITIES).publish()
    store.ctl("divert", "a", "--to", "b")
    store.routes(f"area,uris\n*,sip:sos@{{key}}.example\na,{sip('a')} {PIM}")
    assert taker(store.publish(), "a") == "b"
    store.table("psaps", f"id,uris\na,{sip('c')}\nb,{sip('a')}\nc,{sip('b')}").publish()
    assert [taker(store, name) for name in "abc"] == ["b", "b", "c"]
    store.table("psaps", "id,uris\nA,sip:sos@moved.example").routes("area,psap\n*,a")
    assert taker(store.publish(), "a") == "b"

    store.ctl("divert", "a", "--to", sip("d"), "--force")
    assert "no route has its id" not in store.ctl("rollback", 1).stderr
    assert taker(store, "a") == "d"


def test_a_rollback_warns_when_nothing_matches_the_diversion(lab):
    store = lab.store().areas("all", {"a": box(48, 10, 49, 11)})
    store.routes("area,uris\na,sip:sos@old.example").publish()
    store.routes(f"area,uris\na,{sip('a')}").publish()
    store.ctl("divert", sip("a"), "--to", sip("b"), "--force")
    assert "no route has its id or its URIs" in store.ctl("rollback", 1).stderr


def test_a_shared_pim_or_address_diverts_and_ends_no_more_than_was_named(lab):
    store = centres(lab).entities(ENTITIES).table("psaps", [
        {"id": "a", "uris": f"{sip('a')} {PIM}"}, {"id": "fire", "uris": f"{sip('a')} {OTHER_PIM}"},
        {"id": "c", "uris": sip("c")}, {"id": "d", "uris": sip("d")}])
    store.routes("area,psap\na,a\nb,fire\nc,c\nd,d").publish()
    assert "fire is at" in store.ctl("divert", PIM, "--to", "d").stderr
    store.routes(f"area,psap,uris\na,a,\nb,fire,\nc,,{sip('c')} {PIM}\nd,d,").publish()
    assert [taker(store, name) for name in "abc"] == ["d", "a", "c"]
    store.ctl("divert", "fire", "--to", "c")
    assert "destinations" in store.ctl("divert", PIM, "--end", status=1).stderr
    store.ctl("divert", "fire", "--end")
    assert [taker(store, name) for name in "ab"] == ["d", "a"]
    store.ctl("divert", sip("a"), "--to", "c")
    assert "together with" in store.ctl("divert", "fire", "--end", status=1).stderr


def test_app_calls_keep_a_way_to_go(lab):
    store = centres(lab).entities(ENTITIES)
    store.ctl("remove", "--table", "psaps")
    store.routes(f"area,uris\ndefault,{sip('b')} {ASP}\na,{sip('a')}\nb,{sip('b')} {PIM}").publish()
    store.ctl("divert", sip("a"), "--to", sip("b"))
    assert store.json("find", *place("a"))["mappings"][0]["uris"] == [sip("b"), PIM]
    store.ctl("divert", sip("b"), "--to", f"{sip('c')} {OTHER_PIM}", "--force")
    assert store.json("find", 0, 0)["mappings"][0]["uris"] == [sip("c"), ASP]


def test_a_target_that_cannot_take_the_calls_gives_way_to_a_fallback(lab):
    day = {"hours": "Mon-Fri 08:00-18:00"}
    store = centres(lab, a=day | {"fallback": "b"}, c=day | {"fallback": "d", "media": "audio"})
    said = store.publish().ctl("divert", "b", "--to", "c").stderr
    assert "lacks text" in said and "is closed from" in said
    assert taker(store, "a", "--at", "2030-01-28T23:00Z") == "d"

    store = centres(lab, a={"fallback": "c"}).entities(ENTITIES).publish()
    store.ctl("divert", "a", "--to", PIM, "--force")
    store.entities(f"uri,type\n{ASP},ASP")
    assert "diversion of Centre A loses" in store.ctl("publish").stderr
    assert taker(store, "a") == "c"


def test_diversions_follow_each_other_and_never_loop(lab):
    store = centres(lab, c={"media": "audio", "fallback": "a d"}).publish()
    store.ctl("divert", "b", "--to", "c")
    assert "itself diverted" in store.ctl("divert", "a", "--to", "b").stderr
    assert taker(store, "a") == "c" and taker(store, "a", "--media", "text") == "d"
    assert "come back" in store.ctl("divert", "c", "--to", "a", status=1).stderr
    store.ctl("divert", "a", "--to", "d")
    assert len(store.json("divert")["diversions"]) == 2 and taker(store, "a") == "d"


@pytest.mark.parametrize("arguments, status, message", [
    ("a --to a", 1, "to itself"), ("aa --to b", 1, "did you mean a?"),
    ("a --end", 1, "not diverted"),
    ("a", 2, "either --to"), ("--to b", 2, "name the PSAP"), ("a --to b --end", 2, "either --to"),
    ("a --to b --for 2", 2, "as in 45m"), ("a --to b --for 0h", 2, "as in 45m"),
    ("a --to b --for 99999999999999999999d", 2, "up to a year"),
    ("a --to b --until 2001-01-01T00:00Z", 2, "in the past"),
    ("a --to b --until 2090-01-01T00:00", 2, "--timezone"),
    ("a --to b --for 1h --until 2090-01-01T00:00Z", 2, "either --for"),
])
def test_a_wrong_command_changes_nothing(lab, arguments, status, message):
    store = centres(lab).publish()
    assert message in store.ctl("divert", *arguments.split(), status=status).stderr
    assert len(store.json("log")) == 1


def test_a_message_that_is_being_retried_follows_it(lab):
    region = Region(lab)
    closing_, other = region.add("closing"), region.add("other")
    closing_.server.stop()
    node = region.publish().psp(retry_for=10 * PATIENCE)
    edr = region.call(node, "closing")
    node.wait_for_log("psp_attempt", msgSeq=edr.msg_seq, next_hop=closing_.uri)
    divert(node, closing_.uri, "--to", other.uri)
    assert other.wait_for(msg_seq=edr.msg_seq)[0].nodes == edr.nodes
    assert region.call(node, "closing").delivery == ("PSAP", other.uri)


def test_an_open_cursor_is_named_and_keeps_no_node_from_starting(lab):
    store = centres(lab).publish()
    with closing(sqlite3.connect(store.path)) as gis:
        cursor = gis.execute("SELECT * FROM area")
        cursor.fetchone()
        writer = lab.enter_context(subprocess.Popen(
            [BIN / "ecrfctl", "-s", store.path, "divert", "a", "--to", "b"], text=True,
            stdout=subprocess.DEVNULL, stderr=subprocess.PIPE))
        said = writer.stderr.readline()
        assert "waiting" in said and "python3 (process" in said and "is reading it" in said
        node = lab.node(store, lost=lost.anonymous())
        assert ask(node, "a").uris == [sip("a")] and writer.poll() is None
        cursor.close()
    assert writer.wait(PATIENCE) == 0
    wait_until(lambda: ask(node, "a").uris == [sip("b")], "the diversion")


def test_a_node_that_waits_for_a_writer_says_so(lab):
    store = centres(lab).publish()
    with closing(sqlite3.connect(store.path)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        node = lab.node(store, start=False, lost=lost.anonymous()).start(wait_for="store_busy")
        assert "is writing to it" in node.log("store_busy")[0]["message"]
    node.wait_for_log("ready")
