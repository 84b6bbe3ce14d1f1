"""Stores for the made-up addresses of tests/data/civic, and many answers at once."""
import csv

from .paths import SOURCE
from .stores import write_csv

CIVIC_DATA = SOURCE / "tests" / "data" / "civic"


def four_areas(lab):
    """A draft with the areas a to d, a degree each from 10 east, between 47 and 48 north."""
    store = lab.store().areas("areas", CIVIC_DATA / "areas.geojson", "--key", "key")
    return store.routes("area,uris\n*,sip:{key}@psap.example\ndefault,sip:default@psap.example")


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def answers(store, addresses, *options):
    """The key of each address's area, or "default"."""
    path = write_csv(store.folder / "asked.csv", addresses)
    lines = store.ctl("find", "--batch", path, *options).stdout.splitlines()
    return [row["found_area"] or row["outcome"] for row in csv.DictReader(lines)]
