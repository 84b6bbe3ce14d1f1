/* `find --batch`: a table of places, written again with an answer beside each. */
#pragma once

#include "ecrf/routing/find.h"
#include "table/table.h"

/* Half way round the Earth, in metres. */
#define FIND_MAX_RADIUS 2e7

struct batch {
    const char *path;
    struct table_options options;
    const char *out; /* As for table_writer_new; NULL for JSON on standard output. */
    /* For the rows that give no service or radius of their own. */
    struct query query;
    double radius;
};

/* A row that cannot be read is reported and marked, and `all_read` becomes false. */
bool batch_answer(const struct batch *batch, const struct snapshot *snapshot, bool *all_read,
                  struct error *err);

/* A point, or with a radius a circle. */
struct location location_around(struct position centre, double radius);
