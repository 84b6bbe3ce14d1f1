/* The listener for operators: health, metrics, the JSON API and the console. */
#pragma once

#include "ecrf/roles/role.h"
#include "ecrf/store/follower.h"

/* All of it is borrowed. */
struct admin_settings {
    const struct node *node;
    const char *store; /* Its path. */
    struct role *const *roles;
    size_t role_count;
    struct tokens *tokens;  /* NULL only when every listener is on loopback. */
    struct text_list hosts; /* Names for this machine, beside loopback's and the node's. */
    const char *leaflet;    /* The folder with the console's map library. */
    const char *tiles;      /* The URL template of a background map, or NULL. */
    const char *tiles_credit;
    int64_t mapping_lifetime; /* In seconds, for the LoST XML that the console shows. */
};

struct admin;

struct admin *admin_new(const struct admin_settings *settings, struct error *err);
void admin_free(struct admin *admin);

/* Before the loops start. The follower is borrowed until they have stopped. */
void admin_set_follower(struct admin *admin, struct follower *follower);

/* Whether the console can use this as a URL template for tiles. */
bool admin_can_use_tiles(const char *template);

/* An http_handler, whose context is the struct admin. */
void admin_handle(struct http_request *request, void *context);

/* These two may be called from any thread. From the first on, /readyz fails. */
void admin_begin_drain(struct admin *admin);
/*
 * Sets a member of /api/status, for facts that a loop must not wait for. It takes over the value,
 * which must not change afterwards; NULL leaves the member as it was.
 */
void admin_report(struct admin *admin, const char *name, json_t *value);
