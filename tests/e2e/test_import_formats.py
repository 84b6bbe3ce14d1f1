"""Every form of boundary file gives the same areas; damaged and unsafe ones are refused."""
import csv
import json
import socket
import struct
import zipfile

import pytest
from osgeo import ogr

from harness import gis
from harness.gis import draft_areas, keys_at, rectangle, refusal
from harness.paths import reference
from harness.postgres import PASSWORD, Postgres
from harness.stores import Store

TOWNS = [(rectangle(15, 47, 15.5, 47.5), {"code": "01", "town": "Köflach"}),
         (rectangle(15.5, 47, 16, 47.5), {"code": "02", "town": "Weiß & <Söhne>"})]
FIELDS = ("--key", "code", "--name", "town")


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")


def assert_towns(store):
    areas = draft_areas(store)
    assert {key: area.name for key, area in areas.items()} == {
        fields["code"]: fields["town"] for _, fields in TOWNS}
    assert areas["01"].shape.GetEnvelope() == pytest.approx((15, 15.5, 47, 47.5), abs=1e-6)
    assert areas["02"].shape.GetGeometryName() == "MULTIPOLYGON"
    assert areas["02"].shape.CoordinateDimension() == 2


@pytest.mark.parametrize("extension", gis.DRIVERS)
def test_format(store, tmp_path, extension):
    path = gis.write(tmp_path / "in" / f"towns{extension}", TOWNS, kind=ogr.wkbPolygon)
    path.with_suffix(".xsd").unlink(missing_ok=True)
    before = sorted(path.parent.rglob("*"))
    assert store.json("import", path, *FIELDS)["layer"] == "towns"
    assert_towns(store)
    assert sorted(path.parent.rglob("*")) == before


def test_shapefile_zipped_on_a_mac_in_mixed_case_with_z_and_m_and_no_index(store, tmp_path):
    towns = []
    for wkt, fields in TOWNS:
        shape = ogr.CreateGeometryFromWkt(wkt)
        shape.Set3D(True)
        shape.SetMeasured(True)
        towns.append((shape.ExportToIsoWkt(), fields))
    shp = gis.write(tmp_path / "t.shp", towns, kind=ogr.wkbPolygonZM)
    archive = gis.pack(tmp_path / "Towns {2030}.ZIP", {
        "data/2030/Towns.Shp": shp, "data/2030/TOWNS.DBF": shp.with_suffix(".dbf"),
        "data/2030/towns.PRJ": shp.with_suffix(".prj").read_text().encode("utf-16"),
        "data/2030/towns.Cpg": b"\xef\xbb\xbfutf-8\r\n", "data/metadata.json": b"{}",
        "__MACOSX/data/2030/._Towns.Shp": b"\0\5\26\7"})
    assert store.ctl("import", archive, *FIELDS).stderr == ""
    assert_towns(store)


def test_geodatabase_zipped_without_its_folder(store, tmp_path):
    folder = gis.write(tmp_path / "t.gdb", TOWNS, kind=ogr.wkbPolygon)
    archive = gis.pack(tmp_path / "towns.gdb.zip", {part.name: part for part in folder.iterdir()})
    assert store.json("import", archive, *FIELDS)["layer"] == "towns"
    assert_towns(store)


def test_postgis_table(store):
    server = Postgres()
    try:
        rows = ",".join(f"('{fields['code']}', '{fields['town']}', 'SRID=4326;{wkt}')"
                        for wkt, fields in TOWNS)
        server.sql(f"""CREATE EXTENSION postgis;
            CREATE TABLE towns (code text, town text, shape geometry(Polygon, 4326));
            INSERT INTO towns VALUES {rows};
            CREATE TABLE lakes AS TABLE towns;
            CREATE ROLE reader LOGIN PASSWORD '{PASSWORD}';
            GRANT SELECT ON towns, lakes TO reader;""")
        url = f"postgresql://reader:{PASSWORD}@127.0.0.1:{server.port}/postgres"
        message = refusal(store, url, *FIELDS)
        assert "--source-layer" in message and "lakes" in message and PASSWORD not in message
        message = refusal(store, url.replace("reader:", "reader:x"), *FIELDS)
        assert "password authentication failed" in message and PASSWORD not in message
        assert store.json("import", url, "--source-layer", "towns", *FIELDS)["layer"] == "towns"
    finally:
        server.close()
    assert_towns(store)
    assert PASSWORD.encode() not in store.path.read_bytes()


