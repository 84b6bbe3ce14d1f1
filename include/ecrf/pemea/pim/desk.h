/*
 * A PIM's calls, and all that happens to them. The desk does no I/O and has no clock: its driver
 * tells it the time, asks what to send, and says what came of that. It is for one thread at a time.
 */
#pragma once

#include "ecrf/pemea/pim/call.h"

/* Beside max_calls: how many copies and calls in passing it holds, and how many voice reports. */
#define DESK_MOST_OTHERS 2000
/* How long an ended call is remembered, which is longer than a PSP goes on repeating its EDS. */
#define DESK_MEMORY_MS INT64_C(900000)
#define DESK_MOST_ENDED 50000
/* How many errors it goes on posting to silent APs, for DESK_MEMORY_MS. */
#define DESK_MOST_OWED 256
/* How long an answered call waits for the AP's reply before call-takers see it. */
#define DESK_REVEAL_MS 1000
/* How long a neighbour that let a message time out comes last, unless it is heard from. */
#define DESK_HUNG_MS 60000

struct desk;

/* The policy must outlive it. */
struct desk *desk_new(const struct pim_policy *policy);
void desk_free(struct desk *desk);

/* Takes a stored call back, with its timers, unless it has it. Records come oldest first. */
bool desk_restore(struct desk *desk, const struct call_record *record, struct error *err);

/* An EDS that was admitted and can be read. */
struct delivery {
    const struct entity *sender;
    const struct eds *eds; /* With this PIM's hop. */
    const char *bytes;     /* What it was read from. */
    size_t size;
};

struct verdict {
    enum pim_step step;
    struct refusal refusal;
    const struct call *call; /* NULL for Discovery and refusals; valid until the desk next acts. */
};

/* After an EDR for a new call has left, the driver must say so with desk_acknowledged. */
struct verdict desk_receive(struct desk *desk, const struct snapshot *snapshot,
                            const struct delivery *delivery, int64_t now_ms);
void desk_acknowledged(struct desk *desk, const char *id);

/*
 * The PSAP has a voice call from `caller`. Binds that caller's calls, now and for voice_wait to
 * come, and passes each one that is here already to `visit`.
 */
typedef void call_visitor(struct call *call, void *context);
bool desk_report_voice(struct desk *desk, const char *caller, int64_t now_ms, call_visitor *visit,
                       void *context, struct error *err);

/* NULL unless such a call is listed. */
struct call *desk_find(const struct desk *desk, const char *id);
/* The PSAP is done with the call. */
void desk_delete(struct desk *desk, struct call *call, int64_t now_ms);
/* Has the location fetched at once. False unless the call is bound and offers that. */
bool desk_locate(struct call *call, int64_t now_ms);

/* The system's clock was set: every call keeps the time that it had left. */
void desk_shift(struct desk *desk, int64_t step_ms);

/* The PSAP's word beats the opening hours. */
void desk_set_override(struct desk *desk, struct opening_override override);

struct desk_figures {
    struct opening_override override; /* The one in force, if any. */
    enum availability availability;
    size_t occupancy; /* What counts toward max_calls. */
    size_t in_state[CALL_STATE_COUNT];
};

struct desk_figures desk_figures(const struct desk *desk, int64_t now_ms);

/* Something to send. It borrows from the call, until the desk next acts. */
struct action {
    enum errand_kind kind;
    const struct call *call;
    const char *uri; /* A neighbour's, or one out of the EDS, which is yet to be checked. */
};

/* Lets the timers run out that have, and gives the next thing that is due; false when none is. */
bool desk_next_action(struct desk *desk, int64_t now_ms, struct action *action);
/* When desk_next_action next has work, unless something else happens first; or TIME_NEVER. */
int64_t desk_deadline(const struct desk *desk);

/* What a POST carries, which may be nothing. The subscriber's data is fetched with GET. */
void action_append_body(struct buffer *out, const struct action *action);

enum {
    STATUS_NO_ANSWER = 0,
    STATUS_NOT_SENT = -1, /* The rules forbid the URI, so trying again is of no use. */
};

struct action_result {
    enum errand_kind kind;
    const char *call_id;
    int status; /* HTTP's, or one of the above. */
    const char *body;
    size_t size;
    const char *neighbour; /* The action's URI, for a message to one. */
    bool timed_out;        /* The silence took a whole time-out, unlike a refused connection. */
};

/* Once for every action. False, saying why, when the answer was not the one hoped for. */
bool desk_conclude(struct desk *desk, const struct action_result *result, int64_t now_ms,
                   struct error *err);

/*
 * Changes are numbered from 1, so that the store and each event stream can follow at their own
 * pace. This visits the calls whose latest change is after `since`, in that order.
 */
void desk_each_change(const struct desk *desk, uint64_t since, call_visitor *visit, void *context);
uint64_t desk_last_change(const struct desk *desk);
/* Whether no change after `since` that call-takers could see has been forgotten. */
bool desk_remembers(const struct desk *desk, uint64_t since);

/* Visits the listed calls, oldest first. */
void desk_each_listed(const struct desk *desk, call_visitor *visit, void *context);
