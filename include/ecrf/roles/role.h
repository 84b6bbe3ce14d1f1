/*
 * What the daemon and a role (LoST, PSP, PIM, LRF) expect of each other. A role is built by its
 * configuration section, in src/ecrfd/sections. Building checks settings and reads files, but
 * writes nothing and sends nothing, because `ecrfd --check` does it beside a running node.
 */
#pragma once

#include <jansson.h>

#include "ecrf/net/auth.h"
#include "ecrf/net/job_pool.h"
#include "ecrf/routing/live.h"

/* What every role is handed. It outlives them and never changes. */
struct node {
    const char *name;  /* The LoST source. */
    const char *state; /* A directory of this process's own, if the role sets `keeps_state`. */
    struct live *live; /* Empty until something has been published. */
    struct loops *loops;
    struct job_pool *jobs;
    struct resolver *resolver;
    struct recorder *recorder; /* NULL when the node keeps no record. */
    bool logs_personal_data;   /* Whether callers' identities and locations may be logged. */
};

struct role;

/*
 * A route on the admin listener. The first that fits wins, and the listener answers 404 and 405.
 * `holder` names the token that came with the request, and lives in its arena.
 */
struct role_route {
    enum http_method method;
    const char *path; /* A last "*" stands for any text that is not empty. */
    void (*handle)(struct role *role, struct http_request *request, const char *holder);
};

/* The functions, in the order of a role's life. All but `destroy` may be NULL. */
struct role_type {
    const char *name; /* Its section's. */
    bool keeps_state;

    /*
     * Says what a snapshot lacks for this role, such as the role's own row in the entity list. It
     * is asked about every revision before that goes live, on a thread that is no loop's, the first
     * time before `start`. False is logged as a warning, and stops nothing.
     */
    bool (*review)(struct role *role, const struct snapshot *snapshot, struct error *err);
    /* Opens its state. The loops do not run yet, so it may make timers and post tasks. */
    bool (*start)(struct role *role, struct error *err);
    /* On SIGHUP, on the main thread, for files that the daemon does not reread for it. */
    bool (*reload)(struct role *role, struct error *err);
    /* A new object for /api/status, with no personal data. Any loop may ask; it must not wait. */
    json_t *(*status)(struct role *role);
    /*
     * On the main thread, once its listeners have closed and while the loops still run: waits for
     * the work in hand, until clock_monotonic_us reaches `deadline_us` at the latest.
     */
    void (*drain)(struct role *role, int64_t deadline_us);
    /*
     * Stops and frees it, started or not. The loops have stopped and the HTTP servers are gone, so
     * unanswered requests must not be touched; its HTTP client and the loops still exist.
     */
    void (*destroy)(struct role *role);

    const struct role_route *routes;
    size_t route_count;
};

/* The first member of each role's own struct. */
struct role {
    const struct role_type *type;
    struct tokens *route_tokens; /* Borrowed. These alone open its routes; with NULL, none do. */
};

/* Who may use a role's listeners, as its `auth` key and [limits] say. */
struct admission {
    struct auth_policy policy;
    bool limits_loopback; /* Whether the limits on anonymous clients apply to loopback too. */
};

/*
 * As auth_admit, with entities looked up in `snapshot`, so that a revocation reaches open
 * connections. The snapshot may be NULL, and need not outlive the call.
 */
bool role_admit(const struct admission *admission, const struct snapshot *snapshot,
                struct http_request *request, struct auth_identity *identity);

/* The same as auth_identify does it, without answering. */
bool role_identify(const struct admission *admission, const struct snapshot *snapshot,
                   struct http_request *request, struct auth_identity *identity);

/* Answers 503, for a request that needs a snapshot before there is one. */
void role_reply_not_ready(struct http_request *request);

/* Answers with a JSON value, and releases it. NULL, as from a failed json_pack, gives a 500. */
void role_reply_json(struct http_request *request, int status, json_t *value);
