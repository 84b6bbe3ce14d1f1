#include "ecrf/base/text_file.h"
#include "ecrf/base/uri.h"
#include "ecrf/lrf/rdf.h"
#include "ecrf/net/http_server.h"
#include "ecrf/roles/lrf_role.h"
#include "setup.h"

static const struct key keys[] = {
    LISTEN_KEY("https://0.0.0.0:8446"),
    {"auth", KEY_CHOICE, .is_list = true, .required = true, .example = "certificate",
     .choices = "certificate entity token",
     .help = "How E-CSCFs and PSAPs prove their names: by a client certificate from this section's "
             "own ca, by one that carries a listed entity's domain, or by a bearer token."},
    {"tokens", KEY_PATH, .example = "ims-tokens.txt",
     .help = "The bearer tokens of E-CSCFs and PSAPs, in lines as ecrfctl token prints them."},
    {"ecscf", KEY_TEXT, .is_list = true, .required = true, .example = "ecscf.operator.example",
     .help = "The certificate or token names that may open, update and end calls."},
    {"psap", KEY_TEXT, .is_list = true, .example = "psap.region.example",
     .help = "The certificate or token names that may read callers' locations."},
    {"uri", KEY_URL, .example = "https://lrf1.operator.example:8446",
     .help = "Where PSAPs reach this very node: the start of its location URIs. By default, the "
             "node's name with the port of its first https listener."},
    {"last_resort", KEY_TEXT, .example = "tel:+43800112112",
     .help = "The sip or tel URI that is every call's last routing option. By default, that of the "
             "default mapping."},
    {"pools", KEY_PATH, .example = "pools.txt",
     .help = "A file of ESQK pools, with lines of an LRF's uri, a PSAP's address, a range of keys "
             "and, optionally, the names that may ask by them. Give every node the same file."},
    {"location_servers", KEY_URL, .is_list = true, .example = "https://lis.operator.example",
     .help = "The servers whose location URIs are dereferenced. Scheme, host and port must match."},
    {"held_timeout", KEY_SECONDS, .preset = "1", .min = 0.01, .max = 60,
     .help = "How long a location server may take before the call goes on without it."},
    {"tolerance", KEY_NUMBER, .preset = "5000", .max = 20000000,
     .help = "How many metres may lie between the handset's location and the edge of its cell "
             "before the two conflict."},
    {"on_conflict", KEY_CHOICE, .preset = "network", .choices = "network handset",
     .help = "Whose location routes the call when they do."},
    {"max_age", KEY_SECONDS, .preset = "7200", .min = 0.1, .max = 86400,
     .help = "The age at which a call's record is erased although nobody ended the call."},
    {"max_calls", KEY_INTEGER, .preset = "100000", .min = 1, .max = 1000000,
     .help = "How many records are kept. Further calls are routed without one."},
    {"commit_timeout", KEY_SECONDS, .preset = "0.3", .min = 0.001, .max = 600,
     .help = "How long a call waits for its record to reach the disk before it goes on."},
    TLS_KEYS,
};

static const char *default_uri(const struct section *section, struct setup *setup)
{
    struct text_list listeners = section_list(section, "listen");
    struct http_address address = {0};
    for (size_t i = 0; i < listeners.count; i++) {
        if (http_address_parse(listeners.items[i], &address, NULL) && address.is_tls) {
            return arena_printf(setup_arena(setup), "https://%s:%d", setup_node(setup)->name,
                                address.port);
        }
    }
    return listeners.items[0]; /* Plain HTTP is for loopback alone. */
}

static bool read_uri(const struct section *section, struct setup *setup,
                     struct lrf_settings *settings, struct error *err)
{
    const char *text = section_text(section, "uri");
    text = text ? text : default_uri(section, setup);
    struct uri uri;
    if (!(text || error_memory(err)) || !uri_parse(setup_arena(setup), text, &uri, err)) {
        return section_blame(section, "uri", err);
    }
    if (!text_equal(uri.path, "/") || strchr(text, '?')) {
        return section_refuse(section, "uri", err, "give a scheme, a host and a port, but no path");
    }
    if (section_sets(section, "uri") && !http_url_can_take_token(text)) {
        return section_refuse(section, "uri", err, "off loopback, locations need https");
    }
    settings->uri = uri.canonical;
    settings->host = uri.host;
    return true;
}

static bool check_readers(const struct lrf_settings *settings, struct error *err)
{
    for (size_t i = 0; i < pools_count(settings->pools); i++) {
        const struct text_list *readers = &pools_at(settings->pools, i)->readers;
        for (size_t j = 0; j < readers->count; j++) {
            if (!text_list_has(&settings->psaps, readers->items[j])) {
                return error_invalid(err, "the reader %s is not in psap", readers->items[j]);
            }
        }
    }
    return true;
}

static bool read_pools(const struct section *section, struct lrf_settings *settings,
                       struct error *err)
{
    const char *path = section_text(section, "pools");
    if (!path) {
        return true;
    }
    struct buffer text = {0};
    bool has_read = text_file_read(&text, path, err);
    if (has_read) {
        settings->pools = pools_parse(buffer_text(&text), settings->uri, err);
        has_read =
            (settings->pools && check_readers(settings, err)) || error_prefix(err, "%s", path);
    }
    buffer_free(&text);
    return has_read || section_blame(section, "pools", err);
}

static bool read_settings(const struct section *section, struct setup *setup,
                          struct lrf_settings *settings, struct error *err)
{
    *settings = (struct lrf_settings){
        .node = setup_node(setup),
        .ecscfs = section_list(section, "ecscf"),
        .psaps = section_list(section, "psap"),
        .policy.tolerance = section_number(section, "tolerance"),
        .policy.trusts_handset = text_equal(section_text(section, "on_conflict"), "handset"),
        .policy.servers = section_list(section, "location_servers"),
        .last_resort = section_text(section, "last_resort"),
        .held_ms = section_ms(section, "held_timeout"),
        .commit_ms = section_ms(section, "commit_timeout"),
        .max_age_ms = section_ms(section, "max_age"),
        .max_calls = (size_t)section_integer(section, "max_calls"),
    };
    if (settings->last_resort && !rdf_is_voice_address(settings->last_resort)) {
        return section_refuse(section, "last_resort", err, "\"%s\" is not a sip, sips or tel URI",
                              settings->last_resort);
    }
    if (!setup_admission(setup, section, &settings->admission, err) ||
        !read_uri(section, setup, settings, err) || !read_pools(section, settings, err)) {
        return false;
    }
    settings->client = setup_client(setup, section, err);
    return settings->client != NULL;
}

static struct role *build(const struct section *section, struct setup *setup, struct error *err)
{
    struct lrf_settings settings;
    if (!read_settings(section, setup, &settings, err)) {
        pools_free(settings.pools);
        return NULL;
    }
    struct role *role = lrf_role_new(&settings, err);
    if (role && !setup_listen(setup, section, settings.admission.policy.modes, lrf_role_handle,
                              role, err)) {
        role->type->destroy(role);
        return NULL;
    }
    return role;
}

const struct section_type section_lrf = {
    .name = "lrf",
    .help = "The IMS LRF and RDF, which routes voice calls for an E-CSCF and tells PSAPs where the "
            "callers are.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
    .build = build,
};
