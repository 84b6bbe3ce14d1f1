"""`ecrfctl report` and `ecrfctl diff --replay`."""
import csv
import json
import shutil

import pytest
from harness import lost, record
from harness.browser import Browser
from harness.record import ask, folder_of, wait_for_rows
from harness.stores import box
from osgeo import ogr

HOSTILE = '=cmd|"</td><script>window.hacked=1</script>\x1b[2J\nforged'
PSAPS = [{"id": key, "name": key.title(), "uris": f"sip:{key}@psap.example"}
         for key in ("west", "east", "north")]
ROUTES = [*({"area": psap["id"], "psap": psap["id"]} for psap in PSAPS),
          {"area": "default", "uris": "sip:default@psap.example", "name": "Default"}]


def areas(border=16):
    return {"west": box(48, 15, 49, border), "east": box(48, border, 49, 17),
            "north": box(49, 15, 50, 17)}


@pytest.fixture(scope="module")
def published(shared_lab):
    store = shared_lab.store().areas("areas", areas()).table("psaps", PSAPS).routes(ROUTES)
    return store.table("addresses", [{"A3": "Grenzort", "lat": 48.5, "lon": 15.95}]).publish()


@pytest.fixture
def store(lab, published):
    return published.copy(lab.folder / "store")


@pytest.fixture(scope="module")
def empty(shared_lab, published):
    return record.empty_file(shared_lab, published)


@pytest.fixture(scope="module")
def october(shared_lab, empty):
    """Vienna's October of 2030, in which the clocks go back, and a call on either side of it."""
    noon = {"time": "2030-10-15T12:00+02:00"}
    west = {"psap": "west", "name": "West", "area": "west", "rule": "only_area"}
    default = noon | {"outcome": "default", "rule": "no_match", "destination": "sip:d@x.example"}
    times = ["09-30T23:59:59+02:00", "10-01T00:00+02:00", "10-27T02:30+02:00", "10-27T02:30+01:00",
             "10-31T23:59:59+01:00", "11-01T00:00+01:00"]
    return record.write(shared_lab.folder / "october", empty, [
        *(west | {"time": f"2030-{time}"} for time in times),
        *(noon | west | {"location": "circle", "radius": 10 * n, "duration_us": 1000 * n}
          for n in range(1, 81)),
        *5 * [noon | {"psap": "east", "name": "East", "replacement": "diverted"}],
        *3 * [default | {"location": "point", "lat": 47.0001, "lon": 15.0001}],
        default | {"location": "point", "lat": 10, "lon": 10},
        default | {"location": "point", "lat": 20, "lon": 20, "area": "far",
                   "server": "down.example"},
        *(default | {"location": "civic", "place": json.dumps({"country": "AT", "A3": town})}
          for town in ("Wein", "WEIN")),
        default | {"location": "civic", "place": json.dumps({"A3": HOSTILE}), "client": HOSTILE},
        *2 * [default | {"outcome": "failed", "reason": "serviceNotImplemented", "lat": 5, "lon": 5,
                         "destination": None}],
        noon | west | {"role": "psp", "delivery": "lost"},
        *7 * [default | {"test": 1, "service": "urn:service:test.sos"}]])


MONTH = ("--month", "2030-10", "--timezone", "Europe/Vienna")


def calls(report, part):
    return {row["name"]: row["calls"] for row in report[part] if row["calls"]}


