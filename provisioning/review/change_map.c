#include "review/change_map.h"

#include <stdio.h>
#include <string.h>

/* Takes the geometry. */
static const struct map_shape *keep(struct change_map *change_map, const char *key,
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
        geometries_add(&change_map->surfaces, surface);
    }
    struct map_shape *map_shape = arena_alloc(&change_map->arena, sizeof *map_shape);
    key = arena_text(&change_map->arena, key);
    if (change_map->surfaces.failed || !map_shape || !key ||
        !map_put(&change_map->by_key, key, map_shape)) {
        return error_memory(err), NULL;
    }
    if (surface) {
        *map_shape = (struct map_shape){surface, .square_metres = geos_square_metres(surface)};
        GEOSArea_r(geos_context(), surface, &map_shape->square_degrees);
    }
    return map_shape;
}

const struct map_shape *draw_region(struct change_map *change_map,
                                    const struct snapshot_region *snapshot_region,
                                    struct error *err)
{
    const struct region *region = &snapshot_region->region;
    const struct map_shape *known = map_get(&change_map->by_key, region->key);
    if (known) {
        return known;
    }
    GEOSGeometry *geometry = region_geometry(snapshot_region->snapshot, region, err);
    return geometry ? keep(change_map, region->key, geometry, err) : NULL;
}

const struct map_shape *draw_shared(struct change_map *change_map, const struct snapshot_region *a,
                                    const struct snapshot_region *b, struct error *err)
{
    char key[2 * sizeof a->region.key];
    bool in_order = strcmp(a->region.key, b->region.key) < 0;
    snprintf(key, sizeof key, "%s%s", (in_order ? a : b)->region.key,
             (in_order ? b : a)->region.key);
    const struct map_shape *known = map_get(&change_map->by_key, key);
    if (known) {
        return known;
    }
    const struct map_shape *first = draw_region(change_map, a, err);
    if (!first || !first->surface) {
        return first;
    }
    const struct map_shape *second = draw_region(change_map, b, err);
    if (!second || !second->surface) {
        return second;
    }
    return keep(change_map, key,
                GEOSIntersection_r(geos_context(), first->surface, second->surface), err);
}

static const struct map_shape *draw_with_contour(struct change_map *change_map,
                                                 const struct snapshot_region *snapshot_region,
                                                 struct error *err)
{
    if (!draw_region(change_map, snapshot_region, err)) {
        return NULL;
    }
    struct map_shape *map_shape = map_get(&change_map->by_key, snapshot_region->region.key);
    if (map_shape->surface && !map_shape->contour.points &&
        !contour_of(map_shape->surface, &change_map->arena, &map_shape->contour)) {
        return error_memory(err), NULL;
    }
    return map_shape;
}

bool measure_shared(struct change_map *change_map, const struct snapshot_region *a,
                    const struct snapshot_region *b, double *square_degrees, struct error *err)
{
    const struct map_shape *first = draw_with_contour(change_map, a, err);
    const struct map_shape *second = first ? draw_with_contour(change_map, b, err) : NULL;
    *square_degrees = 0;
    if (!second || !first->surface || !second->surface ||
        contours_shared_area(&first->contour, &second->contour, square_degrees)) {
        return second;
    }
    const struct map_shape *shared = draw_shared(change_map, a, b, err);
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

const struct map_shape *draw_rest(struct change_map *change_map,
                                  const struct snapshot_region *whole,
                                  const struct snapshot_region *const *others, size_t count,
                                  struct error *err)
{
    GEOSContextHandle_t geos = geos_context();
    const struct map_shape *all = draw_region(change_map, whole, err);
    if (!all || !all->surface || count == 0) {
        return all;
    }
    char key[DIGEST_HEX_SIZE];
    rest_key(whole, others, count, key);
    const struct map_shape *known = map_get(&change_map->by_key, key);
    if (known) {
        return known;
    }
    struct geometries parts = {0};
    for (size_t i = 0; i < count; i++) {
        const struct map_shape *other = draw_region(change_map, others[i], err);
        if (!other || other->surface) {
            geometries_add(&parts, other ? GEOSGeom_clone_r(geos, other->surface) : NULL);
        }
    }
    GEOSGeometry *taken = geometries_union(&parts);
    GEOSGeometry *rest = taken ? GEOSDifference_r(geos, all->surface, taken) : NULL;
    geometry_free(taken);
    return keep(change_map, key, rest, err);
}

void change_map_free(struct change_map *change_map)
{
    map_free(&change_map->by_key);
    geometries_free(&change_map->surfaces);
    arena_free(&change_map->arena);
}
