/* Where a mapping that came by LoST-Sync is from, and how long it holds. */
#pragma once

#include <jansson.h>

#include "ecrf/routing/find.h"

/*
 * Members of such a layer's options. A sync that finds mappings unchanged gives them a new
 * expiry there, later or earlier, so that their rows need not be written again.
 */
#define LAYER_OPTION_PEER "peer"       /* The name of the server that was asked, if it gave one. */
#define LAYER_OPTION_RENEWED "renewed" /* For each source, until when its mappings hold. */

/*
 * Borrows the record's texts. `options` are those of its layer, and may be NULL. False when one of
 * the two times cannot be read; the mapping then counts as expired.
 */
bool origin_read(const struct origin_record *record, const json_t *options, struct origin *origin);

/* Whether a sync made the layer. */
bool layer_is_learnt(const struct layer_record *layer);
