"""From features to areas: coordinate systems, repairs, keys, gaps and their own routes."""
import itertools
import math
import shutil

import pytest
from osgeo import ogr

from harness import gis
from harness.gis import draft_areas, keys_at, lon_lat, polygon, rectangle, refusal
from harness.paths import reference
from harness.stores import Store

UTM = "EPSG:32633"
STYRIA = [(rectangle(15, 47, 16, 48), {"key": "a"})]
STYRIA_IN_UTM = [(rectangle(500000, 5200000, 510000, 5210000), {"key": "a"})]


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")


@pytest.fixture
def load(store, tmp_path):
    """Imports shapes by key, and returns the areas and what was said."""
    def run(shapes, *options, srs="EPSG:4326"):
        pairs = shapes.items() if isinstance(shapes, dict) else shapes
        path = tmp_path / "areas.gpkg"
        path.unlink(missing_ok=True)
        gis.write(path, [(wkt, {"key": key}) for key, wkt in pairs], srs=srs)
        done = store.ctl("import", path, "--key", "key", *options)
        areas = draft_areas(store)
        assert all(area.shape.IsValid() for area in areas.values())
        return areas, done.stdout + done.stderr
    return run


def test_long_edges_keep_their_course_and_stay_shared(load):
    # The two small areas meet part of the way along the large one's side, which has no point there.
    areas, _ = load({"large": rectangle(300000, 5200000, 700000, 5400000),
                     "west": rectangle(300000, 5400000, 433333, 5500000),
                     "east": rectangle(433333, 5400000, 700000, 5500000)},
                    "--fill-gaps", 0, srs=UTM)
    for x in range(310000, 700000, 37000):
        assert keys_at(areas, *lon_lat(UTM, x, 5400000 - 0.05)) == ["large"]
        north = "west" if x < 433333 else "east"
        assert keys_at(areas, *lon_lat(UTM, x, 5400000 + 0.05)) == [north]
    shapes = [area.shape for area in areas.values()]
    assert all(a.Touches(b) for a, b in itertools.combinations(shapes, 2))
    whole = shapes[0].Union(shapes[1]).Union(shapes[2])
    assert (whole.GetGeometryName(), whole.GetGeometryCount()) == ("POLYGON", 1)


def test_same_shape_is_the_same_however_it_is_written(load):
    corners = [(500000, 5200000), (560000, 5203000), (555000, 5260000), (499000, 5250000)]
    first, _ = load({"a": polygon(*corners)}, srs=UTM)
    second, said = load({"a": polygon(*corners[2::-1], corners[3], corners[3])}, srs=UTM)
    assert first["a"].digest == second["a"].digest
    assert "already" in said


def test_antimeridian_in_degrees(load):
    areas, said = load({
        "fiji": "POLYGON((177 -19,-178.3 -19,-178.3 -16,177 -16,177 -19),"
                "(179.5 -18,-179.5 -18,-179.5 -17,179.5 -17,179.5 -18))",
        "tonga": rectangle(-178.3, -19, -173, -16), "aleutians": rectangle(172, 51, 190, 54),
        "south": rectangle(-180, -90, 180, -60)})
    assert "crosses the antimeridian" in said
    for lon, lat, keys in [(178, -17, ["fiji"]), (-179, -17, ["fiji"]), (179.9, -17.5, []),
                           (0, -17, []), (-175, 52, ["aleutians"]), (0, 52, []),
                           (0, -70, ["south"])]:
        assert keys_at(areas, lon, lat) == keys
    assert areas["fiji"].shape.Touches(areas["tonga"].shape)


def test_hole_in_a_shapefile_across_the_antimeridian(store, tmp_path):
    wkt = "POLYGON((177 -9,-178 -9,-178 -6,177 -6,177 -9),(178 -8,179 -8,179 -7,178 -7,178 -8))"
    store.ctl("import", gis.write(tmp_path / "tuvalu.shp", [(wkt, {"key": "a"})]))
    assert draft_areas(store)["a"].shape.Area() == 14


