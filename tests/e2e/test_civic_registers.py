"""Address registers and road centrelines, as their publishers save them."""
import csv
import gzip
import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest
from osgeo import ogr, osr

from harness.civic import CIVIC_DATA, answers, four_areas
from harness.paths import BIN, reference
from harness.postgres import Postgres
from harness.stores import box, write_csv

IN_A, IN_B = [10.5, 47.5], [11.5, 47.5]
HOUSES = [{"A3": "Valbrume", "RD": "r. du Pont", "HNO": number} for number in ("4", "4 bis", "6")]


def exported(store):
    return list(csv.DictReader(store.ctl("export", "addresses", "-").stdout.splitlines()))


def assert_loads_again_unchanged(store, name="again.csv"):
    store.ctl("export", "addresses", store.folder / name)
    assert not store.json("addresses", store.folder / name)["changed"]


def features(*pairs):
    return "".join(json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})
                   + "\n"
                   for properties, geometry in pairs)


def at(position):
    return {"type": "Point", "coordinates": position}


def openaddresses(number):
    return {"hash": "0a", "number": number, "street": "Rue du Pont", "unit": "", "city": "Valbrume",
            "district": "", "region": "", "postcode": "99100", "id": ""}


def overture(number):
    return {"id": "08f", "country": "FR", "postcode": "99100", "street": "Rue du Pont",
            "number": number,
            "address_levels": [{"value": "Valbrume"}], "version": 1}


def osm(number):
    return {"addr:city": "Valbrume", "addr:street": "Rue du Pont", "addr:housenumber": number,
            "building": "yes"}


REGISTERS = {
    "ban.csv": (CIVIC_DATA / "register-ban.csv").read_text("utf-8"),
    "openaddresses.csv": (CIVIC_DATA / "register-openaddresses.csv").read_text("utf-8"),
    "openaddresses.geojson": features((openaddresses("4"), at(IN_A)),
                                      (openaddresses("4 bis"), at(IN_B))),
    "overture.geojsonl": features((overture("4"), at(IN_A)), (overture("4 bis"), at(IN_B))),
    "overture.csv": "id,geometry,country,postcode,street,number,address_levels\n"
                    "1,POINT (10.5 47.5),FR,99100,Rue du Pont,4,"
                    "\"[{'value': NULL}, {'value': Valbrume}]\"\n"
                    "2,POINT (11.5 47.5),FR,99100,Rue du Pont,4 bis,[{'value': 'Valbrume'}]\n",
    "osm.ndjson": features((osm("2; 4"), box(47.4, 10.4, 47.5, 10.5)), (osm("4 bis"), at(IN_B))),
    "overpass.tsv": "@id\t@lat\t@lon\taddr:city\taddr:street\taddr:housenumber\n"
                    "1\t47.5\t10.5\tValbrume\tRue du Pont\t4\n"
                    "2\t47.5\t11.5\tValbrume\tRue du Pont\t4 bis\n",
}


@pytest.mark.parametrize("suffix", ["", ".gz"])
@pytest.mark.parametrize("name", REGISTERS)
def test_a_register_loads_as_it_is_published(lab, name, suffix):
    store = four_areas(lab)
    path = store.folder / (name + suffix)
    path.write_bytes((gzip.compress if suffix else bytes)(REGISTERS[name].encode()))
    assert "warning" not in store.ctl("addresses", path).stderr
    assert answers(store, HOUSES, "--draft") == ["a", "b", "default"]


def test_a_registers_row_without_a_number_or_a_position_is_left_out_with_a_warning(lab):
    store = four_areas(lab)
    path = write_csv(store.folder / "a.csv",
                     REGISTERS["openaddresses.csv"] + "12.5,47.5,,,,Valbrume,,,99100,,1\n"
                     ",,8,Rue du Pont,,Valbrume,,,99100,,2\n10.5,47.5,1,Rue Seule,,,,,,,3")
    warnings = [line for line in store.ctl("addresses", path).stderr.splitlines()
                if "warning" in line]
    for line, words in zip(warnings, ["no position", "want of a house number",
                                      "no town or postcode"], strict=True):
        assert words in line
    assert answers(store, HOUSES, "--draft") == ["a", "b", "default"]


