"""What a node keeps of its decisions, and what `ecrfctl history` makes of it."""
import json
import math
import re
import resource
import sqlite3
import stat
import time
from contextlib import closing
from datetime import datetime, timedelta, timezone

import pytest
from harness import lost, manual, psp_region, rigging, whole_node
from harness.paths import SOURCE
from harness.record import ask, folder_of, rows, wait_for_rows
from harness.stores import box
from harness.waiting import wait_until

DAY = 86400
WEST, EAST, NOWHERE = (48.512345, 15.512345), (48.5, 16.5), (10, 10)
HOUSE = {"country": "AT", "A3": "Wien", "RD": "Ring", "HNO": "4711", "NAM": "Occupant",
         "PC": "1010"}
SHAPES = [lost.point(*WEST), lost.circle(*WEST, 40), lost.ellipse(*WEST, 300, 120, 45),
          lost.arc_band(*WEST, 100, 900, 10, 60),
          lost.polygon([WEST, (48.512545, 15.512345), (48.512545, 15.512645), WEST])]


@pytest.fixture(scope="module")
def published(shared_lab):
    store = shared_lab.store().areas("areas", {"west": box(48, 15, 49, 16),
                                               "east": box(48, 16, 49, 17)})
    store.table("psaps", [
        {"id": "w", "name": "West", "uris": "sip:w@psap.example", "media": "audio",
         "fallback": "e"},
        {"id": "e", "name": "East", "uris": "sip:e@psap.example"}])
    store.routes([{"area": "west", "psap": "w"}, {"area": "east", "psap": "e"},
                  {"area": "default", "uris": "sip:default@psap.example"}])
    return store.table("addresses", [{"country": "AT", "A3": "Wien", "RD": "Ring", "HNO": "4711",
                                      "lat": EAST[0], "lon": EAST[1]}]).publish()


@pytest.fixture
def store(lab, published):
    return published.copy(lab.folder / "store")


def recording(lab, store, start=True, **keys):
    return lab.node(store, start=start, lost=lost.anonymous(), record=keys)


def history(node, *options, **run):
    return node.store.json("history", folder_of(node), *options, **run)["decisions"]


def pick(row, columns):
    return tuple(row[name] for name in columns.split())


def test_without_the_section_nothing_is_kept(lab, store):
    node = lab.node(store, lost=lost.anonymous())
    ask(node, WEST)
    assert node.status()["record"] is None
    node.stop()
    assert not node.state.exists()


def test_each_answer_to_find_service_is_one_private_row(lab, store):
    node = recording(lab, store)
    lost.ask(node.url("lost"), lost.list_services())
    ask(node, WEST, "one")
    ask(node, NOWHERE, "two")
    ask(node, WEST, "three", service="urn:service:counseling")
    ask(node, lost.point(95, 0), "four")
    ask(node, EAST, "five", service="urn:service:test.sos")
    found = wait_for_rows(node, 5)
    assert [pick(row, "outcome reason area rule psap uri revision test") for row in found] == [
        ("found", None, "west", "only_area", "w", "sip:w@psap.example", 1, 0),
        ("default", None, None, "no_match", None, "sip:default@psap.example", 1, 0),
        ("failed", "serviceNotImplemented", None, "no_match", None, None, 1, 0),
        ("failed", "locationInvalid", None, None, None, None, None, 0),
        ("found", None, "east", "only_area", "e", "sip:e@psap.example", 1, 1)]
    assert pick(found[0], "node role client call_id service location") == (
        "ecrf.test.example", "lost", "anonymous", "one", lost.SOS, "point")
    assert abs(found[0]["time_ms"] / 1000 - time.time()) < 120 and found[0]["duration_us"] > 0
    assert stat.S_IMODE(folder_of(node).stat().st_mode) == 0o700
    assert {stat.S_IMODE(path.stat().st_mode) for path in folder_of(node).iterdir()} == {0o600}
    documented = re.findall(r"`(\w+)`", "".join(
        re.findall(r"^\| (`.*?) \|", (SOURCE / "docs/record.md").read_text(), re.M)))
    assert set(found[0]) <= set(documented)


@pytest.mark.parametrize("position, elements", [
    (100, {"country", "A3", "RD", "PC"}), (5000, {"country", "A3"}), ("none", set())])
