/* Starting and ending diversions. Each change is a revision of its own, and leaves the draft alone.
 */
#pragma once

#include "history/publishing.h"

/* A PSAP is named by its id or by one of its URIs. */
struct divert_request {
    const char *from;
    const char *to; /* NULL ends the diversion. */
    int64_t until;
    bool may_be_unlisted; /* `to` may be URIs that no table has. */
};

/*
 * Publishes the change, after publishing_begin. `summary` says what was done, for the log and for
 * people, and lives in the command's arena.
 */
bool diverting_publish(struct cli *cli, struct publishing *publishing,
                       const struct divert_request *request, const char **summary,
                       struct error *err);
