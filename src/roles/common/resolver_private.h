/* What route_lookup.c needs of the resolver. */
#pragma once

#include "ecrf/roles/resolver.h"

/* A job that has queued for this long only estimates: Kamailio gives up on a call after 4 s. */
#define MAX_QUEUE_US 1500000

const struct resolver_settings *resolver_settings(const struct resolver *resolver);

/*
 * Puts the exchange's request to its `server`, or to `remote` if that is not NULL, and completes
 * the response. The time allowed counts from `started_us`.
 */
void resolver_ask_server(struct resolver *resolver, struct loop *loop,
                         struct lost_exchange *exchange, const struct remote_ecrf *remote,
                         int64_t started_us, void (*done)(void *context), void *context);

/* Another server's message may quote the caller's location, so it stays out of logs. */
static inline const char *loggable_message(const struct lost_notice *notice, const char *own_name)
{
    return notice->source == own_name ? notice->message : NULL;
}
