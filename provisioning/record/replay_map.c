#include "record/replay_map.h"

#include <stdio.h>

enum {
    SQUARE_METRES = 100,
    MAX_SQUARES = 65536, /* In memory at a time. */
};

const struct gis_field replay_fields[] = {
    {"calls", GIS_INTEGER}, {"old_psap", GIS_TEXT}, {"old_name", GIS_TEXT},
    {"new_psap", GIS_TEXT}, {"new_name", GIS_TEXT}, {0},
};

struct square {
    const struct move *move;
    struct position centre;
    size_t calls;
};

static bool draw_square(struct gis_writer *map, const struct square *square, struct error *err)
{
    const struct move *move = square->move;
    struct position low;
    struct position high;
    grid_corners(square->centre, SQUARE_METRES, &low, &high);
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *outline =
        geos ? GEOSGeom_createRectangle_r(geos, low.lon, low.lat, high.lon, high.lat) : NULL;
    if (!outline) {
        return error_memory(err);
    }
    bool ok =
        gis_writer_add(map,
                       json_pack("{s:I, s:s, s:s, s:s, s:s}", "calls", (json_int_t)square->calls,
                                 "old_psap", move->from->key, "old_name", move->from->name,
                                 "new_psap", move->to->key, "new_name", move->to->name),
                       outline, err);
    GEOSGeom_destroy_r(geos, outline);
    return ok;
}

bool replay_map_flush(struct replay_map *map, struct error *err)
{
    bool ok = true;
    size_t cursor = 0;
    for (const struct square *square; ok && (square = map_next(&map->squares, &cursor));) {
        ok = draw_square(map->writer, square, err);
    }
    replay_map_free(map);
    *map = (struct replay_map){.writer = map->writer};
    return ok;
}

bool replay_map_add(struct replay_map *map, const struct move *move, struct position position,
                    struct error *err)
{
    struct position centre = grid_centre(position, SQUARE_METRES);
    char key[96];
    snprintf(key, sizeof key, "%p %a %a", (const void *)move, centre.lat, centre.lon);
    struct square *square = map_get(&map->squares, key);
    if (!square) {
        const char *kept_key = arena_text(&map->arena, key);
        square = arena_alloc(&map->arena, sizeof *square);
        if (!kept_key || !square || !map_put(&map->squares, kept_key, square)) {
            return error_memory(err);
        }
    }
    *square = (struct square){move, centre, square->calls + 1};
    return map->squares.count < MAX_SQUARES || replay_map_flush(map, err);
}

void replay_map_free(struct replay_map *map)
{
    map_free(&map->squares);
    arena_free(&map->arena);
}
