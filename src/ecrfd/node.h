/* The daemon's own side of setup.h: all that a configuration comes to, before anything runs. */
#pragma once

#include "config.h"
#include "ecrf/admin/admin.h"
#include "ecrf/net/http_server.h"
#include "keyring.h"
#include "setup.h"

/* A listener that is yet to be bound. */
struct endpoint {
    const struct section *section;
    struct http_address address;
    struct http_listener listener;
};

struct setup {
    struct config *config;
    struct node node;
    struct keyring keyring;
    struct rate_limiter *limiter; /* May be NULL. */
    struct admin *admin;          /* It exists even when it has no listener. */
    ARRAY_OF(struct role *) roles;
    ARRAY_OF(struct endpoint) endpoints;
    ARRAY_OF(struct http_client *) clients;
};

/* Builds every role into a zeroed setup, which is to be freed whether this succeeds or not. */
bool setup_build(struct setup *setup, const char *path, struct error *err);
/* The loops must have stopped, and the servers be gone. */
void setup_free(struct setup *setup);

struct http_limits setup_limits(const struct config *config);