def test_rounding_covers_shapes_and_addresses(lab, store, position, elements):
    node = recording(lab, store, position=position)
    for place in *SHAPES, lost.civic(**HOUSE):
        ask(node, place)
    *shapes, address = wait_for_rows(node, 6)
    assert [pick(row, "location radius") for row in shapes] == [
        ("point", 0), ("circle", 40), ("ellipse", 300),
        ("arc_band", pytest.approx(550, abs=50)), ("polygon", 16)]
    assert set(json.loads(address["place"] or "{}")) == elements
    assert [row["place"] for row in shapes[3:]] == [None, None]
    (lat, lon), = {pick(row, "lat lon") for row in shapes[:3]}
    if position == "none":
        assert lat is lon is shapes[2]["place"] is shapes[4]["lat"] is None
        assert "was not kept" in history(node, "--explain")[0]["remark"]
    else:
        metres = 111320 * math.hypot(lat - WEST[0], (lon - WEST[1]) * math.cos(math.radians(lat)))
        assert 1 < metres < position * 0.71
    written = b"".join(path.read_bytes() for path in folder_of(node).iterdir())
    assert b"4711" not in written and b"Occupant" not in written and b"512345" not in written


def test_exact_places_are_explained_as_find_explains_them(lab, store):
    node = recording(lab, store, position=0)
    across = [lost.circle(48.5, 15.99, 5000), lost.ellipse(48.5, 16.01, 9000, 100, 90),
              lost.arc_band(48.5, 15.99, 2000, 9000, 80, 20),
              lost.polygon([(48.5, 15.99), (48.6, 16.5), (48.4, 16.5), (48.5, 15.99)])]
    for place in *across, lost.civic(**HOUSE):
        ask(node, place)
    assert json.loads(wait_for_rows(node, 5)[4]["place"]).keys() == HOUSE.keys() - {"NAM"}
    told = history(node, "--explain")
    assert [(each["area"], each["explanation"]["mappings"][0]["area"], each["remark"])
            for each in told] == [(key, key, None) for key in ["west"] + 4 * ["east"]]
    assert told[0]["explanation"] == store.json("find", 48.5, 15.99, "--radius", 5000, "--at",
                                                told[0]["time"])


def test_a_call_is_explained_from_its_own_revision_until_that_is_pruned(lab, store):
    node = recording(lab, store)
    needs = '<pm:needs xmlns:pm="urn:ecrfd:xml:ns:pemea-mapping" media="text"/>'
    ask(node, WEST, "by-text", after=needs)
    store.ctl("divert", "w", "--to", "e")
    node.wait_for_log("revision", revision=2)
    ask(node, WEST, "misrouted")
    wait_for_rows(node, 2)
    store.ctl("divert", "w", "--end")
    store.routes([{"area": "*", "psap": "w"}]).publish("--force")

    def told(call_id, teller=store):
        return teller.ctl("history", folder_of(node), "--id", call_id).stdout

    assert "West lacks the caller's media, so East answers" in told("by-text")
    assert "West is diverted, so East answers.\nFrom revision 2." in told("misrouted")
    assert [each["id"] for each in history(node, "--outcome", "diverted")] == ["misrouted"]
    assert "there is no store" in told("misrouted", lab.store())
    store.ctl("prune", "--keep", 1)
    assert "Revision 2 cannot be asked again: it has been pruned" in told("misrouted")
    assert "instead of w (diverted)" in told("misrouted")


def test_history_says_when_rounding_or_another_store_would_mislead(lab, store):
    node = recording(lab, store, position=5000)
    ask(node, (48.5, 15.99999), "a")
    ask(node, (48.5, 16.00001), "b")
    wait_for_rows(node, 2)
    told = history(node, "--explain")
    assert [each["area"] for each in told] == ["west", "east"]
    assert sorted("rounded place" in (each["remark"] or "") for each in told) == [False, True]
    wait_until(lambda: time.time() > rows(folder_of(node))[0]["published"] + 1, "the next second")
    other = lab.store().areas("all", {"all": box(40, 10, 50, 20)})
    other.routes([{"area": "*", "uris": "sip:other@psap.example"}]).publish()
    told = other.ctl("history", folder_of(node), "--id", "a").stdout
    assert "is not the one that answered" in told


