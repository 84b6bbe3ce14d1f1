/* c-ares on one loop, asking for NAPTR records and for addresses. */
#pragma once

#include <netinet/in.h>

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

enum {
    MAX_ADDRESSES = 16,
};

/* Numeric, with IPv6 in brackets, in the order in which to try them. */
struct address_list {
    size_t count;
    char items[MAX_ADDRESSES][INET6_ADDRSTRLEN + 2];
};

struct address_question {
    /* Runs once the fields below are set. It may run inside dns_channel_ask_addresses. */
    void (*answered)(void *context);
    void *context;
    struct address_list addresses;
    int64_t ttl;
    bool has_no_address; /* The DNS says so, as opposed to having failed. */
};

/* As dns_channel_ask. It follows /etc/hosts and the search domains too. */
void dns_channel_ask_addresses(struct dns_channel *channel, const char *host,
                               struct address_question *question);
