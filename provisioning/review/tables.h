/* The checks on routes, entities and addresses, and on how they fit the areas. */
#pragma once

#include "review/review.h"

/* Adds to `findings`; a missing default mapping comes first. */
bool review_tables(const struct review *review, struct findings *findings, struct error *err);
