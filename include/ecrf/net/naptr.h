/* Finds a service's URLs in the DNS by U-NAPTR (RFC 4848), and remembers them for their TTL. */
#pragma once

#include "ecrf/base/text.h"
#include "ecrf/net/loop.h"

struct naptr_resolver;
struct naptr_lookup;

/*
 * One resolver serves all the loops. `servers` is like "192.0.2.1 127.0.0.1:5353 [::1]:53", or NULL
 * for the system's.
 */
struct naptr_resolver *naptr_resolver_new(struct loops *loops, const char *servers,
                                          struct error *err);
/* After loops_stop. Look-ups that are under way are cancelled. */
void naptr_resolver_free(struct naptr_resolver *resolver);

/*
 * Gets the http and https URLs, best first; or none, and the reason in `problem`. Both are valid
 * until it returns.
 */
typedef void naptr_done(const struct text_list *urls, const char *problem, void *context);

/*
 * Looks up `service`, such as "LoST", at `domain`. On the thread of `loop`, where `done` then runs
 * once, within `timeout_ms` and never inside this call. NULL, and no `done`, without memory.
 */
struct naptr_lookup *naptr_lookup_start(struct naptr_resolver *resolver, struct loop *loop,
                                        const char *domain, const char *service, int64_t timeout_ms,
                                        naptr_done *done, void *context);
/* Before `done` has begun, which then never runs. Accepts NULL. */
void naptr_lookup_cancel(struct naptr_lookup *lookup);
