/* Where the houses of a row lie, when its place is a side of a road. */
#pragma once

#include "ecrf/store/records.h"

/* How far from the centreline they are put. */
#define ROAD_OFFSET_METRES 10.0

enum {
    ROAD_MAX_SAMPLES = 64,
};

/* The range's houses share the road's length equally, and each is at the middle of its share. */
struct position road_house_position(const struct address_record *record, uint32_t number);

/* Positions that stand for the whole row: its houses, or so many spread along it. */
size_t road_samples(const struct address_record *record, struct position samples[ROAD_MAX_SAMPLES]);
