#include "ecrf/routing/region.h"

#include <stdlib.h>
#include <string.h>

#include "ecrf/base/clock.h"
#include "search.h"

/* A key starts with some of the area's own digest, by which any node can find the area again. */
enum {
    KEY_AREA_BYTES = 8,
    KEY_REGION_BYTES = 16,
};

static void make_key(struct region *region, struct digest *winners)
{
    struct digest whole = region->area->geometry;
    if (region->winner_count > 0) {
        struct hasher hasher;
        array_sort(winners, region->winner_count, sizeof *winners, digest_compare);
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

bool region_period(const struct snapshot *snapshot, const struct area *area,
                   const struct query *query, struct arena *arena, int64_t *from, int64_t *until)
{
    if (snapshot->routes.last_switch == TIME_BEGINNING) {
        return true;
    }
    struct search search;
    struct area_list others;
    if (!search_start(&search, snapshot, query, arena) ||
        !area_index_overlapping(snapshot_index(snapshot), area->number, &others)) {
        return false;
    }
    for (size_t i = 0; i < others.count && search.levels.count > 0; i++) {
        struct period other =
            route_table_period(&snapshot->routes, snapshot_area(snapshot, others.numbers[i]),
                               search.levels.items[0].key, query->time);
        *from = time_later(*from, other.from);
        *until = time_earlier(*until, other.until);
    }
    return true;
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

static GEOSGeometry *unite(const struct snapshot *snapshot, const struct region *regions,
                           size_t count, struct error *err)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry **parts = calloc(count, sizeof *parts);
    unsigned made = 0;
    while (parts && made < count &&
           (parts[made] = region_geometry(snapshot, &regions[made], err))) {
        made++;
    }
    GEOSGeometry *all = GEOSGeom_createCollection_r(geos, GEOS_GEOMETRYCOLLECTION, parts, made);
    GEOSGeometry *united = all && made == count ? GEOSUnaryUnion_r(geos, all) : NULL;
    GEOSGeom_destroy_r(geos, all);
    free(parts);
    return united;
}

static GEOSGeometry *unite_winners(const struct snapshot *snapshot, const uint32_t *winners,
                                   size_t count, struct error *err)
{
    struct region *uncut = calloc(count, sizeof *uncut);
    for (size_t i = 0; uncut && i < count; i++) {
        uncut[i].area = snapshot_area(snapshot, winners[i]);
    }
    GEOSGeometry *united = uncut ? unite(snapshot, uncut, count, err) : NULL;
    free(uncut);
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

/* Takes the geometry, and passes on the failure of a NULL one. */
static bool take_boundary(GEOSGeometry *geometry, struct arena *arena, struct boundary *boundary,
                          struct error *err)
{
    bool ok = geometry && boundary_from_geometry(geometry, arena, boundary, err);
    GEOSGeom_destroy_r(geos_context(), geometry);
    return ok;
}

bool region_boundary(const struct snapshot *snapshot, const struct region *region,
                     struct arena *arena, struct boundary *boundary, struct error *err)
{
    return take_boundary(region_geometry(snapshot, region, err), arena, boundary, err);
}

/* Cutting an area where another part of the union wins would only leave a seam of slivers. */
static bool drop_winners_among(const bool *is_member, struct region *region, struct arena *arena)
{
    uint32_t *others = arena_array(arena, region->winner_count + 1, sizeof *others);
    size_t count = 0;
    for (size_t i = 0; others && i < region->winner_count; i++) {
        others[count] = region->winners[i];
        count += !is_member[others[count]];
    }
    region->winners = others;
    region->winner_count = count;
    return others != NULL;
}

bool regions_boundary(const struct snapshot *snapshot, const struct area *const *areas,
                      size_t count, const struct query *query, struct arena *arena,
                      struct boundary *boundary, struct error *err)
{
    struct region *regions = arena_array(arena, count, sizeof *regions);
    bool *is_member = arena_array(arena, snapshot_area_count(snapshot), sizeof *is_member);
    bool ok = regions && is_member;
    for (size_t i = 0; ok && i < count; i++) {
        is_member[areas[i]->number] = true;
    }
    for (size_t i = 0; ok && i < count; i++) {
        ok = region_of(snapshot, areas[i], query, arena, &regions[i], err) &&
             drop_winners_among(is_member, &regions[i], arena);
    }
    if (!ok) {
        return error_memory(err);
    }
    GEOSGeometry *united = unite(snapshot, regions, count, err);
    return united ? take_boundary(united, arena, boundary, err)
                  : geos_error(err, "uniting regions");
}