def test_several_nodes_read_as_one_and_bad_questions_are_refused(lab, store):
    nodes = [recording(lab, store), recording(lab, store)]
    for number in range(6):
        ask(nodes[number % 2], NOWHERE if number == 3 else WEST, f"call&#10;{number}")
        time.sleep(0.002)  # The order is by the millisecond.
    times = sorted(row["time_ms"] for node in nodes for row in wait_for_rows(node, 3))
    folders = [folder_of(node) for node in nodes]
    told = store.json("history", *folders, f"{folders[0]}/.")["decisions"]
    assert [each["id"][-1] for each in told] == list("012345")
    assert len(store.ctl("history", *folders).stdout.splitlines()) == 6
    assert store.json("history", *folders, "--outcome", "default")["count"] == 1
    after = datetime.fromtimestamp(times[-1] // 1000 + 1, timezone.utc).isoformat()
    assert store.json("history", *folders, "--until", after)["count"] == 6
    assert store.json("history", *folders, "--since", after, status=1)["decisions"] == []
    assert "callers = yes" in store.ctl("history", *folders, "--caller", "112", status=1).stderr
    assert "is no outcome" in store.ctl("history", *folders, "--outcome", "fuond", status=2).stderr
    assert "holds no record" in store.ctl("history", folders[0], lab.folder, status=1).stderr
    (folders[0] / "2001-01-01.sqlite").write_text("not a database" * 99)
    assert "2001-01-01.sqlite is not an ecrfd record" in store.ctl("history", *folders,
                                                                   status=1).stderr


@pytest.mark.parametrize("callers", [True, False])
def test_the_psp_and_the_lrf_are_found_by_the_ids_that_their_clients_know(lab, callers):
    region = whole_node.Region(lab)
    node = region.node(record={"callers": callers}).start()
    region.send_eds(msg_seq="seq-1", callers=["tel:+43-660-555-0199"])
    location_uri = region.open_call("voice").json()["location_uri"]
    region.find(whole_node.DELEGATED)
    psp, lrf, redirect = wait_for_rows(node, 3)
    assert pick(psp, "client area uri") == (region.ap.uri, "east", region.pim)
    assert pick(lrf, "client area uri") == ("ecscf", "east", "sip:east@psap.example")
    assert psp["destination"] == lrf["destination"]
    assert pick(redirect, "outcome server") == ("redirect", "child.localhost")
    secret = location_uri.rpartition("/")[2]
    for known, role in zip(("seq-1", location_uri, secret, secret[:8]), ["psp"] + 3 * ["lrf"]):
        told, = history(node, "--id", known)
        assert (told["role"], told["explanation"]["mappings"][0]["area"]) == (role, "east")
    for number, role in ("+436605550199", "psp"), ("tel:+436605550123", "lrf"):
        told = history(node, "--caller", number, status=0 if callers else 1)
        assert [each["role"] for each in told] == [role] * callers
    written = b"".join(path.read_bytes() for path in folder_of(node).iterdir())
    assert secret.encode() not in written and (b"+43" in written) == callers


def test_what_became_of_each_message(lab):
    region = psp_region.Region(lab)
    spare, refusing = region.add("spare"), region.add("refusing")
    region.add("down", fallback=["spare"], start=False)
    refusing.server.respond = refusing.refuse("noRoute")
    node = region.publish().psp({"record": {}}, retry_for=0.2, max_age=5)
    region.call(node, "down", msg_seq="fallback")
    region.call(node, "refusing", msg_seq="reported")
    region.call(node, "refusing", msg_seq="lost", on_error=None)
    region.call(node, psp_region.ABROAD, msg_seq="abroad")
    region.call(node, "spare", msg_seq="spent", ttl=0)
    region.call(node, "<Point/>", msg_seq="bad")
    wait_for_rows(node, 6)
    wait_until(lambda: all(row["delivery"] for row in rows(folder_of(node))[:4]), "their ends")
    found = rows(folder_of(node))
    assert [pick(row, "call_id outcome reason delivery delivered_to") for row in found] == [
        ("fallback", "found", None, "delivered", spare.uri),
        ("reported", "found", None, "reported", None),
        ("lost", "found", None, "lost", None),
        ("abroad", "default", None, "delivered", region.asp.uri),
        ("spent", "failed", "ttlExhausted", None, None),
        ("bad", "failed", "badMessage", None, None)]
    by_psap = region.store.json("report", folder_of(node))["by_psap"]
    assert spare.uri in [row["key"] for row in by_psap] and "down" not in str(by_psap)
    assert "down.localhost" in found[0]["delivery_problem"]
    assert [each["id"] for each in history(node, "--outcome", "failed")] == [
        "reported", "lost", "spent", "bad"]
    assert f"delivered to {spare.uri}" in region.store.ctl("history", folder_of(node), "--id",
                                                           "fallback").stdout


def test_a_message_that_ends_on_a_later_day_completes_its_own_row(lab):
    region = psp_region.Region(lab)
    pim = region.add("late", start=False)
    node = region.publish().psp({"record": {}}, start=False, max_age=DAY)
    step = rigging.clock_step(node)
    midnight = DAY - int(time.time()) % DAY
    step.set(midnight - 3600)
    region.call(node.start(), "late", on_error=None)
    node.stop()
    step.set(midnight + 3600)
    pim.server.start()
    node.start()
    wait_until(lambda: node.metric("ecrf_psp_messages_total"), "the message to end")
    node.stop()
    assert [row["delivery"] for row in rows(folder_of(node))] == ["delivered"]
    assert len(list(folder_of(node).glob("*.sqlite"))) == 2


def test_each_day_has_a_file_and_old_ones_go(lab, store):
    node = recording(lab, store, start=False, keep_days=2)
    step = rigging.clock_step(node)
    noon = DAY // 2 - int(time.time()) % DAY
    node.start()
    for day in range(2):
        step.set(noon + day * DAY)
        ask(node, WEST, f"day-{day}")
        wait_for_rows(node, day + 1)
    assert [each["id"] for each in history(node)] == ["day-0", "day-1"]
    (folder_of(node) / "notes.txt").touch()
    step.set(noon + 2 * DAY)
    kept = str(datetime.fromtimestamp(time.time() + noon, timezone.utc).date() + timedelta(1))
    wait_until(lambda: {path.name.partition(".")[0] for path in folder_of(node).iterdir()}
               == {kept, "notes"}, "the first day to go")


def test_a_full_disk_costs_records_which_are_counted_and_no_call(lab, store):
    node = recording(lab, store, start=False)
    node.config["log"] = {"level": "error"}
    whole_node.start_unheard(node, None)
    _, most = usual = resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (0, most))
    assert [ask(node, WEST).uris for _ in range(7)] == 7 * [["sip:w@psap.example"]]
    wait_until(lambda: node.metric("ecrf_record_lost_total") == 7, "the losses to be counted")
    assert node.metric("ecrf_record_alarm") == 1
    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, usual)
    ask(node, WEST)
    wait_for_rows(node, 1)
    assert node.status()["record"] == {"decisions": 1, "lost": 7, "alarm": True}
    assert pick(store.json("report", folder_of(node)), "calls unrecorded") == (1, 7)


