/* Snapshots made in memory, for the tests of routing and of every module above it. */
#pragma once

#include "ecrf/routing/find.h"

struct fixture_area {
    const char *layer;
    const char *key;
    const char *wkt; /* A POLYGON or MULTIPOLYGON, longitude first. */
    const char *name;
    int priority; /* Of the layer; its first area's counts. */
};

/* Rows and their number. Set one with `.areas = ROWS(array)`. */
struct fixture_rows {
    const void *items;
    size_t count;
};

/* clang-format off */
#define ROWS(array) {array, sizeof(array) / sizeof *(array)}
/* clang-format on */

struct fixture {
    struct fixture_rows areas; /* Of struct fixture_area; the others, of their records. */
    /* A route's NULL service is urn:service:sos, and a `from` or `until` of 0 is open. */
    struct fixture_rows routes;
    struct fixture_rows entities;
    struct fixture_rows addresses;
    struct fixture_rows aliases;
    struct fixture_rows cells;
    struct fixture_rows updates;
    int64_t published;
};

/* Revision 1, for the caller to release. A failure ends the test. */
struct snapshot *fixture_snapshot(const struct fixture *fixture);
/* The source behind it, which borrows the fixture. */
struct source fixture_source(const struct fixture *fixture);

struct location fixture_point(double lat, double lon);
struct location fixture_circle(double lat, double lon, double radius);