def legacy_shapefile(folder, codec, towns, language_byte=0, **parts):
    """A shapefile whose .dbf has exactly this encoding and language byte, and these other parts."""
    features = [(rectangle(i, 0, i + 1, 1), {"code": str(i), "town": f"<{i}>".ljust(60, "_")})
                for i in range(len(towns))]
    shp = gis.write(folder / "legacy.shp", features)
    table = bytearray(shp.with_suffix(".dbf").read_bytes())
    for (_, fields), town in zip(features, towns):
        table = table.replace(fields["town"].encode(), town.encode(codec).ljust(60))
    table[29] = language_byte
    shp.with_suffix(".dbf").write_bytes(table)
    shp.with_suffix(".cpg").unlink()
    for extension, text in parts.items():
        shp.with_suffix(f".{extension}").write_text(text)
    return shp


POLISH = ["Łódź", "Świętochłowice", "Żyrardów"]
FRENCH = ["Besançon", "Évry", "Saint-Étienne", "Châlons", "Béziers"]


@pytest.mark.parametrize("codec, towns, marks, said", [
    ("cp1250", POLISH, {"cpg": "ANSI 1250", "language_byte": 0x57}, ""),
    ("iso-8859-2", POLISH, {"cst": "ISO-8859-2"}, ""),
    ("cp1250", POLISH, {"language_byte": 0xC8}, ""),
    ("cp1252", ["Cœuvres"], {"language_byte": 0x57}, ""),
    ("utf-8", POLISH, {"language_byte": 0x57}, "the text is UTF-8"),
    ("cp1252", FRENCH, {}, "read as WINDOWS-1252"),
    ("cp1252", FRENCH, {"cpg": "UTF-8"}, "the .cpg says UTF-8, but the text is not"),
])
def test_encoding(store, tmp_path, codec, towns, marks, said):
    shp = legacy_shapefile(tmp_path, codec, towns, **marks)
    messages = store.ctl("import", shp, *FIELDS).stderr
    assert list(gis.names(store).values()) == towns
    assert said in messages and bool(said) == bool(messages)


def test_encoding_option_is_remembered_until_the_file_changes_its_own(store, tmp_path):
    wrong = legacy_shapefile(tmp_path, "cp1250", POLISH, language_byte=0x57)
    store.ctl("import", wrong, *FIELDS, "--encoding", "windows-1250")
    assert list(gis.names(store).values()) == POLISH
    assert not store.json("import", wrong)["changed"]
    mended = legacy_shapefile(tmp_path / "next", "utf-8", POLISH, language_byte=0x57)
    assert "is not used" in store.ctl("import", mended).stderr
    assert list(gis.names(store).values()) == POLISH


@pytest.mark.parametrize("extension, codec", [(".geojson", "utf-16"), (".kml", "utf-16"),
                                              (".gml", "iso-8859-1")])
def test_text_file_in_another_encoding(store, tmp_path, extension, codec):
    path = gis.write(tmp_path / f"towns{extension}", TOWNS)
    text = path.read_text().replace('"utf-8"', f'"{codec}"').replace('"UTF-8"', f'"{codec}"')
    path.write_bytes(text.encode(codec))
    store.ctl("import", path, *FIELDS)
    assert_towns(store)


def test_several_layers(store, tmp_path):
    path = gis.write(tmp_path / "region.gpkg", {
        "towns": TOWNS, "fire": TOWNS[:1], "roads": [("LINESTRING(0 0,1 1)", {"code": "A2"})]})
    assert "several layers: choose one with --source-layer: towns, fire\n" in refusal(store, path)
    store.ctl("import", path, "--source-layer", "towns", *FIELDS)
    assert not store.json("import", path)["changed"]
    assert "--layer fire to add" in refusal(store, path, "--source-layer", "fire")


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])


