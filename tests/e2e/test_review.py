"""check and diff: faults in the map, and the effect of a draft on calls."""
import csv
import json
import os
import pty
import random
import sqlite3
import subprocess
from contextlib import closing, suppress

import pytest
from osgeo import ogr

from harness import gis
from harness.paths import BIN
from harness.programs import environment
from harness.stores import Store, box

SOS = "urn:service:sos"
POLICE = "urn:service:sos.police"
# A tenth of a degree each way, on the equator.
CELL = 11131.9 * 11057.4
HEADER = "layer,area,service,uris,name,number,from,until\n"
ROUTES = HEADER + f"""towns,*,{SOS},sip:{{key}}@sos.example,,112,,
towns,Graz,{POLICE},sip:police@graz.example,Graz police,133,,
,default,{SOS},sip:default@sos.example,State,112,,
"""


def towns(border=0.2, east=0.4):
    return {"Graz": box(0, 0, 0.1, border), "Leoben": box(0, border, 0.1, east)}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("published"))
    return store.areas("towns", towns()).routes(ROUTES).publish()


@pytest.fixture
def store(published, tmp_path):
    return published.copy(tmp_path / "store")


def report(store, name):
    with closing(sqlite3.connect(store.path)) as db:
        body, = db.execute("SELECT body FROM report WHERE name = ?", [name]).fetchone()
    return json.loads(body)


def changes(store):
    """Each as its service, effect, names before and after, size in cells, and period."""
    return [(change["service"], change["effect"], *(side and side["name"] for side in
                                                    (change["before"], change["after"])),
             change["square_metres"] and round(change["square_metres"] / CELL, 2),
             *filter(None, (change["from"], change["until"])))
            for change in store.json("diff")["changes"]]


def test_nothing_to_report(store):
    assert store.ctl("check").stdout == "No problems found.\n"
    assert store.ctl("diff").stdout.startswith("No change")


def test_gaps_and_overlaps(store, tmp_path):
    store.areas("towns", {"Graz": box(0, 0, 0.3, 0.1), "Leoben": box(0, 0.2, 0.3, 0.4),
                          "Bruck": box(0, 0.1, 0.1, 0.2), "Weiz": box(0.2, 0.1, 0.3, 0.25)})
    gap, overlap = store.json("check", "--out", tmp_path / "faults.gpkg")["findings"]
    assert (gap["kind"], gap["severity"], gap["layer"]) == ("gap", "warning", "towns")
    assert (gap["square_metres"], gap["lat"], gap["lon"]) == pytest.approx((CELL, .15, .15), 1e-3)
    assert sorted(gap["neighbours"]) == ["Bruck", "Graz", "Leoben", "Weiz"]
    assert "gap of 123 km² at 0.150000, 0.150000, between" in gap["message"]
    assert (overlap["kind"], overlap["neighbours"]) == ("overlap", ["Weiz", "Leoben"])
    assert overlap["square_metres"] == pytest.approx(CELL / 2, 1e-3)
    places = gis.read(tmp_path / "faults.gpkg")
    assert [(row["kind"], shape.GetEnvelope()) for shape, row in places] == [
        ("gap", (0.1, 0.2, 0.1, 0.2)), ("overlap", (0.2, 0.25, 0.2, 0.3))]
    assert [feature["geometry"]["type"] for feature in report(store, "check")["features"]] == [
        "Polygon", "MultiPolygon"]

    assert "gap of" in store.ctl("publish").stderr
    assert "gap of" not in store.routes(ROUTES.replace("133", "112")).ctl("publish").stderr


def test_layers_of_equal_priority(store):
    store.areas("city", {"Centre": box(0, 0, 0.1, 0.1)})
    assert [f["kind"] for f in store.json("check", status=1)["findings"]] == ["unused_layer"]
    store.routes(ROUTES + f"city,*,{SOS},sip:city@sos.example,,112,,")
    assert [f["kind"] for f in store.json("check")["findings"]] == ["layers_overlap"]
    # Graz keeps the police, because the more specific service wins.
    assert changes(store) == [(SOS, "moved", "Graz", "Centre", 1)]


def test_loss_of_covered_area(store):
    store.areas("towns", towns(east=0.381)).ctl("check")
    store.areas("towns", towns(east=0.378))
    assert "5.5 % of its covered area" in store.ctl("publish", status=1).stderr
    assert changes(store) == [(SOS, "lost", "Leoben", "State", 0.22),
                              (POLICE, "lost", "Leoben", "State", 0.22)]
    store.publish("--force")


def test_gain_elsewhere_does_not_hide_a_loss(store):
    store.areas("towns", {"Graz": box(0, 0, 0.1, 0.2), "Leoben": box(0.1, 0, 0.2, 0.3)})
    assert "50.0 % of its covered area" in store.ctl("check", status=1).stdout


def test_moved_border(store, tmp_path):
    store.areas("towns", towns(border=0.1))
    assert store.ctl("diff", "--out", tmp_path / "moves.shp").stdout.splitlines() == [
        "Against revision 1:", f"  123 km² move from Graz to Leoben for {SOS}",
        f"  123 km² move from Graz police to Leoben (as {SOS}) for {POLICE}"]
    shape, row = gis.read(tmp_path / "moves.shp")[0]
    assert (shape.GetEnvelope(), row["old_area"], row["new_area"]) == (
        (0.1, 0.2, 0, 0.1), "Graz", "Leoben")
    assert len(report(store, "diff")["features"]) == 2


