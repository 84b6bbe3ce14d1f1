/* The one mapping that a PSP or an LRF acts on, whether this node or another server gave it. */
#pragma once

#include "ecrf/routing/find.h"

enum resolution_kind {
    RESOLUTION_MAPPING,
    RESOLUTION_DEFAULT,     /* A default mapping, here or at the server that gave it. */
    RESOLUTION_NOT_OFFERED, /* serviceNotImplemented: a parent service may still have a mapping. */
    RESOLUTION_NOT_FOUND,
    RESOLUTION_FAILED, /* The ECRF could not be asked. */
};

/* It lives in the query's arena, and borrows from the snapshot. */
struct resolution {
    enum resolution_kind kind;
    struct text_list uris; /* sip and sips first. Another server's may name unlisted entities. */
    const char *service;   /* The one mapped: the one asked for, or a parent. May be NULL. */
    const char *name;
    int64_t valid_until; /* The next scheduled change that may alter it, or TIME_NEVER. */
    /* Why there is only a stand-in or a failure; else NULL. It never holds a location. */
    const char *problem;
    bool is_fault; /* The problem is more than that another server has no route. */

    /* For the record: how it came about. */
    bool is_from_snapshot; /* This node's data was asked, and the next two are from its answer. */
    enum rule rule;
    const struct mapping *mapping; /* May be NULL. */
    const char *server;            /* The other server that was asked, or NULL. */
};

/* For an answer whose mapping, if it has one, is this node's to give. */
struct resolution resolution_of(const struct answer *answer);
