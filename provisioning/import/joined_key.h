/* A key made of several fields, as in --key DISTRICT,PRECINCT. */
#pragma once

#include "import/features.h"

/* Fields by their numbers. */
struct field_list {
    const int *items;
    size_t count;
};

/*
 * Adds a field whose values are those of `parts` with a hyphen between them, and whose name is
 * theirs with a comma. It reports features that would get one key from different values.
 */
bool features_join_fields(struct features *features, struct field_list parts,
                          struct problems *problems, int *joined, struct error *err);
