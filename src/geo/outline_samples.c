/* Samples an outline along a few parallels. */
#include "ecrf/geo/outline.h"

#include "earth.h"
#include "ecrf/base/array.h"

enum {
    PARALLELS = 10,
    SAMPLES_ON_PARALLEL = 10,
};

/* Where the ring crosses a parallel. */
struct crossing {
    double lon;
    int winding;
    double inside; /* The degrees from here to the next crossing, if they are inside; else 0. */
};

static int compare_crossings(const void *a, const void *b)
{
    return COMPARE(((const struct crossing *)a)->lon, ((const struct crossing *)b)->lon);
}

static size_t find_crossings(const struct outline *outline, double lat, struct crossing *crossings)
{
    size_t count = 0;
    for (size_t i = 1; i < outline->count; i++) {
        struct position from = outline->points[i - 1];
        struct position to = outline->points[i];
        if ((from.lat > lat) != (to.lat > lat)) {
            double lon = from.lon + (to.lon - from.lon) * (lat - from.lat) / (to.lat - from.lat);
            crossings[count++] = (struct crossing){lon, to.lat > lat ? 1 : -1, 0};
        }
    }
    array_sort(crossings, count, sizeof *crossings, compare_crossings);
    return count;
}

/* Fills in each crossing's `inside`, and returns their sum. */
static double measure_inside(struct crossing *crossings, size_t count)
{
    double sum = 0;
    int winding = 0;
    for (size_t i = 0; i + 1 < count; i++) {
        winding += crossings[i].winding;
        crossings[i].inside = winding ? crossings[i + 1].lon - crossings[i].lon : 0;
        sum += crossings[i].inside;
    }
    return sum;
}

static void sample_band(const struct outline *outline, double south, double north,
                        struct crossing *crossings, struct samples *samples)
{
    double lat = (south + north) / 2;
    size_t count = find_crossings(outline, lat, crossings);
    double step = measure_inside(crossings, count) / SAMPLES_ON_PARALLEL;
    double ahead = step / 2;
    size_t end = samples->count + SAMPLES_ON_PARALLEL;
    for (size_t i = 0; i < count; i++) {
        while (ahead < crossings[i].inside && samples->count < end) {
            samples->items[samples->count++] =
                (struct sample){{lat, remainder(crossings[i].lon + ahead, 360)},
                                step * (earth_zone(north) - earth_zone(south))};
            ahead += step;
        }
        ahead -= crossings[i].inside;
    }
}

bool outline_sample(const struct outline *outline, struct arena *arena, struct samples *samples)
{
    struct crossing *crossings = arena_array(arena, outline->count, sizeof *crossings);
    *samples = (struct samples){.items = arena_array(arena, (size_t)PARALLELS * SAMPLES_ON_PARALLEL,
                                                     sizeof(struct sample))};
    if (!crossings || !samples->items) {
        return false;
    }
    double height = (outline->box.north - outline->box.south) / PARALLELS;
    for (int i = 0; i < PARALLELS; i++) {
        double south = outline->box.south + i * height;
        sample_band(outline, south, south + height, crossings, samples);
    }
    return true;
}
