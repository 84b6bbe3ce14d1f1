"""findService at the top rate beside libevhtp and PostGIS, and at half of it in a storm."""
import itertools
import os
import threading

import machine
import postgis as queries
from harness import lost
from harness.paths import BIN
from harness.ports import free_port
from subjects import scene, settle, start_node

STORM_SECONDS = 20
COUNTRY_RADIUS = 500e3


def ready_node(lab, store, workers=1):
    node = start_node(lab, store, workers)
    node.wait_for_log("ready", timeout=600)
    settle(node.pid)
    return node


def at_top_rate(node, questions, report):
    """Checks the answers now, and returns a function that runs one round of wrk."""
    report.failures += machine.tally_of(machine.start_client(
        *machine.checked_load(node.port, questions, report.seconds)))["failures"]
    return lambda: machine.measure(node.pid, *machine.wrk(node.port, questions, report.seconds))


def _ceiling(lab, node, subject, report):
    body, port = lab.folder / "answer.xml", free_port()
    question = lost.find_service(lost.point(*subject.places[0][:2]))
    body.write_bytes(lost.ask(node.url("lost", "/lost"), question).body)
    server = machine.serve(lab, [BIN / "bench_ceiling", port, body], port)
    questions = subject.points()
    return lambda: machine.measure(server.pid, *machine.wrk(port, questions, report.seconds))


def _in_postgis(lab, postgis, query, places, report):
    questions = machine.write_questions(lab.folder / f"postgis{len(query)}.questions",
                                        [(f"{lat}\t{lon}", key) for lat, lon, key, *_ in places])
    return lambda: postgis.measure(query, questions, report.seconds)


def _points(lab, node, subject, postgis, report):
    inland = [place for place in subject.places if place[3]]
    point, small, ceiling, database = report.race({
        f"{subject.name}: point": at_top_rate(node, subject.points(), report),
        f"{subject.name}: 30 m circle away from a border":
            at_top_rate(node, subject.questions("small", inland, lost.circle, 30), report),
        "  libevhtp, a fixed body of the same size": _ceiling(lab, node, subject, report),
        "  PostGIS, point": _in_postgis(lab, postgis, queries.POINT_QUERY, subject.places, report),
    })
    report.target("Point, of libevhtp's rate", 100 * point.rate / ceiling.rate, "%", least=80)
    report.target("Point, to PostGIS's rate", point.rate / database.rate, "times", least=3)
    report.target("30 m circle, of the point rate", 100 * small.rate / point.rate, "%", least=85)


def compare(lab, subject, postgis, report, in_full):
    with scene(lab) as lab:
        node = ready_node(lab, subject.store)
        if in_full:
            _points(lab, node, subject, postgis, report)
        circles = [(lat, lon, winner) for lat, lon, _, _, winner in subject.places]
        ours, theirs = report.race({
            f"{subject.name}: 1 km circle":
                at_top_rate(node, subject.questions("circles", circles, lost.circle, 1000), report),
            "  PostGIS, 1 km circle":
                _in_postgis(lab, postgis, queries.OVERLAP_QUERY, circles, report),
        })
        report.target(f"1 km circle on {subject.name}, to PostGIS's rate", ours.rate / theirs.rate,
                      "times", least=5)


def _keep_loading(lab, node, stop):
    """Gives the node new geometry whenever it has loaded the last. The two revisions are published
    beforehand and the files swapped, because ecrfctl has no core to run on during the storm."""
    stores = [node.store.copy(lab.folder / name) for name in ("odd", "even")]
    stores[0].ctl("rollback", 1, timeout=600)

    def swap():
        machine.on_client_core()
        for store, revision in itertools.cycle(zip(stores, (3, 2))):
            os.link(store.path, lab.folder / "next")
            os.replace(lab.folder / "next", node.store.path)
            while node.metric("ecrf_revision") != revision:
                if stop.wait(0.1):
                    return

    return threading.Thread(target=swap)


def storm(lab, subject, report):
    """Half the top rate, while publishes follow each other and a client sends huge shapes."""
    with scene(lab) as lab:
        node = ready_node(lab, subject.store.copy(lab.folder / "store"))
        points = subject.points()
        rate = at_top_rate(node, points, report)().rate / 2
        anywhere = [(lat, lon, None) for lat, lon, *_ in subject.places[:50]]
        huge = subject.questions("huge", anywhere, lost.circle, COUNTRY_RADIUS)
        stop = threading.Event()
        publisher = _keep_loading(lab, node, stop)
        publisher.start()
        lab.callback(publisher.join)
        lab.callback(stop.set)
        giant = machine.start_client(*machine.checked_load(node.port, huge, STORM_SECONDS, 1))
        result = machine.measure(node.pid, *machine.checked_load(
            node.port, points, STORM_SECONDS, connections=128, rate=rate))
        giants = machine.tally_of(giant)
        result.failures += giants["failures"]
        reloads = node.metric("ecrf_revision_load_duration_seconds_count") - 1
        report.show(f"{subject.name}: points, in {reloads:.0f} reloads and "
                    f"{giants['answers']} huge shapes", result)
        report.target("99th percentile at half the top rate, in a storm", result.p99, "ms", most=5)
