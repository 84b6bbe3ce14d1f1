/* The role's parts, and a request on its way through them. */
#pragma once

#include <sys/queue.h>

#include "ecrf/geo/held.h"
#include "ecrf/lrf/disclose.h"
#include "ecrf/lrf/rdf.h"
#include "ledger.h"

#define LRF_LOCATIONS_PATH "/locations/"

struct visit;

LIST_HEAD(visits, visit);

struct lrf_role {
    struct role role;
    struct lrf_settings settings;
    struct journal *journal;
    struct ledger *ledger;  /* NULL until the role starts. */
    struct visits visits[]; /* For each loop. */
};

typedef void visit_step(struct visit *visit);

struct visit {
    struct lrf_role *lrf;
    LIST_ENTRY(visit) link;
    struct http_request *request;    /* NULL once it is answered. */
    const struct snapshot *snapshot; /* NULL before the first revision. */
    struct auth_identity identity;
    const char *client; /* Its name in the configuration. */

    struct lrf_report report;
    struct evidence evidence;
    struct choice choice;
    struct rdf rdf;
    const char *ecrf_problem;
    struct held_query query;
    struct lrf_call *call; /* An owned copy of the record, or NULL. */
    enum pool_outcome key_outcome;

    /* For waiting. */
    visit_step *next;
    struct loop *loop;
    struct timer *timer;
    struct change flush;
    struct loop_task flushed;
    bool is_flushing;
};

/* NULL without memory. */
struct visit *visit_new(struct lrf_role *lrf, struct http_request *request);
/* To be called once the request is answered. */
void visit_end(struct visit *visit);
/* For the visits that are left when the loops have stopped, and the ledger has closed. */
void visits_free(struct visits *visits);

/* Fetches the evidence's location URI if it has one, weighs the evidence, and goes on. */
void visit_locate(struct visit *visit, enum held_purpose purpose, visit_step *next);
/* Goes on once the ledger is on the disk, or without that when the disk takes too long. */
void visit_commit(struct visit *visit, visit_step *next);

/* The operations. Each sees to the answer, and ends the visit. */
void ecscf_open(struct visit *visit);
void ecscf_update(struct visit *visit);
void ecscf_end(struct visit *visit);
void psap_read_location(struct visit *visit);
void psap_read_key(struct visit *visit);