def test_ring_round_a_pole_and_across_the_antimeridian(load):
    areas, _ = load({"pole": rectangle(-100000, -100000, 100000, 100000),
                     "beyond": rectangle(-100000, 100000, 100000, 300000)}, srs="EPSG:3995")
    for lon in -180, -90, 0, 45, 179.9:
        assert keys_at(areas, lon, 89.5) == ["pole"]
    assert keys_at(areas, 179, 88) == keys_at(areas, -179, 88) == ["beyond"]
    assert keys_at(areas, 0, 88) == []
    assert areas["pole"].square_metres == pytest.approx(areas["beyond"].square_metres, rel=1e-3)


def test_repairs_are_reported_and_lose_no_ground(load):
    areas, said = load({
        "bow tie": polygon((0, 0), (2, 2), (2, 0), (0, 2)),
        "overlapping": "MULTIPOLYGON(((3 0,5 0,5 2,3 2,3 0)),((4 0,6 0,6 2,4 2,4 0)))",
        "spike": polygon((7, 0), (8, 0), (8, 1), (9, 1), (8, 1), (7, 1)),
        "none": None, "label": "POINT(1 1)"})
    assert {key: area.shape.Area() for key, area in areas.items()} == {
        "bow tie": 2, "overlapping": 6, "spike": 1}
    assert 'feature 1 ("bow tie") was invalid and is repaired: self-intersection at 1.0' in said
    assert "repaired 3 invalid polygons" in said
    assert 'feature 4 ("none") has no geometry' in said and 'feature 5 ("label") is a point' in said


def test_curves_and_merged_features(load):
    areas, said = load([
        ("round", "CURVEPOLYGON(CIRCULARSTRING(499000 0,501000 0,499000 0))"),
        ("joined", rectangle(0, 0, 10, 10)), ("joined", rectangle(10, 0, 20, 10)),
        ("joined", f"GEOMETRYCOLLECTION(POINT(5 5),{rectangle(30, 0, 40, 10)})")], srs=UTM)
    assert areas["round"].square_metres == pytest.approx(math.pi * (1000 / 0.9996) ** 2, rel=1e-4)
    assert areas["joined"].shape.GetGeometryCount() == 2
    assert "2 areas from 4 features" in said


def test_gaps_go_to_the_longest_border_and_enclaves_stay_out(load):
    def at(*points):
        return polygon(*((500000 + x, 5200000 + y) for x, y in points))

    # Between them lie a sliver of 200 m², whose bent side is the east's, and an enclave of 1 ha.
    shapes = {"west": at((0, 0), (1000, 0), (1000, 1000), (0, 1000)),
              "east": at((1000, 0), (2000, 0), (2000, 1000), (1000, 1000), (1000, 800), (1100, 800),
                         (1100, 700), (1000, 700), (1000, 140), (1010, 120), (1000, 100))}
    sliver, enclave = lon_lat(UTM, 501002, 5200120), lon_lat(UTM, 501050, 5200750)
    areas, said = load(shapes, srs=UTM)
    assert (keys_at(areas, *sliver), keys_at(areas, *enclave)) == (["east"], [])
    assert "closed 1 gap, 200 m²" in said
    for options in ("--fill-gaps", 150), ():
        assert keys_at(load(shapes, *options, srs=UTM)[0], *sliver) == []


@pytest.mark.parametrize("name, features, srs, cause, fix", [
    ("no-crs.shp", STYRIA_IN_UTM, None, "has no CRS", ("--srs", UTM)),
    ("false-degrees.geojson", STYRIA_IN_UTM, None, "is in degrees, but", ("--srs", "32633")),
    ("false-metres.shp", STYRIA, UTM, "look like degrees", ("--srs", "EPSG:4326")),
    ("datum.shp", STYRIA_IN_UTM, "+proj=utm +zone=33 +ellps=bessel", "hundreds of metres",
     ("--srs", UTM)),
    ("northing-first.shp", [(rectangle(5200000, 500000, 5210000, 510000), {"key": "a"})], UTM,
     "axes swapped", ("--swap-axes",)),
    ("lines.shp", [("LINESTRING(15 47,16 47,16 48,15 48,15 47)", {"key": "a"})], "EPSG:4326",
     "lines instead of polygons", ("--close-lines",)),
])
def test_message_names_the_option_that_fixes_it(store, tmp_path, name, features, srs, cause, fix):
    path = gis.write(tmp_path / name, features, srs=srs)
    message = refusal(store, path)
    assert name in message and cause in message and fix[0] in message
    store.ctl("import", path, *fix)
    assert keys_at(draft_areas(store), 15.05, 47.02) == ["a"]


