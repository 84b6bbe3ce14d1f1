/* Usage: net_server KEY=VALUE... It logs, reloads and stops as ecrfd does; SIGUSR1 answers
 * the requests that are held. */
#include <signal.h>
#include <stdio.h>

#include "ecrf/base/log.h"
#include "net_server.h"

static char **arguments;

static const char *setting(const char *key)
{
    for (char **argument = arguments; *argument; argument++) {
        if (text_starts_with(*argument, key) && (*argument)[strlen(key)] == '=') {
            return *argument + strlen(key) + 1;
        }
    }
    return NULL;
}

static int64_t number(const char *key, int64_t otherwise)
{
    int64_t value;
    return setting(key) && text_to_integer(setting(key), &value) ? value : otherwise;
}

static struct http_limits read_limits(void)
{
    struct http_limits limits = http_default_limits;
    limits.request_ms = number("request_ms", limits.request_ms);
    limits.idle_ms = number("idle_ms", limits.idle_ms);
    limits.connections = (size_t)number("connections", (int64_t)limits.connections);
    limits.buffered_bytes = (size_t)number("buffered_bytes", (int64_t)limits.buffered_bytes);
    return limits;
}

/* The entity list is a parameter of the request, so that a test can revoke one at will. */
static const char *find_entity(struct http_request *request, void *context)
{
    (void)context;
    const char *listed = http_request_parameter(request, "listed");
    return tls_certificate_has_name(request->peer->certificate, listed) ? listed : NULL;
}

static bool load_policy(struct auth_policy *policy, struct error *err)
{
    policy->find_entity = find_entity;
    policy->overload_ms = number("overload_ms", 0);
    if (setting("tokens")) {
        policy->tokens = tokens_load(setting("tokens"), err);
    }
    if (setting("burst")) {
        policy->limiter = rate_limiter_new(0.001, (double)number("burst", 0), err);
    }
    return err->kind == ERROR_NONE;
}

static bool listen_everywhere(struct site *site, struct error *err)
{
    struct arena arena = {0};
    struct text_list urls;
    bool ok = text_split(&arena, setting("listen"), &urls);
    for (size_t i = 0; ok && i < urls.count; i++) {
        struct http_listener listener = {urls.items[i], "test", site->tls,
                                         true,          serve,  .context = site};
        ok = http_server_listen(site->server, &listener, err);
    }
    arena_free(&arena);
    return ok;
}

static bool open_site(struct site *site, struct error *err)
{
    struct http_limits limits = read_limits();
    struct tls_files files = {
        .certificate = setting("certificate"),
        .key = setting("key"),
        .ca = setting("ca"),
        .client_ca = setting("client_ca"),
        .client_certificate = setting("client_certificate"),
        .client_key = setting("client_key"),
        .crls = {setting("crl")},
    };
    site->loops = loops_new((size_t)number("workers", 2), err);
    site->tls = site->loops ? tls_credentials_load(&files, err) : NULL;
    if (!site->tls) {
        return false;
    }
    site->server = http_server_new(site->loops, &limits, err);
    site->client = http_client_new(site->loops, site->tls, err);
    site->jobs = job_pool_new(1, 8, err);
    if (setting("dns")) {
        site->resolver = naptr_resolver_new(site->loops, setting("dns"), err);
    }
    return load_policy(&site->policy, err) && listen_everywhere(site, err) &&
           loops_start(site->loops, err);
}

static void close_site(struct site *site)
{
    job_pool_stop(site->jobs);
    loops_stop(site->loops);
    http_server_free(site->server);
    http_client_free(site->client);
    naptr_resolver_free(site->resolver);
    job_pool_free(site->jobs);
    tls_credentials_free(site->tls);
    tokens_free(site->policy.tokens);
    rate_limiter_free(site->policy.limiter);
    loops_free(site->loops);
}

static void reload(struct site *site)
{
    struct error err = {0};
    bool ok = tls_credentials_reload(site->tls, &err) &&
              (!site->policy.tokens || tokens_reload(site->policy.tokens, &err));
    log_message(LEVEL_INFO, "reload", "%s", ok ? "done" : err.message);
}

static void run(struct site *site, const sigset_t *signals)
{
    log_message(LEVEL_INFO, "ready", "serving");
    for (int caught; sigwait(signals, &caught) == 0 && caught != SIGTERM;) {
        if (caught == SIGHUP) {
            reload(site);
        } else {
            release_held();
        }
    }
    /* Held requests are answered only once the drain has begun. */
    if (!http_server_drain(site->server, 0) && number("release_on_stop", 1)) {
        release_held();
    }
    bool is_drained = http_server_drain(site->server, number("drain_ms", 20000));
    log_message(LEVEL_INFO, "drained", is_drained ? "all" : "some");
}

int main(int argc, char **argv)
{
    (void)argc;
    arguments = argv + 1;
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGUSR1);
    sigprocmask(SIG_BLOCK, &signals, NULL);

    struct site site = {0};
    struct error err = {0};
    bool ok = open_site(&site, &err) && log_start(&err);
    if (ok) {
        run(&site, &signals);
    } else {
        fprintf(stderr, "%s\n", err.message);
    }
    close_site(&site);
    log_stop();
    return !ok;
}