@pytest.mark.parametrize("damage, said", [
    (lambda shp: cut(shp, -20), "towns.shp is cut short"),
    (lambda shp: cut(shp.with_suffix(".dbf"), -20), "towns.dbf is cut short"),
    (lambda shp: shp.with_suffix(".dbf").unlink(), "lacks its .dbf"),
    (lambda shp: shp.write_text("code,town\n1,Graz\n"), "holds CSV text"),
    (lambda shp: gis.write(shp.with_stem("other"), TOWNS[:1]).with_suffix(".dbf")
     .rename(shp.with_suffix(".dbf")), "1 rows for 2 shapes"),
])
def test_damaged_shapefile(store, tmp_path, damage, said):
    shp = gis.write(tmp_path / "towns.shp", TOWNS)
    damage(shp)
    assert said in refusal(store, shp, *FIELDS)


@pytest.mark.parametrize("point", [[16, "x"], [None, 47]])
def test_damaged_feature_is_not_skipped(store, tmp_path, point):
    path = gis.write(tmp_path / "towns.geojson", TOWNS)
    collection = json.loads(path.read_text())
    collection["features"][1]["geometry"]["coordinates"][0][2] = point
    path.write_text(json.dumps(collection))
    assert "it is damaged" in refusal(store, path, *FIELDS)


@pytest.mark.parametrize("declared, said", [(3 << 30, "limit of 2048 MiB"), (100, "towns.shp")])
def test_zip_is_held_to_the_limit_and_to_its_declared_size(store, tmp_path, declared, said):
    path = gis.pack(tmp_path / "towns.zip", {"towns.shp": bytes(1 << 20)})
    with zipfile.ZipFile(path) as archive:
        directory = archive.start_dir
    content = bytearray(path.read_bytes())
    for offset in 22, directory + 24:
        struct.pack_into("<I", content, offset, declared)
    path.write_bytes(content)
    message = refusal(store, path)
    assert said in message and "zip archive" in message


def test_nothing_is_fetched(store, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/towns"
        assert "only local files" in refusal(store, f"/vsicurl/{url}")

        virtual = tmp_path / "towns.vrt"
        virtual.write_text(f'<OGRVRTDataSource><OGRVRTLayer name="towns"><SrcDataSource>{url}'
                           '</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>')
        assert "it is not a shapefile, GeoPackage" in refusal(store, virtual)

        linked = gis.write(tmp_path / "towns.geojson", TOWNS)
        link = {"crs": {"type": "link", "properties": {"href": url, "type": "proj4"}}}
        linked.write_text(json.dumps(json.loads(linked.read_text()) | link))
        assert "not a known CRS" in refusal(store, linked, *FIELDS, "--srs", f"/vsicurl/{url}")

        gml = gis.write(tmp_path / "towns.gml", TOWNS)
        schema = gml.with_suffix(".xsd")
        include = f'<xs:include schemaLocation="/vsicurl_streaming/{url}"/>'
        schema.write_text(schema.read_text().replace("<xs:element ", include + "<xs:element ", 1))
        store.ctl("import", gml, *FIELDS)

        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_files_as_published(tmp_path):
    folder = reference("data/as-published")
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for number, (name, first) in enumerate({row["file"]: row for row in rows}.items()):
        store = Store(tmp_path / str(number))
        store.ctl("import", folder / name, "--key", first["key_field"],
                  "--name", first["name_field"])
        areas = draft_areas(store)
        assert len(areas) == int(first["areas"]), name
        for row in rows:
            if row["file"] == name:
                assert keys_at(areas, float(row["lon"]), float(row["lat"])) == [row["key"]], row
                assert areas[row["key"]].name == row["name"]


def test_broken_files_as_published(store):
    folder = reference("data/as-published")
    message = refusal(store, folder / "fr-uppercase-lone-shp" / "DEPARTEMENT.SHP")
    assert all(part in message for part in (".dbf", ".prj", ".shx"))
    assert "holds CSV text" in refusal(store, folder / "si-overwritten-shp" / "OB.shp")
