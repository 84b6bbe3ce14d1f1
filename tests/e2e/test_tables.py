"""Loading, checking and exporting tables, and asking with `ecrfctl find`."""
import csv
import io
import json
import zipfile

import pytest
from osgeo import ogr

from harness.stores import Store, box, write_csv

ENTITIES = """
    uri,type,name,fallback,media
    https://pim.example/pemea,pim,=Centre,https://spare.example/pemea,"Text, audio"
    https://spare.example/pemea,PIM
    https://asp.example/pemea,ASP
    https://ap.example/pemea,AP
    """
ROUTES = """
    area,service,uris,name,number,from,until
    1344.0,,sip:sos@west.example https://PIM.example:443/pemea/,@West,112.0
    01344,,sip:night@west.example,Night,112,24.12.2030 18:00,25.12.2030 06:00
    *,,sip:{key}@east.example
    Default,,sip:default@x.example https://asp.example/pemea
    """


@pytest.fixture(scope="module")
def base(shared_lab):
    areas = {"01344": (box(0, 0, 1, 1), "Bourg"), "07": box(0, 1, 1, 2), "007": box(-1, 0, 0, 2)}
    store = shared_lab.store().areas("towns", areas).entities(ENTITIES)
    return store.routes(ROUTES, "--timezone", "Europe/Vienna").publish()


@pytest.fixture
def store(base, tmp_path) -> Store:
    return base.copy(tmp_path)


def refusal(store, command, table, *options):
    before = store.path.read_bytes()
    path = table if not isinstance(table, str) else write_csv(store.folder / "bad.csv", table)
    lines = store.ctl(command, path, *options, status=1).stderr.splitlines()
    assert store.path.read_bytes() == before
    return lines


def assert_reported(lines, expected):
    for row, words in expected:
        assert any(f"row {row}: " in line and words in line for line in lines), (row, words, lines)


def exported(store, table):
    return list(csv.DictReader(io.StringIO(store.ctl("export", table, "-").stdout)))


def test_all_of_a_routes_files_errors_are_reported_at_once(store):
    lines = refusal(store, "routes", """
        layer,area,service,uris,lang,number,server,from,until
        twons,07,,sip:a@x.example
        ,01345,,sip:a@x.example
        ,Bourg,,sip:a@x.example
        ,7,,sip:a@x.example
        ,07,urn:service:sos.polcie,sip:a@x.example
        ,07,,sip:a@x.example SIP:b@x.example,German,+43
        ,07,,https://pim.exmaple/pemea
        ,007,,https://ap.example/pemea
        ,default,,https://pim.example/pemea
        ,*,,https://{key}.example/pemea
        ,*,urn:service:sos.fire,,,,https://ecrf.example/lost
        ,*,urn:service:sos.gas,sip:{area}@x.example,,,,01/02/2030,2030-03-01
        ,01344,,sip:a@x.example,,,,2030-01-01T00:00Z,2030-02-01T00:00Z
        ,01344,,sip:b@x.example,,,,2030-01-31T00:00Z
        towns,default,,
        """)
    assert_reported(lines, [
        (2, 'did you mean "towns"'), (3, 'did you mean "01344"'), (4, '"01344" (Bourg)'),
        (5, "could be"), (6, "did you mean urn:service:sos.police"), (7, "two SIP URIs"),
        (7, "language tag"), (7, "dial string"), (8, "conflicts with row 7"),
        (8, "did you mean https://pim.example/pemea"), (9, "listed as AP"), (10, "needs an ASP"),
        (11, "https://01344.example/pemea is not in the entity list"), (12, "[servers]"),
        (13, "{key}"), (13, "ambiguous"), (13, "--timezone"), (15, "overlaps that of row 14"),
        (16, "belongs to no layer"), (16, "leads nowhere")])


def test_all_of_an_entity_lists_errors_are_reported_at_once(store):
    lines = refusal(store, "entities", """
        uri,type,domain,fallback,languages,media
        http://a.example/,PIM
        https://b.example/p,PIN,https://b.example,b.example,German,fax
        https://B.example:443/p/,PSP
        """)
    assert_reported(lines, [
        (2, "https://"), (3, "did you mean PIM"), (3, "host name"), (3, "fallback"),
        (3, "German"), (3, "fax"), (4, "already listed in row 3")])


