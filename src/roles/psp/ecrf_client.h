/* Asking the node's own ECRF, or a remote one, where an EDS goes (TS 103 755, clause 5.3). */
#pragma once

#include <pthread.h>

#include "ecrf/roles/psp_role.h"

/* The caller sets `settings`, initialises the lock, and frees `memory` in the end. */
struct ecrf_client {
    const struct psp_settings *settings;
    pthread_mutex_t lock; /* Over the token. */
    struct arena memory;
    const char *token;
};

/* Reads ecrf_token_file, if there is one. A failure keeps the former token. */
bool ecrf_client_read_token(struct ecrf_client *client, struct error *err);

/* The caller sets the first group, and keeps it all in place until `done` runs. */
struct ecrf_lookup {
    struct psp_request request; /* Only its snapshot and its EDS are needed. */
    struct loop *loop;
    struct arena *arena;
    resolver_done *done;
    void *context;

    struct resolver *resolver;
    struct remote_ecrf remote;
    struct ecrf_query query;
    int64_t valid_until;
};

/* As resolver_find, and `done` gets the answer for psp_decide. */
void ecrf_client_find(struct ecrf_client *client, struct ecrf_lookup *lookup);