def test_a_months_figures(published, october):
    report = published.json("report", october, *MONTH)
    assert [report[key] for key in ("calls", "default", "diverted", "failed", "tests")] == [
        100, 8, 5, 3, 7]
    assert report["default_percent"] == 8 and report["caveats"] == []
    assert calls(report, "by_psap") == {"West": 85, "sip:d@x.example": 8, "East": 5, "(none)": 2}
    assert calls(report, "by_service") == {lost.SOS: 100}
    assert calls(report, "by_client") == {"ecscf": 99, HOSTILE: 1}
    assert calls(report, "by_hour") == {"00:00": 1, "02:00": 2, "12:00": 96, "23:00": 1}
    assert len(report["by_day"]) == 31 and calls(report, "by_day")["2030-10-27"] == 2
    assert calls(report, "failures") == {"serviceNotImplemented": 2, "not delivered": 1}
    assert report["radius_metres"] == {"count": 80, "p50": 400, "p90": 720, "p95": 760, "p99": 800,
                                       "p100": 800}
    assert (report["answer_ms"]["p50"], report["answer_ms"]["p99"]) == (30, 79)
    assert [(round(float(row["name"].split(",")[0]), 1), row["calls"])
            for row in report["unmatched_places"]] == [(47, 3), (10, 1)]
    assert calls(report, "unmatched_towns") == {"Wein, AT": 2, HOSTILE: 1}
    assert calls(published.json("report", october, "--month", "2030-10"), "by_hour")["10:00"] == 96


def test_a_report_says_what_it_cannot_know(published, october):
    assert "only begins on 2030-09-30" in published.ctl("report", october, "--month",
                                                        "2030-09").stdout
    assert published.json("report", october, "--month", "2030-12")["calls"] == 0
    for wrong in (("--month", "2030-13"), ("--month", "2030-10", "--since", "2030-10-02"),
                  ("--timezone", "Europe/Wien"), ("--out", "report.pdf"),
                  ("--since", "2030-10-02", "--until", "2030-10-01")):
        published.ctl("report", october, *wrong, status=2)