def test_a_reader_costs_nothing_and_a_writer_only_records(lab, store):
    node = recording(lab, store)
    ask(node, WEST)
    wait_for_rows(node, 1)
    path, = folder_of(node).glob("*.sqlite")
    with closing(sqlite3.connect(path, isolation_level=None)) as user:
        user.execute("BEGIN")
        user.execute("SELECT * FROM decisions").fetchall()
        ask(node, WEST)
        wait_for_rows(node, 2)
        user.execute("COMMIT")
        user.execute("BEGIN IMMEDIATE")
        assert ask(node, WEST).uris == ["sip:w@psap.example"]
        assert "in use" in node.wait_for_log("record_alarm")["message"]
    node.stop()
    assert pick(store.json("report", folder_of(node)), "calls unrecorded") == (2, 1)


def test_a_crash_keeps_what_was_committed_and_a_stop_keeps_everything(lab, store):
    node = recording(lab, store)
    ask(node, WEST, "before")
    wait_for_rows(node, 1)
    node.kill()
    assert history(node)[0]["id"] == "before"
    ask(node.start(), WEST, "x" * 5000)
    node.stop()
    assert len(history(node)) == 2 and len(history(node, "--id", "x" * 5000)) == 1


@pytest.mark.parametrize("keys, complaint", [
    ({"position": "fine"}, "neither none nor"), ({"position": -5}, "neither none nor"),
    ({"keep_days": 0}, "keep_days"), ({"dir": "no/such/folder"}, "cannot write in")])
def test_bad_settings_are_refused(lab, store, keys, complaint):
    assert complaint in recording(lab, store, start=False, **keys).check(status=1).stderr


def test_the_manuals_commands_run(lab, store):
    node = lab.node(store, lost=lost.anonymous(), record={}, node={"state": store.folder / "state"})
    ask(node, WEST, "5f2a9c")
    ask(node, NOWHERE)
    node.stop()
    for script in manual.blocks("docs/record.md", "sh"):
        assert manual.shell(script, store.folder)
    path, = store.folder.glob("state/record/*.sqlite")
    with closing(sqlite3.connect(path)) as db:
        assert db.execute(manual.blocks("docs/record.md", "sql")[0]).fetchall()
