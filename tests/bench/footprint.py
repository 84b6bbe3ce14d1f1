"""Memory and start-up time, and how they and the point rate follow the size of the data."""
import time
from dataclasses import replace
from statistics import median

import machine
from harness import client, lost
from harness.ports import is_listening
from lookups import at_top_rate, ready_node
from subjects import PLACES, Subject, scene, settle, start_node


def seconds_to_first_answer(lab, store, place):
    with scene(lab) as lab:
        question = lost.find_service(place)
        began = time.monotonic()
        node = start_node(lab, store)
        while not (is_listening(node.port)
                   and b"<uri>" in client.post(node.url("lost", "/lost"), question).body):
            assert node.process.poll() is None, node.log_text()
            time.sleep(0.005)
        return time.monotonic() - began


def _start_up(lab, subject, report):
    place = lost.point(*subject.places[0][:2])
    return median(seconds_to_first_answer(lab, subject.store, place) for _ in range(report.rounds))


def _megabytes_after_work(lab, store, subject, workers, report):
    node = ready_node(lab, store, workers)
    at_top_rate(node, subject.points(), report)
    settle(node.pid)
    return node, machine.megabytes(node.pid)


def _touch_every_area(node, subject, report):
    """Asks for a point on the edge of each area, which only GEOS's prepared test can decide."""
    questions = subject.questions("vertices", subject.vertices, lost.point)
    seconds, answers = report.seconds, 0
    while answers < len(subject.vertices):
        tally = machine.tally_of(machine.start_client(
            *machine.checked_load(node.port, questions, seconds)))
        report.failures += tally["failures"]
        seconds, answers = 2 * seconds, tally["answers"] + tally["failures"]
    settle(node.pid)
    return machine.megabytes(node.pid)


def measure(lab, subject, report):
    report.target("Start to first answer", _start_up(lab, subject, report), "s", most=1)
    with scene(lab) as lab:
        store = subject.store.copy(lab.folder / "store")
        crowded, with_five = _megabytes_after_work(lab, store, subject, 5, report)
        touched_by_five = _touch_every_area(crowded, subject, report)
        crowded.stop()
        node, at_rest = _megabytes_after_work(lab, store, subject, 1, report)
        machine.forget_peak_memory(node.pid)
        for count, revision in enumerate((1, 2, 1), 3):
            store.ctl("rollback", revision)
            while node.metric("ecrf_revision") < count:
                time.sleep(0.1)
        peak = machine.megabytes(node.pid, "VmHWM")
        touched = _touch_every_area(node, subject, report)
    report.target("Memory at rest", at_rest, "MB", most=100)
    report.target("Memory with every area touched", touched, "MB", most=260)
    report.target("Memory with every area touched, five workers", touched_by_five, "MB", most=260)
    report.target("Memory during a reload", peak / at_rest, "times", most=2.2)
    report.target("Memory for each added worker", 25 * (with_five / at_rest - 1), "%", most=10)


def scale(lab, folder, country, report):
    countries = {"base": country, "areas": replace(country, areas=10 * country.areas),
                 "vertices": replace(country, vertices=10 * country.vertices)}
    subjects = [Subject(folder, each) for each in countries.values()]
    for subject, each in zip(subjects, countries.values()):
        subject.places = list(each.places(PLACES))
    starts = [_start_up(lab, subject, report) for subject in subjects]
    with scene(lab) as lab:
        nodes = [ready_node(lab, subject.store) for subject in subjects]
        sizes = [machine.megabytes(node.pid) for node in nodes]
        results = report.race({f"{subject.name}: point": at_top_rate(node, subject.points(), report)
                               for node, subject in zip(nodes, subjects)})
    for number, what in list(enumerate(countries))[1:]:
        name = f"Ten times the {what}"
        report.target(f"{name}: point rate", 100 * results[number].rate / results[0].rate, "%",
                      least=80)
        report.target(f"{name}: memory", sizes[number] / sizes[0], "times", most=10)
        report.target(f"{name}: load time", starts[number] / starts[0], "times", most=10)
