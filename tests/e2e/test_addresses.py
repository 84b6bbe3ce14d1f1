"""Civic addresses, from a table or a layer of points to an answer."""
import csv

import pytest
from osgeo import ogr, osr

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
    fields = NENA[version] | {"Expire": "2999/01/01"}
    path = write_points(store.folder / name, driver, [
        (VIENNA, fields), (None, fields), (GRAZ, fields | {"Expire": "2020/01/31"})])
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


def test_what_a_spreadsheet_spoilt_is_pointed_out(lab):
    houses = ["3-Jan", "01.Mrz", "Feb-14", "2026-01-03", "1-3", "12-A", "4 bis", "1/2/3", "7-ter"]
    rows = [{"A3": "SÃO JOÃO", "HNO": house, "area": "Wien"} for house in houses]
    rows.append({"A3": "ZÃ¼rich", "area": "Wien"})
    store = lab.austria()
    lines = store.ctl("addresses", write_csv(store.folder / "a.csv", rows)).stderr.splitlines()
    faults = [f'HNO "{house}" looks like' for house in houses[:4]] + ['"ZÃ¼rich" looks garbled']
    for line, words in zip(lines, faults, strict=True):
        assert words in line


def test_bad_rows_are_all_named(lab):
    store = lab.austria()
    path = write_csv(store.folder / "a.csv",
                     "A3,lat,lon,area\nA\nB,1,2,Wien\nC,,,Wein\n,1,2\nE,99,2")
    lines = store.ctl("addresses", path, status=1).stderr.splitlines()
    faults = ["no place", "two places", 'mean "Wien"', "no address", "-90 and 90", "5 errors"]
    for line, words in zip(lines, faults, strict=True):
        assert words in line
