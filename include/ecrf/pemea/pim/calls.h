/*
 * A PIM's table of calls, and all that happens to them. It does no I/O and has no clock: its driver
 * tells it the time, asks what to send, and says what came of that. It is for one thread at a time.
 */
#pragma once

#include "ecrf/pemea/pim/call.h"

/*
 * Beside max_calls, it holds this many of each: copies and calls that are being forwarded, cached
 * calls, test calls, voice reports and SIP calls.
 */
#define PIM_MAX_OTHERS 2000
/* How long an ended call is remembered, for event streams that reconnect. */
#define PIM_MEMORY_MS INT64_C(900000)
#define PIM_MAX_ENDED 50000
/* How many errors it goes on posting to silent APs, for PIM_MEMORY_MS. */
#define PIM_MAX_OWED 256
/* How long an answered call waits for the AP's reply before call-takers see it. */
#define PIM_REVEAL_MS 1000
/* How long a neighbour that lets messages time out comes last, unless it is heard from. */
#define PIM_UNRESPONSIVE_MS 60000

struct pim_calls;

/* The policy must outlive it. */
struct pim_calls *pim_calls_new(const struct pim_policy *policy);
void pim_calls_free(struct pim_calls *calls);

/* Takes a stored call back, with its timers, unless it has it. Records come oldest first. */
bool pim_calls_restore(struct pim_calls *calls, const struct call_record *record,
                       struct error *err);

/* An EDS that was admitted and can be read. */
struct pim_request {
    const struct entity *sender;
    const struct eds *eds; /* With this PIM's hop. */
    const char *bytes;     /* What it was read from. */
    size_t size;
};

struct pim_decision {
    enum pim_step step;
    struct refusal refusal;
    const struct call *call; /* NULL for Discovery and refusals; valid until the table next acts. */
};

/* With a call, the reply is whatever pim_calls_reply says. */
struct pim_decision pim_calls_receive(struct pim_calls *calls, const struct snapshot *snapshot,
                                      const struct pim_request *request, int64_t now_ms);
/*
 * False while the reply for a call waits for its neighbours; ask again after each change. Otherwise
 * `refusal` is the reply, or has REASON_NONE for an EDR.
 */
bool pim_calls_reply(const struct pim_calls *calls, const char *id, struct refusal *refusal);
/* Lets a call's messages go. The driver says this once the call is saved and its EDR has left. */
void pim_calls_acknowledged(struct pim_calls *calls, const char *id);

/*
 * The PSAP has a voice call from `caller`. Binds that caller's calls, now and for voice_wait to
 * come, and passes each one that is here already to `visit`.
 */
typedef void call_visitor(struct call *call, void *context);
bool pim_calls_report_voice(struct pim_calls *calls, const char *caller, int64_t now_ms,
                            call_visitor *visit, void *context, struct error *err);

/*
 * The same for a call that a SIP proxy follows to its end. `id` is as long as a call's. A repeat
 * changes nothing, and a call that has ended is ERROR_INVALID.
 */
bool pim_calls_open_sip(struct pim_calls *calls, const char *id, const char *callers,
                        int64_t now_ms, call_visitor *visit, void *context, struct error *err);
/* False unless it is going on. `data` is the caller's newest bound call, or NULL. */
bool pim_calls_find_sip(const struct pim_calls *calls, const char *id, struct call **data);
/* Deletes the caller's calls too, unless another SIP call or a session still needs them. */
void pim_calls_end_sip(struct pim_calls *calls, const char *id, int64_t now_ms);

/* NULL unless such a call is listed. */
struct call *pim_calls_find(const struct pim_calls *calls, const char *id);
/* The PSAP is done with the call. */
void pim_calls_delete(struct pim_calls *calls, struct call *call, int64_t now_ms);
/* Has the location fetched at once. False unless the call is bound and offers that. */
bool pim_calls_locate(struct call *call, int64_t now_ms);

/* The system's clock was set: every call keeps the time that it had left. */
void pim_calls_shift_clock(struct pim_calls *calls, int64_t step_ms);

/* The PSAP's own word on whether it is open, which beats the hours. A zeroed one says nothing. */
struct opening_override {
    bool open;
    int64_t until;
};

void pim_calls_set_override(struct pim_calls *calls, struct opening_override override);

struct pim_load {
    struct opening_override override; /* The one in force, if any. */
    enum availability availability;
    size_t occupancy; /* What counts toward max_calls. */
    size_t tests;     /* Test calls, which do not count, without the cached ones. */
    size_t others;    /* Copies and calls that are being forwarded, without the tests. */
    size_t in_state[CALL_STATE_COUNT];
};

struct pim_load pim_calls_load(const struct pim_calls *calls, int64_t now_ms);

/* Something to send. It borrows from the call, until the call table next acts. */
struct action {
    enum action_kind kind;
    const struct call *call;
    const char *uri;    /* A neighbour's, or one out of the EDS, which is yet to be checked. */
    const char *origin; /* For that check: the node where the call began. */
    int64_t limit_ms;   /* The most that it may take in all, or 0 for the usual time-outs. */
};

/* Runs the timers that have expired, and gives the next thing that is due; false when none is. */
bool pim_calls_next_action(struct pim_calls *calls, int64_t now_ms, struct action *action);
/* When pim_calls_next_action next has work, unless something else happens first; or TIME_NEVER. */
int64_t pim_calls_deadline(const struct pim_calls *calls);

/*
 * What a POST carries, which may be nothing. The subscriber's data is fetched with GET. It leaves
 * SIP_Request out of the capabilities, as only the driver can ask for a route.
 */
void action_append_body(struct buffer *out, const struct action *action);

enum {
    STATUS_NO_ANSWER = 0,
    STATUS_NOT_SENT = -1, /* The rules forbid the URI, so trying again is of no use. */
};

struct action_result {
    enum action_kind kind;
    const char *call_id;
    int status; /* HTTP's, or one of the above. */
    const char *body;
    size_t size;
    const char *neighbour; /* The action's URI, for a message to one. */
    bool timed_out;        /* The silence took a whole time-out, unlike a refused connection. */
    bool was_sent;         /* The connection was made, so the message itself may be the cause. */
};

/* Once for every action. False, saying why, when the answer was not the one hoped for. */
bool pim_calls_take_result(struct pim_calls *calls, const struct action_result *result,
                           int64_t now_ms, struct error *err);

/* After a result: whether the driver must save the call, and then say pim_calls_acknowledged. */
bool pim_calls_awaits_save(const struct pim_calls *calls, const char *id);

/*
 * Changes are numbered from 1, so that the store and each event stream can follow at their own
 * pace. This visits the calls whose latest change is after `since`, in that order.
 */
void pim_calls_each_change(const struct pim_calls *calls, uint64_t since, call_visitor *visit,
                           void *context);
uint64_t pim_calls_last_change(const struct pim_calls *calls);
/* Whether every change after `since` that call-takers could see is still known. */
bool pim_calls_remembers(const struct pim_calls *calls, uint64_t since);

/* Visits the listed calls, oldest first. */
void pim_calls_each_listed(const struct pim_calls *calls, call_visitor *visit, void *context);
