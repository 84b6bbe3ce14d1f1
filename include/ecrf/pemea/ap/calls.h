/*
 * An AP's calls, from a back end's request to the erasure of the caller's data (EENA 10.1 and
 * TS 103 755, clause 7.4). The table does no I/O, reads no clock, and is for one thread at a time.
 * Its driver saves a call whenever it is told of a change, and does what ap_calls_next_send says.
 */
#pragma once

#include <sys/queue.h>

#include "ecrf/pemea/ap/discovery.h"
#include "ecrf/pemea/psp/delivery.h"
#include "ecrf/store/state/ap_calls.h"

#define AP_ID_SIZE 33 /* At most, with its NUL. */
#define AP_MAX_DISCOVERIES 128
#define AP_DOUBT_MS INT64_C(300000)   /* See AP_FAILED. */
#define AP_MEMORY_MS INT64_C(3600000) /* How long a call that is over is remembered. */

/* The configuration keys of the same names. */
struct ap_policy {
    const char *uri;
    struct text_list psps;
    const char *contact; /* These two may be NULL. */
    const char *website;
    int ttl;
    size_t max_calls;
    int64_t idle_ms;
    int64_t max_age_ms;
    int64_t discovery_ms;
    int64_t retry_for_ms;
    int64_t answer_ms;
    int64_t recheck_ms;
};

enum ap_state {
    AP_SENT,
    AP_BOUND,
    /*
     * If its EDS may have arrived although no EDR came, a call in this state keeps its data for
     * AP_DOUBT_MS, and a PIM can still bind it.
     */
    AP_FAILED,
    AP_ENDED,
    AP_STATE_COUNT,
};

/* Only the table changes it. */
struct ap_call {
    struct ap_record record; /* It owns the texts. */
    enum ap_state state;
    bool is_discovery; /* It is never saved or listed, and ap_calls_forget removes it. */
    uint64_t change;   /* The number of the last change to its JSON. */

    /* The table's own. These times are on the monotonic clock. */
    int64_t started_ms;
    int64_t expires_ms;
    struct psp_delivery *delivery;
    int64_t send_ms; /* When to ask the delivery again. */
    bool is_posting;
    bool may_have_arrived; /* A PSP may have taken its EDS without saying so. */
    TAILQ_ENTRY(ap_call) by_change;
    TAILQ_ENTRY(ap_call) by_sending;
};

enum ap_change {
    AP_CHANGE_OPENED,
    AP_CHANGE_ACKNOWLEDGED,
    AP_CHANGE_BOUND,
    AP_CHANGE_MOVED,
    AP_CHANGE_FAILED,
    AP_CHANGE_UNDELIVERED, /* It failed, and no PSP gave a PEMEA answer. */
    AP_CHANGE_ENDED,
    AP_CHANGE_ERASED, /* It had failed in doubt, and now is over. */
    AP_CHANGE_FORGOTTEN,
    AP_CHANGE_COUNT,
};

/* The functions run inside calls to this module, and must not call it in turn. */
struct ap_observer {
    void (*changed)(const struct ap_call *call, enum ap_change change, void *context);
    void (*sent)(const struct psp_event *event, void *context);
    void *context;
};

struct ap_calls;

/* Borrows the policy. NULL without memory. */
struct ap_calls *ap_calls_new(const struct ap_policy *policy, struct ap_observer observer);
/* Accepts NULL. */
void ap_calls_free(struct ap_calls *calls);

/* Ends the calls whose time is up. It is quick, so do it before each look-up. */
void ap_calls_run_timers(struct ap_calls *calls, struct psp_now now);

/* Two words that no other call has. Nobody must be able to guess the secret. */
struct ap_names {
    const char *id; /* Also its msgSeq. */
    const char *secret;
};

/* These two fail with ERROR_BUSY without a snapshot, and with ERROR_LIMIT when the table is full.
 */
struct ap_call *ap_calls_open(struct ap_calls *calls, const struct ap_request *request,
                              struct ap_names names, struct psp_now now, struct error *err);
struct ap_call *ap_calls_discover(struct ap_calls *calls, struct discovery discovery,
                                  struct ap_names names, struct psp_now now, struct error *err);
/* Lets a new call's EDS leave, once the call is saved. */
void ap_call_release(struct ap_call *call);
/* A call that is there already is left alone. A damaged record is ERROR_INVALID. */
bool ap_calls_restore(struct ap_calls *calls, const struct ap_record *record, struct psp_now now,
                      struct error *err);

/* A call or a discovery, in any state; or NULL. */
struct ap_call *ap_calls_find(const struct ap_calls *calls, const char *id);
/* For a call that is not over. It also counts as news of the call. False without memory. */
bool ap_calls_move(struct ap_calls *calls, struct ap_call *call, const struct ap_location *location,
                   struct psp_now now);
void ap_calls_end(struct ap_calls *calls, struct ap_call *call, struct psp_now now);
void ap_calls_forget(struct ap_calls *calls, struct ap_call *call);

/* An EDS to post. It borrows from the table until that changes, and `to` from the snapshot. */
struct ap_send {
    const char *id;
    const struct entity *to;
    const struct buffer *body;
};

/* False when nothing is due. Otherwise ap_calls_take_response must follow, sooner or later. */
bool ap_calls_next_send(struct ap_calls *calls, struct psp_now now, struct ap_send *send);
void ap_calls_take_response(struct ap_calls *calls, const char *id,
                            const struct pemea_response *response, struct psp_now now);
/* The monotonic time in milliseconds of the next timer or send; or TIME_NEVER. */
int64_t ap_calls_deadline(const struct ap_calls *calls);
/* What is known of the PSPs. */
struct psp_sender *ap_calls_sender(const struct ap_calls *calls);

size_t ap_calls_count(const struct ap_calls *calls, enum ap_state state);
uint64_t ap_calls_last_change(const struct ap_calls *calls);
/* Whether every call that changed after `since` is still in the table. */
bool ap_calls_remembers(const struct ap_calls *calls, uint64_t since);
/* The first call that has changed since then, or NULL. The later ones follow it by_change. */
const struct ap_call *ap_calls_changed_since(const struct ap_calls *calls, uint64_t since);

const char *ap_state_name(enum ap_state state);
/* Whether it has failed or ended for good. It then holds no personal data. */
bool ap_call_is_over(const struct ap_call *call);
/* New objects, as schemas/ap-api.yaml has them. They hold no personal data. */
json_t *ap_call_json(const struct ap_call *call);
json_t *ap_discovery_json(const struct ap_call *call, struct psp_now now);