def test_swapped_degrees(store, load, tmp_path):
    tokyo = gis.write(tmp_path / "tokyo.geojson", [(rectangle(35, 139, 36, 140), {"key": "a"})])
    assert "--swap-axes" in refusal(store, tokyo)
    load({"a": STYRIA[0][0]})
    swapped = gis.write(tmp_path / "areas.geojson", [(rectangle(47, 15, 48, 16), {"key": "a"})])
    assert "far from the store's areas" in refusal(store, swapped)
    assert store.json("import", swapped, "--swap-axes")["bbox"] == [15, 47, 16, 48]
    assert "--keep-axes" in refusal(store, gis.write(tmp_path / "areas.shp", STYRIA))


def test_assumptions_are_announced(store, load, tmp_path):
    assert "WGS 84 is assumed" in load({"a": STYRIA[0][0]}, srs=None)[1]
    unnamed = gis.write(tmp_path / "areas.shp", STYRIA_IN_UTM,
                        srs="+proj=utm +zone=33 +ellps=GRS80")
    assert "has the ellipsoid of WGS 84" in store.ctl("import", unnamed).stderr


def test_next_year_s_file(store, tmp_path):
    fields = {"nr": 3.0, "title": " Graz ", "name": "unused"}
    first = gis.write(tmp_path / "2030" / "towns.shp", [(STYRIA_IN_UTM[0][0], fields)], srs=None)
    store.ctl("import", first, "--key", "NR", "--name", "title", "--priority", -2, "--srs", UTM)
    assert not store.json("import", first)["changed"]
    second = gis.write(tmp_path / "towns-2031.shp", [(STYRIA[0][0], fields)])
    assert "--layer towns to replace" in refusal(store, second)
    result = store.json("import", second, "--layer", "towns")
    assert (result["priority"], result["bbox"]) == (-2, [15, 47, 16, 48])
    assert gis.names(store) == {"3": "Graz"}


def test_choice_of_key(store, tmp_path):
    features = [(rectangle(i, 0, i + 1, 1), {"OBJECTID": i, "code": f"C{i}", "label": f"L{i // 2}",
                                             "size": i + 0.5}) for i in range(4)]
    path = gis.write(tmp_path / "a.shp", features)
    assert "did you mean --key code?" in refusal(store, path, "--key", "cod")
    assert 'the field "code" as the key' in store.ctl("import", path).stderr
    twice = gis.write(tmp_path / "b.shp", [(wkt, fields | {"id": i})
                                           for i, (wkt, fields) in enumerate(features)])
    message = refusal(store, twice, "--layer", "b")
    assert "label has 2 different values: L0, L1" in message and "--key" in message


def test_geojson_id_as_key(store, tmp_path):
    path = gis.write(tmp_path / "a.geojson", [(STYRIA[0][0], {"nr": 601, "name": "Graz"})],
                     options=["ID_FIELD=nr"])
    store.ctl("import", path, "--key", "id")
    assert gis.names(store) == {"601": "Graz"}


def test_every_faulty_feature_is_reported_at_once(store, tmp_path):
    path = gis.write(tmp_path / "a.geojson", [
        (rectangle(0, 0, 1, 1), {"key": " ", "name": "One"}),
        (rectangle(1, 0, 2, 1), {"key": None, "name": "Two"}),
        (rectangle(2, 0, 3, 1), {"key": "*"}), (polygon((4, 0), (5, 0), (6, 0)), {"key": "flat"}),
        ("LINESTRING(0 0,1 1)", {"key": "road"})])
    message = refusal(store, path, "--key", "key")
    for part in ("feature 1 has an empty key", "feature 2 has an empty key", "with --key",
                 "feature 3 has the key *", '"flat" has no ground at all',
                 '5 ("road") is a line', "5 errors"):
        assert part in message


