#include "ecrf/roles/ap.h"
#include "ecrf/base/uri.h"
#include "setup.h"

static const struct key keys[] = {
    LISTEN_KEY("https://0.0.0.0:8447"),
    {"uri", KEY_HTTPS_URL, .required = true, .example = "https://ap.example:8447/pemea",
     .help = "The AP's own address, under which PSAPs call back. Its row in the entity list gives "
             "its name and id."},
    {"psp", KEY_HTTPS_URL, .is_list = true, .required = true,
     .example = "https://psp.region.example:8444/pemea",
     .help = "The PSPs that it sends calls to, in the order in which they are tried."},
    {"tokens", KEY_PATH, .example = "app-tokens.txt",
     .help = "The bearer tokens that open /api/ap on the admin listener. Without them nobody can "
             "place a call."},
    {"contact", KEY_TEXT, .example = "tel:+43-1-5550100",
     .help =
         "The tel URI at which a PSAP reaches the provider's staff. By default, uri stands in."},
    {"website", KEY_URL, .example = "https://www.ap.example/",
     .help = "The provider's website. By default, uri stands in."},
    {"ttl", KEY_INTEGER, .preset = "5", .min = 3, .max = PEMEA_MAX_TTL,
     .help = "How many hops a call may take if its caller allows roaming."},
    {"max_calls", KEY_INTEGER, .preset = "10000", .min = 1, .max = 100000,
     .help = "How many calls may be under way. Past it, a new one gets 503."},
    {"idle_timeout", KEY_SECONDS, .preset = "3600", .min = 0.001, .max = 3600,
     .help = "How long after its last location a call ends and is erased."},
    {"max_age", KEY_SECONDS, .preset = "86400", .min = 0.001, .max = 86400,
     .help = "How long after its start a call ends at the latest."},
    {"retry_for", KEY_SECONDS, .preset = "10", .max = 600,
     .help = "How long PSPs that do not answer are tried before the call fails."},
    {"discovery_timeout", KEY_SECONDS, .preset = "15", .min = 0.001, .max = 600,
     .help = "How long a discovery waits for the PSAP's answer."},
    {"connect_timeout", KEY_SECONDS, .preset = "2", .min = 0.01, .max = 600,
     .help = "How long connecting to a PSP may take."},
    {"answer_timeout", KEY_SECONDS, .preset = "5", .min = 0.01, .max = 600,
     .help = "How long a PSP may then take to answer."},
    {"recheck", KEY_SECONDS, .preset = "5", .max = 3600,
     .help =
         "How long a PSP that is down is tried last, before one call tries it in its turn again."},
    {"commit_timeout", KEY_SECONDS, .preset = "0.5", .min = 0.001, .max = 600,
     .help = "How long a call waits for the disk before it goes on unsaved."},
    TLS_KEYS,
};

static bool read_policy(const struct section *section, struct ap_policy *policy, struct error *err)
{
    *policy = (struct ap_policy){
        .uri = section_text(section, "uri"),
        .psps = section_list(section, "psp"),
        .contact = section_text(section, "contact"),
        .website = section_text(section, "website"),
        .ttl = (int)section_integer(section, "ttl"),
        .max_calls = (size_t)section_integer(section, "max_calls"),
        .idle_ms = section_ms(section, "idle_timeout"),
        .max_age_ms = section_ms(section, "max_age"),
        .discovery_ms = section_ms(section, "discovery_timeout"),
        .retry_for_ms = section_ms(section, "retry_for"),
        .answer_ms = section_ms(section, "answer_timeout"),
        .recheck_ms = section_ms(section, "recheck"),
    };
    if (policy->contact &&
        !(uri_is_valid(policy->contact) && uri_has_scheme(policy->contact, "tel"))) {
        return section_refuse(section, "contact", err,
                              "write a tel URI, such as tel:+43-1-5550100");
    }
    for (size_t i = 0; i < policy->psps.count; i++) {
        if (uri_equal(policy->psps.items[i], policy->uri)) {
            return section_refuse(section, "psp", err, "this is the AP's own uri; name its PSP");
        }
    }
    return true;
}

static struct role *build(const struct section *section, struct setup *setup, struct error *err)
{
    struct ap_settings settings = {
        .client.connect_ms = section_ms(section, "connect_timeout"),
        .client.answer_ms = section_ms(section, "answer_timeout"),
        .commit_ms = section_ms(section, "commit_timeout"),
    };
    if (!read_policy(section, &settings.policy, err)) {
        return NULL;
    }
    if (section_text(section, "tokens")) {
        settings.tokens = setup_tokens(setup, section, "tokens", err);
        if (!settings.tokens) {
            return NULL;
        }
    }
    settings.credentials = setup_credentials(setup, section, err);
    settings.client.http = settings.credentials ? setup_client(setup, section, err) : NULL;
    struct role *role =
        settings.client.http ? ap_role_new(setup_node(setup), &settings, err) : NULL;
    if (role && !setup_listen(setup, section, AUTH_ENTITY, ap_handle_peer, role, err)) {
        role->type->destroy(role);
        return NULL;
    }
    return role;
}

const struct section_type section_ap = {
    .name = "ap",
    .help = "The PEMEA application provider, which takes calls from an app's back end as JSON.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
    .build = build,
};
