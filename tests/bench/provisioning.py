"""Times import, check and diff on generated coverages of the given numbers of areas.

    /usr/bin/python3 tests/bench/provisioning.py build/bin/ecrfctl 10000 100000
"""
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from osgeo import ogr, osr

STEPS = 16  # Edges on each side of an area.
SIDE = 0.02  # Degrees.


def write_coverage(path, count, shift_every):
    """A grid with wavy borders. Around each `shift_every`th row, they wave differently."""
    def vertex(i, j):
        phase = 1 if shift_every and j // STEPS % shift_every == 1 else 0
        return (10 + SIDE * (i + 0.4 * math.sin(j + phase)) / STEPS,
                45 + SIDE * (j + 0.4 * math.sin(i)) / STEPS)

    wgs84 = osr.SpatialReference()
    wgs84.ImportFromEPSG(4326)
    dataset = ogr.GetDriverByName("ESRI Shapefile").CreateDataSource(str(path))
    layer = dataset.CreateLayer(path.stem, wgs84, ogr.wkbPolygon)
    layer.CreateField(ogr.FieldDefn("key", ogr.OFTInteger))
    width = math.isqrt(count)
    for number in range(count):
        i, j = number % width * STEPS, number // width * STEPS
        ring = ogr.Geometry(ogr.wkbLinearRing)
        for east, north in (0, 1), (1, 0), (0, -1), (-1, 0):
            for _ in range(STEPS):
                ring.AddPoint_2D(*vertex(i, j))
                i, j = i + east, j + north
        ring.CloseRings()
        polygon = ogr.Geometry(ogr.wkbPolygon)
        polygon.AddGeometry(ring)
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetField("key", number)
        feature.SetGeometry(polygon)
        layer.CreateFeature(feature)
    return path


def measure(ecrfctl, count, folder):
    def run(*arguments):
        process = subprocess.Popen([ecrfctl, "-s", folder / "ecrf.sqlite", *arguments],
                                   stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            sys.exit(f"ecrfctl {arguments[0]} failed")
        return f"{usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss >> 10} MiB"

    (folder / "routes.csv").write_text("area,uris\n*,sip:{key}@psap.example\n")
    figures = [run("import", write_coverage(folder / "old.shp", count, 0), "--layer", "grid")]
    run("routes", folder / "routes.csv")
    figures.append(run("check"))
    run("publish")
    run("import", write_coverage(folder / "new.shp", count, 10), "--layer", "grid")
    return [*figures, run("diff")]


def main(ecrfctl, *counts):
    print("| Areas | `import` | `check` | `diff` |\n|---|---|---|---|")
    for count in map(int, counts):
        with tempfile.TemporaryDirectory() as folder:
            print(f"| {count:,} |", " | ".join(measure(ecrfctl, count, Path(folder))), "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
