#include "ecrf/base/uri.h"
#include "node.h"

enum {
    BY_CERTIFICATE = AUTH_CERTIFICATE | AUTH_ENTITY,
};

const struct node *setup_node(const struct setup *setup)
{
    return &setup->node;
}

struct arena *setup_arena(struct setup *setup)
{
    return &setup->config->arena;
}

/* A section need not declare TLS_KEYS. */
static const char *own_text(const struct section *section, const char *key)
{
    const struct value *value = section_find(section, key);
    return value ? value->text : NULL;
}

/* A section's own certificate serves for connecting too, and [tls]'s revocations always hold. */
static struct tls_files files_of(const struct section *section)
{
    const struct section *tls = section_sibling(section, "tls");
    bool has_own = own_text(section, "certificate") || own_text(section, "key");
    bool has_own_client =
        has_own || own_text(section, "client_certificate") || own_text(section, "client_key");
    return (struct tls_files){
        .certificate = own_text(has_own ? section : tls, "certificate"),
        .key = own_text(has_own ? section : tls, "key"),
        .ca = own_text(own_text(section, "ca") ? section : tls, "ca"),
        .client_certificate = own_text(has_own_client ? section : tls, "client_certificate"),
        .client_key = own_text(has_own_client ? section : tls, "client_key"),
        .crls = {own_text(tls, "crl"), section == tls ? NULL : own_text(section, "crl")},
    };
}

static bool check_pair(const struct section *section, const char *certificate, const char *key,
                       struct error *err)
{
    bool has_key = own_text(section, key) != NULL;
    return has_key == (own_text(section, certificate) != NULL) ||
           section_refuse(section, has_key ? key : certificate, err, "it needs a %s beside it",
                          has_key ? certificate : key);
}

static struct tls_credentials *load(struct setup *setup, const struct section *section,
                                    const struct tls_files *files, struct error *err)
{
    if (!check_pair(section, "certificate", "key", err) ||
        !check_pair(section, "client_certificate", "client_key", err)) {
        return NULL;
    }
    struct tls_credentials *credentials = keyring_credentials(&setup->keyring, files, err);
    if (!credentials) {
        section_blame(section, NULL, err);
    }
    return credentials;
}

struct tls_credentials *setup_credentials(struct setup *setup, const struct section *section,
                                          struct error *err)
{
    struct tls_files files = files_of(section);
    return load(setup, section, &files, err);
}

struct http_client *setup_client(struct setup *setup, const struct section *section,
                                 struct error *err)
{
    struct tls_credentials *credentials = setup_credentials(setup, section, err);
    struct http_client *client =
        credentials ? http_client_new(setup->node.loops, credentials, err) : NULL;
    if (client && !ARRAY_PUSH(&setup->clients, client)) {
        http_client_free(client);
        error_memory(err);
        return NULL;
    }
    return client;
}

struct tokens *setup_tokens(struct setup *setup, const struct section *section, const char *key,
                            struct error *err)
{
    const char *path = section_text(section, key);
    if (!path) {
        section_refuse(section, key, err,
                       "it is missing; ecrfctl token prints such a file's lines");
        return NULL;
    }
    struct tokens *tokens = keyring_tokens(&setup->keyring, path, err);
    if (!tokens) {
        section_blame(section, key, err);
    }
    return tokens;
}

bool setup_admission(struct setup *setup, const struct section *section,
                     struct admission *admission, struct error *err)
{
    const struct section *limits = section_sibling(section, "limits");
    *admission = (struct admission){
        .policy = {.limiter = setup->limiter, .overload_ms = section_ms(limits, "overload_lag")},
        .limits_loopback = section_flag(limits, "limit_loopback"),
    };
    struct auth_policy *policy = &admission->policy;
    struct text_list words = section_list(section, "auth");
    for (size_t i = 0; i < words.count; i++) {
        unsigned mode = 0;
        if (!auth_modes_parse(words.items[i], &mode, err)) {
            return section_blame(section, "auth", err);
        }
        policy->modes |= mode;
    }
    if (policy->modes & AUTH_TOKEN) {
        policy->tokens = setup_tokens(setup, section, "tokens", err);
        return policy->tokens != NULL;
    }
    return true;
}

