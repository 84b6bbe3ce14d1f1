"""LoST, the PSP, the LRF, the console and `find` give one answer, and it is the manual's.

Each seed makes a region of overlapping rectangles with random routes. The expected answer comes
from the few lines of `World.expected`, which share nothing with the product.
"""
import csv
import io
import random
from urllib.parse import urlencode

import pytest

from harness import lost, pemea
from harness.lrf import Lrf
from harness.ports import free_port
from harness.stores import box, write_csv
from harness.waiting import PATIENCE

PSP = "https://lrf.localhost/pemea"  # One node has every role.
NOT_OFFERED = "urn:emergency:servicenotimplemented"
REAL = ["sos", "sos.police", "sos.police.water", "sos.fire"]
CENTRES = [f"c{number}" for number in range(6)]


def as_test(service, chance):
    return chance.choice([f"test.{service}", f"{service}.test"])


def ancestors(service):
    return [service.rsplit(".", cut)[0] for cut in range(service.count(".") + 1)]


class World:
    """`routes` maps an area or "default", a real service and whether it is a test to a centre."""

    def __init__(self, seed):
        chance = self.chance = random.Random(seed)
        self.areas = {}
        for number in range(10):
            south, west = chance.randrange(6), chance.randrange(6)
            height, width = chance.randint(1, 4) + number / 50, chance.randint(1, 4)
            self.areas[f"a{number}"] = (number % 2, south, west, south + height, west + width)
        self.routes = {("default", "sos", False): "asp", ("a0", "sos", False): "c0",
                       ("a1", "sos", False): "c1"}
        for area in [*self.areas, "default"]:
            for service in REAL:
                for is_test in False, True:
                    if chance.random() < (0.12 if is_test else 0.4):
                        offered = area != "default" and service != "sos"
                        self.routes[area, service, is_test] = (
                            chance.choice(["asp", "asp2"]) if area == "default"
                            else None if offered and chance.random() < 0.15
                            else chance.choice(CENTRES))

    def uris(self, centre):
        """One destination, in any of the ways that people write it."""
        if not centre:
            return NOT_OFFERED
        return " ".join(self.chance.sample([
            f"sip:sos@{centre}.example",
            f"https://{centre}.localhost:1/pemea" + self.chance.choice(["", "/"])], 2))

    def load(self, store, ap):
        for priority in 0, 1:
            store.areas(f"layer{priority}", {key: box(*area[1:]) for key, area in self.areas.items()
                                             if area[0] == priority}, "--priority", priority)
        store.entities([ap.row(), {"uri": PSP, "type": "PSP"}] + [
            {"uri": f"https://{name}.localhost:1/pemea", "type": "ASP" if "asp" in name else "PIM"}
            for name in [*CENTRES, "asp", "asp2"]])
        return store.routes([
            {"layer": f"layer{self.areas[area][0]}" if area in self.areas else "", "area": area,
             "service": "urn:service:" + (as_test(service, self.chance) if is_test else service),
             "uris": self.uris(centre)}
            for (area, service, is_test), centre in self.routes.items()]).publish()

    def expected(self, lat, lon, service, is_test):
        """The centre, or None where the service is not offered; and the service that it maps."""
        here = sorted((-priority, (north - south) * (east - west), key)
                      for key, (priority, south, west, north, east) in self.areas.items()
                      if south <= lat <= north and west <= lon <= east)
        for tests in [True, False] if is_test else [False]:
            for places in [key for *_, key in here], ["default"]:
                for level in ancestors(service):
                    for place in places:
                        if (place, level, tests) in self.routes:
                            return self.routes[place, level, tests], level
        raise AssertionError("there is always a default mapping")

    def expected_for_a_call(self, lat, lon, service, is_test):
        """A call is not refused: where its service is not offered, the parent service takes it."""
        while not (centre := self.expected(lat, lon, service, is_test)[0]):
            service = ancestors(service)[1]
        return centre

    def question(self):
        service, is_test = self.chance.choice(REAL), self.chance.random() < 0.5
        urn = "urn:service:" + (as_test(service, self.chance) if is_test else service)
        lat, lon = (self.chance.randrange(-1, 9) + 0.5 for _ in range(2))
        return lat, lon, service, is_test, urn


def centre_of(uris):
    return uris[0].split("@")[1].split(".")[0] if uris else None


@pytest.mark.parametrize("seed", range(6))
def test_every_role_gives_the_expected_answer(lab, seed):
    world, ap = World(seed), pemea.Ap(lab)
    store = world.load(lab.store(), ap)
    lrf = Lrf(lab, store, sections={"lost": lost.anonymous(), "psp": {
        "listen": f"https://127.0.0.1:{free_port()}", "uri": PSP, "commit_timeout": PATIENCE,
        "retry_for": 0.1, "max_age": 1}})
    node = lrf.node
    questions = [world.question() for _ in range(40)]
    batch = write_csv(lab.folder / "batch.csv", [{"lat": lat, "lon": lon, "service": urn}
                                                 for lat, lon, *_, urn in questions])
    found = list(csv.DictReader(io.StringIO(
        store.ctl("find", "--batch", batch).stdout.lstrip("\ufeff"))))
    assert len(found) == len(questions)

    for (*asked, urn), row in zip(questions, found):
        place, (centre, level) = tuple(asked[:2]), world.expected(*asked)
        answer = lost.ask(node.url("lost"), lost.find_service(lost.point(*place), urn))
        console = node.admin("/api/find?" + urlencode(
            {"lat": place[0], "lon": place[1], "service": urn})).json()["mappings"]
        assert {"lost": centre_of(answer.uris), "find": centre_of(row["found_uris"].split()),
                "console": centre_of(console and console[0]["uris"])} == dict.fromkeys(
                    ["lost", "find", "console"], centre), (place, urn)
        if centre:
            assert answer.text("l:mapping/l:service") == urn.replace(asked[2], level)
        else:
            assert answer.errors == ["serviceNotImplemented"]

        voice = lrf.route(service=urn, content_type="application/pidf+xml", body=pemea.pidf(place))
        app = ap.send(node.url("psp", "/pemea"), ap.eds(place, tags={"serviceUrn": urn}))
        centre = world.expected_for_a_call(*asked)
        assert centre_of(voice["addresses"]) == centre, (place, urn)
        assert app.delivery[1] == f"https://{centre}.localhost:1/pemea", (place, urn)
