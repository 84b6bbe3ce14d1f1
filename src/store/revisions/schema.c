/*
 * The store's format, which docs/store.md describes. To change it, add a script to the list. Only
 * writers run the scripts, so the code that reads must go on understanding the older formats.
 */
#include "revisions/handle.h"

static const char format_1[] =
    "SELECT InitSpatialMetaData('NONE');\n"
    "SELECT InsertEpsgSrid(4326);\n"

    "CREATE TABLE revision (\n"
    "  number INTEGER PRIMARY KEY, hash BLOB NOT NULL, published INTEGER NOT NULL,\n"
    "  author TEXT NOT NULL, message TEXT, restores INTEGER NOT NULL, forced INTEGER NOT NULL,\n"
    "  content BLOB NOT NULL, pruned INTEGER NOT NULL);\n"

    "CREATE TABLE part (\n"
    "  id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, kind TEXT NOT NULL,\n"
    "  row_count INTEGER NOT NULL);\n"

    "CREATE TABLE manifest (\n"
    "  revision INTEGER NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,\n"
    "  priority INTEGER NOT NULL, options TEXT, part INTEGER NOT NULL REFERENCES part,\n"
    "  PRIMARY KEY (revision, kind, name)) WITHOUT ROWID;\n"

    "CREATE TABLE geometry (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE);\n"
    "SELECT AddGeometryColumn('geometry', 'shape', 4326, 'MULTIPOLYGON', 'XY');\n"

    "CREATE TABLE area (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  key TEXT NOT NULL, name TEXT, square_metres REAL NOT NULL,\n"
    "  geometry BLOB NOT NULL REFERENCES geometry (digest), key_in_uri TEXT NOT NULL,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n"

    "CREATE TABLE route (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  layer TEXT, area TEXT NOT NULL, service TEXT NOT NULL, uris TEXT, name TEXT, lang TEXT,\n"
    "  number TEXT, server TEXT, valid_from INTEGER, valid_until INTEGER,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n"
    "CREATE INDEX route_by_area ON route (part, area);\n"

    "CREATE TABLE entity (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  uri TEXT NOT NULL, type TEXT NOT NULL, name TEXT, domain TEXT, fallback TEXT,\n"
    "  capabilities TEXT, languages TEXT, media TEXT,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n"

    "CREATE TABLE address (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  country TEXT, A1 TEXT, A2 TEXT, A3 TEXT, A4 TEXT, A5 TEXT, A6 TEXT, PRM TEXT, PRD TEXT,\n"
    "  RD TEXT, STS TEXT, POD TEXT, POM TEXT, RDSEC TEXT, RDBR TEXT, RDSUBBR TEXT, HNO TEXT,\n"
    "  HNS TEXT, LMK TEXT, LOC TEXT, FLR TEXT, NAM TEXT, PC TEXT, BLD TEXT, UNIT TEXT, ROOM TEXT,\n"
    "  SEAT TEXT, PLC TEXT, PCN TEXT, POBOX TEXT, ADDCODE TEXT,\n"
    "  layer TEXT, area TEXT, lat REAL NOT NULL, lon REAL NOT NULL,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n"

    "CREATE TABLE cell (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  id TEXT NOT NULL, lat REAL NOT NULL, lon REAL NOT NULL, metres REAL NOT NULL,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n"

    "CREATE TABLE stamp (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  source_id BLOB NOT NULL, updated INTEGER NOT NULL,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n"

    "CREATE TABLE report (\n"
    "  name TEXT PRIMARY KEY, content BLOB NOT NULL, against BLOB NOT NULL,\n"
    "  made INTEGER NOT NULL, body TEXT NOT NULL);\n";

static const char format_2[] =
    "ALTER TABLE route ADD COLUMN psap TEXT;\n"
    "ALTER TABLE route ADD COLUMN source TEXT;\n"
    "ALTER TABLE route ADD COLUMN source_id TEXT;\n"
    "ALTER TABLE route ADD COLUMN last_updated TEXT;\n"
    "ALTER TABLE route ADD COLUMN expires TEXT;\n"
    "ALTER TABLE entity ADD COLUMN id TEXT;\n"
    "ALTER TABLE entity ADD COLUMN callback_hosts TEXT;\n"

    "CREATE TABLE psap (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  id TEXT NOT NULL, uris TEXT, name TEXT, lang TEXT, number TEXT, hours TEXT, timezone TEXT,\n"
    "  media TEXT, languages TEXT, fallback TEXT,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n"
    "CREATE INDEX psap_by_id ON psap (part, id);\n"

    "CREATE TABLE diversion (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  psap TEXT, uris TEXT, name TEXT, own_uri TEXT, to_psap TEXT, to_uris TEXT, to_name TEXT,\n"
    "  since INTEGER NOT NULL, until INTEGER, author TEXT, message TEXT,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n"

    "CREATE TABLE address_block (\n"
    "  part INTEGER PRIMARY KEY REFERENCES part, position INTEGER NOT NULL, bytes BLOB NOT NULL);\n"

    "CREATE TABLE alias (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  element TEXT NOT NULL, name TEXT NOT NULL, alias TEXT NOT NULL,\n"
    "  country TEXT, A1 TEXT, A2 TEXT, A3 TEXT, A4 TEXT, A5 TEXT, PCN TEXT, PC TEXT, RD TEXT,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n"

    "CREATE TABLE checkpoint (\n"
    "  part INTEGER NOT NULL REFERENCES part, position INTEGER NOT NULL,\n"
    "  address TEXT, lat REAL NOT NULL, lon REAL NOT NULL, service TEXT NOT NULL,\n"
    "  expect TEXT NOT NULL, note TEXT,\n"
    "  PRIMARY KEY (part, position)) WITHOUT ROWID;\n";

