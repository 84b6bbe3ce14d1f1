#include "review/change_map.h"

#include <stdio.h>
#include <string.h>

/* Takes the geometry. */
static const struct map_shape *add_shape(struct change_map *map, const char *key,
                                         GEOSGeometry *geometry, struct error *err)
{
    GEOSGeometry *surface = geometry_surface(geometry);
    if (!surface) {
        return geos_error(err, "comparing areas"), NULL;
    }
    if (geometry_is_empty(surface)) {
        geometry_free(surface);
        surface = NULL;
    } else {
        geometries_add(&map->surfaces, surface);
    }
    struct map_shape *shape = arena_alloc(&map->arena, sizeof *shape);
    key = arena_text(&map->arena, key);
    if (map->surfaces.failed || !shape || !key || !map_put(&map->by_key, key, shape)) {
        return error_memory(err), NULL;
    }
    if (surface) {
        *shape = (struct map_shape){surface, .square_metres = geos_square_metres(surface)};
        GEOSArea_r(geos_context(), surface, &shape->square_degrees);
    }
    return shape;
}

const struct map_shape *draw_region(struct change_map *map, const struct snapshot_region *where,
                                    struct error *err)
{
    const struct region *region = &where->region;
    const struct map_shape *known = map_get(&map->by_key, region->key);
    if (known) {
        return known;
    }
    GEOSGeometry *geometry = region_geometry(where->snapshot, region, err);
    return geometry ? add_shape(map, region->key, geometry, err) : NULL;
}

const struct map_shape *draw_shared(struct change_map *map, const struct snapshot_region *a,
                                    const struct snapshot_region *b, struct error *err)
{
    char key[2 * sizeof a->region.key];
    bool in_order = strcmp(a->region.key, b->region.key) < 0;
    snprintf(key, sizeof key, "%s%s", (in_order ? a : b)->region.key,
             (in_order ? b : a)->region.key);
    const struct map_shape *known = map_get(&map->by_key, key);
    if (known) {
        return known;
    }
    const struct map_shape *first = draw_region(map, a, err);
    if (!first || !first->surface) {
        return first;
    }
    const struct map_shape *second = draw_region(map, b, err);
    if (!second || !second->surface) {
        return second;
    }
    return add_shape(map, key, GEOSIntersection_r(geos_context(), first->surface, second->surface),
                     err);
}

static const struct map_shape *
draw_with_contour(struct change_map *map, const struct snapshot_region *where, struct error *err)
{
    if (!draw_region(map, where, err)) {
        return NULL;
    }
    struct map_shape *shape = map_get(&map->by_key, where->region.key);
    if (shape->surface && !shape->contour.points &&
        !contour_of(shape->surface, &map->arena, &shape->contour)) {
        return error_memory(err), NULL;
    }
    return shape;
}

bool measure_shared(struct change_map *map, const struct snapshot_region *a,
                    const struct snapshot_region *b, double *square_degrees, struct error *err)
{
    const struct map_shape *first = draw_with_contour(map, a, err);
    const struct map_shape *second = first ? draw_with_contour(map, b, err) : NULL;
    *square_degrees = 0;
    if (!second || !first->surface || !second->surface ||
        contours_shared_area(&first->contour, &second->contour, square_degrees)) {
        return second;
    }
    const struct map_shape *shared = draw_shared(map, a, b, err);
    *square_degrees = shared ? shared->square_degrees : 0;
    return shared;
}

static void rest_key(const struct snapshot_region *whole,
                     const struct snapshot_region *const *others, size_t count,
                     char key[static DIGEST_HEX_SIZE])
{
    struct hasher hasher;
    hasher_start(&hasher);
    hasher_add_text(&hasher, whole->region.key);
    for (size_t i = 0; i < count; i++) {
        hasher_add_text(&hasher, others[i]->region.key);
    }
    struct digest digest = hasher_finish(&hasher);
    hex_encode(digest.bytes, sizeof digest.bytes, key);
}

const struct map_shape *draw_rest(struct change_map *map, const struct snapshot_region *whole,
                                  const struct snapshot_region *const *others, size_t count,
                                  struct error *err)
{
    GEOSContextHandle_t geos = geos_context();
    const struct map_shape *all = draw_region(map, whole, err);
    if (!all || !all->surface || count == 0) {
        return all;
    }
    char key[DIGEST_HEX_SIZE];
    rest_key(whole, others, count, key);
    const struct map_shape *known = map_get(&map->by_key, key);
    if (known) {
        return known;
    }
    struct geometries parts = {0};
    for (size_t i = 0; i < count; i++) {
        const struct map_shape *other = draw_region(map, others[i], err);
        if (!other || other->surface) {
            geometries_add(&parts, other ? GEOSGeom_clone_r(geos, other->surface) : NULL);
        }
    }
    GEOSGeometry *taken = geometries_union(&parts);
    GEOSGeometry *rest = taken ? GEOSDifference_r(geos, all->surface, taken) : NULL;
    geometry_free(taken);
    return add_shape(map, key, rest, err);
}

void change_map_free(struct change_map *map)
{
    map_free(&map->by_key);
    geometries_free(&map->surfaces);
    arena_free(&map->arena);
}
