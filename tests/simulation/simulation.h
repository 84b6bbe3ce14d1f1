/*
 * One run of a region on a simulated clock. The PSPs, the ASP and the PIMs run the product's own
 * decisions and deliveries. So do the APs of every third seed. The rest is simulated.
 */
#pragma once

#include "ecrf/pemea/pim/calls.h"
#include "ecrf/pemea/trust.h"
#include "scenario.h"

#define EPOCH_MS INT64_C(1896091200000) /* The wall clock at the start of a run. */

/* For what the simulation itself relies on, such as memory. */
#define MUST(condition) ((condition) ? (void)0 : simulation_abort(#condition, __FILE__, __LINE__))
_Noreturn void simulation_abort(const char *condition, const char *file, int line);

enum {
    MAX_ARRIVALS = 8,
};

/* What the checks know of a call. Times are 0 for never, and sets of PIMs have a bit for each. */
struct history {
    int64_t acknowledged_ms; /* When the AP last sent an EDS that got an EDR. */
    int64_t
        accounted_ms; /* The last moment when it was bound, reported or the cause of an alarm. */
    int64_t gone_ms;  /* When the AP first answered 410. */
    struct {
        int pim;
        int64_t time_ms;
    } arrivals[MAX_ARRIVALS]; /* At PIMs, from a PSP. */
    int arrival_count;
    bool was_served;             /* It was bound, or waited for its voice call at an open PSAP. */
    bool was_failed_by_pim;      /* A PIM that had acknowledged it posted an error. */
    int64_t bound_ms[PIM_COUNT]; /* When dispatch first saw it bound. */
    int64_t deleted_ms[PIM_COUNT];
    unsigned session_confirmed; /* The PIMs that told the AP that they take its session. */
    unsigned session_shown;     /* Those that showed it as needing a call-taker. */
    bool was_cut_short;         /* It expired less than voice_wait after it was bound. */
    bool was_reported;          /* Dispatch could report its voice call. */
    bool voice_found_data;
    bool was_posted_elsewhere; /* An AP that is not its own heard of it. */
    uint64_t route; /* A sum of hashes: of each link that it crossed, and each binding. */

    /* Only with real APs. */
    bool was_accepted; /* The back end got its 201. */
    bool was_settled;  /* A PSP acknowledged it, or it was bound, or it failed. */
    bool is_on_ap_disk;
    bool was_disclosed;   /* A PIM read the caller's data while another had the call. */
    unsigned bound_by_ap; /* The PIMs whose capabilities the AP accepted. */
};

struct run;
struct request;

struct node {
    struct run *run;
    enum node_id id;
    bool is_up;
    unsigned life; /* It rises at each crash, which cancels the node's timers and requests. */
    const struct snapshot *snapshot;
    void (*handle)(struct node *node, struct request *request);
    void (*start)(struct node *node);
    void (*stop)(struct node *node); /* As a crash does: only what is on its disk remains. */
    void *state;                     /* In the run's arena. */
};

typedef void event_handler(struct node *node, void *context);

struct event {
    int64_t time_ms;
    struct node *node;
    unsigned life;
    bool survives_crash;
    event_handler *handle;
    void *context;
    struct event *next;
};

struct run {
    const struct scenario *scenario;
    struct arena arena;
    int64_t now_ms;
    struct event *events; /* By time, and then in the order in which they were set. */
    struct node nodes[NODE_COUNT];
    struct history calls[MAX_CALLS];
    bool is_traced;
    int traced_call; /* The trace has the lines about its caller, or with NO_CALL all lines. */
};

/* run.c. The caller fills in the scenario and what to trace, and frees the arena afterwards. */
void run_scenario(struct run *run);
void *run_alloc(struct run *run, size_t size);
int64_t wall_ms(const struct node *node);
/* A node's own timer is lost when it crashes. One that the outside world sets is not. */
void set_timer(struct node *node, int64_t delay_ms, event_handler *handle, void *context);
void set_outside_timer(struct node *node, int64_t time_ms, event_handler *handle, void *context);
/* A number below `bound` that depends on nothing that happened to other calls. */
int64_t draw_for(const struct node *node, int call, uint64_t purpose, int64_t bound);
void trace(const struct node *node, int call, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* The number of the call that has this msgSeq. */
int call_number(const char *msg_seq);

/* network.c */
struct response {
    int status; /* 0 when no answer came. */
    bool was_sent;
    bool timed_out;
    const char *body;
    size_t size;
};

struct request {
    struct node *from;
    int call;
    const char *url;
    const char *body;
    size_t size;
    int64_t limit_ms; /* The time for all of it, or 0 for the default time-outs. */
    void (*done)(struct node *node, const struct response *response, void *context);
    void *context;

    /* The network's own. */
    struct node *to;
    unsigned life;
    bool is_over;
};

/* Copies the request and what it points to. `done` runs once, unless the sender crashes. */
void network_send(struct request original);
/* Takes over the body, which may be NULL. */
void network_reply(struct request *request, int status, struct buffer *body);
struct peer_certificate network_certificate(const struct node *node);
/* For a node's listener: the sender and the EDS with the node's hop, or NULL after a 403. */
const struct entity *network_admit(struct request *request, struct arena *arena, struct eds *eds);
/* Answers with an error, or if there is no reason with an EDR that names `next`. */
void network_answer_eds(struct request *request, const struct pemea_route *route,
                        struct refusal refusal, const struct entity *next);

/* Each sets a node's functions and state, and the timers of its part of the scenario. */
void ap_init(struct node *node);
void real_ap_init(struct node *node);
void psp_init(struct node *node);
void pim_init(struct node *node);

/* pim.c. The node's calls, or NULL while it is down; pim_work must follow any change to them. */
struct pim_calls *pim_table(const struct node *node);
void pim_work(struct node *node);

/* dispatch.c. A PSAP's dispatch system, which is the context that dispatch_see takes. */
struct dispatch *dispatch_new(struct node *pim);
void dispatch_see(struct call *call, void *context);

/* checks.c */
enum check {
    CHECK_ACCOUNTED,
    CHECK_SERVED,
    CHECK_VOICE,
    CHECK_SESSION,
    CHECK_INDEPENDENT,
    CHECK_AP,
    CHECK_COUNT,
};

enum finding {
    FINDING_NOT_APPLICABLE,
    FINDING_HOLDS,
    FINDING_FAILS,
};

const char *check_description(enum check check);
/* `twin` is the same run without its odd call, or NULL if it has none. */
enum finding check_call(enum check check, const struct run *run, const struct run *twin, int call);
