#include "ecrf/roles/role.h"

static const char *find_entity(struct http_request *request, void *context)
{
    const struct snapshot *snapshot = context;
    const struct tls_certificate *certificate = request->peer->certificate;
    size_t count = snapshot && certificate ? snapshot_entity_count(snapshot) : 0;
    for (size_t i = 0; i < count; i++) {
        const struct entity *entity = snapshot_entity(snapshot, i);
        if (tls_certificate_has_name(certificate, entity->domain)) {
            return arena_text(request->arena, entity->domain);
        }
    }
    return NULL;
}

bool role_admit(const struct admission *admission, const struct snapshot *snapshot,
                struct http_request *request, struct auth_identity *identity)
{
    struct auth_policy policy = admission->policy;
    policy.find_entity = find_entity;
    policy.context = (void *)snapshot;
    if (request->peer->is_loopback && !admission->limits_loopback) {
        policy.limiter = NULL;
        policy.overload_ms = 0;
    }
    return auth_admit(&policy, request, identity);
}

void role_reply_not_ready(struct http_request *request)
{
    http_add_header(request, "Retry-After", "1");
    http_reply_text(request, 503, "Nothing has been published yet.");
}

static int append_json(const char *bytes, size_t size, void *out)
{
    buffer_append(out, bytes, size);
    return 0;
}

void role_reply_json(struct http_request *request, int status, json_t *value)
{
    /* Fifteen digits print a decimal as it was written; Jansson's seventeen add noise. */
    const size_t flags = JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15);
    buffer_clear(request->out);
    if (!value || json_dump_callback(value, append_json, request->out, flags) != 0) {
        request->out->failed = true;
    }
    json_decref(value);
    buffer_append_text(request->out, "\n");
    http_reply_out(request, status, "application/json");
}
