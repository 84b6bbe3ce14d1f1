/* A replay's map layer: a square wherever calls move, with their number. */
#pragma once

#include "ecrf/base/map.h"
#include "record/replay.h"

/* Set `writer` and zero the rest. */
struct replay_map {
    struct gis_writer *writer;
    struct map squares;
    struct arena arena;
};

/* Squares are written when there are many, so one that is hit again later appears twice. */
bool replay_map_add(struct replay_map *map, const struct move *move, struct position position,
                    struct error *err);
bool replay_map_flush(struct replay_map *map, struct error *err);
void replay_map_free(struct replay_map *map);
