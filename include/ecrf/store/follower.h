/*
 * A thread that keeps a node's store up to date with a fleet's database. It logs, and keeps the
 * ecrf_upstream_* metrics. The node notices the new revisions in its store like any others.
 */
#pragma once

#include <jansson.h>

#include "ecrf/base/error.h"

struct follower;

/* Whether the address is well formed. It connects to nothing, and repeats no password. */
bool follower_check_url(const char *url, struct error *err);

/* Whether the root certificate and the password file that a well-formed address needs can be used.
 */
bool follower_check_files(const char *url, struct error *err);

/* It makes a missing store at the first revision. A database that is down is no failure. */
struct follower *follower_start(const char *url, const char *store_path, int poll_ms,
                                struct error *err);
/* It may have to wait for an attempt to connect, up to 6 s for each host. Accepts NULL. */
void follower_stop(struct follower *follower);

/* For any thread: database, connected, standby, revision, behind, in_step_at and error. */
json_t *follower_status(struct follower *follower);
