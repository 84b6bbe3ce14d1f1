/* A snapshot's cells, access points and lines: a sorted array, at 32 bytes a row. */
#pragma once

#include "ecrf/store/source.h"

struct cell_index;

/* The caller gets a reference: to `previous` (which may be NULL) when the rows are the same. */
struct cell_index *cell_index_load(const struct source *source, struct cell_index *previous,
                                   struct error *err);
void cell_index_release(struct cell_index *index);
