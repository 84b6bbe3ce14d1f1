/*
 * The places that a comparison needs, each drawn once. A region's key stands for its shape, so what
 * was drawn for one service or time serves for all the others.
 */
#pragma once

#include "ecrf/base/map.h"
#include "ecrf/routing/region.h"
#include "gis/shared_area.h"

struct drawing {
    const GEOSGeometry *surface; /* NULL when it is empty. */
    double square_metres;
    double square_degrees;
    struct contour contour; /* Of a territory that has been measured against another. */
};

/* A region, and the snapshot that can draw it. */
struct territory {
    const struct snapshot *snapshot;
    struct region region;
};

/* A zeroed one is empty. */
struct drawings {
    struct map by_key;
    struct geometries surfaces;
    struct arena arena;
};

/* The results live as long as `drawings`. */
const struct drawing *draw_territory(struct drawings *drawings, const struct territory *territory,
                                     struct error *err);
const struct drawing *draw_shared(struct drawings *drawings, const struct territory *a,
                                  const struct territory *b, struct error *err);
/* The square degrees that draw_shared would give, as a rule without drawing them. */
bool measure_shared(struct drawings *drawings, const struct territory *a, const struct territory *b,
                    double *square_degrees, struct error *err);
/* What is left of `whole` outside the others. */
const struct drawing *draw_rest(struct drawings *drawings, const struct territory *whole,
                                const struct territory *const *others, size_t count,
                                struct error *err);
void drawings_free(struct drawings *drawings);
