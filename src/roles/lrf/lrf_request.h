/* The LRF role's state, and that of one request from an E-CSCF or a PSAP. */
#pragma once

#include <sys/queue.h>

#include "call_table.h"
#include "ecrf/geo/held.h"
#include "ecrf/lrf/held_server.h"
#include "ecrf/lrf/rdf.h"

#define LRF_LOCATIONS_PATH "/locations/"

struct lrf_request;

LIST_HEAD(lrf_requests, lrf_request);

struct lrf_role {
    struct role role;
    struct lrf_settings settings;
    struct telemetry *telemetry;
    struct call_table *calls;       /* NULL until the role starts. */
    struct lrf_requests requests[]; /* For each loop. */
};

typedef void lrf_request_step(struct lrf_request *request);

struct lrf_request {
    struct lrf_role *lrf;
    LIST_ENTRY(lrf_request) link;
    struct http_request *http;
    const struct snapshot *snapshot; /* NULL before the first revision. */
    struct auth_identity identity;
    const char *client; /* Its name in the configuration. */

    struct lrf_report report;
    struct evidence evidence;
    struct choice choice;
    struct rdf rdf;
    struct resolution first_answer; /* The ECRF's, for the record. */
    const char *ecrf_problem;
    struct held_query query;
    struct lrf_call *call; /* An owned copy of the record, or NULL. */
    enum pool_outcome key_outcome;

    /* For waiting. */
    lrf_request_step *next;
    struct loop *loop;
};

/* NULL without memory. */
struct lrf_request *lrf_request_new(struct lrf_role *lrf, struct http_request *http);
/* To be called once the request is answered. */
void lrf_request_end(struct lrf_request *request);
/* For the requests that are left when the loops have stopped, and the call table has closed. */
void lrf_requests_free(struct lrf_requests *requests);

/* Fetches the evidence's location URI if it has one, weighs the evidence, and goes on. */
void lrf_request_locate(struct lrf_request *request, enum held_purpose purpose,
                        lrf_request_step *next);
/* Goes on once the call table is on the disk, or without that when the disk takes too long. */
void lrf_request_commit(struct lrf_request *request, lrf_request_step *next);

/* The operations. Each sends the answer, and ends the request. */
void ecscf_open(struct lrf_request *request);
void ecscf_update(struct lrf_request *request);
void ecscf_end(struct lrf_request *request);
void psap_read_location(struct lrf_request *request);
void psap_read_key(struct lrf_request *request);