def boundary(wkt, nguid, uri, **fields):
    return wkt, {"NGUID": nguid, "ServiceURI": uri, "ServiceURN": "urn:service:sos",
                 "ServiceNum": "9-1-1", "DsplayName": f"PSAP {nguid}"} | fields


def answer(store, *options):
    mapping = store.json("find", 40.5, -99.5, "--draft", *options)["mappings"][0]
    return mapping["name"], mapping["uris"], mapping["number"]


def test_nena_layer_brings_its_routes(store, tmp_path):
    county = rectangle(-100, 40, -99, 41)
    path = gis.write(tmp_path / "psaps.shp", [
        boundary(county, "old", "sip:old@psap.example", Expire="2090/06/01 02:00:00+02"),
        boundary(county, "new", "sip:new@psap.example", Effective="2090-06-01T00:00:00Z")])
    assert store.json("import", path)["routes"] == 2
    assert answer(store, "--at", "2090-05-31T23:59:59Z") == (
        "PSAP old", ["sip:old@psap.example"], "911")
    assert answer(store, "--at", "2090-06-01T00:00:00Z")[0] == "PSAP new"
    assert "overlap" not in store.ctl("check").stdout

    store.ctl("export", "areas", tmp_path / "copy.gpkg", "--draft")
    copy = Store(tmp_path / "copy")
    assert copy.json("import", tmp_path / "copy.gpkg")["routes"] == 2
    assert answer(copy, "--at", "2090-06-01T00:00:00Z")[1:] == (["sip:new@psap.example"], "911")

    store.routes("area,uris\nold,sip:table@psap.example")
    assert answer(store)[1] == ["sip:table@psap.example"]


@pytest.mark.parametrize("uri", ["urn:emergency:servicenotimplemented",
                                 "urn:nena:ServiceNotImplemented"])
def test_nena_feature_without_the_service(store, tmp_path, uri):
    path = gis.write(tmp_path / "psaps.gpkg", [
        boundary(rectangle(-100, 40, -99, 41), "none", uri),
        boundary(rectangle(-99, 40, -98, 41), "east", "sip:east@psap.example")])
    assert "warning" not in store.ctl("import", path).stderr
    store.ctl("export", "areas", tmp_path / "psaps.geojson", "--draft")
    assert not store.json("import", tmp_path / "psaps.geojson")["changed"]
    copy = Store(tmp_path / "copy")
    assert copy.json("import", tmp_path / "psaps.geojson")["routes"] == 2
    for each in store, copy:
        assert "SIP" not in each.ctl("check").stdout
        found = each.ctl("find", 40.5, -99.5, "--draft", status=1)
        assert "serviceNotImplemented" in found.stdout + found.stderr
        assert "sip:east@psap.example" in each.ctl("find", 40.5, -98.5, "--draft").stdout


def test_nena_template(store, tmp_path):
    path = tmp_path / "county.gpkg"
    shutil.copyfile(reference("data/nena/NG911_GISDataModelTemplate_v3.0.gpkg"), path)
    assert "none of its 19 layers has any features" in refusal(store, path)
    dataset = ogr.Open(str(path), update=True)
    county = "MULTIPOLYGON(((-100 40,-99 40,-99 41,-100 41,-100 40)))"
    required = {"DiscrpAgID": "a", "DateUpdate": "2020-01-01T00:00:00Z"}
    gis.add_features(dataset.GetLayer("ProvisioningPolygon"), [(county, required | {"NGUID": "p"})])
    gis.add_features(dataset.GetLayer("PsapPolygon"), [boundary(
        county, "1", "sip:sos@psap.example", Agency_ID="a", AVcard_URI="https://psap.example/card",
        Effective="2020-01-01T00:00:00Z", **required)])
    del dataset
    store.ctl("import", path)
    assert answer(store) == ("PSAP 1", ["sip:sos@psap.example"], "911")


