/* The checks that look at the map. */
#pragma once

#include "review/review.h"

/* Each gap and overlap within a layer, the largest first. */
bool review_gaps(const struct review *review, const struct layer *layer, struct findings *findings,
                 struct error *err);
bool review_overlaps(const struct review *review, const struct layer *layer,
                     struct findings *findings, struct error *err);

/* Smaller places are effects of rounding. */
#define MIN_SQUARE_METRES 0.01

/* "Graz (601)", or the key alone. It is in the arena; "" without memory. */
const char *area_label(const struct area *area, struct arena *arena);
