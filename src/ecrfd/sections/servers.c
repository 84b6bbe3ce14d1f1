#include "servers.h"

#include <errno.h>
#include <unistd.h>

/* A server's name has a dot, so none can be mistaken for one of these. */
static const struct key keys[] = {
    {"timeout", KEY_SECONDS, .preset = "2.5", .min = 0.05, .max = 60,
     .help = "How long other servers may take over one question, look-ups and redirects included, "
             "before the route's own URIs are the answer. Kamailio gives up after 4 seconds."},
    {"cache", KEY_INTEGER, .preset = "1000", .max = 10000,
     .help = "How many answers of other servers the node keeps for reuse; 0 for none."},
    {"dns", KEY_TEXT, .example = "192.0.2.53 127.0.0.1:5353",
     .help = "The name servers to ask for U-NAPTR records, in place of the system's."},
    {"token_files", KEY_PATH, .example = "server-tokens",
     .help = "A directory with bearer tokens for the servers that are listed here, each in a file "
             "named after its server. A server without a file is sent no token."},
    TLS_KEYS,
};

static const struct key server_key = {
    "ecrf.child.example",
    KEY_URL,
    .is_list = true,
    .example = "https://ecrf.child.example/lost",
    .help = "The addresses of the LoST server with this name, to try in order.",
};

const struct section_type section_servers = {
    .name = "servers",
    .help = "Other LoST servers, which routes name in their server column. Those that are not "
            "listed here are found by U-NAPTR.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
    .free_key = &server_key,
    .free_keys_are_domains = true,
};

static bool read_server(const struct section *section, struct arena *arena,
                        struct known_server *server, struct error *err)
{
    server->urls = section_list(section, server->name);
    if (server->urls.count == 0) {
        return section_refuse(section, server->name, err,
                              "give the server's http or https address");
    }
    const char *folder = section_text(section, "token_files");
    const char *path = folder ? arena_printf(arena, "%s/%s", folder, server->name) : NULL;
    server->token_file = path && (access(path, F_OK) == 0 || errno != ENOENT) ? path : NULL;
    return !arena->failed || error_memory(err);
}

static bool read_servers(const struct section *section, struct arena *arena,
                         struct resolver_settings *settings, struct error *err)
{
    const char *folder = section_text(section, "token_files");
    if (folder && access(folder, X_OK) != 0) {
        error_errno(err, "cannot open %s", folder);
        return section_blame(section, "token_files", err);
    }
    struct text_list names = section_free_keys(section);
    struct known_server *servers = arena_array(arena, names.count + 1, sizeof *servers);
    if (!servers) {
        return error_memory(err);
    }
    settings->servers = servers;
    settings->server_count = names.count;
    for (size_t i = 0; i < names.count; i++) {
        servers[i].name = names.items[i];
        if (!read_server(section, arena, &servers[i], err)) {
            return false;
        }
    }
    return true;
}

struct resolver *servers_new_resolver(struct setup *setup, const struct section *servers,
                                      struct error *err)
{
    const struct node *node = setup_node(setup);
    struct resolver_settings settings = {
        .name = node->name,
        .loops = node->loops,
        .jobs = node->jobs,
        .client = setup_client(setup, servers, err),
        .dns = section_text(servers, "dns"),
        .timeout_ms = section_ms(servers, "timeout"),
        .cache_entries = (size_t)section_integer(servers, "cache"),
    };
    if (!settings.client || !read_servers(servers, setup_arena(setup), &settings, err)) {
        return NULL;
    }
    struct resolver *resolver = resolver_new(&settings, err);
    if (!resolver) {
        section_blame(servers, NULL, err);
    }
    return resolver;
}
