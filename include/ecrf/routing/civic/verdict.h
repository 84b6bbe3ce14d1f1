/* What matching found out about a civic address. */
#pragma once

#include <stdint.h>

#include "ecrf/geo/location.h"

/* Sets have the bit 1 << enum civic_element. */
struct civic_verdict {
    uint64_t valid;
    uint64_t invalid;
    uint64_t unchecked;
    /* Where no area answers because of an element: which, as a phrase after "because". Else NULL.
     */
    const char *fault;
    /* Every address with these elements gets this answer; NULL when no such set is known. */
    const struct civic_address *boundary;
    /* For an invalid address in a query that is explained: listed addresses that may be meant. */
    const struct civic_address *similar;
    size_t similar_count;
};
