"""Measures ecrfd beside its baselines, on loopback, with server and client on a core each."""
import argparse
import sys
import tempfile
from pathlib import Path

import addresses
import footprint
import lookups
import machine
import record
import relay
from country import Country
from harness.lab import Lab
from harness.pki import Authority
from postgis import Postgis
from report import Report
from subjects import Subject

PARTS = ("lookups", "storm", "relay", "memory", "record", "scale")


def parse_arguments():
    parser = argparse.ArgumentParser(
        prog="scripts/bench", description=__doc__,
        epilog="example: scripts/bench communes.zip departements.zip --key code")
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE",
                        help="boundary files; the first gets every measurement, the others points "
                             "and circles; by default, a generated country")
    parser.add_argument("--key", help="the files' key field")
    parser.add_argument("--only", nargs="+", choices=(*PARTS, "history"), default=PARTS,
                        help="parts to run; history needs 3 GB of disk, and runs only if named")
    parser.add_argument("--rounds", type=int, default=5, help="for each median (5)")
    parser.add_argument("--seconds", type=int, default=2, help="of each round (2)")
    parser.add_argument("--areas", type=int, default=35000, help="in the generated country (35000)")
    parser.add_argument("--addresses", type=int, default=0, metavar="COUNT",
                        help="measure only this: so many generated addresses over the first file's "
                             "areas; 26000000 needs 12 GB of disk")
    parser.add_argument("--keep", type=Path, metavar="FOLDER",
                        help="keep the stores there, and use them again in the next run")
    arguments = parser.parse_args()
    for path in arguments.files:
        if not path.exists():
            parser.error(f"{path} does not exist")
    if min(arguments.rounds, arguments.seconds, arguments.areas) < 1:
        parser.error("--rounds, --seconds and --areas must be at least 1")
    return arguments


def run(lab, arguments, report):
    folder = arguments.keep or lab.folder
    country = Country(arguments.areas, 60)
    if arguments.addresses > 0:
        subject = Subject(folder, (arguments.files or [country])[0], arguments.key)
        addresses.measure(lab, subject, Postgis(lab), arguments.addresses, report)
        return
    if set(arguments.only) - {"scale", "history"}:
        postgis = Postgis(lab)
        for number, source in enumerate(arguments.files or [country]):
            subject = Subject(folder, source, arguments.key)
            subject.draw_places(postgis)
            if "lookups" in arguments.only:
                lookups.compare(lab, subject, postgis, report, in_full=number == 0)
            for name, part in ("storm", lookups.storm), ("relay", relay.compare), (
                    "memory", footprint.measure), ("record", record.writing):
                if number == 0 and name in arguments.only:
                    part(lab, subject, report)
            if "lookups" not in arguments.only:
                break
    if "scale" in arguments.only:
        footprint.scale(lab, folder, country, report)
    if "history" in arguments.only:
        record.reading(lab, folder, country, report)


def main():
    arguments = parse_arguments()
    if len(machine.CORES) < 2:
        sys.exit("the benchmark needs two cores, one for the server and one for the client")
    report = Report(arguments.rounds, arguments.seconds)
    with tempfile.TemporaryDirectory(prefix="ecrf-bench-") as scratch:
        with Lab(Path(scratch), Authority(Path(scratch) / "pki")) as lab:
            run(lab, arguments, report)
    sys.exit(report.finish())


if __name__ == "__main__":
    main()
