/* Shares a shape out among areas: exactly when that is quick enough, else by sampling. */
#include <stdlib.h>

#include "area_index_private.h"
#include "sweep.h"

enum {
    EXACT_BUDGET = 16 * 1000 * 1000,
    MERIDIANS = 1024,
    /* Of the subject's own edges with all the meridians. */
    MOST_CROSSINGS = 256 * MERIDIANS,
};

struct job {
    const struct area_index *index;
    const struct outline *outline; /* The subject is this, or else `figure`. */
    const struct figure *figure;
    struct box box;
    struct division *division;
    struct sweep sweep;
    /* While sampling: */
    uint32_t *places; /* By area: 1 more than its place in the division, or 0. */
    double shift;
};

static bool credit_piece(double square_metres, const uint32_t *owners, size_t count, void *context)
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

static void start_with_subject(struct job *job, struct box window, size_t budget)
{
    sweep_start(&job->sweep, window, budget);
    if (job->outline) {
        sweep_add_ring(&job->sweep, job->outline->points, job->outline->count);
    } else {
        sweep_add_figure(&job->sweep, job->figure, 0, SWEEP_SUBJECT);
    }
}

static void divide_exactly(struct job *job)
{
    start_with_subject(job, job->box, EXACT_BUDGET);
    for (uint32_t i = 0; i < job->division->count && job->sweep.status == SWEEP_RUNNING; i++) {
        const struct figure *figure = &job->index->figures.items[job->division->areas[i]];
        for (size_t j = 0; j < COUNT_OF(WORLD_SHIFTS); j++) {
            if (box_meets(box_shifted(figure->box, WORLD_SHIFTS[j]), job->box)) {
                sweep_add_figure(&job->sweep, figure, WORLD_SHIFTS[j], i);
            }
        }
    }
    sweep_run(&job->sweep);
}

static bool add_if_listed(uint32_t area, const struct figure *figure, void *context)
{
    struct job *job = context;
    if (job->places[area] > 0) {
        sweep_add_figure(&job->sweep, figure, job->shift, job->places[area] - 1);
    }
    return true;
}

struct span {
    double west;
    double east;
};

static void sample_span(struct job *job, struct span span, double spacing)
{
    size_t count = (size_t)ceil((span.east - span.west) / spacing);
    double width = (span.east - span.west) / (double)count;
    for (size_t i = 0; i < count && job->sweep.status != SWEEP_OUT_OF_MEMORY; i++) {
        double x = span.west + ((double)i + 0.5) * width;
        struct box meridian = {x, job->box.south, x, job->box.north};
        start_with_subject(job, meridian, SIZE_MAX);
        for (size_t j = 0; j < COUNT_OF(WORLD_SHIFTS); j++) {
            job->shift = WORLD_SHIFTS[j];
            area_index_each(job->index, box_shifted(meridian, -job->shift), add_if_listed, job);
        }
        sweep_sample(&job->sweep, width);
    }
}

static int compare_spans(const void *a, const void *b)
{
    return COMPARE(((const struct span *)a)->west, ((const struct span *)b)->west);
}

/* The longitudes where the subject and some area both are, so that no meridian is spent on ocean.
 */
static size_t find_spans(const struct job *job, struct span *spans)
{
    size_t count = 0;
    for (size_t i = 0; i < job->division->count; i++) {
        for (size_t j = 0; j < COUNT_OF(WORLD_SHIFTS); j++) {
            struct box box =
                box_shifted(area_index_box(job->index, job->division->areas[i]), WORLD_SHIFTS[j]);
            spans[count] =
                (struct span){fmax(box.west, job->box.west), fmin(box.east, job->box.east)};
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

/* Fewer for an outline that runs to and fro, as each of them crosses it many times. */
static double meridian_count(const struct job *job)
{
    double travel = 0;
    for (size_t i = 1; job->outline && i < job->outline->count; i++) {
        travel += fabs(job->outline->points[i].lon - job->outline->points[i - 1].lon);
    }
    double crossings = fmax(travel / (job->box.east - job->box.west), 1);
    return fmin(MOST_CROSSINGS / crossings, MERIDIANS);
}

/* The spans are sampled finely; the stretches between them, which only add to `whole`, coarsely. */
static void sample_spans(struct job *job, const struct span *spans, size_t count)
{
    double meridians = meridian_count(job);
    double covered = 0;
    for (size_t i = 0; i < count; i++) {
        covered += spans[i].east - spans[i].west;
    }
    double west = job->box.west;
    for (size_t i = 0; i <= count; i++) {
        double east = i < count ? spans[i].west : job->box.east;
        if (east > west) {
            sample_span(job, (struct span){west, east},
                        8 * (job->box.east - job->box.west) / meridians);
        }
        if (i < count) {
            sample_span(job, spans[i], covered / meridians);
            west = spans[i].east;
        }
    }
}

static void divide_by_sampling(struct job *job)
{
    struct division *division = job->division;
    struct span *spans = calloc(COUNT_OF(WORLD_SHIFTS) * division->count + 1, sizeof *spans);
    job->places = calloc(job->index->figures.count + 1, sizeof *job->places);
    if (spans && job->places) {
        division->whole = 0;
        for (uint32_t i = 0; i < division->count; i++) {
            division->square_metres[i] = 0;
            job->places[division->areas[i]] = i + 1;
        }
        sample_spans(job, spans, find_spans(job, spans));
    } else {
        job->sweep.status = SWEEP_OUT_OF_MEMORY;
    }
    free(job->places);
    free(spans);
}

static bool divide(struct job *job)
{
    job->sweep = (struct sweep){.visit = credit_piece, .context = job->division};
    job->division->whole = 0;
    divide_exactly(job);
    if (job->sweep.status == SWEEP_OUT_OF_BUDGET) {
        divide_by_sampling(job);
    }
    sweep_free(&job->sweep);
    return job->sweep.status != SWEEP_OUT_OF_MEMORY;
}

bool area_index_divide(const struct area_index *index, const struct outline *subject,
                       struct division *division)
{
    return divide(&(struct job){
        .index = index, .outline = subject, .box = subject->box, .division = division});
}

bool area_index_divide_area(const struct area_index *index, uint32_t subject,
                            struct division *division)
{
    const struct figure *figure = &index->figures.items[subject];
    return divide(
        &(struct job){.index = index, .figure = figure, .box = figure->box, .division = division});
}
