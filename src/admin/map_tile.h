/* One square of the console's map, with only the detail that its pixels can show. */
#pragma once

#include "ecrf/base/buffer.h"
#include "ecrf/routing/find.h"

#define MAP_TILE_DEEPEST_ZOOM 18

/* Web Mercator's usual numbering. */
struct map_tile {
    int64_t zoom;
    int64_t x;
    int64_t y;
};

/*
 * Appends {"areas": [...], "destinations": [...]}, with the areas in the order to paint them, so
 * that the one that would answer is on top. An area is [destination, rings] and perhaps its label
 * as [text, x, y]. A ring is x, y and then the steps to each next point, in a square of side 1,024.
 * A destination is [id, name, substituted, state], and number -1 means no route.
 */
bool map_tile_append(struct buffer *out, const struct snapshot *snapshot, const struct query *query,
                     struct map_tile tile, struct arena *arena, struct error *err);
