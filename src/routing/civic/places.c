#include "places.h"

#include <stdlib.h>
#include <string.h>

#include "ecrf/routing/civic/road.h"

struct collector {
    struct place_set *places;
    const struct geography *geography;
    struct arena *arena;
    struct arena scratch;
};

static bool any_layer_reaches(const struct geography *geography)
{
    for (size_t i = 0; i < geography->layers.count; i++) {
        if (geography->layers.items[i].reach > 0) {
            return true;
        }
    }
    return false;
}

static uint64_t areas_of(struct collector *collector, struct place *place)
{
    struct area_list areas;
    if (place->areas) {
        return place->areas;
    }
    if (place->layer) {
        /* In a block, the key follows the layer's name. */
        size_t size = (size_t)(place->key - place->layer) + strlen(place->key);
        return place->areas = ~map_hash(place->layer, size) | 1;
    }
    arena_reset(&collector->scratch);
    if (!area_index_at(collector->geography->index, place->position, &collector->scratch, &areas)) {
        collector->arena->failed = true;
        return 1;
    }
    /* Outside all areas, the nearest one may answer, and that differs from place to place. */
    bool stands_alone = areas.count == 0 && any_layer_reaches(collector->geography);
    return place->areas =
               1 | (stands_alone ? ~map_hash(&place->position, sizeof place->position)
                                 : map_hash(areas.numbers, areas.count * sizeof *areas.numbers));
}

static void add_place(struct collector *collector, struct place place)
{
    struct place_set *places = collector->places;
    for (size_t i = places->count; i-- > 0;) {
        struct place *known = &places->items[i];
        bool is_same = known->layer == place.layer && known->position.lat == place.position.lat &&
                       known->position.lon == place.position.lon;
        if (is_same || areas_of(collector, known) == areas_of(collector, &place)) {
            known->has_companions |= !is_same || place.has_companions;
            return;
        }
    }
    places->is_too_large |= places->count == MAX_PLACES;
    struct place *all = places->is_too_large
                            ? NULL
                            : arena_grow(collector->arena, places->items, places->count,
                                         &places->capacity, sizeof place);
    if (all) {
        places->items = all;
        all[places->count++] = place;
    }
}

/* `number` is a house of the row's range, or NO_NUMBER for the whole row. */
static void add_row(struct collector *collector, const struct block_house *house, uint32_t number)
{
    struct address_record record;
    struct position samples[ROAD_MAX_SAMPLES];
    if (!block_place(house, collector->arena, &record)) {
        return;
    }
    if (record.road.count == 0) {
        add_place(collector,
                  (struct place){record.layer, record.area, .position = record.position});
    } else if (number != NO_NUMBER) {
        add_place(collector, (struct place){.position = road_house_position(&record, number)});
    } else {
        for (size_t i = 0, count = road_samples(&record, samples); i < count; i++) {
            add_place(collector, (struct place){.position = samples[i]});
        }
    }
}

static void add_street(struct collector *collector, const char *street)
{
    struct block_house house;
    for (struct block_cursor cursor = block_houses_of(street);
         !collector->places->is_too_large && block_next_house(&cursor, &house);) {
        add_row(collector, &house, NO_NUMBER);
    }
}

/* One allocation, for the caller to free. NULL without memory. */
static struct place_set *survey_locality(const struct addresses *addresses,
                                         const struct locality *locality)
{
    struct place_set places = {0};
    struct arena arena = {0};
    struct collector collector = {&places, addresses->geography, .arena = &arena};
    for (size_t i = 0; i < locality->street_count; i++) {
        add_street(&collector, addresses->index->streets.items[locality->first_street + i]);
    }
    struct place_set *survey =
        arena.failed ? NULL : malloc(sizeof places + places.count * sizeof *places.items);
    if (survey) {
        *survey = places;
        survey->items = (struct place *)(survey + 1);
        for (size_t i = 0; i < places.count; i++) {
            survey->items[i] = places.items[i];
        }
    }
    arena_free(&collector.scratch);
    arena_free(&arena);
    return survey;
}

static _Atomic(struct place_set *) *survey_slot(const struct addresses *addresses,
                                                const struct locality *locality)
{
    return &addresses->surveys[locality - addresses->index->localities.items];
}

/* Two threads may survey a locality at once. The first to finish is kept. */
static void add_locality(struct collector *collector, const struct addresses *addresses,
                         const struct locality *locality)
{
    struct place_set *survey = atomic_load(survey_slot(addresses, locality));
    if (!survey) {
        struct place_set *made = survey_locality(addresses, locality);
        if (!made) {
            collector->arena->failed = true;
            return;
        }
        if (atomic_compare_exchange_strong(survey_slot(addresses, locality), &survey, made)) {
            survey = made;
        } else {
            free(made);
        }
    }
    collector->places->is_too_large |= survey->is_too_large;
    for (size_t i = 0; !collector->places->is_too_large && i < survey->count; i++) {
        add_place(collector, survey->items[i]);
    }
}

void places_add_hit(struct place_set *places, const struct addresses *addresses,
                    const struct hit *hit, struct arena *arena)
{
    struct collector collector = {places, addresses->geography, .arena = arena};
    if (hit->kind == HIT_LOCALITY_ROWS) {
        add_locality(&collector, addresses, hit->locality);
    } else if (hit->kind == HIT_STREET_ROWS) {
        add_street(&collector, hit->street);
    } else {
        add_row(&collector, &hit->house, hit->kind == HIT_RANGE ? hit->number : NO_NUMBER);
    }
    arena_free(&collector.scratch);
}

size_t places_effort(const struct addresses *addresses, const struct hit *hit)
{
    enum {
        BYTES_PER_ROW = 16
    };
    if (hit->kind == HIT_STREET_ROWS) {
        struct block_cursor houses = block_houses_of(hit->street);
        return 1 + (size_t)(houses.end - houses.at) / BYTES_PER_ROW;
    }
    return hit->kind == HIT_LOCALITY_ROWS && !atomic_load(survey_slot(addresses, hit->locality))
               ? hit->locality->rows
               : 1;
}
