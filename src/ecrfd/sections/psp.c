#include "ecrf/base/uri.h"
#include "ecrf/roles/psp_role.h"
#include "setup.h"

static const struct key keys[] = {
    LISTEN_KEY("https://0.0.0.0:8444"),
    {"uri", KEY_HTTPS_URL, .required = true, .example = "https://psp.region.example:8444/pemea",
     .help = "The node's own PEMEA address. Messages are posted to its path, and its type in the "
             "entity list makes the node a PSP or an ASP."},
    {"last_resort", KEY_HTTPS_URL, .example = "https://asp.example/pemea",
     .help = "The ASP that gets a message for which the ECRF names no valid entity."},
    {"allow", KEY_HTTPS_URL, .is_list = true,
     .example = "https://ap.example/pemea https://asp.example/pemea",
     .help = "The white list: the entities that may send, and the APs whose calls may reach a PIM. "
             "By default, every listed entity."},
    {"ecrf", KEY_URL, .example = "https://other.example/lost",
     .help = "A LoST server to ask in place of the node's own routes."},
    {"ecrf_token_file", KEY_PATH, .example = "ecrf.token",
     .help = "A file with the bearer token for that server, which otherwise goes by the node's "
             "certificate."},
    {"fallback", KEY_HTTPS_URL, .is_list = true, .example = "https://pim.spare.example/pemea",
     .help = "The entities to try, in order, when one fails and its row names no fallback. A PIM "
             "among them stands in only for a PIM."},
    {"retry_for", KEY_SECONDS, .preset = "10", .max = 86400,
     .help = "How long next hops that do not answer are tried before the AP is told."},
    {"max_age", KEY_SECONDS, .preset = "600", .min = 0.1, .max = 86400,
     .help = "The age past which a message is no longer passed on."},
    {"connect_timeout", KEY_SECONDS, .preset = "2", .min = 0.01, .max = 600,
     .help = "How long connecting to a next hop may take."},
    {"answer_timeout", KEY_SECONDS, .preset = "5", .min = 0.01, .max = 600,
     .help = "How long a next hop may then take to answer."},
    {"recheck", KEY_SECONDS, .preset = "5", .max = 3600,
     .help = "How long a next hop that is down is tried after its fallbacks, before one message "
             "tries it first again."},
    {"commit_timeout", KEY_SECONDS, .preset = "0.5", .min = 0.001, .max = 600,
     .help = "How long a message waits for the outbox before it goes on all the same."},
    {"max_in_flight", KEY_INTEGER, .preset = "64", .min = 1, .max = 10000,
     .help = "How many messages may be on their way to one next hop at a time."},
    {"max_pending", KEY_INTEGER, .preset = "10000", .min = 1, .max = 1000000,
     .help = "How many messages the outbox holds. One destination gets at most half of the room "
             "that the others leave."},
    {"reuse_connections", KEY_FLAG, .preset = "no",
     .help = "Whether to keep connections to next hops open. PEMEA asks for a new one for each "
             "message."},
    TLS_KEYS,
};

static bool read_policy(const struct section *section, struct arena *arena,
                        struct psp_policy *policy, struct error *err)
{
    *policy = (struct psp_policy){
        .peers.self = section_text(section, "uri"),
        .last_resort = section_text(section, "last_resort"),
        .fallback = section_list(section, "fallback"),
    };
    if (policy->last_resort && uri_equal(policy->last_resort, policy->peers.self)) {
        return section_refuse(section, "last_resort", err,
                              "this is the node's own uri; name another ASP, or leave the key out");
    }
    if (!section_sets(section, "allow")) {
        return true;
    }
    struct text_list allow = section_list(section, "allow");
    if (allow.count == 0) {
        return section_refuse(section, "allow", err,
                              "the list is empty; leave the key out to admit every listed entity");
    }
    policy->peers.allow = arena_copy(arena, &allow, sizeof allow);
    return policy->peers.allow || error_memory(err);
}

static bool check_ecrf(const struct section *section, const struct psp_settings *settings,
                       struct error *err)
{
    if (settings->ecrf_token_file && !settings->ecrf) {
        return section_refuse(section, "ecrf_token_file", err,
                              "a token is for a remote ECRF; set ecrf too");
    }
    if (settings->ecrf_token_file && !http_url_can_take_token(settings->ecrf)) {
        return section_refuse(section, "ecrf", err,
                              "a token travels in plain HTTP only on loopback; use https");
    }
    return true;
}

static bool read_settings(const struct section *section, struct setup *setup,
                          struct psp_settings *settings, struct error *err)
{
    *settings = (struct psp_settings){
        .node = setup_node(setup),
        .ecrf = section_text(section, "ecrf"),
        .ecrf_token_file = section_text(section, "ecrf_token_file"),
        .client.connect_ms = section_ms(section, "connect_timeout"),
        .client.answer_ms = section_ms(section, "answer_timeout"),
        .client.reuse = section_flag(section, "reuse_connections"),
        .limits.retry_for_ms = section_ms(section, "retry_for"),
        .limits.max_age_ms = section_ms(section, "max_age"),
        .limits.recheck_ms = section_ms(section, "recheck"),
        .limits.answer_ms = section_ms(section, "answer_timeout"),
        .commit_ms = section_ms(section, "commit_timeout"),
        .limits.max_in_flight = (size_t)section_integer(section, "max_in_flight"),
        .limits.max_pending = (size_t)section_integer(section, "max_pending"),
    };
    if (!read_policy(section, setup_arena(setup), &settings->policy, err) ||
        !check_ecrf(section, settings, err)) {
        return false;
    }
    settings->credentials = setup_credentials(setup, section, err);
    settings->client.http = settings->credentials ? setup_client(setup, section, err) : NULL;
    return settings->client.http != NULL;
}

static struct role *build(const struct section *section, struct setup *setup, struct error *err)
{
    struct psp_settings settings;
    if (!read_settings(section, setup, &settings, err)) {
        return NULL;
    }
    struct role *role = psp_role_new(&settings, err);
    if (!role) {
        section_format_blame(section, settings.ecrf_token_file ? "ecrf_token_file" : NULL, err);
    } else if (!setup_listen(setup, section, AUTH_ENTITY, psp_role_handle, role, err)) {
        role->type->destroy(role);
        return NULL;
    }
    return role;
}

const struct section_type section_psp = {
    .name = "psp",
    .help = "The PEMEA PSP or ASP, which routes an app's emergency data toward a PSAP.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
    .build = build,
};
