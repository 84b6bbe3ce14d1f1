"""Publishing and its history, as an operator meets them."""
import json
import subprocess

import pytest
from osgeo import ogr

from harness.stores import Store, box

TOWNS = {"west": box(47, 10, 48, 11), "a b/ö": box(47, 11, 48, 12)}
WEST = (47.5, 10.5)


def routes(uri, *more):
    return [{"area": "*", "uris": uri}, {"area": "default", "uris": "sip:default@example.org"},
            *more]


def entities(name):
    return [{"uri": f"https://{name}.example/pemea", "type": "PIM"}]


def answer(store, *options):
    return store.ctl("find", *WEST, *options).stdout


def changes(store):
    draft = store.json("status")["draft"]
    return {item["name"]: item["change"] for item in draft["layers"] + draft["tables"]
            if item["change"] != "unchanged"}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("first")).areas("towns", TOWNS)
    store.entities(entities("old")).routes(routes("sip:first@example.org"))
    return store.publish("-m", "Why\x1b[0m\nand more", "--author", "gis-team")


@pytest.fixture
def store(first, tmp_path):
    return first.copy(tmp_path)


def test_the_log_says_who_when_and_why(store):
    store.routes(routes("sip:second@example.org"))
    assert store.json("publish", env={"ECRF_AUTHOR": "desk"}) == {"revision": 2, "published": True}
    assert store.json("publish") == {"revision": 2, "published": False}
    newer, older = store.json("log")
    assert (newer["author"], newer["message"], newer["forced"]) == ("desk", None, False)
    assert older["published"] <= newer["published"]
    assert store.ctl("log").stdout.endswith(
        f"Revision 1  {older['published']}  gis-team\n    Why\\x1b[0m\n    and more\n")


def test_the_draft_is_private_until_published_and_can_be_discarded(store):
    store.routes(routes("sip:second@example.org")).areas("more", {"x": box(1, 1, 2, 2)})
    store.ctl("remove", "--table", "entities")
    assert changes(store) == {"more": "added", "entities": "removed", "routes": "changed"}
    assert "sip:first@" in answer(store) and "sip:second@" in answer(store, "--draft")
    assert "more, entities, routes" in store.ctl("discard").stdout
    assert changes(store) == {}


def test_errors_stop_a_publish_unless_it_is_forced(store):
    assert 'did you mean "towns"' in store.ctl("remove", "town", status=1).stderr
    assert "1 route still names it" in store.ctl("remove", "towns").stderr
    assert changes(store) == {"towns": "removed"}
    assert "--force" in store.ctl("publish", status=1).stderr
    store.publish("--force")
    assert [(entry["revision"], entry["forced"]) for entry in store.json("log")] == [
        (2, True), (1, False)]


@pytest.mark.parametrize("west, status", [(10.09, 0), (10.11, 1)])
def test_a_loss_of_over_five_percent_stops_a_publish(store, west, status):
    store.areas("towns", TOWNS | {"west": box(47, west, 48, 11)})
    assert ("would lose" in store.ctl("publish", status=status).stderr) == bool(status)


def test_a_rollback_brings_back_no_revoked_entity(store):
    store.entities(entities("new")).routes(routes("sip:bad@example.org")).publish()
    assert "entities are kept" in store.ctl("rollback", 1).stderr
    assert "sip:first@" in answer(store) and changes(store) == {}
    assert "old.example/pemea was revoked" in store.ctl("rollback", 1, "--with-entities").stderr
    full, partial, _, original = store.json("log")
    assert (full["restores"], partial["restores"]) == (1, 1)
    assert full["content"] == original["content"] != partial["content"]


def test_an_old_list_brings_back_no_revoked_entity_unnoticed(store):
    assert "revoked" not in store.entities(entities("new")).ctl("publish").stderr
    store.entities(entities("OLD") + entities("new") + entities("newer"))
    [finding] = store.json("check")["findings"]
    assert finding["kind"] == "revoked_entity_returns"
    assert "https://OLD.example/pemea was revoked after revision 1" in finding["message"]
    assert finding["message"] in store.ctl("publish").stderr


def test_pruning_shrinks_the_store_and_keeps_the_log(store):
    many = {f"n{n}": box(10, n / 100, 11, (n + 1) / 100) for n in range(300)}
    store.areas("towns", many).publish("--force").ctl("rollback", 1)
    size = store.path.stat().st_size
    assert store.json("prune", "--keep", 1) == {"pruned": 2}
    assert store.path.stat().st_size < size - 50_000
    assert [entry["pruned"] for entry in store.json("log")] == [False, True, True]
    assert "only the log entry" in store.ctl("rollback", 2, status=1).stderr
    assert "sip:first@" in answer(store)


def test_a_backup_restores_the_store(store):
    backup = Store(store.folder / "backup")
    store.path.chmod(0o640)
    store.ctl("backup", backup.path)
    store.path.write_bytes(b"ruined")
    backup.ctl("backup", store.path)
    assert "sip:first@" in answer(store) and store.path.stat().st_mode & 0o777 == 0o640


def test_gis_programs_read_the_live_areas_with_their_routes(store):
    police = {"service": "urn:service:sos.police"}
    store.routes(routes(
        "sip:{key}@example.org",
        {"area": "west", "uris": "sip:own@example.org"},
        {"area": "*", "uris": "sip:police@example.org"} | police,
        {"area": "west", "uris": "sip:fair@example.org", "from": "2031-05-01T00:00:00Z"} | police))
    store.publish().routes(routes("sip:unpublished@example.org"))

    summary = subprocess.check_output(["ogrinfo", "-ro", "-so", store.path, "live_areas"]).decode()
    for part in ("Multi Polygon", "Feature Count: 5", 'ID["EPSG",4326]',
                 "(10.000000, 47.000000) - (12.000000, 48.000000)"):
        assert part in summary
    features = json.loads(subprocess.check_output(
        ["ogr2ogr", "-f", "GeoJSON", "/vsistdout/", store.path, "live_areas"]))["features"]
    rows = sorted((feature["properties"] for feature in features), key=lambda row: row["uris"])
    assert [(row["area"], row["uris"], row["valid_from"]) for row in rows] == [
        ("a b/ö", "sip:a%20b%2F%C3%B6@example.org", None),
        ("west", "sip:fair@example.org", "2031-05-01T00:00:00Z"),
        ("west", "sip:own@example.org", None),
        ("a b/ö", "sip:police@example.org", None),
        ("west", "sip:police@example.org", None)]

    dataset = ogr.Open(str(store.path))
    layer = dataset.GetLayerByName("live_areas")
    layer.SetSpatialFilterRect(10.4, 47.4, 10.6, 47.6)
    west = {feature.GetFID(): feature["uris"] for feature in layer}
    assert len(west) == 3 and all(layer.GetFeature(fid)["uris"] == west[fid] for fid in west)
