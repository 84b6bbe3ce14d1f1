#include "ecrf/roles/pim.h"
#include "ecrf/base/uri.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "setup.h"

#define DIGITS "0123456789"

static const struct key keys[] = {
    LISTEN_KEY("https://0.0.0.0:8445"),
    {"uri", KEY_HTTPS_URL, .required = true, .example = "https://pim.region.example:8445/pemea",
     .help = "The PIM's own address. Its row in the entity list says what it offers."},
    {"allow", KEY_HTTPS_URL, .is_list = true, .example = "https://psp.region.example:8444/pemea",
     .help = "The entities that may send here, by default this node's PSP. An AP never may."},
    {"neighbours", KEY_HTTPS_URL, .is_list = true, .example = "https://pim.next.example/pemea",
     .help = "The PIMs that it passes calls to, in order of preference. They may send here too."},
    {"tokens", KEY_PATH, .example = "psap-tokens.txt",
     .help = "The bearer tokens that open /api/calls, /api/sip and /api/pim/state on the admin "
             "listener. Without them nobody can read a call."},
    {"voice_wait", KEY_SECONDS, .preset = "60", .min = 0.001, .max = 86400,
     .help = "How long a call's data waits for its voice call, and a voice call for its data."},
    {"max_calls", KEY_INTEGER, .preset = "200", .min = 1, .max = 10000,
     .help = "The number of calls at which the PSAP is full. A call counts until it is deleted or "
             "erased; a neighbour's copy counts only once it is bound here, and a test never."},
    {"max_age", KEY_SECONDS, .preset = "3600", .min = 0.001,
     .help = "How long after its arrival a call is erased, unless its retention-expiry is sooner."},
    {"hours", KEY_TEXT, .example = "Mon-Fri 08:00-18:00, Sat 09:00-12:00",
     .help = "When the PSAP is open, by the clocks of timezone. By default it always is."},
    {"timezone", KEY_TEXT, .example = "Europe/Vienna", .help = "The time zone of the hours."},
    {"country_code", KEY_TEXT, .example = "43",
     .help = "The calling code of the PSAP's country, for matching numbers in national form."},
    {"trunk_prefix", KEY_TEXT, .preset = "0",
     .help = "The digits that a number in national form starts with. Leave it empty where there "
             "are none, as in Italy and Spain."},
    {"auto_response", KEY_TEXT, .is_list = true, .preset = AUTO_RESPONSE_CAPABILITIES,
     .help = "The capabilities that are answered at once, without waiting for a voice call."},
    {"location_interval", KEY_SECONDS, .preset = "30",
     .help = "How often a bound call's location is fetched by HELD; 0 for only on request."},
    {"connect_timeout", KEY_SECONDS, .preset = "2", .min = 0.001, .max = 600,
     .help = "How long connecting to an AP or a neighbour may take."},
    {"answer_timeout", KEY_SECONDS, .preset = "5", .min = 0.001, .max = 600,
     .help = "How long its answer may take after that."},
    {"forward_timeout", KEY_SECONDS, .preset = "4", .min = 0.001, .max = 600,
     .help = "How long a PSP's reply may wait for the neighbours, when this PSAP cannot serve the "
             "call. Keep it below the PSP's answer_timeout, less commit_timeout."},
    {"commit_timeout", KEY_SECONDS, .preset = "0.5", .min = 0.001, .max = 600,
     .help = "How long a reply waits for the disk before it leaves with the call unsaved."},
    TLS_KEYS,
};

static bool read_hours(const struct section *section, struct arena *arena,
                       struct pim_policy *policy, struct error *err)
{
    const char *hours = section_text(section, "hours");
    const char *zone_name = section_text(section, "timezone");
    const struct zone *zone = zone_name ? zone_load(arena, zone_name, err) : NULL;
    if (zone_name && !zone) {
        return section_blame(section, "timezone", err);
    }
    if (!hours) {
        return true;
    }
    if (!zone) {
        return section_refuse(section, "hours", err,
                              "hours need a time zone, such as timezone = Europe/Vienna");
    }
    policy->hours = hours_parse(arena, hours, zone, err);
    return policy->hours || section_blame(section, "hours", err);
}