def test_a_gzipped_file_that_is_cut_short_changes_nothing(lab):
    store = four_areas(lab)
    for name in "ban.csv", "openaddresses.geojson":
        path = store.folder / f"{name}.gz"
        path.write_bytes(gzip.compress(REGISTERS[name].encode())[:-6])
        assert "cut short" in store.ctl("addresses", path, status=1).stderr
    assert exported(store) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_file_larger_than_the_readers_window_loses_no_row(lab, encoding):
    store = four_areas(lab)
    path = store.folder / "large.csv.gz"
    note = '"' + "line\r\n" * 3 + "x" * 20000 + '"'
    with gzip.open(path, "wt", 1, encoding, newline="") as file:
        file.write("A3,RD,HNO,note,lat,lon\r\n")
        file.writelines(f"Ort,Weg,{number},{note},47.5,10.5\r\n" for number in range(3000))
        file.write("Mühlbach am Hochkönig,Müllerstraße,1,,47.5,11.5\r\n")
    store.ctl("addresses", path)
    assert [row["HNO"] for row in exported(store)] == [*map(str, range(3000)), "1"]
    assert answers(store, [{"A3": "Muehlbach am Hochkoenig"}], "--draft") == ["b"]


def test_a_map_and_a_crs_serve_any_other_table_and_the_map_is_remembered(lab):
    store = four_areas(lab)
    path = write_csv(store.folder / "a.csv", """
        GEMEINDE;STRASSE, LANG;HNR;HNR_ZUSATZ;RW;HW
        Valbrume;Rue du Pont;4;;613000,5;5262000,5
        Valbrume;Rue du Pont;4;bis;688300,5;5264000,5
        """)
    assert "--map" in store.ctl("addresses", path, status=1).stderr
    assert "has only: GEMEINDE" in store.ctl("addresses", path, "--map", "A3=GEMEINDE,RD=WEG",
                                             status=1).stderr
    assert '"town"' in store.ctl("addresses", path, "--map", "town=GEMEINDE", status=1).stderr
    pairs = ["--map", "A3=gemeinde,RD=STRASSE, LANG", "--map", "HNO=HNR,x=RW,y=HW"]
    assert '"HNR_ZUSATZ"' in store.ctl("addresses", path, *pairs, "--srs", "EPSG:25832").stderr
    store.ctl("addresses", path, *pairs, "--map", "HNS=HNR_ZUSATZ", "--srs", "EPSG:25832")
    assert answers(store, HOUSES, "--draft") == ["a", "b", "default"]
    store.publish()
    assert not store.json("addresses", path, "--srs", "EPSG:25832")["changed"]
    assert_loads_again_unchanged(store)
    store.ctl("addresses", path, "--srs", "EPSG:25832", "--map", "none", status=1)


def test_every_table_takes_a_map(lab):
    store = four_areas(lab)
    path = write_csv(store.folder / "r.csv", "Bezirk,Ziel\n*,sip:mapped@psap.example")
    store.ctl("routes", path, "--map", "area=Bezirk,uris=Ziel")
    assert "with the last --map" in store.ctl("routes", path).stderr
    assert "sip:mapped@" in store.ctl("find", "--draft", 47.5, 10.5).stdout
    for command in "entities", "cells", "psaps", "aliases", "checkpoints":
        assert "--map" in store.ctl(command, "--help").stdout


def test_a_register_in_parts_is_the_same_as_a_whole_one(lab):
    store = four_areas(lab)
    header, first, second = REGISTERS["ban.csv"].splitlines()
    for row, added in (first, 1), (second, 1), (first, 0):
        path = write_csv(store.folder / "part.csv", f"{header}\n{row}")
        assert store.json("addresses", "--add", path) == {"table": "addresses", "rows": added,
                                                          "changed": bool(added)}
    assert not store.json("addresses", CIVIC_DATA / "register-ban.csv")["changed"]