static struct tls_credentials *listener_credentials(struct setup *setup,
                                                    const struct section *section, unsigned modes,
                                                    struct error *err)
{
    struct tls_files files = files_of(section);
    const char *node_ca = section_text(section_sibling(section, "tls"), "ca");
    const char *problem = NULL;
    if (modes & AUTH_CERTIFICATE) {
        /* The section's ca admits any of its clients, so entities are checked against [tls]'s. */
        files.client_ca = own_text(section, "ca");
        files.ca = node_ca ? node_ca : files.ca;
    }
    if (!files.certificate && !files.key) {
        problem = "https needs a certificate and a key, here or in [tls]";
    } else if ((modes & AUTH_CERTIFICATE) && !files.client_ca) {
        problem = "auth = certificate needs a ca in this section; the one in [tls] does not count";
    } else if ((modes & AUTH_ENTITY) && !files.ca) {
        problem = "admitting entities needs a ca, here or in [tls]";
    }
    if (problem) {
        section_refuse(section, "listen", err, "%s", problem);
        return NULL;
    }
    return load(setup, section, &files, err);
}

static bool check_plain(const struct endpoint *endpoint, unsigned modes, struct error *err)
{
    const char *url = endpoint->listener.url;
    if (!(modes & ~(unsigned)BY_CERTIFICATE)) {
        return error_invalid(err, "%s must be https, as only certificates are admitted", url);
    }
    if ((modes & AUTH_TOKEN) && !endpoint->address.is_loopback) {
        return error_invalid(err, "%s must be https or on loopback, or tokens could be read", url);
    }
    return true;
}

static bool check_unique(const struct setup *setup, const struct endpoint *endpoint,
                         struct error *err)
{
    const struct http_address *address = &endpoint->address;
    for (size_t i = 0; i < setup->endpoints.count; i++) {
        const struct endpoint *other = &setup->endpoints.items[i];
        if (other->address.socket_size == address->socket_size &&
            memcmp(&other->address.socket, &address->socket, address->socket_size) == 0) {
            return error_invalid(err, "[%s] already listens at %s", section_name(other->section),
                                 other->listener.url);
        }
    }
    return true;
}

/* A section with a `uri` is that of a PEMEA entity. */
static bool add_entity(struct setup *setup, const struct endpoint *endpoint, struct error *err)
{
    const char *own_uri = own_text(endpoint->section, "uri");
    struct uri uri;
    return !own_uri || (uri_parse(setup_arena(setup), own_uri, &uri, err) &&
                        keyring_add_entity(&setup->keyring, endpoint->listener.tls, uri.host, err));
}

static bool add_endpoint(struct setup *setup, struct endpoint endpoint, unsigned modes,
                         struct error *err)
{
    if (!http_address_parse(endpoint.listener.url, &endpoint.address, err) ||
        !check_unique(setup, &endpoint, err) ||
        !(endpoint.address.is_tls || check_plain(&endpoint, modes, err))) {
        return section_blame(endpoint.section, "listen", err);
    }
    if (endpoint.address.is_tls) {
        endpoint.listener.asks_for_certificate = (modes & BY_CERTIFICATE) != 0;
        endpoint.listener.tls = listener_credentials(setup, endpoint.section, modes, err);
        if (!endpoint.listener.tls || !add_entity(setup, &endpoint, err)) {
            return false;
        }
    }
    return ARRAY_PUSH(&setup->endpoints, endpoint) || error_memory(err);
}

bool setup_listen(struct setup *setup, const struct section *section, unsigned modes,
                  http_handler *handle, void *context, struct error *err)
{
    struct text_list urls = section_list(section, "listen");
    struct endpoint endpoint = {
        .section = section,
        .listener = {.role = section_name(section), .handle = handle, .context = context},
    };
    for (size_t i = 0; i < urls.count; i++) {
        endpoint.listener.url = urls.items[i];
        if (!add_endpoint(setup, endpoint, modes, err)) {
            return false;
        }
    }
    return true;
}

void setup_allow_body(struct setup *setup, const struct section *section,
                      http_body_allowance *allow_body)
{
    for (size_t i = 0; i < setup->endpoints.count; i++) {
        if (setup->endpoints.items[i].section == section) {
            setup->endpoints.items[i].listener.allow_body = allow_body;
        }
    }
}
