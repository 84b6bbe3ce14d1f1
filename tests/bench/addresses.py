"""A whole country's addresses: loading them, starting a node, answering, and changing a route."""
import os
import random
import subprocess
import time
from statistics import median
from urllib.parse import quote

import machine
from footprint import seconds_to_first_answer
from harness import lost
from harness.paths import BIN
from lookups import at_top_rate, ready_node
from subjects import PIM, ROUTES, scene

LOOKUP = ("SELECT area FROM addresses "
          "WHERE postcode = $1 AND town = $2 AND street = $3 AND number = $4")


def _run(store, *arguments):
    """The seconds on the clock and of CPU time, and the peak of memory in GB."""
    began = time.monotonic()
    process = subprocess.Popen([BIN / "ecrfctl", "-s", store.path, *arguments],
                               stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"ecrfctl {arguments[0]} failed"
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


def _show(store, name, *arguments):
    seconds, cpu, gigabytes = _run(store, *arguments)
    print(f"{name:44}{seconds:8.1f} s, {cpu:6.1f} s of CPU, {gigabytes:5.2f} GB", flush=True)
    return seconds, gigabytes


def _publish_route(store, number):
    """The CPU time of publishing a change of routes."""
    store.routes(f"{ROUTES.format(pim=PIM)}\nstation,*,sip:{number}@psap.example,112")
    return _run(store, "publish")[1]


def _load(store, register, report):
    seconds, gigabytes = _show(store, "addresses", "addresses", register)
    report.target("Loading the addresses", seconds / 60, "min", most=10)
    report.target("Memory for that", gigabytes, "GB", most=4)
    _show(store, "the first publish", "publish")
    for arguments in ("check",), ("diff",), ("find", "-79.9995", "0.0005"):
        _show(store, f"then {arguments[0]}", *arguments)
    print(f"The store has {store.path.stat().st_size / 1e6:.0f} MB")


def _questions(folder, name, rows, place):
    return machine.write_questions(folder / f"{name}.questions", [
        (machine.post(lost.find_service(place(*row[:6]))), f"<uri>sip:{quote(row[6], safe='')}@")
        for row in rows])


def _as_sent(postcode, town, street, number, *_):
    return lost.civic(country="FR", A3=town.upper().replace("SAINT-", "ST "), PC=postcode,
                      HNO=number,
                      RD=street.replace("Boulevard Saint", "Bd St").replace("Avenue", "Av."))


def _race(lab, node, rows, postgis, report):
    in_database = machine.write_questions(lab.folder / "database.questions",
                                          [("\t".join(row[:4]), row[7]) for row in rows])
    points = _questions(lab.folder, "points", rows, lambda *row: lost.point(*row[4:]))
    point, civic, database = report.race({
        "a point at a house": at_top_rate(node, points, report),
        "that house's address": at_top_rate(node, _questions(lab.folder, "civic", rows, _as_sent),
                                            report),
        "  PostgreSQL, that row by its index": lambda: postgis.measure(LOOKUP, in_database,
                                                                       report.seconds),
    })
    report.target("Addresses, to the rate of points", civic.rate / point.rate, "times", least=0.5)
    print(f"Addresses are answered at {civic.rate / database.rate:.2f} times PostgreSQL's rate")


def measure(lab, subject, postgis, count, report):
    with scene(lab) as lab:
        without, store = (subject.store.copy(lab.folder / name) for name in ("without", "with"))
        register, sample = lab.folder / "register.csv", lab.folder / "sample.tsv"
        with register.open("wb") as out:
            subprocess.run([BIN / "bench_addresses", store.path, str(count), sample], stdout=out,
                           check=True)
        print(f"\n{count:,} addresses over {subject.name}, "
              f"in {register.stat().st_size / 1e9:.1f} GB of CSV")
        _load(store, register, report)
        rows = [line.split("\t") for line in sample.read_text("utf-8").splitlines()]
        random.Random(112).shuffle(rows)

        first = median(seconds_to_first_answer(lab, store, _as_sent(*rows[0]))
                       for _ in range(report.rounds))
        report.target("A node's first answer to an address", first, "s", most=5)
        postgis.load_addresses(register)
        node = ready_node(lab, store)
        _race(lab, node, rows, postgis, report)

        times = [(_publish_route(store, number), _publish_route(without, number))
                 for number in range(report.rounds)]
        ours, theirs = map(median, zip(*times))
        print(f"Publishing a route takes {ours:.2f} s of CPU with the addresses, "
              f"{theirs:.2f} s without")
        report.target("Publishing a route, to the time without addresses", ours / theirs, "times",
                      most=1.1)
        reloaded = node.wait_for_log("revision", revision=3 + report.rounds, timeout=600)
        print(f"The node loads that revision in {reloaded['load_ms']} ms")
        report.target("The node's memory at its peak", machine.megabytes(node.pid, "VmHWM") / 1000,
                      "GB", most=1.5)
