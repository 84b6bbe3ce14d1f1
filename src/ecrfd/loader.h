/* Keeps a node's snapshot at the newest revision of its store. */
#pragma once

#include "ecrf/admin/admin.h"

/* All of it is borrowed. */
struct loader_settings {
    const char *store;
    bool may_be_missing; /* Something else is going to create the store. */
    int64_t poll_ms;
    struct live *live;
    struct admin *admin;
    /* Sees each snapshot just before it goes live, on the loading thread. */
    void (*review)(const struct snapshot *snapshot, void *context);
    void *context;
};

struct loader;

/* Loads the newest revision. A store that has none yet is no failure. */
struct loader *loader_new(const struct loader_settings *settings, struct error *err);
/* From now on a thread loads each new one. When that fails, the old one stays and the log says why.
 */
bool loader_start(struct loader *loader, struct error *err);
/* Has that thread review the live snapshot again, as the certificates may have changed. */
void loader_review_again(struct loader *loader);
/* Waits for a load that is under way. Accepts NULL. */
void loader_free(struct loader *loader);
