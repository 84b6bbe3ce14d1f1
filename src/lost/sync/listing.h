/* Which mappings a snapshot has for a peer, and the ground of each. */
#pragma once

#include "ecrf/base/map.h"
#include "ecrf/geo/boundary.h"
#include "ecrf/lost/response.h"
#include "ecrf/lost/sync/offer.h"

struct listed_mapping {
    const char *key;
    struct lost_mapping mapping; /* Without its boundary. */
    /* Its ground: the regions of these areas; or, for a learnt one, the whole area as it came. */
    const struct area **areas;
    size_t area_count;
    bool is_learnt;
    bool is_empty; /* Drawing it showed that other areas take all of its ground. */
};

/* A zeroed one is ready. */
struct listing {
    struct arena arena;
    ARRAY_OF(struct listed_mapping *) mappings;
    struct map by_key;
    int64_t valid_until; /* The next scheduled change to any of the node's own, or TIME_NEVER. */
};

bool listing_make(struct listing *listing, const struct sync_terms *terms, struct error *err);
void listing_free(struct listing *listing);

bool listing_draw(const struct listed_mapping *listed, const struct sync_terms *terms,
                  struct arena *arena, struct boundary *boundary, struct error *err);
