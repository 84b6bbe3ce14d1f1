/* The form in which the elements of civic addresses are compared. */
#pragma once

#include <stdbool.h>

#include "ecrf/geo/location.h"

#define FOLDED_SIZE 512

/*
 * Drops case, accents, punctuation and spacing, in any script. A gap between two digits stays, so
 * that house 1-2 is not house 12; a postcode loses those too, and its leading zeros. False when the
 * text is not UTF-8 or the result does not fit.
 */
bool address_fold(enum civic_element element, const char *text, char folded[FOLDED_SIZE]);