def test_faulty_nena_routes(store, tmp_path):
    here = rectangle(0, 0, 1, 1)
    message = refusal(store, gis.write(tmp_path / "psaps.geojson", [
        boundary(here, "1", "psap.example"), boundary(here, "2", "sip:a@b", ServiceURN="police"),
        boundary(here, "3", "sip:a@b", Effective="01/02/2030"),
        boundary(here, "4", "sip:a@b"), boundary(here, "4", "sip:c@d"),
        boundary(here, "5", "sip:a@"), boundary(here, "6", "sip:a@b;sip:c@d"),
        boundary(here, "7", "sip:a@b", ServiceURN="urn:service:sos.polcie")]))
    for part in ('"psap.example" is not a URI', "is not a service URN", "is not a time",
                 "but not their route", '"sip:a@" is not a URI', "holds several URIs",
                 "did you mean urn:service:sos.police"):
        assert part in message


@pytest.fixture(scope="module")
def routed(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("routed"))
    towns = [(polygon((15.1, 47), (15.4 + 1e-9, 47), (15.2, 47.3)), {"key": "01", "name": "=Köf"}),
             (rectangle(16, 47, 17, 48), {"key": "02", "name": None})]
    store.areas("towns", gis.write(store.folder / "towns.gpkg", towns), "--key", "key",
                "--priority", 3)
    store.areas("state", gis.write(store.folder / "state.gpkg",
                                   [(rectangle(10, 40, 20, 50), {"key": "01"})]))
    return store.routes("""
        layer,area,service,uris
        towns,01,urn:service:sos,sip:{key}@sos.example
        towns,01,urn:service:sos.fire,sip:fire@sos.example
        state,*,urn:service:sos,sip:state@sos.example""").publish()


@pytest.mark.parametrize("extension", ["gpkg", "geojson", "shp", "zip", "fgb", "gdb", "gml", "kmz",
                                       "csv"])
def test_export_loads_again(routed, store, tmp_path, extension):
    path = tmp_path / "out" / f"areas.{extension}"
    path.parent.mkdir()
    routed.ctl("export", "areas", path)
    assert not list(path.parent.glob(".*"))
    assert store.json("import", path, "--layer", "towns")["priority"] == 3
    areas = draft_areas(store)
    assert {key: area.name for key, area in areas.items()} == {"01": "=Köf", "02": None}
    assert areas["01"].shape.GetEnvelope() == pytest.approx((15.1, 15.4 + 1e-9, 47, 47.3),
                                                            abs=1e-11)
    if extension == "csv":
        assert ",'=Köf," in path.read_text()
    if extension == "gpkg":
        assert [(row["area"], row["service"], row["uris"]) for _, row in gis.read(path)] == [
            ("01", "urn:service:sos", "sip:01@sos.example"),
            ("01", "urn:service:sos.fire", "sip:fire@sos.example"), ("02", None, None),
            ("01", "urn:service:sos", "sip:state@sos.example")]
        copy = routed.copy(tmp_path / "copy")
        assert not copy.json("import", path, "--layer", "towns")["changed"]


def test_export_with_one_of_an_area_s_features_edited(routed, store, tmp_path):
    path = tmp_path / "towns.gpkg"
    routed.ctl("export", "areas", path)
    dataset = ogr.Open(str(path), update=True)
    feature = dataset.GetLayer().GetNextFeature()
    feature.SetGeometry(ogr.ForceToMultiPolygon(feature.geometry().Buffer(-0.01)))
    dataset.GetLayer().SetFeature(feature)
    del dataset
    said = store.ctl("import", path).stderr
    assert 'the features of "01" differ' in said and "routes are not read from an export" in said


def test_a_feature_drawn_into_an_export_must_name_its_layer(routed, store, tmp_path):
    path = tmp_path / "both.gpkg"
    routed.ctl("export", "areas", path)
    dataset = ogr.Open(str(path), update=True)
    gis.add_features(dataset.GetLayer(), [("MULTIPOLYGON(((1 1,2 1,2 2,1 1)))", {"area": "03"})])
    del dataset
    assert "feature 5 does not say which layer" in refusal(store, path, "--layer", "towns")


def test_an_export_leaves_the_remembered_options_alone(store, tmp_path):
    source = gis.write(tmp_path / "towns.gpkg", STYRIA_IN_UTM, srs="EPSG:25832")
    store.ctl("import", source, "--srs", UTM)
    store.ctl("export", "areas", tmp_path / "towns.geojson")
    assert not store.json("import", tmp_path / "towns.geojson")["changed"]
    assert not store.json("import", source)["changed"]
