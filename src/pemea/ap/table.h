/* What the parts of the call table share. */
#pragma once

#include "ecrf/base/map.h"
#include "ecrf/pemea/ap/callbacks.h"

/* It begins a discovery's secret, so that a late answer gets 410 although nothing is remembered. */
#define DISCOVERY_MARK "discovery-"

TAILQ_HEAD(ap_call_list, ap_call);

struct ap_calls {
    const struct ap_policy *policy;
    struct ap_observer observer;
    struct psp_sender *sender;
    struct map by_id;
    struct map by_secret;
    struct ap_call_list changes; /* The calls, by their last change. */
    struct ap_call_list discoveries;
    struct ap_call_list sending; /* Those of both kinds that have a delivery. */
    size_t in_state[AP_STATE_COUNT];
    size_t discovery_count;
    uint64_t last_change;
    uint64_t last_forgotten;
    int64_t next_expiry_ms; /* No call expires before this. */
};

/* calls.c. Takes a copy of the record, and tells nobody. NULL without memory. */
struct ap_call *table_add(struct ap_calls *calls, const struct ap_record *record,
                          enum ap_state state, struct psp_now now);
void table_remove(struct ap_calls *calls, struct ap_call *call);
/* Replaces the call's record by a copy of this one. Without memory it changes nothing. */
bool table_update(struct ap_calls *calls, struct ap_call *call, const struct ap_record *record,
                  enum ap_change change, struct psp_now now);
/* The call fails with this error, in doubt if `may_have_arrived` is set. */
void table_fail(struct ap_calls *calls, struct ap_call *call, const struct pemea_reply *error,
                enum ap_change change, struct psp_now now);

/* opening.c */
void record_set_location(struct ap_record *record, const struct ap_location *location,
                         struct psp_now now);

/* sending.c */
struct psp_sender *sender_for(struct ap_calls *calls);
/* ERROR_INVALID when the record holds no EDS. */
bool sending_begin(struct ap_calls *calls, struct ap_call *call, struct psp_now now,
                   struct error *err);
void sending_end(struct ap_calls *calls, struct ap_call *call);

/* call_json.c. The URIs of a reply's route, for AP_ROUTE; NULL for none. */
const char *route_text(struct arena *arena, const struct pemea_reply *reply);

/* callbacks.c. NULL without memory. */
const char *resource_uri(struct arena *arena, const char *base, enum ap_resource resource,
                         const char *secret);