def test_a_load_holds_up_no_other_command_and_loses_no_change(lab):
    store = four_areas(lab)
    pipe = store.folder / "slow.csv"
    os.mkfifo(pipe)
    load = subprocess.Popen([BIN / "ecrfctl", "-s", store.path, "addresses", "--add", pipe],
                            stderr=subprocess.PIPE, text=True)
    with pipe.open("w") as file:
        store.table("addresses", CIVIC_DATA / "ranges.csv").publish()
        file.write("A3,area\nOrt,a\n")
    assert "add the file again" in load.communicate()[1] and load.returncode == 1
    assert len(exported(store)) == 3


def test_a_parity_alone_and_a_line_in_parts_keep_their_sides(lab):
    store = four_areas(lab).table("addresses", """
        A3,RD,HNO_from,HNO_to,parity,area,road_side,geometry
        Ort,Weg,,,odd,a
        Ort,Weg,,,even,b
        Ort,Kai,1,99,odd,,left,"MULTILINESTRING ((11 47.3,11 47.31),(11 47.32,11 47.31))"
        """)
    houses = [("2", "Weg"), ("7", "Weg"), ("5", "Kai"), ("95", "Kai")]
    assert answers(store, [on_road("Ort", *house) for house in houses], "--draft") == list("baaa")


def test_bad_ranges_are_all_named(lab):
    store = four_areas(lab)
    path = write_csv(store.folder / "a.csv", """
        A3,HNO,HNO_from,HNO_to,parity,area,geometry
        A,,1,,,a
        B,,1a,9,,a
        C,,1,9,left,a
        D,3,1,9,,a
        E,,1,9,,,"LINESTRING (10 47,11 47)"
        F,,1,9,,,POINT (600000 5200000)
        """)
    lines = store.ctl("addresses", path, status=1).stderr.splitlines()
    faults = ["whole numbers", '"1a"', 'not "left"', "both a house number", "road_side", "--srs",
              "6 errors"]
    for line, words in zip(lines, faults, strict=True):
        assert words in line


ROAD = {"St_PreTyp": "County Road", "St_Name": "12", "Country_L": "US", "Country_R": "US",
        "A3_L": "Westby",
        "A3_R": "Easton", "FromAddr_L": 1, "ToAddr_L": 99, "Parity_L": "O", "FromAddr_R": 2,
        "ToAddr_R": 98,
        "Parity_R": "E", "PostCode_L": "58001", "PostCode_R": "58002"}


def add_feature(layer, fields, wkt):
    feature = ogr.Feature(layer.GetLayerDefn())
    for name, value in fields.items():
        feature[name] = value
    feature.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
    assert layer.CreateFeature(feature) == 0


def on_road(town, number, road="County Road 12"):
    return {"A3": town, "RD": road, "HNO": number}


def test_nenas_template_gives_its_points_and_the_two_sides_of_its_roads(lab):
    store = four_areas(lab)
    path = shutil.copyfile(reference("data/nena/NG911_GISDataModelTemplate_v3.0.gpkg"),
                           store.folder / "county.gpkg")
    source = ogr.Open(str(path), update=True)
    roads, points = (source.GetLayerByName(name)
                     for name in ("RoadCenterLine", "SiteStructureAddressPoint"))

    def filled(layer, fields):
        required = {field.name: 0 if field.type == ogr.OFTInteger else "2020/01/01" if field.type
                    == ogr.OFTDateTime else ""
                    for field in layer.schema if not field.IsNullable()}
        return required | fields | {"NGUID": f"urn:{layer.GetFeatureCount()}"}

    shape = "MULTILINESTRING Z (({}))" if "Multi" in ogr.GeometryTypeToName(
        roads.GetGeomType()) else "LINESTRING Z ({})"
    add_feature(roads, filled(roads, ROAD | {"LSt_Name": "CR 12"}),
                shape.format("11 47.1 0,11 47.2 0"))
    add_feature(roads, filled(roads, ROAD | {"St_PreTyp": "Highway", "Parity_L": "Z"}),
                shape.format("12 47.1 0,12 47.2 0"))
    add_feature(points, filled(points, {"A3": "Westby", "St_PreTyp": "County Road", "St_Name": "12",
                                        "Add_Number": 7,
                                        "Post_Code": "58001", "Country": "US"}),
                "POINT Z (13.5 47.5 0)")
    del roads, points, source
    assert "field LSt_Name" in store.ctl("addresses", path).stderr
    asked = [on_road("Westby", "5"), on_road("Easton", "6"), on_road("Westby", "7"),
             on_road("Easton", "6", "Hwy 12"),
             on_road("Easton", "6", "12")]
    assert answers(store, asked, "--draft") == ["a", "b", "d", "c", "default"]
    assert_loads_again_unchanged(store)
    assert_loads_again_unchanged(store, "again.xlsx")


