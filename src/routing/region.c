#include "ecrf/routing/region.h"

#include <stdlib.h>
#include <string.h>

#include "search.h"

/* A key starts with some of the area's own digest, by which any node can find the area again. */
enum {
    KEY_AREA_BYTES = 8,
    KEY_REGION_BYTES = 16,
};

static int compare_digests(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct digest));
}

static void make_key(struct region *region, struct digest *winners)
{
    struct digest whole = region->area->geometry;
    if (region->winner_count > 0) {
        struct hasher hasher;
        array_sort(winners, region->winner_count, sizeof *winners, compare_digests);
        hasher_start(&hasher);
        hasher_add(&hasher, &whole, sizeof whole);
        hasher_add(&hasher, winners, region->winner_count * sizeof *winners);
        whole = hasher_finish(&hasher);
    }
    hex_encode(region->area->geometry.bytes, KEY_AREA_BYTES, region->key);
    hex_encode(whole.bytes + KEY_AREA_BYTES, KEY_REGION_BYTES, region->key + strlen(region->key));
}

static bool find_winners(const struct search *search, struct area_list overlapping,
                         struct region *region)
{
    uint32_t *winners = arena_array(search->arena, overlapping.count, sizeof *winners);
    struct digest *digests = arena_array(search->arena, overlapping.count, sizeof *digests);
    if (!winners || !digests) {
        return false;
    }
    struct candidate own, rival;
    bool has_route = search_candidate(search, region->area, &own);
    for (size_t i = 0; i < overlapping.count; i++) {
        const struct area *other = snapshot_area(search->snapshot, overlapping.numbers[i]);
        if (search_candidate(search, other, &rival) &&
            (!has_route || candidate_compare(&rival, &own) < 0)) {
            digests[region->winner_count] = other->geometry;
            winners[region->winner_count++] = other->number;
            region->point_count +=
                area_index_point_count(snapshot_index(search->snapshot), other->number);
        }
    }
    region->winners = winners;
    make_key(region, digests);
    return true;
}

bool region_of(const struct snapshot *snapshot, const struct area *area, const struct query *query,
               struct arena *arena, struct region *region, struct error *err)
{
    const struct area_index *index = snapshot_index(snapshot);
    struct area_list overlapping;
    if (!area_index_overlapping(index, area->number, &overlapping)) {
        return error_memory(err);
    }
    *region =
        (struct region){.area = area, .point_count = area_index_point_count(index, area->number)};
    if (overlapping.count == 0) {
        make_key(region, NULL);
        return true;
    }
    struct search search;
    return (search_start(&search, snapshot, query, arena) &&
            find_winners(&search, overlapping, region)) ||
           error_memory(err);
}

/* The place of the first area whose digest starts at or after these bytes. */
static size_t first_with_digest(const struct geography *geography, const uint8_t *bytes)
{
    size_t low = 0;
    for (size_t high = geography->areas.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (memcmp(geography->by_geometry[middle]->geometry.bytes, bytes, KEY_AREA_BYTES) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

/* Tries every service that can be asked for, real and test, until the region has the key. */
static bool try_services(const struct snapshot *snapshot, const struct area *area, const char *key,
                         int64_t time, struct arena *arena, struct region *region,
                         struct error *err)
{
    struct text_list services = snapshot_services(snapshot);
    for (size_t i = 0; i < 2 * services.count && !text_equal_nocase(region->key, key); i++) {
        const char *name = arena_printf(arena, "%s%s", services.items[i / 2], i % 2 ? ".test" : "");
        struct query query = {.time = time};
        if (!name) {
            return error_memory(err);
        }
        if (urn_parse(name, &query.service) &&
            !region_of(snapshot, area, &query, arena, region, err)) {
            return false;
        }
    }
    return true;
}

bool region_with_key(const struct snapshot *snapshot, const char *key, int64_t time,
                     struct arena *arena, struct region *region, struct error *err)
{
    const struct geography *geography = snapshot->geography;
    uint8_t bytes[KEY_AREA_BYTES + KEY_REGION_BYTES];
    size_t count = geography->areas.count;
    *region = (struct region){0};
    for (size_t i = hex_decode(key, bytes, sizeof bytes) ? first_with_digest(geography, bytes)
                                                         : count;
         i < count && memcmp(geography->by_geometry[i]->geometry.bytes, bytes, KEY_AREA_BYTES) == 0;
         i++) {
        if (!try_services(snapshot, geography->by_geometry[i], key, time, arena, region, err)) {
            return false;
        }
        if (text_equal_nocase(region->key, key)) {
            return true;
        }
    }
    return error_set(err, ERROR_NOT_FOUND, "no boundary has this key");
}

static GEOSGeometry *unite_winners(const struct snapshot *snapshot, const uint32_t *winners,
                                   size_t count, struct error *err)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry **parts = calloc(count, sizeof *parts);
    unsigned made = 0;
    while (parts && made < count &&
           (parts[made] = area_index_geometry(snapshot_index(snapshot), winners[made], err))) {
        made++;
    }
    GEOSGeometry *all = GEOSGeom_createCollection_r(geos, GEOS_GEOMETRYCOLLECTION, parts, made);
    GEOSGeometry *united = all && made == count ? GEOSUnaryUnion_r(geos, all) : NULL;
    GEOSGeom_destroy_r(geos, all);
    free(parts);
    return united;
}

GEOSGeometry *region_geometry(const struct snapshot *snapshot, const struct region *region,
                              struct error *err)
{
    GEOSGeometry *whole = area_index_geometry(snapshot_index(snapshot), region->area->number, err);
    if (!whole || region->winner_count == 0) {
        return whole;
    }
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *taken = unite_winners(snapshot, region->winners, region->winner_count, err);
    GEOSGeometry *left = taken ? GEOSDifference_r(geos, whole, taken) : NULL;
    if (!left) {
        geos_error(err, "drawing a region");
    }
    GEOSGeom_destroy_r(geos, taken);
    GEOSGeom_destroy_r(geos, whole);
    return left;
}

bool region_boundary(const struct snapshot *snapshot, const struct region *region,
                     struct arena *arena, struct boundary *boundary, struct error *err)
{
    GEOSGeometry *geometry = region_geometry(snapshot, region, err);
    if (!geometry) {
        return false;
    }
    bool ok = boundary_from_geometry(geometry, arena, boundary, err);
    GEOSGeom_destroy_r(geos_context(), geometry);
    return ok;
}
