/* Who may send a request. */
#pragma once

#include "ecrf/net/http.h"
#include "ecrf/net/rate_limiter.h"
#include "ecrf/net/tokens.h"

enum auth_mode {
    AUTH_CERTIFICATE = 1, /* Any certificate from the listener's client_ca. */
    AUTH_ENTITY = 2,      /* A certificate from its ca that carries a listed entity's domain. */
    AUTH_TOKEN = 4,
    AUTH_ANONYMOUS = 8,
};

/* Reads words such as "entity token" into a set of modes, which is never empty. */
bool auth_modes_parse(const char *text, unsigned *modes, struct error *err);
const char *auth_mode_name(enum auth_mode mode);

/* Everything in it is borrowed. */
struct auth_policy {
    unsigned modes;
    struct tokens *tokens; /* For AUTH_TOKEN. */
    /*
     * For AUTH_ENTITY, asked at every request: the name of the entity that holds
     * request->peer->certificate, or NULL. The name must last as long as the request.
     */
    const char *(*find_entity)(struct http_request *request, void *context);
    void *context;

    /* Anonymous clients get 429 past this limit, unless it is NULL. */
    struct rate_limiter *limiter;
    /* And 503 while their loop lags by more than this, unless it is 0. */
    int64_t overload_ms;
};

/* Valid as long as the request. */
struct auth_identity {
    enum auth_mode mode;
    const char *name; /* The entity's, token's or certificate's; or "anonymous". */
    const struct tls_certificate *certificate; /* When that is what admitted it. */
};

/*
 * Says who sent the request; or answers it with 401, 403, 429 or 503, logs why, and returns false.
 * Beside AUTH_ANONYMOUS, a client whose credential is wrong counts as anonymous.
 */
bool auth_admit(const struct auth_policy *policy, struct http_request *request,
                struct auth_identity *identity);

/* The same without answering: false for a client whose credential is missing or wrong. */
bool auth_identify(const struct auth_policy *policy, struct http_request *request,
                   struct auth_identity *identity);

/* Whether `name` is the name of the identity's token, or one that its certificate carries. */
bool auth_identity_is(const struct auth_identity *identity, const char *name);
