/* Finds the addresses that lead to no area. */
#include <stdlib.h>

#include "cli/output.h"
#include "ecrf/geo/area_index.h"
#include "review/table_check.h"

/* The addresses that point at one missing area. */
struct missing_area {
    const char *layer;
    const char *area;
    size_t count;
};

struct address_check {
    struct catalog *catalog;
    const struct area_index *index;
    struct arena scratch;
    size_t outside; /* Positions that no area covers. */
    struct position first_outside;
    struct buffer key;
    struct map by_key;
    ARRAY_OF(struct missing_area *) missing_areas;
};

static bool note_position(struct address_check *search, struct position position)
{
    struct area_list areas;
    arena_reset(&search->scratch);
    if (!area_index_at(search->index, position, &search->scratch, &areas)) {
        return false;
    }
    if (areas.count == 0 && search->outside++ == 0) {
        search->first_outside = position;
    }
    return true;
}

static bool note_address(const void *record, void *context, struct error *err)
{
    const struct address_record *address = record;
    struct address_check *search = context;
    struct arena *arena = &search->catalog->arena;
    if (!address->layer) {
        return note_position(search, address->position) || error_memory(err);
    }
    if (catalog_has_area(search->catalog, address->layer, address->area)) {
        return true;
    }
    buffer_clear(&search->key);
    buffer_printf(&search->key, "%s\n%s", address->layer, address->area);
    struct missing_area *missing_area = map_get(&search->by_key, buffer_text(&search->key));
    if (!missing_area) {
        struct missing_area first = {arena_text(arena, address->layer),
                                     arena_text(arena, address->area), 0};
        const char *key = arena_text(arena, buffer_text(&search->key));
        missing_area = arena_copy(arena, &first, sizeof first);
        if (arena->failed || search->key.failed || !map_put(&search->by_key, key, missing_area) ||
            !ARRAY_PUSH(&search->missing_areas, missing_area)) {
            return error_memory(err);
        }
    }
    missing_area->count++;
    return true;
}

bool check_addresses(struct table_check *check, struct error *err)
{
    const struct source *source = check->review->source;
    struct address_check search = {.catalog = &check->catalog,
                                   .index = snapshot_index(check->review->snapshot)};
    bool read = source->read(source, RECORD_ADDRESS, note_address, &search, err);
    for (size_t i = 0; i < search.missing_areas.count; i++) {
        const struct missing_area *missing_area = search.missing_areas.items[i];
        findings_add(check->findings,
                     (struct finding){SEVERITY_WARNING, "address_without_area",
                                      .layer = missing_area->layer, .area = missing_area->area},
                     "area %s/%s is gone, but %s there; load the addresses again",
                     missing_area->layer, missing_area->area,
                     counted(missing_area->count, "address is", "addresses are").text);
    }
    if (search.outside) {
        findings_add(
            check->findings,
            (struct finding){.severity = SEVERITY_WARNING, .kind = "address_outside_areas"},
            "%s outside every area, the first at latitude %.5f, longitude %.5f",
            counted(search.outside, "address lies", "addresses lie").text, search.first_outside.lat,
            search.first_outside.lon);
    }
    arena_free(&search.scratch);
    free(search.missing_areas.items);
    map_free(&search.by_key);
    buffer_free(&search.key);
    return read;
}
