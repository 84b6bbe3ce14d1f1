/* Turning what a role was asked and what it answered into a decision for the node's record. */
#pragma once

#include "ecrf/lost/exchange.h"
#include "ecrf/net/http.h"
#include "ecrf/pemea/psp/delivery.h"
#include "ecrf/store/record/recorder.h"

/*
 * What is common to the roles. The decision borrows from the arguments and from the request's
 * arena. The role then adds its client, its ids and its outcome.
 */
struct decision decision_start(enum decision_role role, const struct http_request *request,
                               const struct query *query);
/* Adds what the ECRF said, which was asked with `snapshot`. */
void decision_take_route(struct decision *decision, const struct resolution *resolution,
                         const struct snapshot *snapshot, struct arena *arena);
/* Replaces the destination with one that no route gave; with NULL, there is none. */
void decision_set_destination(struct decision *decision, const char *uri);

/* The record's word for a rule, and the phrase for such a word; NULL for an unknown one. */
const char *rule_name(enum rule rule);
const char *rule_named_description(const char *name);

/* Enough of an LRF record's id to follow its call, and too little to fetch its location. */
struct lrf_short_id {
    char text[9];
};

struct lrf_short_id lrf_short_id(const char *id);

/* These do nothing when `recorder` is NULL. */

/* Only a findService is a decision. */
void record_lost(struct recorder *recorder, const struct http_request *request, const char *client,
                 const struct lost_exchange *exchange);
/* `found` is NULL if the ECRF was not asked, and the request's EDS may be one that was refused. */
void record_eds(struct recorder *recorder, const struct http_request *http,
                const struct psp_request *request, const struct resolution *found,
                const struct psp_decision *answer);
void record_delivery(struct recorder *recorder, const struct psp_event *event);
