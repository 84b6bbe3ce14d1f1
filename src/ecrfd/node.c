#include "node.h"

#include <libgen.h>
#include <stdlib.h>

#include "ecrf/store/record/recorder.h"
#include "sections/record.h"
#include "sections/servers.h"

static bool name_node(struct setup *setup, struct error *err)
{
    const struct section *section = config_section(setup->config, "node");
    struct arena *arena = setup_arena(setup);
    if (!section_exists(section)) {
        return section_refuse(section, NULL, err, "the section is missing; it needs a name");
    }
    struct node *node = &setup->node;
    node->name = section_text(section, "name");
    node->state = section_text(section, "state");
    node->logs_personal_data = section_flag(section_sibling(section, "log"), "personal_data");
    if (!node->state) {
        char *store = arena_text(arena, section_text(section, "store"));
        node->state = store ? arena_printf(arena, "%s/state", dirname(store)) : NULL;
    }
    return node->state || error_memory(err);
}

static bool create_shared_parts(struct setup *setup, struct error *err)
{
    const struct section *section = config_section(setup->config, "node");
    const struct section *limits = section_sibling(section, "limits");
    struct node *node = &setup->node;
    node->live = live_new();
    if (!node->live) {
        return error_memory(err);
    }
    node->loops = loops_new((size_t)section_integer(section, "workers"), err);
    if (!node->loops) {
        return false;
    }
    node->jobs =
        job_pool_new(loops_count(node->loops), (size_t)section_integer(limits, "jobs"), err);
    double rate = section_number(limits, "anonymous_rate");
    if (!node->jobs || rate == 0) {
        return node->jobs != NULL;
    }
    setup->limiter = rate_limiter_new(rate, section_number(limits, "anonymous_burst"), err);
    return setup->limiter != NULL;
}

static bool build_resolver(struct setup *setup, struct error *err)
{
    setup->node.resolver =
        servers_new_resolver(setup, config_section(setup->config, "servers"), err);
    return setup->node.resolver != NULL;
}

static bool build_recorder(struct setup *setup, struct error *err)
{
    const struct section *section = config_section(setup->config, "record");
    return !section_exists(section) ||
           (setup->node.recorder = record_new_recorder(setup, section, err));
}

static bool build_roles(struct setup *setup, struct error *err)
{
    for (size_t i = 0; i < setup->config->section_count; i++) {
        const struct section *section = &setup->config->sections[i];
        if (!section_exists(section) || !section->type->build) {
            continue;
        }
        struct role *role = section->type->build(section, setup, err);
        if (!role) {
            return false;
        }
        if (!ARRAY_PUSH(&setup->roles, role)) {
            role->type->destroy(role);
            return error_memory(err);
        }
    }
    return true;
}

static bool check_admin_exposure(const struct section *section, struct error *err)
{
    struct text_list urls = section_list(section, "listen");
    for (size_t i = 0; i < urls.count; i++) {
        struct http_address address;
        if (!http_address_parse(urls.items[i], &address, err)) {
            return section_blame(section, "listen", err);
        }
        if (!address.is_loopback && !(address.is_tls && section_text(section, "tokens"))) {
            return section_refuse(section, "listen", err,
                                  "%s is not on loopback, so it needs TLS (https) and tokens",
                                  urls.items[i]);
        }
    }
    return true;
}

static bool build_admin(struct setup *setup, struct error *err)
{
    const struct section *section = config_section(setup->config, "admin");
    struct admin_settings settings = {
        .node = &setup->node,
        .store = section_text(section_sibling(section, "node"), "store"),
        .roles = setup->roles.items,
        .role_count = setup->roles.count,
        .hosts = section_list(section, "hosts"),
        .leaflet = section_text(section, "leaflet"),
        .tiles = section_text(section, "tiles"),
        .tiles_credit = section_text(section, "tiles_credit"),
        .mapping_lifetime = section_ms(section_sibling(section, "lost"), "expires") / 1000,
    };
    if (!check_admin_exposure(section, err)) {
        return false;
    }
    if (settings.tiles && !admin_can_use_tiles(settings.tiles)) {
        return section_refuse(section, "tiles", err,
                              "give one host and the places of a tile's numbers, as in "
                              "https://tiles.example/{z}/{x}/{y}.png");
    }
    if (section_text(section, "tokens")) {
        settings.tokens = setup_tokens(setup, section, "tokens", err);
        if (!settings.tokens) {
            return false;
        }
    }
    setup->admin = admin_new(&settings, err);
    unsigned modes = settings.tokens ? AUTH_TOKEN : AUTH_ANONYMOUS;
    return setup->admin && (!section_exists(section) ||
                            setup_listen(setup, section, modes, admin_handle, setup->admin, err));
}

/* Its files are checked even when no role uses them yet. */
static bool check_tls(struct setup *setup, struct error *err)
{
    const struct section *section = config_section(setup->config, "tls");
    return !section_exists(section) || setup_credentials(setup, section, err);
}

bool setup_build(struct setup *setup, const char *path, struct error *err)
{
    setup->config = config_load(path, section_types, section_type_count, err);
    if (!setup->config || !name_node(setup, err) || !create_shared_parts(setup, err) ||
        !check_tls(setup, err) || !build_resolver(setup, err) || !build_recorder(setup, err) ||
        !build_roles(setup, err) || !build_admin(setup, err)) {
        return false;
    }
    return setup->endpoints.count ||
           error_invalid(err, "%s: there is nothing to serve; add a section such as [lost]", path);
}

void setup_free(struct setup *setup)
{
    admin_free(setup->admin);
    resolver_free(setup->node.resolver);
    for (size_t i = setup->roles.count; i-- > 0;) {
        setup->roles.items[i]->type->destroy(setup->roles.items[i]);
    }
    recorder_free(setup->node.recorder);
    for (size_t i = 0; i < setup->clients.count; i++) {
        http_client_free(setup->clients.items[i]);
    }
    job_pool_free(setup->node.jobs);
    loops_free(setup->node.loops);
    live_free(setup->node.live);
    rate_limiter_free(setup->limiter);
    keyring_free(&setup->keyring);
    config_free(setup->config);
    free(setup->roles.items);
    free(setup->endpoints.items);
    free(setup->clients.items);
}

struct http_limits setup_limits(const struct config *config)
{
    const struct section *section = config_section(config, "limits");
    struct http_limits limits = http_default_limits;
    limits.body_bytes = (size_t)section_integer(section, "body_bytes");
    limits.header_count = (size_t)section_integer(section, "header_count");
    limits.header_bytes = (size_t)section_integer(section, "header_bytes");
    limits.request_ms = section_ms(section, "request_time");
    limits.idle_ms = section_ms(section, "idle_time");
    limits.connections = (size_t)section_integer(section, "connections");
    limits.buffered_bytes = (size_t)section_integer(section, "buffered_bytes");
    limits.stream_backlog_bytes = (size_t)section_integer(section, "stream_backlog_bytes");
    return limits;
}
