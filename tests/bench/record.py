"""The record of decisions: what it costs a node, and how fast ten million are read."""
import os
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing, suppress
from datetime import date, timedelta

import machine
from country import SOUTH, SPAN, WEST
from harness import record
from harness.paths import BIN
from subjects import PIM, ROUTES, Subject, scene, settle, start_node

RATE = 5000
DECISIONS, DAYS = 10_000_000, 25
FIRST_DAY = date(2030, 1, 1)

# Half are points and half circles of 5 to 200 m. Places are spread evenly over the country, and one
# in fifty lies outside it, so that no cache helps. A replay does not read the recorded answer.
_DAY = """
WITH RECURSIVE numbers(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < :count),
calls AS (SELECT n, n % 50 = 0 AS is_outside, (n * 7919 + :day) % 35000 AS area FROM numbers)
INSERT INTO decisions (time_ms, node, role, client, call_id, service, location, radius, rounding,
                       lat, lon, revision, published, layer, area, rule, name, destination, uri,
                       outcome, duration_us)
SELECT (:day * 86400000) + n * 86400000 / :count, 'ecrf.test.example', 'lost', 'client-' || (n % 7),
       printf('%08x-%d', n * 2654435761 % 4294967296, :day), 'urn:service:sos',
       iif(n % 2, 'circle', 'point'), (n % 2) * (5 + n % 196), 100,
       :south + :span * (is_outside + (random() & 1048575) / 1048576.0),
       :west + :span * (random() & 1048575) / 1048576.0, 2, :published,
       iif(is_outside, NULL, 'areas'), iif(is_outside, NULL, area),
       iif(is_outside, 'no_match', 'only_area'), area, 'sip:' || area || '@psap.example ' || :pim,
       'sip:' || area || '@psap.example', iif(is_outside, 'default', 'found'), 20 + n % 300
FROM calls"""


def writing(lab, subject, report):
    with scene(lab) as lab:
        nodes = [start_node(lab, subject.store, record=keys) for keys in ({}, None)]
        for node in nodes:
            node.wait_for_log("ready")
            settle(node.pid)

        def load(node):
            return lambda: machine.measure(node.pid, *machine.checked_load(
                node.port, subject.points(), report.seconds, rate=RATE))

        recorded, _ = report.race({f"{subject.name}: {RATE:,} points a second, recorded":
                                   load(nodes[0]), "  the same, without a record": load(nodes[1])})
        answered = nodes[0].metric("ecrf_lost_requests_total")
        nodes[0].stop()
        missing = answered - len(record.rows(record.folder_of(nodes[0])))
    report.target(f"99th percentile at {RATE:,} recorded queries a second", recorded.p99, "ms",
                  most=5)
    report.target("Queries missing from the record", missing, "", most=0)


def _generate(folder, empty, published):
    folder.mkdir()
    for day in (FIRST_DAY + timedelta(number) for number in range(DAYS)):
        with closing(sqlite3.connect(shutil.copy(empty, folder / f"{day}.sqlite"))) as db:
            db.executescript("PRAGMA journal_mode = OFF; PRAGMA cache_size = -200000")
            db.execute(_DAY, {"count": DECISIONS // DAYS, "day": (day - date(1970, 1, 1)).days,
                              "south": SOUTH, "west": WEST, "span": SPAN, "pim": PIM,
                              "published": published})
            db.commit()
            db.execute("PRAGMA journal_mode = WAL")


def _time(store, *arguments):
    """Runs ecrfctl, prints what it took, and returns the seconds."""
    began = time.monotonic()
    process = subprocess.Popen([BIN / "ecrfctl", "-s", store.path, *arguments],
                               stdout=subprocess.DEVNULL)
    # The peak in the usage would include this process's own, from before the exec.
    megabytes = 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(TypeError):  # A process that has just ended shows no memory.
            megabytes = machine.megabytes(process.pid, "VmHWM")
        time.sleep(0.01)
    _, status, usage = ended
    seconds = time.monotonic() - began
    assert status == 0, f"ecrfctl {arguments} failed"
    print(f"  {arguments[0]:10}{seconds:8.2f} s{usage.ru_utime + usage.ru_stime:8.2f} s of CPU"
          f"{megabytes:8.0f} MB", flush=True)
    return seconds


def reading(lab, folder, country, report):
    with scene(lab) as lab:
        store = Subject(folder, country).store.copy(lab.folder / "store")
        calls = lab.folder / "record"
        with closing(sqlite3.connect(store.path)) as db:
            published, = db.execute("SELECT published FROM revision WHERE number = 2").fetchone()
        _generate(calls, record.empty_file(lab, store), published)
        size = sum(path.stat().st_size for path in calls.iterdir())
        print(f"\n{DECISIONS:,} decisions in {DAYS} files, {size / DECISIONS:.0f} bytes each")
        moved = "".join(f"\nareas,0-{y},sip:moved@psap.example,112" for y in range(country.side))
        store.routes(ROUTES.format(pim=PIM) + "\nstation,*,sip:{key}@psap.example,112" + moved)
        call_id = f"{2654435761:08x}-{(FIRST_DAY - date(1970, 1, 1)).days}"
        for name, most, arguments in (
                ("history --id", 1, ("history", calls, "--id", call_id)),
                ("A report", 60, ("report", calls, "--out", lab.folder / "report.html")),
                ("A replay", 60, ("diff", "--replay", calls, "--out", lab.folder / "moved.gpkg"))):
            report.target(f"{name}, of {DECISIONS:,} decisions", _time(store, *arguments), "s",
                          most=most)
