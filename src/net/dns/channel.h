/* c-ares on one loop, asking for NAPTR records. */
#pragma once

#include "ecrf/net/loop.h"

struct dns_channel;

/* `servers` is as for naptr_resolver_new. */
struct dns_channel *dns_channel_new(struct loop *loop, const char *servers, struct error *err);
/* Each open question is first answered with a problem. */
void dns_channel_free(struct dns_channel *channel);

struct dns_question {
    /* With a NULL answer and a problem when there is none. It may run inside dns_channel_ask. */
    void (*answered)(const unsigned char *answer, int size, const char *problem, void *context);
    void *context;
};

/* A question cannot be withdrawn, and stays in place until it is answered. */
void dns_channel_ask(struct dns_channel *channel, const char *domain,
                     struct dns_question *question);
