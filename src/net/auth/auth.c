#include "ecrf/net/auth.h"

#include "ecrf/base/array.h"

#define ALL_MODES "certificate, entity, token or anonymous"

static const struct {
    enum auth_mode mode;
    const char *name;
} mode_names[] = {
    {AUTH_CERTIFICATE, "certificate"},
    {AUTH_ENTITY, "entity"},
    {AUTH_TOKEN, "token"},
    {AUTH_ANONYMOUS, "anonymous"},
};

const char *auth_mode_name(enum auth_mode mode)
{
    for (size_t i = 0; i < COUNT_OF(mode_names); i++) {
        if (mode_names[i].mode == mode) {
            return mode_names[i].name;
        }
    }
    return "none";
}

static bool add_mode(const char *word, unsigned *modes, struct error *err)
{
    for (size_t i = 0; i < COUNT_OF(mode_names); i++) {
        if (text_equal_nocase(word, mode_names[i].name)) {
            *modes |= mode_names[i].mode;
            return true;
        }
    }
    return error_invalid(err, "\"%s\" is no auth mode; use " ALL_MODES ", between spaces", word);
}

bool auth_modes_parse(const char *text, unsigned *modes, struct error *err)
{
    struct arena arena = {0};
    struct text_list words;
    *modes = 0;
    bool ok = text_split(&arena, text, &words) || error_memory(err);
    for (size_t i = 0; ok && i < words.count; i++) {
        ok = add_mode(words.items[i], modes, err);
    }
    arena_free(&arena);
    return ok && (*modes || error_invalid(err, "name at least one auth mode: " ALL_MODES));
}

static bool may_carry_token(const struct http_peer *peer)
{
    return peer->is_tls || peer->is_loopback;
}

bool auth_identify(const struct auth_policy *policy, struct http_request *request,
                   struct auth_identity *identity)
{
    const struct http_peer *peer = request->peer;
    if ((policy->modes & AUTH_ENTITY) && peer->certificate) {
        const char *name = policy->find_entity(request, policy->context);
        if (name) {
            *identity = (struct auth_identity){AUTH_ENTITY, name, peer->certificate};
            return true;
        }
    }
    if ((policy->modes & AUTH_CERTIFICATE) && peer->client_certificate) {
        const char *name = tls_certificate_label(peer->client_certificate);
        *identity = (struct auth_identity){AUTH_CERTIFICATE, name, peer->client_certificate};
        return true;
    }
    if ((policy->modes & AUTH_TOKEN) && may_carry_token(peer)) {
        const char *name = tokens_find(policy->tokens, request->bearer_token, request->arena);
        if (name) {
            *identity = (struct auth_identity){AUTH_TOKEN, name, NULL};
            return true;
        }
    }
    return false;
}

static void refuse_certificate(const struct auth_policy *policy, struct http_request *request,
                               int status)
{
    const struct http_peer *peer = request->peer;
    const struct tls_certificate *shown =
        peer->certificate ? peer->certificate : peer->client_certificate;
    if (peer->certificate_problem) {
        http_refuse(request, status, "the client certificate is not trusted: %s",
                    peer->certificate_problem);
    } else if (peer->certificate && (policy->modes & AUTH_ENTITY)) {
        http_refuse(request, status,
                    "the client certificate (%s) is not that of an admitted entity",
                    tls_certificate_label(shown));
    } else if (shown && peer->lacks_client_usage) {
        http_refuse(request, status,
                    "the client certificate (%s) is not marked for clients (clientAuth)",
                    tls_certificate_label(shown));
    } else if (shown) {
        http_refuse(request, status, "the client certificate (%s) is not from this service's CA",
                    tls_certificate_label(shown));
    } else {
        http_refuse(request, status, "a client certificate%s is required",
                    policy->modes & AUTH_TOKEN ? " or a bearer token" : "");
    }
}

static void refuse_unauthenticated(const struct auth_policy *policy, struct http_request *request)
{
    if (!(policy->modes & AUTH_TOKEN)) {
        refuse_certificate(policy, request, 403);
        return;
    }
    if (request->bearer_token && !may_carry_token(request->peer)) {
        http_refuse(request, 403, "tokens are accepted only over HTTPS, or from loopback");
        return;
    }
    http_add_header(request, "WWW-Authenticate",
                    request->bearer_token ? "Bearer realm=\"ecrfd\", error=\"invalid_token\""
                                          : "Bearer realm=\"ecrfd\"");
    if (request->bearer_token) {
        http_refuse(request, 401, "the bearer token is not known");
    } else if (policy->modes & (AUTH_CERTIFICATE | AUTH_ENTITY)) {
        refuse_certificate(policy, request, 401);
    } else {
        http_refuse(request, 401, "a bearer token is required");
    }
}

static bool admit_anonymous(const struct auth_policy *policy, struct http_request *request)
{
    if (policy->overload_ms > 0 && loop_lag_us(request->loop) > policy->overload_ms * 1000) {
        http_add_header(request, "Retry-After", "1");
        http_refuse(request, 503, "the server is overloaded, and serves known clients first");
        return false;
    }
    if (policy->limiter &&
        !rate_limiter_allow(policy->limiter, request->peer->bytes, request->received_us)) {
        http_add_header(request, "Retry-After", "1");
        http_refuse(request, 429, "too many anonymous requests from this address");
        return false;
    }
    return true;
}

bool auth_admit(const struct auth_policy *policy, struct http_request *request,
                struct auth_identity *identity)
{
    if (auth_identify(policy, request, identity)) {
        http_trust_connection(request);
        return true;
    }
    *identity = (struct auth_identity){AUTH_ANONYMOUS, "anonymous", NULL};
    if (policy->modes & AUTH_ANONYMOUS) {
        return admit_anonymous(policy, request);
    }
    refuse_unauthenticated(policy, request);
    return false;
}

bool auth_identity_is(const struct auth_identity *identity, const char *name)
{
    if (identity->mode == AUTH_TOKEN) {
        return text_equal(identity->name, name);
    }
    return tls_certificate_has_name(identity->certificate, name);
}
