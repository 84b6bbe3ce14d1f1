#include "ecrf/roles/role.h"

#include "ecrf/base/json.h"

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

static struct auth_policy policy_of(const struct admission *admission,
                                    const struct snapshot *snapshot)
{
    struct auth_policy policy = admission->policy;
    policy.find_entity = find_entity;
    policy.context = (void *)snapshot;
    return policy;
}

bool role_identify(const struct admission *admission, const struct snapshot *snapshot,
                   struct http_request *request, struct auth_identity *identity)
{
    struct auth_policy policy = policy_of(admission, snapshot);
    return auth_identify(&policy, request, identity);
}

bool role_admit(const struct admission *admission, const struct snapshot *snapshot,
                struct http_request *request, struct auth_identity *identity)
{
    struct auth_policy policy = policy_of(admission, snapshot);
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

void role_reply_json(struct http_request *request, int status, json_t *value)
{
    buffer_clear(request->out);
    buffer_append_json(request->out, value);
    buffer_append_text(request->out, "\n");
    http_reply_out(request, status, "application/json");
}