def test_a_key_with_a_non_breaking_space_can_be_routed(store):
    store.areas("towns", {"St.\u00a0Pölten": box(0, 0, 1, 1)})
    store.routes("area,uris\nSt.\u00a0Pölten,sip:a@x.example")
    assert store.json("find", 0.5, 0.5, "--draft")["mappings"][0]["area"] == "St. Pölten"


def test_revoking_an_entity_warns_and_leaves_its_uri_out(store):
    path = write_csv(store.folder / "fewer.csv", "uri,type\nhttps://asp.example/pemea,ASP")
    assert "towns/01344 (urn:service:sos) is orphaned" in store.ctl("entities", path).stderr
    assert store.publish().json("find", 0.5, 0.5)["mappings"][0]["uris"] == ["sip:sos@west.example"]


@pytest.mark.parametrize("table, name", [("routes", "r.xlsx"), ("entities", "e.csv")])
def test_exports_run_nothing_and_load_back_unchanged(store, table, name):
    path = store.folder / name
    store.ctl("export", table, path)
    source = ogr.Open(str(path))
    cells = [str(feature.GetField(i)) for feature in source.GetLayer(0)
             for i in range(feature.GetFieldCount())]
    assert {"'@West", "'=Centre"} & set(cells)
    assert not any(cell[:1] in "=+-@" for cell in cells if cell)
    assert store.json(table, path) == {"table": table, "rows": 4, "changed": False}


def workbook(path, sheets):
    """`sheets` maps names to the XML of their rows. Style 1 is a date, and style 2 five digits."""
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    parts = {f"{name}.xml": ("worksheet", f"<worksheet {main}>{rows}</worksheet>")
             for name, rows in sheets.items()}
    parts["strings.xml"] = ("sharedStrings", f"<sst {main}><si><r><t>Not</t></r>"
                            "<r><t>ruf_x000A_Süd</t></r><rPh><t>not shown</t></rPh>"
                            "</si></sst>")
    parts["styles.xml"] = ("styles", f'<styleSheet {main}><numFmts><numFmt numFmtId="164" '
                           'formatCode="00000"/></numFmts><cellStyleXfs><xf/></cellStyleXfs>'
                           '<cellXfs><xf/><xf numFmtId="22"/><xf numFmtId="164"/></cellXfs>'
                           '</styleSheet>')
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (_, content) in parts.items():
            archive.writestr(f"xl/{name}", content)
        archive.writestr("xl/_rels/workbook.xml.rels", "<Relationships>" + "".join(
            f'<Relationship Id="{name}" Type="{kinds}/{kind}" Target="{name}"/>'
            for name, (kind, _) in parts.items()) + "</Relationships>")
        listed = "".join(f'<sheet name="{name}" r:id="{name}.xml"/>' for name in sheets)
        archive.writestr("xl/workbook.xml", f'<workbook {main} xmlns:r="{kinds}">'
                                            f"<sheets>{listed}</sheets></workbook>")
    return path


def row(number, *cells):
    """A cell is text, or XML."""
    return f'<row r="{number}">' + "".join(
        cell if cell.startswith("<") else f'<c t="inlineStr"><is><t>{cell}</t></is></c>'
        for cell in cells) + "</row>"


def test_a_workbook_reads_as_it_shows(store):
    rows = (row(1, "Routes of 2030") + row(3, "Area", "Service", "URIs", "Name", "From")
            + row(4, '<c s="2"><v>1344</v></c>', "urn:service:sos.fire", "sip:a@x.example",
                  '<c t="s"><v>0</v></c>', '<c s="1"><v>47514.75</v></c>')
            + row(5, "07", '<c r="C5" t="str"><f>A1</f><v>sip:b@x.example</v></c>'))
    path = workbook(store.folder / "r.xlsx", {
        "Notes": f"<sheetData>{row(1, 'Read me')}</sheetData>",
        "Data": f'<sheetData>{rows}</sheetData><mergeCells><mergeCell ref="B4:B5"/></mergeCells>'})
    store.routes(path, "--timezone", "UTC")
    assert [[r["area"], r["service"], r["uris"], r["name"], r["from"]]
            for r in exported(store, "routes")] == [
        ["01344", "urn:service:sos.fire", "sip:a@x.example", "Notruf Süd", "2030-01-31T18:00:00Z"],
        ["07", "urn:service:sos.fire", "sip:b@x.example", "", ""]]