/* The view holds no data, so it is made afresh after the last migration. */
static const char live_areas[] =
    "DROP VIEW IF EXISTS live_areas;\n"
    /*
     * A row of its own beats the layer's `*`, and both beat what came with the features. SpatiaLite
     * can index only a view with one row for each geometry, so this one is made cheap to scan: it
     * never sorts, `fid` is worked out from positions, and a map's box is tested before the routes.
     */
    "CREATE VIEW live_areas AS\n"
    "WITH layer AS MATERIALIZED (\n"
    "  SELECT l.revision, l.name, l.priority, l.part, listed.part AS listed, own.part AS own,\n"
    "    row_number() OVER (ORDER BY l.name) AS place, count(*) OVER () AS places,\n"
    "    (SELECT 2 + 2 * coalesce(max(row_count), 0) FROM part\n"
    "     WHERE id IN (listed.part, own.part)) AS lines\n"
    "  FROM manifest AS l\n"
    "  LEFT JOIN manifest AS listed\n"
    "    ON listed.revision = l.revision AND listed.kind = 'routes' AND listed.name = ''\n"
    "  LEFT JOIN manifest AS own\n"
    "    ON own.revision = l.revision AND own.kind = 'routes' AND own.name = l.name\n"
    "  WHERE l.kind = 'areas' AND l.revision = (SELECT max(number) FROM revision))\n"
    "SELECT l.place + l.places * (l.lines * (a.position - 1)\n"
    "    + coalesce(2 * r.position + (r.part IS l.own), 0)) AS fid,\n"
    "  l.revision, l.name AS layer, l.priority, a.key AS area, a.name, a.square_metres,\n"
    "  r.service, coalesce(replace(r.uris, '{key}', a.key_in_uri), p.uris) AS uris,\n"
    "  coalesce(r.name, p.name) AS display_name, coalesce(r.number, p.number) AS number, "
    "r.server,\n"
    "  strftime('%Y-%m-%dT%H:%M:%SZ', r.valid_from, 'unixepoch') AS valid_from,\n"
    "  strftime('%Y-%m-%dT%H:%M:%SZ', r.valid_until, 'unixepoch') AS valid_until, g.shape,\n"
    "  r.psap\n"
    "FROM layer AS l CROSS JOIN area AS a ON a.part = l.part\n"
    "CROSS JOIN geometry AS g ON g.digest = a.geometry\n"
    "LEFT JOIN route AS r INDEXED BY route_by_area\n"
    "  ON r.part IN (l.listed, l.own) AND r.area IN (a.key, '*')\n"
    "  AND (r.part = l.own OR r.layer = l.name)\n"
    "LEFT JOIN psap AS p ON p.id = r.psap AND p.part =\n"
    "  (SELECT part FROM manifest WHERE revision = l.revision AND kind = 'psaps')\n"
    "WHERE NOT EXISTS (SELECT 1 FROM route AS better INDEXED BY route_by_area\n"
    "  WHERE better.part = l.listed AND better.area IN (a.key, '*') AND better.layer = l.name\n"
    "  AND better.service = r.service AND coalesce(better.valid_from, better.valid_until) IS NULL\n"
    "  AND (r.part = l.own OR (r.area = '*' AND better.area <> '*')));\n"

    "INSERT OR IGNORE INTO views_geometry_columns\n"
    "  (view_name, view_geometry, view_rowid, f_table_name, f_geometry_column, read_only)\n"
    "  VALUES ('live_areas', 'shape', 'fid', 'geometry', 'shape', 1);\n";

static const char *const migrations[] = {format_1, format_2};

const struct db_format store_format = {
    .what = "store",
    .application_id = 0x45435246, /* "ECRF" */
    .migrations = migrations,
    .version = COUNT_OF(migrations),
    .views = live_areas,
};
