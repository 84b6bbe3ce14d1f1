"""Real boundaries over HTTP: the French communes and departments."""
import csv
import random
from collections import defaultdict

import pytest
from osgeo import ogr

from harness import lost
from harness.paths import reference


def serve(lab, layer):
    store = lab.store().areas(layer, reference(f"data/france/{layer}.zip"), "--key", "code")
    store.routes(f"""
        layer,area,uris
        {layer},*,sip:{{key}}@psap.example
        ,default,sip:default@psap.example
        """)
    url = lab.node(store.publish(), lost=lost.anonymous()).url("lost", "/lost")

    def keys_at(places):
        with lost.Connection(url) as connection:
            return [connection.ask(lost.find_service(place)).uris[0][4:].partition("@")[0]
                    for place in places]

    return keys_at


@pytest.fixture(scope="module")
def communes(shared_lab):
    return serve(shared_lab, "communes")


def rows(name):
    with reference(f"data/france/{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def shape(row):
    make, sizes = {"circle": (lost.circle, ["a"]), "ellipse": (lost.ellipse, ["a", "b", "angle"]),
                   "arcband": (lost.arc_band, ["a", "b", "angle", "opening"])}[row["kind"]]
    return make(row["lat"], row["lon"], *(row[size] for size in sizes))


def test_every_point_gets_its_commune(communes):
    points = rows("points")
    assert len(points) == 5000
    assert communes(lost.point(row["lat"], row["lon"]) for row in points) == [
        row["commune"] for row in points]


def test_every_shape_gets_its_commune(communes):
    shapes = rows("shapes")
    assert len(shapes) == 600
    assert communes(map(shape, shapes)) == [row["commune"] for row in shapes]


def test_every_shape_gets_its_department(lab):
    shapes = rows("shapes")
    assert serve(lab, "departements")(map(shape, shapes)) == [row["departement"] for row in shapes]


def test_llivia_is_not_in_france(communes):
    assert communes([lost.point(42.4645, 1.9816)]) == ["default"]


def rings_of(geometry):
    if geometry.GetGeometryName() == "LINEARRING":
        return [geometry.GetPoints()]
    return [ring for part in geometry for ring in rings_of(part)]


def test_a_point_on_a_border_or_vertex_gets_a_neighbour(communes):
    source = ogr.Open(f"/vsizip/{reference('data/france/communes.zip')}")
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
    answers = communes(lost.point(lat, lon) for (lon, lat), _ in cases)
    assert [(case, key) for case, key in zip(cases, answers) if key not in case[1]] == []
