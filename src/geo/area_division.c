/* Measures how much of a shape lies in each area: exactly when that is quick enough, else by
 * sampling. */
#include <stdlib.h>

#include "area_index_private.h"
#include "sweep.h"

enum {
    EXACT_BUDGET = 16 * 1000 * 1000,
    MERIDIANS = 1024,
    /* How often the subject's edges may cross the meridians, in total. */
    MAX_CROSSINGS = 256 * MERIDIANS,
};

struct divider {
    const struct area_index *index;
    const struct outline *outline; /* The subject is this, or else `polygons`. */
    const struct multipolygon *polygons;
    struct box box;
    struct division *division;
    struct sweep sweep;
    /* While sampling: */
    uint32_t *places; /* By area: 1 more than its place in the division, or 0. */
    double shift;
};

static bool add_piece(double square_metres, const uint32_t *owners, size_t count, void *context)
{
    struct division *division = context;
    division->whole += square_metres;
    if (count > 0) {
        uint32_t first = owners[0];
        for (size_t i = 1; i < count; i++) {
            first = owners[i] < first ? owners[i] : first;
        }
        division->square_metres[first] += square_metres;
    }
    return true;
}

static void start_with_subject(struct divider *divider, struct box window, size_t budget)
{
    sweep_start(&divider->sweep, window, budget);
    if (divider->outline) {
        sweep_add_ring(&divider->sweep, divider->outline->points, divider->outline->count);
    } else {
        sweep_add_multipolygon(&divider->sweep, divider->polygons, 0, SWEEP_SUBJECT);
    }
}

static void divide_exactly(struct divider *divider)
{
    start_with_subject(divider, divider->box, EXACT_BUDGET);
    for (uint32_t i = 0; i < divider->division->count && divider->sweep.status == SWEEP_RUNNING;
         i++) {
        const struct multipolygon *polygons =
            &divider->index->areas.items[divider->division->areas[i]];
        for (size_t j = 0; j < COUNT_OF(WORLD_SHIFTS); j++) {
            if (box_meets(box_shifted(polygons->box, WORLD_SHIFTS[j]), divider->box)) {
                sweep_add_multipolygon(&divider->sweep, polygons, WORLD_SHIFTS[j], i);
            }
        }
    }
    sweep_run(&divider->sweep);
}

static bool add_if_listed(uint32_t area, const struct multipolygon *polygons, void *context)
{
    struct divider *divider = context;
    if (divider->places[area] > 0) {
        sweep_add_multipolygon(&divider->sweep, polygons, divider->shift,
                               divider->places[area] - 1);
    }
    return true;
}

struct span {
    double west;
    double east;
};

static void sample_span(struct divider *divider, struct span span, double spacing)
{
    size_t count = (size_t)ceil((span.east - span.west) / spacing);
    double width = (span.east - span.west) / (double)count;
    for (size_t i = 0; i < count && divider->sweep.status != SWEEP_OUT_OF_MEMORY; i++) {
        double x = span.west + ((double)i + 0.5) * width;
        struct box meridian = {x, divider->box.south, x, divider->box.north};
        start_with_subject(divider, meridian, SIZE_MAX);
        for (size_t j = 0; j < COUNT_OF(WORLD_SHIFTS); j++) {
            divider->shift = WORLD_SHIFTS[j];
            area_index_each(divider->index, box_shifted(meridian, -divider->shift), add_if_listed,
                            divider);
        }
        sweep_sample(&divider->sweep, width);
    }
}

static int compare_spans(const void *a, const void *b)
{
    return COMPARE(((const struct span *)a)->west, ((const struct span *)b)->west);
}

/* Finds the ranges of longitude that hold both the subject and some area. */
static size_t find_spans(const struct divider *divider, struct span *spans)
{
    size_t count = 0;
    for (size_t i = 0; i < divider->division->count; i++) {
        for (size_t j = 0; j < COUNT_OF(WORLD_SHIFTS); j++) {
            struct box box = box_shifted(
                area_index_box(divider->index, divider->division->areas[i]), WORLD_SHIFTS[j]);
            spans[count] =
                (struct span){fmax(box.west, divider->box.west), fmin(box.east, divider->box.east)};
            count += spans[count].west < spans[count].east;
        }
    }
    array_sort(spans, count, sizeof *spans, compare_spans);
    size_t merged = 0;
    for (size_t i = 0; i < count; i++) {
        if (merged > 0 && spans[i].west <= spans[merged - 1].east) {
            spans[merged - 1].east = fmax(spans[merged - 1].east, spans[i].east);
        } else {
            spans[merged++] = spans[i];
        }
    }
    return merged;
}

/* An outline that zigzags gets fewer meridians, because each one crosses it many times. */
static double meridian_count(const struct divider *divider)
{
    double travel = 0;
    for (size_t i = 1; divider->outline && i < divider->outline->count; i++) {
        travel += fabs(divider->outline->points[i].lon - divider->outline->points[i - 1].lon);
    }
    double crossings = fmax(travel / (divider->box.east - divider->box.west), 1);
    return fmin(MAX_CROSSINGS / crossings, MERIDIANS);
}

/* The spans are sampled finely; the stretches between them, which only add to `whole`, coarsely. */
static void sample_spans(struct divider *divider, const struct span *spans, size_t count)
{
    double meridians = meridian_count(divider);
    double covered = 0;
    for (size_t i = 0; i < count; i++) {
        covered += spans[i].east - spans[i].west;
    }
    double west = divider->box.west;
    for (size_t i = 0; i <= count; i++) {
        double east = i < count ? spans[i].west : divider->box.east;
        if (east > west) {
            sample_span(divider, (struct span){west, east},
                        8 * (divider->box.east - divider->box.west) / meridians);
        }
        if (i < count) {
            sample_span(divider, spans[i], covered / meridians);
            west = spans[i].east;
        }
    }
}

static void divide_by_sampling(struct divider *divider)
{
    struct division *division = divider->division;
    struct span *spans = calloc(COUNT_OF(WORLD_SHIFTS) * division->count + 1, sizeof *spans);
    divider->places = calloc(divider->index->areas.count + 1, sizeof *divider->places);
    if (spans && divider->places) {
        division->whole = 0;
        for (uint32_t i = 0; i < division->count; i++) {
            division->square_metres[i] = 0;
            divider->places[division->areas[i]] = i + 1;
        }
        sample_spans(divider, spans, find_spans(divider, spans));
    } else {
        divider->sweep.status = SWEEP_OUT_OF_MEMORY;
    }
    free(divider->places);
    free(spans);
}

static bool divide(struct divider *divider)
{
    divider->sweep = (struct sweep){.visit = add_piece, .context = divider->division};
    divider->division->whole = 0;
    divide_exactly(divider);
    if (divider->sweep.status == SWEEP_OUT_OF_BUDGET) {
        divide_by_sampling(divider);
    }
    sweep_free(&divider->sweep);
    return divider->sweep.status != SWEEP_OUT_OF_MEMORY;
}

bool area_index_divide(const struct area_index *index, const struct outline *subject,
                       struct division *division)
{
    return divide(&(struct divider){
        .index = index, .outline = subject, .box = subject->box, .division = division});
}

bool area_index_divide_area(const struct area_index *index, uint32_t subject,
                            struct division *division)
{
    const struct multipolygon *polygons = &index->areas.items[subject];
    return divide(&(struct divider){
        .index = index, .polygons = polygons, .box = polygons->box, .division = division});
}
