#include "review/drawings.h"

#include <stdio.h>
#include <string.h>

/* Takes the geometry. */
static const struct drawing *keep(struct drawings *drawings, const char *key,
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
        geometries_add(&drawings->surfaces, surface);
    }
    struct drawing *drawing = arena_alloc(&drawings->arena, sizeof *drawing);
    key = arena_text(&drawings->arena, key);
    if (drawings->surfaces.failed || !drawing || !key ||
        !map_put(&drawings->by_key, key, drawing)) {
        return error_memory(err), NULL;
    }
    if (surface) {
        *drawing = (struct drawing){surface, .square_metres = geos_square_metres(surface)};
        GEOSArea_r(geos_context(), surface, &drawing->square_degrees);
    }
    return drawing;
}

const struct drawing *draw_territory(struct drawings *drawings, const struct territory *territory,
                                     struct error *err)
{
    const struct region *region = &territory->region;
    const struct drawing *known = map_get(&drawings->by_key, region->key);
    if (known) {
        return known;
    }
    GEOSGeometry *geometry = region_geometry(territory->snapshot, region, err);
    return geometry ? keep(drawings, region->key, geometry, err) : NULL;
}

const struct drawing *draw_shared(struct drawings *drawings, const struct territory *a,
                                  const struct territory *b, struct error *err)
{
    char key[2 * sizeof a->region.key];
    bool in_order = strcmp(a->region.key, b->region.key) < 0;
    snprintf(key, sizeof key, "%s%s", (in_order ? a : b)->region.key,
             (in_order ? b : a)->region.key);
    const struct drawing *known = map_get(&drawings->by_key, key);
    if (known) {
        return known;
    }
    const struct drawing *first = draw_territory(drawings, a, err);
    if (!first || !first->surface) {
        return first;
    }
    const struct drawing *second = draw_territory(drawings, b, err);
    if (!second || !second->surface) {
        return second;
    }
    return keep(drawings, key, GEOSIntersection_r(geos_context(), first->surface, second->surface),
                err);
}

static const struct drawing *draw_with_contour(struct drawings *drawings,
                                               const struct territory *territory, struct error *err)
{
    if (!draw_territory(drawings, territory, err)) {
        return NULL;
    }
    struct drawing *drawing = map_get(&drawings->by_key, territory->region.key);
    if (drawing->surface && !drawing->contour.points &&
        !contour_of(drawing->surface, &drawings->arena, &drawing->contour)) {
        return error_memory(err), NULL;
    }
    return drawing;
}

bool measure_shared(struct drawings *drawings, const struct territory *a, const struct territory *b,
                    double *square_degrees, struct error *err)
{
    const struct drawing *first = draw_with_contour(drawings, a, err);
    const struct drawing *second = first ? draw_with_contour(drawings, b, err) : NULL;
    *square_degrees = 0;
    if (!second || !first->surface || !second->surface ||
        contours_shared_area(&first->contour, &second->contour, square_degrees)) {
        return second;
    }
    const struct drawing *shared = draw_shared(drawings, a, b, err);
    *square_degrees = shared ? shared->square_degrees : 0;
    return shared;
}

static void rest_key(const struct territory *whole, const struct territory *const *others,
                     size_t count, char key[static DIGEST_HEX_SIZE])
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

const struct drawing *draw_rest(struct drawings *drawings, const struct territory *whole,
                                const struct territory *const *others, size_t count,
                                struct error *err)
{
    GEOSContextHandle_t geos = geos_context();
    const struct drawing *all = draw_territory(drawings, whole, err);
    if (!all || !all->surface || count == 0) {
        return all;
    }
    char key[DIGEST_HEX_SIZE];
    rest_key(whole, others, count, key);
    const struct drawing *known = map_get(&drawings->by_key, key);
    if (known) {
        return known;
    }
    struct geometries parts = {0};
    for (size_t i = 0; i < count; i++) {
        const struct drawing *other = draw_territory(drawings, others[i], err);
        if (!other || other->surface) {
            geometries_add(&parts, other ? GEOSGeom_clone_r(geos, other->surface) : NULL);
        }
    }
    GEOSGeometry *taken = geometries_union(&parts);
    GEOSGeometry *rest = taken ? GEOSDifference_r(geos, all->surface, taken) : NULL;
    geometry_free(taken);
    return keep(drawings, key, rest, err);
}

void drawings_free(struct drawings *drawings)
{
    map_free(&drawings->by_key);
    geometries_free(&drawings->surfaces);
    arena_free(&drawings->arena);
}
