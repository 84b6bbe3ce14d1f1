"""Addresses as networks send them, against made-up tables and against France's real towns."""
import csv
import gzip
import re
import unicodedata
from collections import defaultdict

import pytest

from harness import lost
from harness.civic import CIVIC_DATA, answers, four_areas, rows_of
from harness.paths import SOURCE, reference
from harness.stores import box


@pytest.mark.parametrize("table, questions",
                         [("addresses", "questions"), ("ranges", "ranges-questions")])
def test_every_question_gets_its_answer(lab, table, questions):
    store = four_areas(lab).table("addresses", CIVIC_DATA / f"{table}.csv").publish()
    url = lab.node(store, lost=lost.anonymous()).url("lost", "/lost")
    rows = rows_of(CIVIC_DATA / f"{questions}.csv")
    expected = [(row.pop("why"), row.pop("expect")) for row in rows]
    found = answers(store, rows)
    assert [(why, area) for (why, _), area in zip(expected, found, strict=True)] == expected
    with lost.Connection(url) as connection:
        addresses = [{name: value for name, value in row.items() if value} for row in rows]
        asked = [connection.ask(lost.find_service(lost.civic(**each))) for each in addresses]
    assert [answer.uris for answer in asked] == [[f"sip:{area}@psap.example"] for area in found]


def test_find_names_the_element_that_failed_and_suggests_another(lab):
    store = four_areas(lab).table("addresses", CIVIC_DATA / "addresses.csv").publish()
    text = store.ctl("find", "--address", "country=AT,A3=Lientz").stdout
    assert 'the address\'s A3, "Lientz", is not listed' in text and "(the default mapping)" in text
    assert re.search(r"similar +country=AT,A1=Tirol,A3=Lienz,PC=9900\n", text)
    answer = store.json("find", "--address", "A3=Moulins,PC=93200")
    assert 'PC, "93200", belongs to another place' in answer["why"]
    assert answer["validation"] == {"valid": ["A3"], "invalid": ["PC"], "unchecked": []}


def test_aliases_reach_a_running_node_and_leave_with_a_rollback(lab):
    store = four_areas(lab).table("addresses", CIVIC_DATA / "addresses.csv").publish()
    node = lab.node(store, lost=lost.anonymous())

    def area_of_meran(revision):
        node.wait_for_log("revision", revision=revision)
        request = lost.find_service(lost.civic(country="IT", A3="Meran"))
        return lost.ask(node.url("lost", "/lost"), request).uris[0]

    assert area_of_meran(1) == "sip:default@psap.example"
    store.table("aliases", "element,name,alias,country\nA3,Merano,Meran,IT")
    store.ctl("export", "aliases", store.folder / "again.xlsx")
    assert not store.json("aliases", store.folder / "again.xlsx")["changed"]
    assert store.json("diff")["aliases"]["messages"] == [
        "A3=Meran for Merano in country=IT is added"]
    store.publish()
    assert area_of_meran(2) == "sip:d@psap.example"
    store.ctl("rollback", "1")
    assert area_of_meran(3) == "sip:default@psap.example"


def test_bad_aliases_are_all_named(lab):
    store = four_areas(lab)
    path = store.folder / "aliases.csv"
    path.write_text("element,name,alias,A3\nHNO,1,2\nA3,Wien,-\nA1,Wien,Vienna,Wien\n")
    lines = store.ctl("aliases", path, status=1).stderr.splitlines()
    for line, words in zip(lines, ['not "HNO"', "alias is empty", "not coarser", "3 errors"],
                           strict=True):
        assert words in line


def test_the_addresses_of_a_released_store_follow_the_rules_without_being_loaded_again(lab):
    store = lab.store()
    store.path.write_bytes(
        gzip.decompress((SOURCE / "tests/data/format-1-addresses.sqlite.gz").read_bytes()))
    before = store.path.read_bytes()
    store.path.chmod(0o444)
    rows = rows_of(CIVIC_DATA / "questions.csv")
    url = lab.node(store, lost=lost.anonymous()).url("lost", "/lost")
    assert lost.ask(url, lost.find_service(lost.civic(A3="St Denis"))).uris == [
        "sip:b@psap.example"]
    assert answers(store, rows) == [row["expect"] for row in rows]
    assert store.path.read_bytes() == before

    store.path.chmod(0o644)
    store.table("addresses", CIVIC_DATA / "ranges.csv", "--add")
    assert {name: store.json("diff")["addresses"][name]
            for name in ("added", "removed", "changed")} == {
        "added": 3, "removed": 0, "changed": 0}
    rows += rows_of(CIVIC_DATA / "ranges-questions.csv")
    assert answers(store.publish(), rows) == [row["expect"] for row in rows]
    store.ctl("rollback", "1")
    assert answers(store, rows[-4:]) == ["default"] * 4


def as_the_post_office_writes(name):
    plain = unicodedata.normalize("NFKD", name.upper().replace("Œ", "OE")).encode("ascii", "ignore")
    return re.sub(r"\bSAINT(E?)\b", r"ST\1", re.sub(r"[-']", " ", plain.decode()))


def test_each_french_region_takes_its_own_towns_and_no_others(lab):
    with reference("data/france/postcodes.csv").open(encoding="utf-8") as file:
        towns = list(csv.DictReader(file))
    by_region = defaultdict(list)
    for town in towns:
        town["post"] = as_the_post_office_writes(town["commune"])
        by_region[town["region"]].append(town)
    store = lab.store()
    store.areas("communes", {town["insee"]: box(n // 200 / 10, n % 200 / 10, n // 200 / 10 + .05,
                                                n % 200 / 10 + .05)
                             for n, town in enumerate(towns)})
    store.routes(
        "layer,area,uris\ncommunes,*,sip:{key}@psap.example\n,default,sip:default@psap.example")

    for own in by_region.values():
        store.table("addresses", [{"country": "FR", "A3": town["commune"], "PC": town["postcode"],
                                   "area": town["insee"]} for town in own])
        names = {town["post"] for town in own}
        codes = {town["postcode"] for town in own}
        starts = {(town["post"], town["postcode"][:2]) for town in own}
        # Every town of the region, every namesake elsewhere, and a sample of the rest.
        asked = [town for n, town in enumerate(towns) if town["post"] in names
                 or town["postcode"] in codes or n % 50 == 0]
        twins = defaultdict(set)
        for town in own:
            twins[town["post"], town["postcode"]].add(town["insee"])
        found = answers(store, [{"country": "FR", "A3": town["post"], "PC": town["postcode"]}
                                for town in asked], "--draft")
        for town, area in zip(asked, found, strict=True):
            if town["region"] == own[0]["region"]:
                assert area == town["insee"] or len(twins[town["post"], town["postcode"]]) > 1, town
            elif town["postcode"] not in codes and (town["post"],
                                                    town["postcode"][:2]) not in starts:
                assert area == "default", town
