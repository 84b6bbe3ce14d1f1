/*
 * Where a PSP or an ASP sends an EDS (TS 103 755, clause 5.3). The caller screens the message, asks
 * the ECRF for as long as psp_ask_again says so, and gives the last answer to psp_decide.
 */
#pragma once

#include "ecrf/pemea/eds.h"
#include "ecrf/pemea/trust.h"
#include "ecrf/routing/resolution.h"

struct psp_policy {
    struct peer_policy peers;
    const char *last_resort;   /* May be NULL. */
    struct text_list fallback; /* For an entity whose row names none. */
};

/* One message before one node. All of it is borrowed. */
struct psp_request {
    const struct psp_policy *policy;
    const struct snapshot *snapshot;
    const struct entity *sender; /* NULL if it has been revoked since the message came. */
    const struct eds *eds;       /* With the node's own hop added. */
};

/* The question to the ECRF. It starts as the EDS's service. */
struct ecrf_query {
    struct urn service;
    unsigned repeats;
};

struct psp_decision {
    struct refusal refusal; /* REASON_NONE when the EDS goes on. */
    /* Where to: the destination, then those of its fallbacks that this message may go to. */
    const struct entity **next_hops;
    size_t next_hop_count;
    const char *basis;   /* For logs: "mapping", "default_mapping" or "last_resort". */
    int64_t valid_until; /* The answer's. */
};

/* ENTITY_ASP when the node's own row says so, and otherwise ENTITY_PSP. */
enum entity_type psp_own_type(const struct psp_policy *policy, const struct snapshot *snapshot);

/* The listed entity at a URI, if it is one that takes messages. `uri` may be NULL. */
const struct entity *psp_receiver_at(const struct snapshot *snapshot, const char *uri);

/* Fails, naming them all, when the policy counts on entities that the snapshot does not list so. */
bool psp_review(const struct psp_policy *policy, const struct snapshot *snapshot,
                struct error *err);

/* The refusal, if any, that needs no question to the ECRF. */
struct refusal psp_screen(const struct psp_request *request);

/* True, with the query moved up to a parent service, when the answer names no PEMEA entity. */
bool psp_ask_again(const struct psp_request *request, const struct resolution *answer,
                   struct ecrf_query *query);

/* The decision lives in the arena, and borrows from the snapshot. */
struct psp_decision psp_decide(const struct psp_request *request, const struct resolution *answer,
                               struct arena *arena);
