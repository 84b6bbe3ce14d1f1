"""Stores, built with ecrfctl as an operator would."""
import csv
import fcntl
import hashlib
import json
import sqlite3
import textwrap
from contextlib import closing
from pathlib import Path

from .paths import AUSTRIA, BIN
from .programs import ecrfctl

VIENNA = (48.2082, 16.3738)
GRAZ = (47.0707, 15.4395)
LISBON = (38.7223, -9.1393)


def box(south, west, north, east):
    """A GeoJSON rectangle."""
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Polygon", "coordinates": [ring]}


def write_geojson(path, areas):
    """`areas` maps each key to a geometry, or to a pair of a geometry and a name."""
    features = []
    for key, area in areas.items():
        geometry, name = area if isinstance(area, tuple) else (area, key)
        features.append({"type": "Feature", "geometry": geometry,
                         "properties": {"key": key, "name": name}})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def write_csv(path, table):
    """`table` is CSV text, which may be indented, or a list of dictionaries."""
    if isinstance(table, str):
        path.write_text(textwrap.dedent(table).strip() + "\n", encoding="utf-8")
        return path
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in table for key in row)))
        writer.writeheader()
        writer.writerows(table)
    return path


class Store:
    """A store in a folder of its own. The methods that load return the store, so they chain."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.path = self.folder / "ecrf.sqlite"

    def ctl(self, *arguments, **options):
        """Runs ecrfctl on this store: see programs.run."""
        return ecrfctl("-s", self.path, *arguments, **options)

    def json(self, *arguments, **options):
        return json.loads(self.ctl(*arguments, "--json", **options).stdout)

    def areas(self, layer, areas, *options):
        """Imports a layer from a GIS file, or from what write_geojson takes."""
        if not isinstance(areas, Path):
            areas = write_geojson(self.folder / f"{layer}.geojson", areas)
            options = ("--key", "key", "--name", "name", *options)
        self.ctl("import", areas, "--layer", layer, *options)
        return self

    def table(self, command, table, *options):
        """Loads a table from a file, or from what write_csv takes."""
        if not isinstance(table, Path):
            table = write_csv(self.folder / f"{command}.csv", table)
        self.ctl(command, table, *options)
        return self

    def entities(self, table):
        return self.table("entities", table)

    def routes(self, table, *options):
        return self.table("routes", table, *options)

    def publish(self, *options):
        self.ctl("publish", *options)
        return self

    def copy(self, folder):
        twin = Store(folder)
        with closing(sqlite3.connect(self.path)) as old, closing(sqlite3.connect(twin.path)) as new:
            old.backup(new)
        return twin


def _austria_recipe():
    inputs = [BIN / "ecrfctl", Path(__file__), *sorted(AUSTRIA.iterdir())]
    return hashlib.sha256(repr([path.stat().st_mtime_ns for path in inputs]).encode()).hexdigest()


def austria(folder):
    """A store of data/austria (layer "states") at revision 1. It is a copy of one that is kept
    in the build directory, so that only the first test to ask pays for the import."""
    kept = Store(BIN.parent / "e2e-austria")
    with (kept.folder / "recipe").open("a+") as recipe:
        fcntl.flock(recipe, fcntl.LOCK_EX)
        recipe.seek(0)
        if recipe.read() != _austria_recipe():
            recipe.truncate(0)
            for stale in kept.folder.glob("ecrf.sqlite*"):
                stale.unlink()
            kept.areas("states", AUSTRIA / "austria.shp", "--key", "name")
            kept.entities(AUSTRIA / "entities.csv").routes(AUSTRIA / "routes.csv").publish()
            recipe.write(_austria_recipe())
        return kept.copy(folder)
