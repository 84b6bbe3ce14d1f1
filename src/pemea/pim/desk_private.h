/* What the parts of the desk share. */
#pragma once

#include "ecrf/base/map.h"
#include "ecrf/pemea/pim/desk.h"

TAILQ_HEAD(call_list, call);

struct desk {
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
    int64_t hung_until_ms[]; /* For each of the policy's neighbours. */
};

/* call.c. A new call has an id, and nothing due. NULL or false without memory. */
struct call *call_new(enum call_state state, int64_t now_ms);
struct call *call_from_record(const struct pim_policy *policy, const struct call_record *record,
                              struct error *err);
/* Keeps an EDS, or for CALL_VOICE_ONLY a caller, and works out the keys. */
bool call_take_message(struct call *call, const struct pim_policy *policy, const char *bytes,
                       size_t size);
bool call_take_list(struct call *call, const struct text_list *list, struct text_list *copy);
bool call_fingerprint(const struct eds *eds, char fingerprint[DIGEST_HEX_SIZE]);
void call_erase(struct call *call);
void call_free(struct call *call);

/* desk.c. desk_add takes the call over, and frees it when memory runs out. */
bool desk_add(struct desk *desk, struct call *call);
void desk_note_change(struct desk *desk, struct call *call);
void desk_end(struct desk *desk, struct call *call, enum call_ending ending, int64_t now_ms);
void desk_forget_old(struct desk *desk, int64_t now_ms);
/* Any other URI than a neighbour's is ignored. */
void desk_set_hung(struct desk *desk, const char *uri, int64_t until_ms);
/* In the arena; without memory it is empty. */
struct text_list desk_hung(const struct desk *desk, struct arena *arena, int64_t now_ms);

/* progress.c. Makes due what a call in its state has to send. */
void call_plan_errands(struct call *call, const struct pim_policy *policy);
void desk_run_timers(struct desk *desk, int64_t now_ms);
/* Binds the call here, unless it is; without `at_once`, call-takers wait for the AP's reply. */
void desk_answer(struct desk *desk, struct call *call, bool at_once, int64_t now_ms);
/* Has the AP told at `due_ms`, whatever becomes of the call, that no voice call came. */
void desk_give_up_voice(struct desk *desk, const struct call *call, int64_t due_ms);
/* Rule 9 of clause 7.3, for a call that no neighbour took. */
void desk_fall_back(struct desk *desk, struct call *call, int64_t now_ms);
