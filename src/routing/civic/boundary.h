/*
 * Civic boundaries (RFC 5222, 12.3). A client reuses an answer for every address that has the
 * boundary's elements, whatever else it has. So a boundary holds only if all the rows that some
 * such address could be given have the answer's mapping.
 */
#pragma once

#include "match.h"

/* How much of the address a boundary has. */
enum boundary_scope {
    SCOPE_LOCALITY,
    SCOPE_STREET,
    SCOPE_HOUSE,
};

struct boundary {
    struct civic_address address;
    struct hits rows; /* All that an address inside it could be given. */
};

/* The scope of the row that answered. No boundary is wider than that. */
enum boundary_scope boundary_widest_scope(const struct match *match);

/* False when there is no boundary of that scope, or too much would have to be looked at. */
bool boundary_draft(const struct match *match, enum boundary_scope scope,
                    struct boundary *boundary);
