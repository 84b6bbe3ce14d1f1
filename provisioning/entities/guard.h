/* What keeps a damaged entity list from taking effect while nobody is watching. */
#pragma once

#include "ecrf/net/tls.h"
#include "load/catalog.h"

struct list_change {
    const struct catalog *before;
    const struct catalog *after;
    /* The node's own entities: these URIs, or without any those whose domain `tls` carries. */
    struct text_list own;
    struct tls_credentials *tls; /* May be NULL. */
    bool may_be_cut;
    bool ends_within_row;
};

/* Prints each reason to doubt the new list, as an error or if forced a warning, and counts them. */
bool entities_guard(const struct list_change *change, bool forced, size_t *doubts,
                    struct error *err);