def test_a_doubtful_workbook_is_refused(store):
    rows = (row(1, "area", "uris", "service") + row(7, "07", "sip:a@x.example", "<c><f>A1</f></c>")
            + row(9, "007", '<c t="e"><v>#N/A</v></c>'))
    sheet = f"<sheetData>{rows}</sheetData>"
    path = workbook(store.folder / "r.xlsx", {"Old": sheet, "New": sheet})
    assert "--sheet" in refusal(store, "routes", path)[-1]
    assert_reported(refusal(store, "routes", path, "--sheet", "new"),
                    [(7, "without its value"), (9, "#N/A")])


def test_check_finds_what_is_wrong_with_the_tables(store):
    store.areas("zones", {"z": box(0, 0, 1, 1), "gone": box(0, 1, 1, 2), "bare": box(-1, 0, 0, 2)})
    store.routes("""
        layer,area,service,uris,until
        towns,*,,sip:a@x.example https://pim.example/pemea
        towns,07,,https://spare.example/pemea
        towns,007,,sip:a@x.example https://asp.example/pemea
        zones,z,urn:service:sos.fire,sip:fire@x.example,2999-01-01T00:00Z
        zones,gone,urn:service:sos.fire,sip:fire@x.example
        """)
    store.table("addresses", "A3,layer,area,lat,lon\nOld,zones,gone\nFar,,,50,50")
    store.areas("zones", {"z": box(0, 0, 1, 1), "bare": box(-1, 0, 0, 2)})
    store.areas("idle", {"i": box(0, 0, 1, 1)}, "--priority", "1")
    store.entities("""
        uri,type,fallback
        https://pim.example/pemea,PIM,https://spare.example/pemea
        https://asp.example/pemea,AP
        """)
    findings = store.json("check", status=1)["findings"]
    assert [f["kind"] for f in findings if f["severity"] == "warning"][0] == "no_default"
    assert {(f["severity"], f["kind"], f.get("area", f.get("layer"))) for f in findings} >= {
        ("error", "route_without_area", "gone"), ("error", "unused_layer", "idle"),
        ("warning", "area_without_route", "bare"), ("warning", "no_sip_uri", "07"),
        ("warning", "unlisted_entity", "07"), ("warning", "wrong_entity_type", "007"),
        ("warning", "sub_service_without_https", "z"), ("warning", "uncovered_period", "z"),
        ("warning", "broken_fallback", None), ("warning", "address_without_area", "gone"),
        ("warning", "address_outside_areas", None)}


def test_sound_tables_pass_the_check(base):
    assert base.json("check")["findings"] == []


def test_find_explains_its_answer(base):
    text = base.ctl("find", 0.5, 0.99, "--radius", 5000, "--service", "urn:service:sos.fire").stdout
    for part in ("towns/01344 (Bourg)", "(PIM)", "greatest overlap", "%    towns/07", "substituted",
                 "2030-12-24T17:00:00Z", "revision 1"):
        assert part in text
    night = base.json("find", 0.5, 0.5, "--at", "2030-12-24T18:00+01:00")
    assert (night["mappings"][0]["name"], night["valid_until"]) == ("Night", "2030-12-25T05:00:00Z")
    assert base.json("find", -5, -5)["outcome"] == "default"
    assert "latitude" in base.ctl("find", 91, 0, status=2).stderr


def test_find_asks_the_draft_only_when_told(store):
    store.routes("area,uris\n07,sip:new@x.example")
    assert store.json("find", 0.5, 0.5)["outcome"] == "found"
    assert store.json("find", 0.5, 0.5, "--draft", status=1)["outcome"] == "not_found"


def test_find_adds_answers_to_a_table(base, tmp_path):
    points = write_csv(tmp_path / "points.csv", "Id;Latitude;Lon\n=a;0,5;1,5\nb;x;1\nc;-0,5;1")
    done = base.ctl("find", "--batch", points, status=1)
    assert "row 3" in done.stderr
    assert [(r["Id"], r["Latitude"], r["outcome"], r["found_uris"])
            for r in csv.DictReader(io.StringIO(done.stdout))] == [
        ("'=a", "0,5", "found", "sip:07@east.example"), ("b", "x", "error", ""),
        ("c", "-0,5", "found", "sip:007@east.example")]
    answers = json.loads(base.ctl("find", "--batch", points, "--json", status=1).stdout)
    assert [(a["row"], a["outcome"]) for a in answers] == [(2, "found"), (3, "error"), (4, "found")]
