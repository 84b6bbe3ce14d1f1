"""Real boundaries over HTTP: the French communes and departments."""
import csv
import random
from collections import defaultdict

import pytest
from osgeo import ogr

from harness import lost
from harness.paths import reference


def rows(name):
    with reference(f"data/france/{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def serve(lab, layer, addresses=None):
    store = lab.store().areas(layer, reference(f"data/france/{layer}.zip"), "--key", "code")
    store.routes(f"""
        layer,area,uris
        {layer},*,sip:{{key}}@psap.example
        ,default,sip:default@psap.example
        """)
    if addresses:
        store.table("addresses", addresses)
    return lab.node(store.publish(), lost=lost.anonymous()).url("lost", "/lost")


def keys_at(url, places):
    with lost.Connection(url) as connection:
        return [connection.ask(lost.find_service(place)).uris[0][4:].partition("@")[0]
                for place in places]


@pytest.fixture(scope="module")
def source():
    return ogr.Open(f"/vsizip/{reference('data/france/communes.zip')}")


@pytest.fixture(scope="module")
def postcodes(source):
    codes = {feature["code"] for feature in source.GetLayer()}
    return [{"PC": row["postcode"], "A3": row["commune"], "layer": "communes", "area": row["insee"]}
            for row in rows("postcodes") if row["insee"] in codes]


@pytest.fixture(scope="module")
def communes(shared_lab, postcodes):
    """Importing and publishing them is most of this file's time, so all their tests are here."""
    return serve(shared_lab, "communes", postcodes)


def shape(row):
    make, sizes = {"circle": (lost.circle, ["a"]), "ellipse": (lost.ellipse, ["a", "b", "angle"]),
                   "arcband": (lost.arc_band, ["a", "b", "angle", "opening"])}[row["kind"]]
    return make(row["lat"], row["lon"], *(row[size] for size in sizes))


def test_every_point_gets_its_commune(communes):
    points = rows("points")
    assert len(points) == 5000
    assert keys_at(communes, (lost.point(row["lat"], row["lon"]) for row in points)) == [
        row["commune"] for row in points]


def test_every_shape_gets_its_commune(communes):
    shapes = rows("shapes")
    assert len(shapes) == 600
    assert keys_at(communes, map(shape, shapes)) == [row["commune"] for row in shapes]


def test_every_shape_gets_its_department(lab):
    shapes = rows("shapes")
    assert keys_at(serve(lab, "departements"), map(shape, shapes)) == [
        row["departement"] for row in shapes]


def test_llivia_is_not_in_france(communes):
    assert keys_at(communes, [lost.point(42.4645, 1.9816)]) == ["default"]


def test_a_postcode_and_a_name_find_their_commune(communes, postcodes):
    answer = lost.ask(communes, lost.find_service(
        lost.civic(country="FR", A3="SAINT DENIS LES BOURG", PC="01000"), validateLocation=True))
    assert answer.uris == ["sip:01344@psap.example"]
    assert answer.all("//l:serviceBoundary//ca:*[not(*)]/text()") == [
        "SAINT DENIS LES BOURG", "01000"]
    assert answer.text("//l:valid").split() == ["ca:A3", "ca:PC"]

    places = defaultdict(set)
    for row in postcodes:
        places[row["PC"], row["A3"]].add(row["area"])
    cases = random.Random(1).sample(sorted(places.items()), 500)
    addresses = (lost.civic(country="FR", A3=name.upper(), PC=code) for (code, name), _ in cases)
    assert keys_at(communes, addresses) == [
        min(keys) if len(keys) == 1 else "default" for _, keys in cases]


def test_a_vague_or_contradictory_address_is_not_guessed(communes):
    vague = [{"PC": "01000"}, {"A3": "Saint-Denis"}, {"A3": "Toulouse", "PC": "01000"}]
    addresses = (lost.civic(country="FR", **elements) for elements in vague)
    assert keys_at(communes, addresses) == ["default"] * len(vague)


def rings_of(geometry):
    if geometry.GetGeometryName() == "LINEARRING":
        return [geometry.GetPoints()]
    return [ring for part in geometry for ring in rings_of(part)]


def test_a_point_on_a_border_or_vertex_gets_a_neighbour(communes, source):
    layer = source.GetLayer()
    layer.SetSpatialFilterRect(2.5, 46.0, 3.0, 46.4)
    owners = defaultdict(set)
    edges = defaultdict(set)
    for feature in layer:
        for ring in rings_of(feature.GetGeometryRef()):
            for start, end in zip(ring, ring[1:]):
                owners[start].add(feature["code"])
                edges[min(start, end), max(start, end)].add(feature["code"])

    inside = {place: codes for place, codes in owners.items()
              if 2.5 < place[0] < 3.0 and 46.0 < place[1] < 46.4}
    middles = {((a[0] + b[0]) / 2, (a[1] + b[1]) / 2): codes
               for (a, b), codes in edges.items() if len(codes) == 2}
    chance = random.Random(5222)
    cases = (chance.sample([case for case in inside.items() if len(case[1]) > 2], 100)
             + chance.sample([case for case in inside.items() if len(case[1]) == 2], 200)
             + chance.sample(list(middles.items()), 200))
    answers = keys_at(communes, (lost.point(lat, lon) for (lon, lat), _ in cases))
    assert [(case, key) for case, key in zip(cases, answers) if key not in case[1]] == []