def test_changed_routes(store):
    store.routes(HEADER + f"""towns,*,{SOS},sip:{{key}}@sos.example,,112,,
towns,Leoben,{SOS},sip:Leoben@sos.example,,122,,
towns,Graz,{SOS},sip:spare@sos.example,Spare,112,2090-01-01T00:00:00Z,2090-02-01T00:00:00Z
towns,Graz,{SOS},sip:past@sos.example,Past,112,2001-01-01T00:00:00Z,2001-02-01T00:00:00Z
towns,Graz,{POLICE},sip:police@graz.example,Graz police,133,,2095-01-01T00:00:00Z""")
    assert changes(store) == [
        (SOS, "lost", "State", None, None), (SOS, "details", "Leoben", "Leoben", 2),
        (SOS, "moved", "Graz", "Spare", 2, "2090-01-01T00:00:00Z", "2090-02-01T00:00:00Z"),
        (POLICE, "lost", "State", None, None), (POLICE, "details", "Leoben", "Leoben", 2),
        (POLICE, "moved", "Graz police", "Graz", 2, "2095-01-01T00:00:00Z")]
    assert "but the number changes from 112 to 122" in store.ctl("diff").stdout


def test_entities_and_addresses(store):
    store.entities("uri,type\nhttps://a.example/p,PIM\nhttps://b.example/p,PIM")
    store.routes(ROUTES + f"towns,Leoben,{SOS},sip:Leoben@sos.example https://a.example/p,,112,,")
    store.table("addresses", "A3,lat,lon\nEggenberg,0.05,0.1\nGries,0.05,0.1\nLend,0.05,0.1")
    store.publish().entities("uri,type\nhttps://b.example/p,PSP")
    store.table("addresses", "A3,lat,lon\nEggenberg,0.05,0.3\nGries,0.05,0.15\nLend,0.05,0.1")
    result = store.json("diff")
    assert result["changes"][0]["after"]["uris"] == ["sip:Leoben@sos.example"]
    assert sorted(result["entities"]["messages"]) == [
        "https://b.example/p changes its type from PIM to PSP",
        "the PIM https://a.example/p is revoked"]
    assert result["addresses"].pop("messages") == [
        f"A3=Eggenberg has another place, so its calls move from Graz to Leoben for {SOS}",
        "A3=Gries has another place"]
    assert result["addresses"] == {"added": 0, "removed": 0, "changed": 2, "rerouted": 1}


def test_diff_agrees_with_find(tmp_path):
    """In random overlapping layers, a point is in a changed place just when its answer changes."""
    chance = random.Random(5)

    def triangle():
        ring = [[chance.random(), chance.random()] for _ in range(3)]
        return {"type": "Polygon", "coordinates": [ring + ring[:1]]}

    def routes():
        return [{"layer": layer, "area": key, "service": service,
                 "uris": f"sip:{chance.randrange(4)}@sos.example", "name": "Centre"}
                for layer in ("low", "high") for key in kept for service in (SOS, POLICE)
                if chance.random() < 0.6]

    kept = {str(key): triangle() for key in range(10)}
    store = Store(tmp_path).areas("high", kept, "--priority", 1)
    store.areas("low", {key: triangle() for key in kept}).routes(routes()).publish()
    store.areas("high", kept | {"0": triangle(), "1": triangle()}).routes(routes())
    store.ctl("diff", "--out", tmp_path / "changes.gpkg")
    places = gis.read(tmp_path / "changes.gpkg")

    points = tmp_path / "points.csv"
    points.write_text("lat,lon,service\n" + "".join(
        f"{chance.random():.9f},{chance.random():.9f},{service}\n"
        for service in [SOS, POLICE] * 300))
    old, new = (list(csv.DictReader(store.ctl("find", "--batch", points, *draft, status=None)
                                    .stdout.splitlines())) for draft in ((), ("--draft",)))
    moved = 0
    for before, after in zip(old, new, strict=True):
        point = ogr.CreateGeometryFromWkt(f"POINT({before['lon']} {before['lat']})")
        same = all(before[column] == after[column] for column in ("found_uris", "found_service"))
        moved += not same
        assert [(row["old_uris"], row["new_uris"]) for shape, row in places
                if row["service"] == before["service"] and shape.Intersects(point)] == (
            [] if same else [(before["found_uris"], after["found_uris"])])
    assert moved > 100


@pytest.mark.parametrize("command", [("import", "towns.geojson"), ("check",), ("diff",)])
def test_progress_bar_on_a_terminal(store, published, command):
    screen, terminal = pty.openpty()
    with subprocess.Popen([BIN / "ecrfctl", "-s", store.path, *command], cwd=published.folder,
                          stdout=subprocess.DEVNULL, stderr=terminal,
                          env=environment({"TERM": "xterm"})) as process:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as file, suppress(OSError):
            while chunk := file.read(4096):
                shown += chunk
    assert process.returncode == 0 and b"]   0%" in shown


def test_out_names_the_formats(store, tmp_path):
    assert ".gpkg" in store.ctl("check", "--out", tmp_path / "faults.doc", status=1).stderr
