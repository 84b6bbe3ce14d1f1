/* Where calls go, as a caller would notice it. Equal destinations are one object. */
#pragma once

#include "ecrf/base/buffer.h"
#include "ecrf/base/map.h"
#include "ecrf/routing/find.h"

struct destination {
    enum outcome outcome; /* OUTCOME_FOUND, OUTCOME_DEFAULT or OUTCOME_NOT_FOUND. */
    const char *service;  /* That of the mapping, so a parent where one is substituted. */
    const char *name;
    const char *lang;
    const char *number;
    const char *uris; /* Between spaces; never NULL. */
    const char *server;
    size_t serial; /* In order of appearance. */
};

/* A zeroed set is empty. */
struct destinations {
    struct map by_signature;
    struct buffer text;
    struct arena arena;
};

/* It lives as long as the set. NULL without memory. */
const struct destination *destination_of(struct destinations *destinations,
                                         const struct answer *answer);
void destinations_free(struct destinations *destinations);

enum effect {
    EFFECT_LOST,    /* From a route to the default mapping, or to no answer. */
    EFFECT_MOVED,   /* To other URIs, or another server. */
    EFFECT_GAINED,  /* The reverse of a loss. */
    EFFECT_DETAILS, /* To the same URIs, under another name, number or service. */
};

enum effect effect_of(const struct destination *before, const struct destination *after);
const char *effect_name(enum effect effect);

/*
 * Appends "Graz to Leoben", for a call to `service`. URIs are shown where the names do not tell the
 * two apart.
 */
void destinations_describe(const struct destination *before, const struct destination *after,
                           const char *service, struct buffer *out);
