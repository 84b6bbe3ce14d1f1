/* P-Access-Network-Info (RFC 7315), as far as it names a cell, an access point or a line. */
#pragma once

#include "ecrf/routing/cells.h"

enum {
    ACCESS_MOST_POINTS = 8,
};

struct access_point {
    struct cell_id id;
    const char *method; /* For a PIDF-LO: "Cell", "802.11" or "Wiremap". A constant. */
    bool is_network_provided;
};

struct access_list {
    struct access_point items[ACCESS_MOST_POINTS]; /* The network's own word first. */
    size_t count;
};

/* `header` may be NULL. Placeholders and whatever is malformed are passed over. */
void access_read(struct arena *arena, const char *header, struct access_list *list);
