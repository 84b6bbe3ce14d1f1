/* What publishing records about each mapping, so that lastUpdated moves only when it changes. */
#pragma once

#include "ecrf/routing/snapshot.h"

/*
 * Visits a struct last_updated_record for every mapping of `next` at `now`, each source id once.
 * One that is unchanged since `previous` (which may be NULL) keeps its time; the others get `now`.
 */
bool last_updated_compute(const struct snapshot *next, const struct snapshot *previous, int64_t now,
                          record_visitor *visit, void *context, struct error *err);
