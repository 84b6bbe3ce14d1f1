"""Keys of several fields, and the layer options that routing reads."""
import json
import sqlite3
from contextlib import closing

import pytest

from harness import gis
from harness.gis import draft_areas, rectangle, refusal
from harness.stores import Store


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")


@pytest.fixture
def layer(tmp_path):
    """Writes a square for each row of values."""
    def write(fields, rows):
        path = tmp_path / "precincts.gpkg"
        path.unlink(missing_ok=True)
        return gis.write(path, [(rectangle(i, 40, i + 1, 41), dict(zip(fields, row)))
                                for i, row in enumerate(rows)])
    return write


PRECINCTS = [(precinct, district, "Town", 3 * int(district) + int(precinct))
             for district in ("03", "04") for precinct in ("01", "02", "03")]
FIELDS = "PRECINCT", "DISTRICT", "CITY", "OBJECTID"


@pytest.mark.parametrize("rows", [PRECINCTS, PRECINCTS + PRECINCTS[:1]], ids=["whole", "in parts"])
def test_a_suggested_pair_makes_the_keys_and_is_remembered(store, layer, rows):
    path = layer(FIELDS, rows)
    assert "--key DISTRICT,PRECINCT makes 6 areas" in refusal(store, path)
    assert store.json("import", path, "--key", "district, precinct")["key"] == "DISTRICT,PRECINCT"
    assert sorted(draft_areas(store)) == ["03-01", "03-02", "03-03", "04-01", "04-02", "04-03"]
    store.routes("area,uris\n*,sip:{key}@psap.example")
    assert "sip:04-01@psap.example" in store.ctl("find", 40.5, 3.5, "--draft").stdout

    store.ctl("export", "areas", path.with_name("precincts.geojson"), "--draft")
    assert not store.json("import", path.with_name("precincts.geojson"))["changed"]
    store.ctl("import", layer(FIELDS, [("01", "05", "Town", 1), ("01", "06", "Town", 2)]))
    assert sorted(draft_areas(store)) == ["05-01", "06-01"]
    assert "no field DISTRICT, which the last import used" in refusal(
        store, layer(["PRECINCT", "WARD"], [("1", "2")]))


def test_no_pair_is_suggested_where_one_field_will_do(store, layer):
    message = refusal(store, layer("abc", ["11x", "22x", "33y"]))
    assert "several fields could be the key" in message and "makes" not in message


@pytest.mark.parametrize("key, keys", [("a,b", ["x", "y"]), ("a,b,b", ["x-3", "y-4"]),
                                       ("b,a", ["3-1", "4-2"]), ("b,a,b", ["3-x", "4-y"])])
def test_a_field_with_a_comma_in_its_name(store, layer, key, keys):
    path = layer(["a", "b", "a,b"], ["13x", "24y"])
    store.ctl("import", path, "--key", key)
    assert not store.json("import", path)["changed"]
    assert sorted(draft_areas(store)) == keys


@pytest.mark.parametrize("rows, key, message", [
    ([("1-2", "3"), ("1", "2-3")], "a,b",
     'features 1 and 2 differ in a, yet both would get the key "1-2-3"'),
    ([("-1", None), (None, "1-")], "a,b", "both would get the key"),
    ([("1", "2"), (None, None)], "a,b", "feature 2 has an empty key"),
    ([("1", "2")], "a,ward", "no field ward"),
    ([("1", "2")], "a,", "lacks a field's name"),
    ([("1", "2")], ",", "lacks a field's name"),
])
def test_keys_that_are_refused(store, layer, rows, key, message):
    assert message in refusal(store, layer("ab", rows), "--key", key)


def test_keys_that_lack_a_part(store, layer):
    path = layer("ab", [("1", "A"), ("1", None), ("2", None), ("2", None)])
    said = store.ctl("import", path, "--key", "a,b").stderr
    assert said.count("warning") == 1 and "features 3 and 4 lack a part of their key" in said
    assert sorted(draft_areas(store)) == ["1-", "1-A", "2-"]


def stored_options(store):
    with closing(sqlite3.connect(store.path)) as db:
        (text,), = db.execute("SELECT options FROM manifest WHERE revision = 0 AND options <> ''")
    return {name: value for name, value in json.loads(text).items()
            if name in ("reach", "min_share")}


def test_reach_and_min_share_are_remembered_until_switched_off(store, layer):
    path = layer("a", "12")
    assert "reach" not in store.ctl("import", path).stdout and stored_options(store) == {}
    report = store.json("import", path, "--reach", 50000, "--min-share", 12.5)
    assert (report["reach"], report["min_share"], report["changed"]) == (50000, 12.5, True)
    said = store.ctl("import", path).stdout
    assert "reach: 50000 m" in said and "minimum share: 12.5 %" in said and "already" in said

    store.ctl("export", "areas", path.with_name("precincts.geojson"), "--draft")
    store.ctl("import", path.with_name("precincts.geojson"), "--reach", 200)
    assert stored_options(store) == {"reach": 200, "min_share": 12.5}
    store.ctl("import", path, "--reach", 0)
    assert stored_options(store) == {"min_share": 12.5}
    store.ctl("import", path, "--min-share", 0)
    assert stored_options(store) == {}


@pytest.mark.parametrize("option, value", [
    ("--reach", "50001"), ("--reach", "-1"), ("--reach", "2km"), ("--reach", "nan"),
    ("--min-share", "100.1"), ("--min-share", "-5")])
def test_values_out_of_range(store, layer, option, value):
    done = store.ctl("import", layer("a", "12"), f"{option}={value}", status=2)
    assert f"{option} takes a number from 0 to" in done.stderr and not store.path.exists()
