"""PostGIS, as the baseline and as the independent source of the right answers."""
import csv
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import machine
from harness.paths import BIN
from harness.ports import free_port
from harness.waiting import wait_until

PROGRAMS = Path("/usr/lib/postgresql/15/bin")
# More only adds context switches on one core.
CONNECTIONS = 4


def _circle(lat, lon):
    """A circle of 1 km. Stretching a constant is quicker than buffering on the geography type."""
    return (f"ST_Affine(ST_Buffer(ST_Point(0, 0, 4326), 1000), 1 / (111500 * cosd({lat})), 0, 0, "
            f"1 / 111170.0, {lon}, {lat})")


POINT_QUERY = "SELECT key FROM areas WHERE ST_Intersects(geom, ST_Point($2, $1, 4326)) LIMIT 1"
OVERLAP_QUERY = (f"SELECT key FROM areas, {_circle('$1::float8', '$2::float8')} AS circle "
                 "WHERE ST_Intersects(geom, circle) "
                 "ORDER BY ST_Area(ST_Intersection(geom, circle)) DESC LIMIT 1")

_PLACES = """
    SELECT setseed(0.112);
    CREATE TEMPORARY TABLE places AS
    SELECT round(ST_Y(p)::numeric, 7)::float8 AS lat, round(ST_X(p)::numeric, 7)::float8 AS lon,
           key, NOT ST_DWithin(ST_Boundary(geom), p, 0.001) AS is_inland, turn
    FROM (SELECT key, geom, row_number() OVER () AS turn
          FROM (SELECT key FROM areas, generate_series(0, {count} / (SELECT count(*) FROM areas))
                ORDER BY random() LIMIT {count}) AS drawn JOIN areas USING (key)) AS chosen,
         ST_GeometryN(ST_GeneratePoints(geom, 1, turn::int), 1) AS p
    WHERE NOT ST_DWithin(ST_Boundary(geom), p, 1e-6)
      AND (SELECT count(*) FROM areas AS other WHERE ST_Intersects(other.geom, p)) = 1;
    SELECT lat, lon, key, is_inland, (
        SELECT CASE WHEN coalesce((array_agg(share))[2], 0) < 0.95 * max(share)
                    THEN (array_agg(key))[1] END
        FROM (SELECT key, ST_Area(ST_Intersection(geom, circle)) AS share
              FROM areas, {circle} AS circle WHERE ST_Intersects(geom, circle)
              ORDER BY share DESC) AS shares)
    FROM places ORDER BY md5(turn::text)"""


class Postgis:
    def __init__(self, lab):
        folder = Path(tempfile.mkdtemp(prefix="ecrf-bench-"))
        lab.callback(shutil.rmtree, folder)
        owner = {"user": "postgres", "cwd": folder} if os.geteuid() == 0 else {}
        if owner:
            shutil.chown(folder, "postgres")
        subprocess.run([PROGRAMS / "initdb", "-A", "trust", "-U", "bench", "-E", "UTF8", "-N",
                        folder], check=True, stdout=subprocess.DEVNULL, **owner)
        port = free_port()
        self.conninfo = f"host=127.0.0.1 port={port} user=bench dbname=postgres sslmode=disable"
        self.process = machine.serve(lab, [
            PROGRAMS / "postgres", "-D", folder, "-p", port, "-h", "127.0.0.1", "-k", "",
            "--shared_buffers=1GB", "--jit=off", "--fsync=off", "--autovacuum=off",
            "--plan_cache_mode=force_generic_plan"], port, stderr=subprocess.DEVNULL, **owner)
        wait_until(lambda: subprocess.call([PROGRAMS / "pg_isready", "-qd", self.conninfo]) == 0,
                   "PostgreSQL")
        self._sql("CREATE EXTENSION postgis")

    def _sql(self, text):
        done = subprocess.run([PROGRAMS / "psql", "-XqAt", "--csv", "-v", "ON_ERROR_STOP=1", "-d",
                               self.conninfo], input=text, text=True, check=True,
                              stdout=subprocess.PIPE)
        return list(csv.reader(done.stdout.splitlines()))

    def load(self, store):
        """The same geometry that ecrfd answers from, stored uncompressed."""
        exported = store.folder / "areas.gpkg"
        exported.unlink(missing_ok=True)
        store.ctl("export", "areas", exported)
        subprocess.run(["ogr2ogr", f"PG:{self.conninfo}", exported, "-nln", "loaded", "-overwrite",
                        "-lco", "GEOMETRY_NAME=geom"], check=True)
        self._sql("""
            SET client_min_messages = warning;
            DROP TABLE IF EXISTS areas;
            CREATE TABLE areas (key text PRIMARY KEY, geom geometry);
            ALTER TABLE areas ALTER geom SET STORAGE EXTERNAL;
            INSERT INTO areas SELECT DISTINCT ON (area) area, ST_Force2D(geom) FROM loaded
            WHERE layer = 'areas';
            CREATE INDEX ON areas USING gist (geom);
            VACUUM ANALYZE areas""")

    def load_addresses(self, register):
        """A register in the form of the BAN, with each row's area worked out beforehand."""
        self._sql(f"""
            CREATE UNLOGGED TABLE addresses (number text COLLATE "C", street text COLLATE "C",
                postcode text COLLATE "C", area text, town text COLLATE "C");
            \\copy addresses FROM PROGRAM 'tail -n +2 {register} | cut -d";" -f3,5-8' DELIMITER ';'
            SET maintenance_work_mem = '2GB';
            CREATE INDEX ON addresses (postcode, town, street, number);
            ANALYZE addresses""")

    def places(self, count):
        """Random points as lat, lon, key, whether it is 70 m or more from a border, and the key of
        greatest overlap with a 1 km circle, which is empty for a near tie."""
        rows = self._sql(_PLACES.format(count=count, circle=_circle("lat", "lon")))
        return [(*row[:3], row[3] == "t", row[4]) for row in rows if len(row) == 5]

    def vertices(self):
        """One vertex of each area as lat, lon and no key, since a neighbour may answer for it."""
        rows = self._sql("""SELECT ST_Y(p), ST_X(p) FROM areas,
                            ST_StartPoint(ST_ExteriorRing(ST_GeometryN(ST_Multi(geom), 1))) AS p""")
        return [(lat, lon, None) for lat, lon in rows]

    def measure(self, query, questions, seconds):
        return machine.measure(self.process.pid, BIN / "bench_postgis", self.conninfo, query,
                               questions, seconds, CONNECTIONS)
