/* What the values of a layer's fields say about which of them could be the key. */
#pragma once

#include "import/features.h"

/* Prints each field with sample values and, where no one field will do, pairs that would. */
void fields_list(const struct gis_reader *reader, const struct features *features);

/* The one field that tells the features apart, or else the one field that has values at all. */
bool fields_guess_key(const struct gis_reader *reader, const struct features *features, int *key,
                      struct error *err);