static bool is_digits(const char *text, size_t most)
{
    size_t size = strlen(text);
    return size > 0 && size <= most && strspn(text, DIGITS) == size;
}

static bool read_dial_plan(const struct section *section, struct dial_plan *plan, struct error *err)
{
    const char *code = section_text(section, "country_code");
    if (code) {
        code += code[0] == '+' ? 1 : text_starts_with(code, "00") ? 2 : 0;
    }
    *plan = (struct dial_plan){code, section_text(section, "trunk_prefix")};
    if (code && (!is_digits(code, 3) || code[0] == '0')) {
        return section_refuse(section, "country_code", err,
                              "a country calling code is one to three digits, such as 43");
    }
    if (plan->trunk_prefix && !is_digits(plan->trunk_prefix, 2)) {
        return section_refuse(section, "trunk_prefix", err,
                              "a trunk prefix is one or two digits, such as 0, or else empty");
    }
    return true;
}

static bool read_senders(const struct section *section, struct arena *arena,
                         struct pim_settings *settings, struct error *err)
{
    struct text_list allow = section_list(section, "allow");
    struct text_list neighbours = settings->policy.neighbours;
    const char *own_psp = section_text(section_sibling(section, "psp"), "uri");
    if (!section_sets(section, "allow") && own_psp) {
        allow = (struct text_list){&own_psp, 1};
    }
    if (allow.count + neighbours.count == 0) {
        return section_refuse(section, "allow", err,
                              "nobody may send to this PIM; set allow to the address of its PSP");
    }
    if (own_psp && uri_equal(own_psp, settings->policy.uri)) {
        return section_refuse(section, "uri", err, "the PIM and the PSP need different addresses");
    }

    struct text_list *senders = &settings->senders;
    senders->items = arena_array(arena, allow.count + neighbours.count, sizeof *senders->items);
    if (!senders->items) {
        return error_memory(err);
    }
    for (size_t i = 0; i < allow.count; i++) {
        senders->items[senders->count++] = allow.items[i];
    }
    for (size_t i = 0; i < neighbours.count; i++) {
        senders->items[senders->count++] = neighbours.items[i];
    }
    return true;
}

static bool read_connections(const struct section *section, struct setup *setup,
                             struct pim_settings *settings, struct error *err)
{
    if (section_text(section, "tokens")) {
        settings->tokens = setup_tokens(setup, section, "tokens", err);
        if (!settings->tokens) {
            return false;
        }
    }
    settings->credentials = setup_credentials(setup, section, err);
    settings->client = (struct pemea_client){
        .http = settings->credentials ? setup_client(setup, section, err) : NULL,
        .connect_ms = section_ms(section, "connect_timeout"),
        .answer_ms = section_ms(section, "answer_timeout"),
    };
    return settings->client.http != NULL;
}

static struct role *build(const struct section *section, struct setup *setup, struct error *err)
{
    struct arena *arena = setup_arena(setup);
    struct pim_settings settings = {.commit_ms = section_ms(section, "commit_timeout")};
    settings.policy = (struct pim_policy){
        .uri = section_text(section, "uri"),
        .neighbours = section_list(section, "neighbours"),
        .auto_response = section_list(section, "auto_response"),
        .max_calls = (size_t)section_integer(section, "max_calls"),
        .voice_wait_ms = section_ms(section, "voice_wait"),
        .max_age_ms = section_ms(section, "max_age"),
        .forward_ms = section_ms(section, "forward_timeout"),
        .location_interval_ms = section_ms(section, "location_interval"),
    };
    if (!read_hours(section, arena, &settings.policy, err) ||
        !read_dial_plan(section, &settings.policy.dial_plan, err) ||
        !read_senders(section, arena, &settings, err) ||
        !read_connections(section, setup, &settings, err)) {
        return NULL;
    }

    struct role *role = pim_role_new(setup_node(setup), &settings, err);
    if (role && !setup_listen(setup, section, AUTH_ENTITY, pim_handle_eds, role, err)) {
        role->type->destroy(role);
        return NULL;
    }
    return role;
}

const struct section_type section_pim = {
    .name = "pim",
    .help = "The PSAP interface module: where PEMEA calls end, and a dispatch system reads them.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
    .build = build,
};