def test_a_projected_layer_of_roads_takes_a_map_for_each_side(lab):
    store = four_areas(lab)
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(3857)
    source = ogr.GetDriverByName("ESRI Shapefile").CreateDataSource(str(store.folder / "roads.shp"))
    layer = source.CreateLayer("roads", crs, ogr.wkbLineString)
    fields = {"NAME": "Grenzweg", "TOWN": "Imst", "LF": "2", "LT": "50", "RF": "51", "RT": "99"}
    for name in fields:
        layer.CreateField(ogr.FieldDefn(name, ogr.OFTString))
    add_feature(layer, fields, "LINESTRING (1224514.4 6010000,1224514.4 6000000)")
    del layer, source
    store.ctl("addresses", store.folder / "roads.shp", "--map",
              "RD=NAME,A3=TOWN,HNO_from_L=LF,HNO_to_L=LT,HNO_from_R=RF,HNO_to_R=RT")
    assert answers(store, [on_road("Imst", number, "Grenzweg") for number in ("3", "60")],
                   "--draft") == ["b", "a"]


def many_houses(lon):
    return [{"A3": f"Town {town:03}x", "RD": "Weg", "HNO": number, "lat": 47.5,
             "lon": lon if town == number == 1 else 10.5}
            for town in range(1, 400) for number in range(1, 80)]


def test_blocks_reach_a_fleet_a_backup_and_a_rollback_and_are_shared(lab):
    store = four_areas(lab).table("addresses", many_houses(10.5)).publish()
    store.table("addresses", many_houses(20))
    assert store.json("diff")["addresses"]["messages"][0].startswith(
        "A3=Town 001x RD=Weg HNO=1 has another place")
    store.publish()
    house = [{"A3": "Town 001x", "RD": "Weg", "HNO": "1"}]
    with closing(sqlite3.connect(store.path)) as database:
        [(stored, listed)] = database.execute(
            "SELECT (SELECT count(*) FROM address_block), count(*) FROM manifest"
            " WHERE revision = 2 AND kind = 'address_blocks'")
    assert listed > 1 and stored == listed + 1

    copy, follower = lab.store(), lab.store()
    store.ctl("backup", copy.path)
    copy.ctl("rollback", "1")
    assert (answers(store, house), answers(copy, house)) == (["default"], ["a"])
    with closing(Postgres()) as server:
        database = server.new_database()
        copy.ctl("push", server.url(database, "writer"))
        follower.ctl("pull", server.url(database, "writer"))
        assert server.sql("SELECT version FROM ecrf.format", database) == "2"
    assert answers(follower, house) == ["a"] and exported(follower) == exported(copy)


def test_commands_that_need_no_address_read_none(lab):
    store = four_areas(lab).table("addresses", many_houses(20)).publish()
    with closing(sqlite3.connect(store.path)) as database, database:
        database.execute("UPDATE address_block SET bytes = x'00'")
    assert "is damaged" in store.ctl("find", "--address", "A3=Ort", status=1).stderr
    store.routes("area,uris\n*,sip:{key}@other.example")
    assert "1 address lies outside every area" in store.ctl("check").stdout
    for command in ["diff"], ["publish"], ["find", 47.5, 10.5], ["rollback", 1], ["status"]:
        store.ctl(*command)
    store.areas("areas", {"a": box(47, 10, 48, 21)})
    assert "is damaged" in store.ctl("check", status=1).stderr
