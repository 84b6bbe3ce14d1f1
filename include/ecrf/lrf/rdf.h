/*
 * The routing determination: which questions to put to the ECRF for a voice call, and what to make
 * of the answers.
 *
 *     rdf_begin(&rdf, ...);
 *     while (rdf.question) { ask for rdf.question and rdf.service; rdf_take(&rdf, &resolution); }
 */
#pragma once

#include "ecrf/lrf/locate.h"
#include "ecrf/routing/resolution.h"

enum rdf_outcome {
    RDF_FOUND,
    RDF_DEFAULT,     /* A default mapping. */
    RDF_LAST_RESORT, /* The configured address. */
    RDF_NO_ROUTE,    /* Not even that, so the E-CSCF turns to its own default. */
    RDF_OUTCOME_COUNT,
};

/* All that it points to outlives the rdf. */
struct rdf_case {
    const struct snapshot *snapshot;
    const struct evidence *evidence;
    struct choice choice;
    struct urn service;
    const char *last_resort; /* May be NULL. */
    int64_t now;
    struct arena *arena;
    struct needs needs;
};

struct rdf {
    struct rdf_case item;
    const struct location *question; /* NULL once it is decided. */
    struct urn service;

    enum rdf_outcome outcome;
    enum lrf_source source;    /* The location that was used, or else the best there is. */
    struct resolution mapping; /* With the voice addresses alone: sip and sips, then tel. */
    const char *last_option;   /* An address to try after those, or NULL. */
};

void rdf_begin(struct rdf *rdf, const struct rdf_case *item);
void rdf_take(struct rdf *rdf, const struct resolution *resolution);

const char *rdf_outcome_name(enum rdf_outcome outcome);
/* Whether it is a well-formed sip, sips or tel URI. */
bool rdf_is_voice_address(const char *uri);
/* The default mapping of the service, or of its nearest parent, that takes voice calls. */
struct resolution rdf_default(const struct snapshot *snapshot, struct query query,
                              struct arena *arena);