def test_callers_text_stays_text_in_every_format(lab, published, october):
    text = published.ctl("report", october, *MONTH).stdout
    assert "\x1b" not in text and "\nforged" not in text and "8.00 %  default-routed" in text
    for kind in "csv", "xlsx", "json", "html":
        published.ctl("report", october, *MONTH, "--out", lab.folder / f"report.{kind}")
    assert json.loads((lab.folder / "report.json").read_text())["calls"] == 100
    with (lab.folder / "report.csv").open(newline="", encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    workbook = ogr.Open(str(lab.folder / "report.xlsx"))
    sheet = [list(row.items().values()) for row in workbook.GetLayer(0)]
    for names in [row["name"] for row in table], [row[2] or "" for row in sheet]:
        assert sum(name.startswith("'=cmd") for name in names) == 2 and "West" in names
    assert {row["key"]: row["calls"] for row in table if row["section"] == "total"}["tests"] == "7"

    browser = Browser()
    lab.callback(browser.quit)
    browser.open((lab.folder / "report.html").as_uri())
    assert "<script>window.hacked=1</script>" in browser.text("#unmatched_towns")
    assert not browser.all("script, link, img") and not browser.complaints()
    heights = [bar.size["height"] for bar in browser.all("#by_hour rect.calls")]
    assert len(heights) == 24 and heights.index(max(heights)) == 12


def test_more_services_than_a_report_can_hold_leave_the_totals_right(lab, published, empty):
    noon = {"time": "2030-10-15T12:00Z"}
    folder = record.write(lab.folder / "flood", empty, [
        noon | ({"service": f"urn:service:sos.{n}"} if n % 10 else {}) for n in range(80000)])
    report = published.json("report", folder)
    assert report["by_service"][0]["calls"] == 8000 and len(report["by_service"]) < 65538
    assert sum(row["calls"] for row in report["by_service"]) == report["calls"] == 80000
    assert "lower bounds" in report["caveats"][0]


def test_a_replay_shows_what_the_draft_moves_and_nothing_else(lab, store):
    node = lab.node(store, lost=lost.anonymous(), record={"position": 2000})
    # Rounding puts one of these on the other side of the northern border.
    for place in [(48.99999, 15.5), (49.00001, 15.5)] + 3 * [(48.5, 15.95)] + 4 * [(48.5, 16.5)]:
        ask(node, place)
    ask(node, lost.civic(A3="Grenzort"))
    ask(node, (48.5, 15.95), service="urn:service:test.sos")
    store.ctl("divert", "west", "--to", "north")
    node.wait_for_log("revision", revision=2)
    for _ in range(20):
        assert ask(node, (48.5, 15.2)).uris == ["sip:north@psap.example"]
    wait_for_rows(node, 31)
    store.ctl("divert", "west", "--end")
    store.ctl("divert", "east", "--to", "north")

    def replay(*options, **run):
        return store.json("diff", "--replay", folder_of(node), *options, **run)

    assert [replay()[key] for key in ("calls", "moved", "tests", "load_changes")] == [30, 0, 1, []]
    store.areas("areas", areas(border=15.9))
    result = replay("--out", lab.folder / "moved.geojson")
    assert [(move["from"], move["to"], move["calls"]) for move in result["moves"]] == [
        ("west", "east", 4)]
    assert result["load_changes"] == [{"psap": "east", "name": "East", "before": 4, "after": 8}]
    square, = json.loads((lab.folder / "moved.geojson").read_text())["features"]
    assert (square["properties"]["calls"], square["properties"]["new_name"]) == (3, "East")
    assert ogr.CreateGeometryFromJson(json.dumps(square["geometry"])).Centroid().GetPoint_2D() == (
        pytest.approx((15.95, 48.5), abs=0.02))
    done = store.ctl("diff", "--replay", folder_of(node))
    assert "4 calls from West to East" in done.stdout
    assert "the load of East would go from 4 to 8 calls (+100 %)" in done.stderr


def test_a_replay_of_dated_routes_lost_routes_and_several_records(lab, store, empty):
    call = {"time": "2020-01-01T00:00Z", "location": "point", "lat": 48.5, "lon": 15.5}
    first = record.write(lab.folder / "first", empty, [call])
    second = record.write(lab.folder / "second", empty, [call | {"time": "2020-02-01T00:00Z"}])
    store.routes([*ROUTES, {"area": "west", "psap": "east", "from": "2099-01-01T00:00Z"}])
    assert "2099-01-01" in store.ctl("diff", "--replay", first, second).stderr
    assert store.json("diff", "--replay", first, second)["moved"] == 0
    assert store.json("diff", "--replay", first, second, "--at", "2099-01-02")["moved"] == 2
    assert store.json("diff", "--replay", first, second, "--since", "2020-01-15")["calls"] == 1
    store.routes(ROUTES[1:3])
    assert "without a route would rise from 0 to 1" in store.ctl("diff", "--replay", first).stderr

    placeless = record.write(lab.folder / "placeless", empty, [call | {"lat": None, "lon": None}])
    assert "keeps no places" in store.ctl("diff", "--replay", placeless, status=1).stderr
    assert "goes with --replay" in store.ctl("diff", "--since", "2020-01-01", status=2).stderr
    store.ctl("diff", first, status=2)


def test_rounding_neither_hides_nor_invents_moves_unannounced(lab, store):
    store.table("addresses", [{"A3": "Wien", "RD": "Ring", "HNO": number, "lat": 48.5, "lon": lon}
                              for number, lon in ((1, 15.9), (2, 16.01))]).publish()
    node = lab.node(store, lost=lost.anonymous(), record={})
    ask(node, lost.civic(A3="Wien", RD="Ring", HNO="2"), "house")
    ask(node, lost.arc_band(48.5, 15.99, 2000, 4000, 80, 20))
    node.stop()
    assert "house number was not kept" in store.ctl("history", folder_of(node), "--id",
                                                    "house").stdout
    for border, moved in (15.98, 0), (16.1, 1):
        store.areas("areas", areas(border))
        done = store.ctl("diff", "--replay", folder_of(node), "--json")
        assert json.loads(done.stdout)["moved"] == moved
        assert "1 more call may or may not move" in done.stderr


def test_a_short_record_or_a_copy_among_several_is_noticed(lab, published, october, empty):
    short = record.write(lab.folder / "short", empty, [{"time": "2030-10-20T00:00Z"}])
    caveat, = published.json("report", october, short, *MONTH)["caveats"]
    assert f"{short} only begins on 2030-10-20" in caveat
    copy = shutil.copytree(short, lab.folder / "copy")
    assert "copies of one file" in published.ctl("report", short, copy, status=1).stderr
