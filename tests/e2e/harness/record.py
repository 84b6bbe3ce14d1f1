"""A node's record, read with SQL as a user would, and made-up records."""
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime, timezone

from . import lost
from .waiting import wait_until


def folder_of(node):
    return node.state / "record"


def rows(folder, table="decisions"):
    found = []
    for path in sorted(folder.glob("*.sqlite")):
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
            db.row_factory = sqlite3.Row
            found += map(dict, db.execute(f"SELECT * FROM {table}"))
    return found


def wait_for_rows(node, count):
    """All rows, once this run of the node has written so many."""
    wait_until(lambda: node.metric("ecrf_record_decisions_total") >= count, f"{count} decisions")
    return rows(folder_of(node))


def ask(node, place, call_id="here", **options):
    """A findService for a position, or for what lost.find_service takes."""
    body = lost.find_service(place if isinstance(place, str) else lost.point(*place), **options)
    return lost.ask(node.url("lost"), body.replace('id="here"', f'id="{call_id}"'))


def empty_file(lab, store):
    """A day's file without decisions, as a node makes it."""
    node = lab.node(store, lost=lost.anonymous(), record={})
    ask(node, (0, 0))
    node.stop()
    path, = folder_of(node).glob("*.sqlite")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("DELETE FROM decisions")
    return path


def write(folder, empty, decisions):
    """Each decision is a dictionary of columns, with `time` in ISO form."""
    folder.mkdir()
    days = {}
    for decision in decisions:
        time = datetime.fromisoformat(decision["time"]).astimezone(timezone.utc)
        row = {"role": "lost", "outcome": "found", "service": lost.SOS, "client": "ecscf",
               "duration_us": 100, "time_ms": int(time.timestamp() * 1000)} | decision
        del row["time"]
        days.setdefault(time.date(), []).append(row)
    for day, of_day in days.items():
        with closing(sqlite3.connect(shutil.copy(empty, folder / f"{day}.sqlite"))) as db, db:
            for row in of_day:
                db.execute(f"INSERT INTO decisions ({', '.join(row)}) "
                           f"VALUES ({', '.join('?' * len(row))})", list(row.values()))
    return folder
