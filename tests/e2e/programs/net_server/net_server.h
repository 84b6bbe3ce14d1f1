/* A server on the network module alone, whose pages do what a test asks of them. */
#pragma once

#include <jansson.h>

#include "ecrf/net/auth.h"
#include "ecrf/net/http_client.h"
#include "ecrf/net/http_server.h"
#include "ecrf/net/job_pool.h"
#include "ecrf/net/naptr.h"

struct site {
    struct loops *loops;
    struct http_server *server;
    struct tls_credentials *tls;
    struct auth_policy policy;
    struct job_pool *jobs;
    struct http_client *client;
    struct naptr_resolver *resolver;
};

void serve(struct http_request *request, void *site);
/* Answers the requests to /hold. From any thread. */
void release_held(void);

/* A query parameter; 0 when it is absent. */
int64_t number_in(struct http_request *request, const char *name);
/* Takes the value. */
void reply_json(struct http_request *request, json_t *value);

/* Pages that ask another server, and report how it went. */
void page_call(struct http_request *request, struct site *site);
void page_naptr(struct http_request *request, struct site *site);
