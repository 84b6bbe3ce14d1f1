/* The parts of an answer that a caller notices. Equal summaries share one address. */
#pragma once

#include "ecrf/base/buffer.h"
#include "ecrf/base/map.h"
#include "ecrf/routing/find.h"

struct answer_summary {
    enum outcome outcome;    /* OUTCOME_FOUND, OUTCOME_DEFAULT or OUTCOME_NOT_FOUND. */
    const char *destination; /* See destination_key. */
    const char *service;     /* The mapping's, which may be a parent of the one asked for. */
    const char *name;
    const char *lang;
    const char *number;
    const char *uris; /* Between spaces; never NULL. */
    struct text_list uri_list;
    const char *server;
    size_t serial; /* In order of appearance. */
};

/* A zeroed set is empty. */
struct summary_set {
    struct map by_signature;
    struct buffer text;
    struct arena arena;
    struct arena scratch;
};

/* It lives as long as the set. NULL without memory. */
const struct answer_summary *summarize_answer(struct summary_set *summaries,
                                              const struct answer *answer);
void summary_set_free(struct summary_set *summaries);

enum effect {
    EFFECT_LOST,    /* From a route to the default mapping, or to no answer. */
    EFFECT_MOVED,   /* To another destination. */
    EFFECT_GAINED,  /* The reverse of a loss. */
    EFFECT_DETAILS, /* To the same destination, under another name, number or service. */
};

enum effect effect_of(const struct answer_summary *before, const struct answer_summary *after);
const char *effect_name(enum effect effect);

/*
 * Appends "Graz to Leoben", for a call to `service`. URIs are shown where the names do not tell the
 * two apart.
 */
void describe_move(const struct answer_summary *before, const struct answer_summary *after,
                   const char *service, struct buffer *out);
