#include "ecrf/routing/civic/road.h"

#include <math.h>

#define METRES_PER_DEGREE 111320.0

/* On the ground. A road's segments are short enough for the Earth to count as flat. */
struct step {
    double east;
    double north;
    double length;
};

static double metres_per_degree_east(double lat)
{
    return METRES_PER_DEGREE * fmax(cos(lat * M_PI / 180), 1e-6);
}

static struct step step_at(const struct road_side *road, size_t segment)
{
    struct position from = road->points[segment], to = road->points[segment + 1];
    double east = remainder(to.lon - from.lon, 360) * metres_per_degree_east(from.lat);
    double north = (to.lat - from.lat) * METRES_PER_DEGREE;
    return (struct step){east, north, hypot(east, north)};
}

static struct position position_along(const struct road_side *road, double fraction)
{
    double total = 0;
    for (size_t i = 0; i + 1 < road->count; i++) {
        total += step_at(road, i).length;
    }
    double left = fraction * total;
    for (size_t i = 0; i + 1 < road->count; i++) {
        struct step step = step_at(road, i);
        if (left >= step.length) {
            left -= step.length;
            continue;
        }
        struct position from = road->points[i];
        double aside = road->is_right ? ROAD_OFFSET_METRES : -ROAD_OFFSET_METRES;
        double east = (left * step.east + aside * step.north) / step.length;
        double north = (left * step.north - aside * step.east) / step.length;
        return (struct position){
            fmax(-90, fmin(90, from.lat + north / METRES_PER_DEGREE)),
            remainder(from.lon + east / metres_per_degree_east(from.lat), 360)};
    }
    return road->points[0];
}

static double number_step(struct house_range range)
{
    return range.parity == PARITY_BOTH ? 1 : 2;
}

static double house_count(struct house_range range)
{
    return floor(fabs((double)range.to - range.from) / number_step(range)) + 1;
}

struct position road_house_position(const struct address_record *record, uint32_t number)
{
    double before = floor(fabs((double)number - record->range.from) / number_step(record->range));
    return position_along(&record->road, (before + 0.5) / house_count(record->range));
}

size_t road_samples(const struct address_record *record, struct position samples[ROAD_MAX_SAMPLES])
{
    double houses =
        record->range.parity == PARITY_NONE ? ROAD_MAX_SAMPLES : house_count(record->range);
    size_t count = (size_t)fmin(houses, ROAD_MAX_SAMPLES);
    for (size_t i = 0; i < count; i++) {
        double before = count > 1 ? round((double)i * (houses - 1) / (double)(count - 1)) : 0;
        samples[i] = position_along(&record->road, (before + 0.5) / houses);
    }
    return count;
}
