/*
 * The simulated region. AP 0 sends to PSP 0, which serves the areas of PIMs 0 and 1. AP 1 sends to
 * PSP 1, which serves the area of PIM 2. A call for the other PSP's area goes through the ASP.
 */
#pragma once

#include "ecrf/routing/snapshot.h"

enum node_id {
    AP_0,
    AP_1,
    PSP_0,
    PSP_1,
    ASP,
    PIM_0,
    PIM_1,
    PIM_2,
    NODE_COUNT
};

enum {
    AP_COUNT = 2,
    ROUTER_COUNT = 3,
    PIM_COUNT = 3,
    NOWHERE = PIM_COUNT, /* Areas have the numbers of their PIMs, and this one has no PSAP. */
    LAYOUT_COUNT = 6,
    NO_PIM = -1,
};

/* What one revision may change. */
enum publish {
    PUBLISH_NOTHING,
    PUBLISH_MOVE_AREA,  /* Area 0 goes to PIM 1. */
    PUBLISH_REVOKE,     /* PIM 1 leaves the entity list, and its area goes to PIM 0. */
    PUBLISH_SWAP_MEANS, /* PIMs 0 and 1 exchange their capabilities. */
    PUBLISH_COUNT,
};

/* The entity list and the routes, in the form in which the checks read them. */
struct region {
    const char *capabilities[PIM_COUNT];
    int fallback[PIM_COUNT]; /* A PIM, or NO_PIM. */
    int pim_of_area[PIM_COUNT];
    bool is_revoked[PIM_COUNT];
    struct snapshot *snapshots[NODE_COUNT]; /* Each router has routes of its own. */
};

const char *node_name(enum node_id node);
const char *node_uri(enum node_id node);
/* The node whose host a URL has. */
enum node_id node_at(const char *url);
enum node_id psp_of_area(int area);

/* It is built when it is first asked for, and lasts until regions_free. */
const struct region *region_get(int layout, enum publish publish);
void regions_free(void);
