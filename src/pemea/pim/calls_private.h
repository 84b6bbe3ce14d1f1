/* What the parts of the call table share. */
#pragma once

#include "ecrf/base/map.h"
#include "ecrf/pemea/pim/calls.h"

#define AT_ONCE 0 /* As the time when an action is due. */

TAILQ_HEAD(call_list, call);

struct neighbour_health {
    int64_t unresponsive_until_ms;
    char timed_out[DIGEST_HEX_SIZE]; /* The last EDS that it left unanswered, until it is heard. */
};

struct pim_calls {
    const struct pim_policy *policy;
    struct opening_override override;
    struct call_list live;    /* By age. */
    struct call_list ended;   /* By the time they ended. */
    struct call_list changes; /* Both kinds, by their latest change. */
    size_t ended_count;
    struct map by_id;
    struct map by_fingerprint;
    uint64_t last_change;
    uint64_t last_forgotten; /* The latest change of a shown call that is no longer in `changes`. */
    size_t neighbour_count;
    struct neighbour_health health[]; /* For each of the policy's neighbours. */
};

/* call.c. A new call has an id, and nothing due. NULL or false without memory. */
struct call *call_new(enum call_state state, int64_t now_ms);
struct call *call_from_record(const struct pim_policy *policy, const struct call_record *record,
                              struct error *err);
/* Keeps an EDS, or for a voice call its caller, and works out the keys. */
bool call_take_message(struct call *call, const struct pim_policy *policy, const char *bytes,
                       size_t size);
bool call_take_list(struct call *call, const struct text_list *list, struct text_list *copy);
/* Makes the call stay for voice_wait from now, as far as max_age allows. */
void call_extend_expiry(struct call *call, const struct pim_policy *policy, int64_t now_ms);
bool call_fingerprint(const struct eds *eds, char fingerprint[DIGEST_HEX_SIZE]);
void call_erase(struct call *call);
void call_free(struct call *call);

/* calls.c. pim_calls_add takes the call over, and frees it when memory runs out. */
bool pim_calls_add(struct pim_calls *calls, struct call *call);
void pim_calls_note_change(struct pim_calls *calls, struct call *call);
void pim_calls_end(struct pim_calls *calls, struct call *call, enum call_ending ending,
                   int64_t now_ms);
/* Lets go of an unbound call, but keeps its data for voice_wait. */
void pim_calls_cache(struct pim_calls *calls, struct call *call, enum call_ending ending,
                     int64_t now_ms);
/* Ends the oldest record in that state, or the oldest test, if there are over PIM_MAX_OTHERS. */
void pim_calls_trim(struct pim_calls *calls, enum call_state state, int64_t now_ms);
void pim_calls_forget_old(struct pim_calls *calls, int64_t now_ms);
/* These two ignore any other URI than a neighbour's. `fingerprint` is NULL if nothing was sent. */
void pim_calls_note_heard(struct pim_calls *calls, const char *uri);
void pim_calls_note_time_out(struct pim_calls *calls, const char *uri, const char *fingerprint,
                             int64_t now_ms);
/* In the arena; without memory it is empty. */
struct text_list pim_calls_unresponsive(const struct pim_calls *calls, struct arena *arena,
                                        int64_t now_ms);

/* The result of one action, while its call takes it in. */
struct exchange {
    struct pim_calls *calls;
    struct call *call;
    const struct action_result *result;
    int64_t now_ms;
    struct arena arena;
};

/* schedule.c. Makes due what a call in its state has to send. */
void call_schedule_actions(struct call *call, const struct pim_policy *policy);
void pim_calls_run_timers(struct pim_calls *calls, int64_t now_ms);
bool action_succeeded(const struct action_result *result, struct error *err);
void exchange_pause(struct exchange *exchange);
/* Schedules the action again if it got no answer and has retries left. */
bool exchange_retry(struct exchange *exchange);
void exchange_keep_body(struct exchange *exchange, struct buffer *kept);

/* Each is false, saying why, unless the action had the answer that was hoped for. */
typedef bool result_handler(struct exchange *exchange, struct error *err);
result_handler take_forward_result, take_copy_result, take_capabilities_result, take_error_result,
    take_subscriber_result, take_location_result;

/* binding.c. Binds the call here. Unless `at_once`, it is hidden until the AP has replied. */
void pim_calls_bind(struct pim_calls *calls, struct call *call, bool at_once, int64_t now_ms);
/* Has the error posted to the call's AP at `due_ms`, whatever becomes of the call. */
void pim_calls_owe_error(struct pim_calls *calls, const struct call *call, struct refusal refusal,
                         int64_t due_ms);
/* Takes back the error that is owed for an EDS, since it has been sent again. */
void pim_calls_cancel_error(struct pim_calls *calls, const char *fingerprint, int64_t now_ms);

/* forwarding.c. Whether a neighbour answered with an EDR. */
bool exchange_read_edr(struct exchange *exchange, struct pemea_reply *reply, struct error *err);

/* sip_calls.c. Whether a SIP call from the same caller is going on. */
bool pim_calls_have_sip(const struct pim_calls *calls, const struct call *call);

/* parallel_voice.c. The oldest report of a voice call from the caller with these keys, or NULL. */
struct call *pim_calls_find_voice(const struct pim_calls *calls, const struct text_list *keys);
/* Binds a call to the voice call that was reported at `voice_ms`. */
void pim_calls_bind_to_voice(struct pim_calls *calls, struct call *call, int64_t voice_ms,
                             int64_t now_ms);
void call_copy_again(struct call *call, const struct text_list *neighbours);
/* Has the AP told at `due_ms` that no voice call came. */
void pim_calls_give_up_voice(struct pim_calls *calls, const struct call *call, int64_t due_ms);
