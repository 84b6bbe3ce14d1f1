"""Copies a boundary file from a node by LoST-Sync, over HTTPS and signed, and compares the answers.

Usage: copy_by_sync.py FILE KEY-FIELD. See docs/sync.md.
"""
import csv
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from osgeo import ogr

import machine
from harness import lost
from harness.lab import Lab
from harness.paths import BIN
from harness.pki import Authority
from harness.ports import free_port
from harness.stores import write_csv
from subjects import HOUR, settle

POINTS = 100_000
QUERY_RATE = 1000
ROUTES = "layer,area,uris\nareas,*,sip:{key}@psap.example"


def draw_points(source):
    """Points all over the areas' boxes, and as many a centimetre from a corner of a border."""
    dice = random.Random(6739)
    dataset = ogr.Open(f"/vsizip/{source}" if source.suffix == ".zip" else str(source))
    shapes = [feature.GetGeometryRef().Clone() for feature in dataset.GetLayer()]
    for ring in dice.choices(shapes, k=POINTS):
        west, east, south, north = ring.GetEnvelope()
        yield dice.uniform(south, north), dice.uniform(west, east)
        while ring.GetGeometryCount():
            ring = ring.GetGeometryRef(dice.randrange(ring.GetGeometryCount()))
        lon, lat = ring.GetPoint_2D(dice.randrange(ring.GetPointCount()))
        yield lat + dice.uniform(-1e-7, 1e-7), lon + dice.uniform(-1e-7, 1e-7)


def answers(store, points):
    output = store.ctl("find", "--batch", points, status=None, timeout=HOUR).stdout
    return list(csv.DictReader(output.splitlines()))


class Copying:
    def __init__(self, lab, source, key):
        self.lab, self.port, secure_port = lab, free_port(), free_port()
        store = lab.store()
        store.ctl("import", source, "--layer", "areas", "--key", key, timeout=HOUR)
        store.routes(ROUTES).ctl("publish", timeout=HOUR)
        own, peer = lab.pki.identity("source.localhost"), lab.pki.identity("copy.localhost")
        self.node = lab.node(store, own, lost={
            "listen": f"https://127.0.0.1:{secure_port} http://127.0.0.1:{self.port}",
            "auth": "certificate anonymous", "ca": own.ca, "sync": peer.name})
        self.pid = self.node.process.pid
        self.arguments = ["sync", self.node.url("lost"), "--layer", "peer", "--ca", own.ca,
                          "--cert", peer.certificate, "--key", peer.key,
                          "--signer", own.certificate]
        settle(self.pid)
        print(f"{'':36}{'seconds':>8}{'client CPU':>12}{'MB':>6}{'server CPU':>12}{'MB':>6}")

    def sync(self, name, store, *options):
        machine.forget_peak_memory(self.pid)
        began, served = time.monotonic(), machine.cpu_seconds(self.pid)
        # A child's peak memory starts at its parent's, so GNU time stands between them.
        usage = self.lab.folder / "usage"
        subprocess.run(["/usr/bin/time", "-f", "%U %S %M", "-o", usage, BIN / "ecrfctl", "-s",
                        store.path, *self.arguments, *options], check=True,
                       stdout=subprocess.DEVNULL)
        user, system, kilobytes = map(float, usage.read_text().split())
        print(f"{name:36}{time.monotonic() - began:8.1f}{user + system:12.1f}"
              f"{kilobytes / 1e3:6.0f}{machine.cpu_seconds(self.pid) - served:12.1f}"
              f"{machine.megabytes(self.pid, 'VmHWM'):6.0f}", flush=True)

    def change_route(self, area, uri):
        self.node.store.routes(f"{ROUTES}\nareas,{area},{uri}")
        self.node.publish()
        settle(self.pid)

    def time_queries(self, name, rows):
        questions = machine.write_questions(self.lab.folder / "questions", [
            (machine.post(lost.find_service(lost.point(row["lat"], row["lon"]))), row["found_uris"])
            for row in rows])
        tally = machine.tally_of(machine.start_client(
            *machine.checked_load(self.port, questions, 5, rate=QUERY_RATE)))
        print(f"{QUERY_RATE} queries a second, {name}: p50 {tally['p50']:.2f} ms, "
              f"p99 {tally['p99']:.2f} ms, {tally['failures']} failed", flush=True)


def run(lab, source, key):
    copying, copy = Copying(lab, source, key), lab.store()
    copying.sync("first sync, published", copy, "--publish")
    points = write_csv(lab.folder / "points.csv",
                       [{"lat": lat, "lon": lon} for lat, lon in draw_points(source)])
    expected, found = answers(copying.node.store, points), answers(copy, points)
    wrong = sum((a["found_uris"], a["found_name"]) != (b["found_uris"], b["found_name"])
                for a, b in zip(expected, found, strict=True))
    covered = [row for row in expected if row["found_uris"]]
    print(f"{wrong} of {len(found):,} answers differ; {len(covered):,} of the points are covered")

    copying.time_queries("alone", covered[:2000])
    beside = threading.Thread(target=copying.sync, args=("first sync, beside queries", lab.store()))
    beside.start()
    copying.time_queries("during a sync", covered[:2000])
    beside.join()

    copying.sync("repeat, no change", copy, "--publish")
    copying.change_route(covered[0]["found_area"], "sip:one@psap.example")
    copying.sync("repeat, one changed route", copy)
    copying.change_route(covered[0]["found_area"], "sip:two@psap.example")
    copying.sync("the same, published", copy, "--publish")
    copying.sync("coverage, published", lab.store(), "--coverage", "--publish", "--timeout", "3600")
    return wrong


if __name__ == "__main__":
    print(f"{machine.describe()}, with a load of {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory(prefix="ecrf-bench-") as scratch:
        with Lab(Path(scratch), Authority(Path(scratch) / "pki")) as made:
            sys.exit(run(made, Path(sys.argv[1]).resolve(), sys.argv[2]) > 0)
