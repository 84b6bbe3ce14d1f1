"""Civic addresses, from a table or a layer of points to an answer over HTTP."""
import csv
import random
from collections import defaultdict

import pytest
from osgeo import gdal, ogr, osr

from harness import lost
from harness.paths import reference
from harness.stores import GRAZ, VIENNA, write_csv

NENA = {
    "v2": {"State": "W", "Inc_Muni": "Wien", "St_Name": "Kärntner", "St_PosTyp": "Straße",
           "Add_Number": 7, "Post_Code": "1010", "Building": "B", "AddCode": "9"},
    "v3": {"A1": "W", "A3": "Wien", "St_Name": "Kärntner", "St_PosTyp": "Straße",
           "Add_Number": 7, "Post_Code": "1010", "Structure": "B", "AddCode": "9"},
}


def write_points(path, driver, features):
    """`features` are pairs of a position, or None, and fields. The layer is in UTM zone 33."""
    degrees, utm = osr.SpatialReference(), osr.SpatialReference()
    degrees.ImportFromEPSG(4326)
    utm.ImportFromEPSG(32633)
    source = ogr.GetDriverByName(driver).CreateDataSource(str(path))
    layer = source.CreateLayer("points", utm, ogr.wkbPoint)
    for name, value in features[0][1].items():
        layer.CreateField(ogr.FieldDefn(name, ogr.OFTInteger if value == 7 else ogr.OFTString))
    for position, fields in features:
        feature = ogr.Feature(layer.GetLayerDefn())
        for name, value in fields.items():
            feature[name] = value
        if position:
            x, y, _ = osr.CoordinateTransformation(degrees, utm).TransformPoint(*position)
            feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT({x} {y})"))
        layer.CreateFeature(feature)
    return path


@pytest.mark.parametrize("version, driver, name",
                         [("v2", "ESRI Shapefile", "a.shp"), ("v3", "GPKG", "a.gpkg")])
def test_a_nena_layer_loads_with_no_options(lab, version, driver, name):
    store = lab.austria()
    fields = NENA[version]
    path = write_points(store.folder / name, driver, [(VIENNA, fields), (None, fields)])
    assert "feature 2 has no point" in store.ctl("addresses", path).stderr
    [row] = csv.DictReader(store.ctl("export", "addresses", "-").stdout.splitlines())
    assert (float(row.pop("lat")), float(row.pop("lon"))) == pytest.approx(VIENNA, abs=1e-7)
    assert row == {"A1": "W", "A3": "Wien", "RD": "Kärntner", "STS": "Straße", "HNO": "7",
                   "PC": "1010", "BLD": "B"}


def test_a_table_loads_answers_and_exports(lab):
    store = lab.austria().table("addresses", [
        {"A3": "Wien", "layer": "states", "area": "Wien"},
        {"A3": "Graz", "RD": "Am Eisernen Tor, Süd", "HNO": "1.0",
         "lat": GRAZ[0], "lon": GRAZ[1] + 1e-14}])
    answer = store.json("find", "--draft", "--address", "a3=GRAZ,RD=Am eisernen Tor, Sud", "HNO=2")
    assert answer["mappings"][0]["area"] == "Steiermark"
    assert answer["validation"] == {"valid": ["A3", "RD"], "invalid": ["HNO"], "unchecked": []}
    store.ctl("export", "addresses", store.folder / "a.xlsx")
    assert not store.json("addresses", store.folder / "a.xlsx")["changed"]


def test_bad_rows_are_all_named(lab):
    store = lab.austria()
    path = write_csv(store.folder / "a.csv",
                     "A3,lat,lon,area\nA\nB,1,2,Wien\nC,,,Wein\n,1,2\nE,99,2")
    lines = store.ctl("addresses", path, status=1).stderr.splitlines()
    faults = ["no place", "two places", 'mean "Wien"', "no address", "-90 and 90", "5 errors"]
    for line, words in zip(lines, faults, strict=True):
        assert words in line


def test_french_postcodes_find_their_communes(lab):
    """Four departments stand for the country, as importing all of it is tested elsewhere."""
    communes = lab.folder / "communes.gpkg"
    gdal.VectorTranslate(str(communes), f"/vsizip/{reference('data/france/communes.zip')}",
                         where="SUBSTR(code, 1, 2) IN ('01', '30', '31', '93')",
                         geometryType="PROMOTE_TO_MULTI")
    source = ogr.Open(str(communes))
    codes = {feature["code"] for feature in source.GetLayer(0)}
    with reference("data/france/postcodes.csv").open(encoding="utf-8") as file:
        rows = [{"PC": row["postcode"], "A3": row["commune"], "layer": "communes",
                 "area": row["insee"]}
                for row in csv.DictReader(file) if row["insee"] in codes]
    store = lab.store().areas("communes", communes, "--key", "code").table("addresses", rows)
    store.routes("area,uris\n*,sip:{key}@psap.example\ndefault,sip:default@psap.example")
    node = lab.node(store.publish(), lost=lost.anonymous())
    places = defaultdict(set)
    for row in rows:
        places[row["PC"], row["A3"]].add(row["area"])

    with lost.Connection(node.url("lost", "/lost")) as connection:
        def ask(**elements):
            return connection.ask(lost.find_service(lost.civic(country="FR", **elements),
                                                    serviceBoundary="value",
                                                    validateLocation=True))

        answer = ask(A3="SAINT DENIS LES BOURG", PC="01000")
        assert answer.uris == ["sip:01344@psap.example"]
        boundary = answer.all("//l:serviceBoundary//ca:*[not(*)]/text()")
        assert boundary == ["SAINT DENIS LES BOURG", "01000"]
        assert answer.text("//l:valid").split() == ["ca:A3", "ca:PC"]
        for vague in ({"PC": "01000"}, {"A3": "Saint-Denis"}, {"A3": "Toulouse", "PC": "01000"}):
            assert ask(**vague).warnings == ["defaultMappingReturned"]
        for (postcode, name), keys in random.Random(1).sample(sorted(places.items()), 500):
            key = min(keys) if len(keys) == 1 else "default"
            assert ask(A3=name.upper(), PC=postcode).uris == [f"sip:{key}@psap.example"]
