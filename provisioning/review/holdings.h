/* What each area of one snapshot answers for one service, and where, worked out as it is asked for.
 */
#pragma once

#include "review/destination.h"
#include "review/drawings.h"

struct holding {
    const struct destination *destination; /* NULL when the area has no route for the service. */
    struct territory territory;
    int64_t from; /* It is good for these times. */
    int64_t until;
};

/* Set `snapshot` (NULL for an empty one) and `destinations`, and zero the rest. */
struct holdings {
    const struct snapshot *snapshot;
    struct destinations *destinations;
    struct urn service;
    struct holding *by_area;
    struct arena arena;
    struct arena scratch;
};

/* Forgets the last service's holdings. */
bool holdings_start(struct holdings *holdings, const char *service, struct error *err);
void holdings_free(struct holdings *holdings);

size_t holdings_count(const struct holdings *holdings);
/* Valid until the same area is asked about at another time. */
const struct holding *holding_at(struct holdings *holdings, uint32_t area, int64_t time,
                                 struct error *err);
/* The answer outside every area. `until` is lowered to its next change. */
const struct destination *holdings_default(struct holdings *holdings, int64_t time, int64_t *until,
                                           struct error *err);
