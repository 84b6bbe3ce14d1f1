#include "daemon.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "ecrf/roles/resolver.h"
#include "ecrf/store/record/recorder.h"
#include "loader.h"
#include "node.h"
#include "notify.h"
#include "state.h"

enum {
    STORE_POLL_MS = 200,
    ADMIN_CONNECTIONS = 256,
    ADMIN_DRAIN_MS = 1000,
};

static const struct metric_family build_family = {"ecrf_build_info",
                                                  METRIC_GAUGE,
                                                  "Always 1, with the node's name and version.",
                                                  {"name", "version"}};
static const struct metric_family reload_failures_family = {
    "ecrf_reload_failures_total", METRIC_COUNTER, "Files that a SIGHUP could not reread.", {0}};
static const struct metric_family unfit_family = {
    "ecrf_role_problem", METRIC_GAUGE, "1 while the revision lacks what a role needs.", {"role"}};

/*
 * The listeners, in the order in which they stop. The PSP may still need the node's own PIM or LoST
 * server. The admin listener reports the drain to its end, and a flood on a role leaves it room.
 */
enum group {
    GROUP_PSP,
    GROUP_OTHER_ROLES,
    GROUP_ADMIN,
    GROUP_COUNT,
};

struct daemon {
    bool is_checking;
    struct setup setup;
    const struct section *node_section;
    struct loader *loader;
    struct follower *follower;
    int state_lock;
    struct http_server *servers[GROUP_COUNT];
};

static void warn(void *context, const char *event, const char *message)
{
    const struct daemon *daemon = context;
    if (daemon->is_checking) {
        fprintf(stderr, "ecrfd: warning: %s\n", message);
    } else {
        log_message(LEVEL_WARNING, event, "%s", message);
    }
}

static void review(const struct snapshot *snapshot, void *context)
{
    struct daemon *daemon = context;
    json_t *problems = json_array();
    for (size_t i = 0; i < daemon->setup.roles.count; i++) {
        struct role *role = daemon->setup.roles.items[i];
        struct error err;
        bool fits = !role->type->review || role->type->review(role, snapshot, &err);
        metric_set(metric_series(&unfit_family, role->type->name, NULL, NULL), !fits);
        if (!fits) {
            error_format_prefix(&err, "[%s]", role->type->name);
            warn(daemon, "role_problem", err.message);
            json_array_append_new(problems, json_string(err.message));
        }
    }
    admin_report(daemon->setup.admin, "problems", problems);
    if (!daemon->is_checking) {
        notify_systemd("STATUS=Revision %lld", (long long)snapshot_revision(snapshot));
    }
}

static int64_t live_revision(const struct daemon *daemon)
{
    const struct snapshot *snapshot = live_acquire(daemon->setup.node.live);
    int64_t revision = snapshot ? snapshot_revision(snapshot) : 0;
    snapshot_release(snapshot);
    return revision;
}

static bool keeps_state(const struct daemon *daemon)
{
    for (size_t i = 0; i < daemon->setup.roles.count; i++) {
        if (daemon->setup.roles.items[i]->type->keeps_state) {
            return true;
        }
    }
    const struct node *node = &daemon->setup.node;
    return node->recorder &&
           text_starts_with(recorder_settings(node->recorder)->folder, node->state);
}

static enum log_level configured_level(const struct config *config)
{
    static const char *const names[] = {[LEVEL_DEBUG] = "debug",
                                        [LEVEL_INFO] = "info",
                                        [LEVEL_WARNING] = "warning",
                                        [LEVEL_ERROR] = "error"};
    const char *name = section_text(config_section(config, "log"), "level");
    enum log_level level = LEVEL_DEBUG;
    while (level < LEVEL_ERROR && !text_equal(names[level], name)) {
        level++;
    }
    return level;
}

static bool check_upstream(const struct daemon *daemon, struct error *err)
{
    const struct section *section = daemon->node_section;
    const char *upstream = section_text(section, "upstream");
    if (!upstream) {
        return true;
    }
    /* A node that cannot reach its fleet still answers from its store, so only a check fails. */
    if (!follower_check_url(upstream, err) ||
        (daemon->is_checking && !follower_check_files(upstream, err))) {
        return section_blame(section, "upstream", err);
    }
    return state_check_file(section_text(section, "store"), err) ||
           section_blame(section, "store", err);
}

static bool load_store(struct daemon *daemon, struct error *err)
{
    struct loader_settings settings = {
        .may_be_missing = section_text(daemon->node_section, "upstream") != NULL,
        .store = section_text(daemon->node_section, "store"),
        .poll_ms = STORE_POLL_MS,
        .live = daemon->setup.node.live,
        .admin = daemon->setup.admin,
        .review = review,
        .context = daemon,
    };
    admin_report(settings.admin, "problems", json_array());
    daemon->loader = loader_new(&settings, err);
    if (!daemon->loader) {
        return section_blame(daemon->node_section, "store", err);
    }
    if (!live_revision(daemon)) {
        warn(daemon, "no_revision", "nothing has been published; the node is not ready until then");
    }
    return true;
}

/* What checking and starting share. */
static bool prepare(struct daemon *daemon, const char *config_path, struct error *err)
{
    struct setup *setup = &daemon->setup;
    if (!setup_build(setup, config_path, err)) {
        return false;
    }
    daemon->node_section = config_section(setup->config, "node");
    log_set_level(daemon->is_checking ? LEVEL_WARNING : configured_level(setup->config));
    if (keeps_state(daemon) && !state_check(setup->node.state, err)) {
        return section_blame(daemon->node_section, "state", err);
    }
    return check_upstream(daemon, err) && load_store(daemon, err);
}

static void dismantle(struct daemon *daemon)
{
    struct node *node = &daemon->setup.node;
    loader_free(daemon->loader);
    if (node->jobs) {
        job_pool_stop(node->jobs);
    }
    if (node->loops) {
        loops_stop(node->loops);
    }
    follower_stop(daemon->follower);
    for (enum group group = 0; group < GROUP_COUNT; group++) {
        http_server_free(daemon->servers[group]);
    }
    setup_free(&daemon->setup);
    if (daemon->state_lock >= 0) {
        close(daemon->state_lock);
    }
}

static void print_findings(const struct daemon *daemon)
{
    const struct setup *setup = &daemon->setup;
    json_t *certificates = keyring_report(&setup->keyring);
    for (size_t i = 0; i < setup->endpoints.count; i++) {
        const struct http_listener *listener = &setup->endpoints.items[i].listener;
        printf("[%s] listens at %s\n", listener->role, listener->url);
    }
    for (size_t i = 0; i < json_array_size(certificates); i++) {
        json_t *certificate = json_array_get(certificates, i);
        printf("%s expires %s\n", json_string_value(json_object_get(certificate, "file")),
               json_string_value(json_object_get(certificate, "expires")));
    }
    if (live_revision(daemon)) {
        printf("%s is at revision %lld\n", section_text(daemon->node_section, "store"),
               (long long)live_revision(daemon));
    }
    printf("%s is OK\n", setup->config->path);
    json_decref(certificates);
}

bool daemon_check(const char *config_path, struct error *err)
{
    struct daemon daemon = {.is_checking = true, .state_lock = -1};
    bool ok = prepare(&daemon, config_path, err);
    if (ok) {
        keyring_review(&daemon.setup.keyring, warn, &daemon);
        print_findings(&daemon);
    }
    dismantle(&daemon);
    return ok;
}

static enum group group_of_role(const char *name)
{
    return text_equal(name, "psp") ? GROUP_PSP : GROUP_OTHER_ROLES;
}

static bool bind_listeners(struct daemon *daemon, struct error *err)
{
    struct setup *setup = &daemon->setup;
    for (size_t i = 0; i < setup->endpoints.count; i++) {
        const struct endpoint *endpoint = &setup->endpoints.items[i];
        bool is_admin = endpoint->listener.context == setup->admin;
        struct http_server **server =
            &daemon->servers[is_admin ? GROUP_ADMIN : group_of_role(endpoint->listener.role)];
        struct http_limits limits = setup_limits(setup->config);
        limits.connections = is_admin ? ADMIN_CONNECTIONS : limits.connections;
        *server = *server ? *server : http_server_new(setup->node.loops, &limits, err);
        if (!*server) {
            return false;
        }
        if (!http_server_listen(*server, &endpoint->listener, err)) {
            return section_blame(endpoint->section, "listen", err);
        }
    }
    return true;
}

static bool start_roles(struct daemon *daemon, struct error *err)
{
    if (keeps_state(daemon)) {
        daemon->state_lock = state_claim(daemon->setup.node.state, err);
        if (daemon->state_lock < 0) {
            return section_blame(daemon->node_section, "state", err);
        }
    }
    if (daemon->setup.node.recorder && !recorder_start(daemon->setup.node.recorder, err)) {
        return false;
    }
    for (size_t i = 0; i < daemon->setup.roles.count; i++) {
        struct role *role = daemon->setup.roles.items[i];
        if (role->type->start && !role->type->start(role, err)) {
            return error_prefix(err, "[%s]", role->type->name);
        }
    }
    return true;
}

static bool start_follower(struct daemon *daemon, struct error *err)
{
    const struct section *section = daemon->node_section;
    if (!section_text(section, "upstream")) {
        return true;
    }
    daemon->follower =
        follower_start(section_text(section, "upstream"), section_text(section, "store"),
                       (int)section_ms(section, "upstream_poll"), err);
    admin_set_follower(daemon->setup.admin, daemon->follower);
    return daemon->follower || section_blame(section, "upstream", err);
}

static void announce(const struct daemon *daemon)
{
    const struct setup *setup = &daemon->setup;
    struct log_line line;
    for (size_t i = 0; i < setup->endpoints.count; i++) {
        log_begin(&line, LEVEL_INFO, "listening");
        log_text(&line, "role", setup->endpoints.items[i].listener.role);
        log_text(&line, "url", setup->endpoints.items[i].listener.url);
        log_end(&line);
    }
    log_begin(&line, LEVEL_INFO, "ready");
    log_text(&line, "name", setup->node.name);
    log_text(&line, "version", ECRF_VERSION);
    log_integer(&line, "pid", getpid());
    log_integer(&line, "workers", (int64_t)loops_count(setup->node.loops));
    log_integer(&line, "revision", live_revision(daemon));
    log_end(&line);
    notify_systemd("READY=1");
}

static bool start(struct daemon *daemon, struct error *err)
{
    struct setup *setup = &daemon->setup;
    metric_set(metric_series(&build_family, setup->node.name, ECRF_VERSION, NULL), 1);
    metric_add(metric_series(&reload_failures_family, NULL, NULL, NULL), 0);
    admin_report(setup->admin, "certificates", keyring_report(&setup->keyring));
    return bind_listeners(daemon, err) && start_roles(daemon, err) && start_follower(daemon, err) &&
           loops_start(setup->node.loops, err) && loader_start(daemon->loader, err);
}

static void reload(struct daemon *daemon)
{
    struct setup *setup = &daemon->setup;
    notify_systemd("RELOADING=1\nMONOTONIC_USEC=%lld", (long long)clock_monotonic_us());
    int64_t failures = (int64_t)keyring_reload(&setup->keyring);
    loader_review_again(daemon->loader);
    struct error err;
    if (!resolver_reload(setup->node.resolver, &err)) {
        log_message(LEVEL_ERROR, "reload_failed", "[servers] %s", err.message);
        failures++;
    }
    for (size_t i = 0; i < setup->roles.count; i++) {
        struct role *role = setup->roles.items[i];
        if (role->type->reload && !role->type->reload(role, &err)) {
            log_message(LEVEL_ERROR, "reload_failed", "[%s] %s", role->type->name, err.message);
            failures++;
        }
    }
    metric_add(metric_series(&reload_failures_family, NULL, NULL, NULL), failures);
    admin_report(setup->admin, "certificates", keyring_report(&setup->keyring));

    struct log_line line;
    log_begin(&line, failures ? LEVEL_WARNING : LEVEL_INFO, "reload");
    log_integer(&line, "failures", failures);
    log_end(&line);
    notify_systemd("READY=1");
}

static sigset_t stop_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    return signals;
}

static int64_t ms_until(int64_t deadline_us)
{
    int64_t left_us = deadline_us - clock_monotonic_us();
    return left_us > 0 ? left_us / 1000 : 0;
}

/* A second signal to stop cuts it short. */
static void wait_out_grace(int64_t grace_ms)
{
    sigset_t signals = stop_signals();
    int64_t deadline_us = clock_monotonic_us() + grace_ms * 1000;
    for (int64_t left_ms = grace_ms; left_ms > 0; left_ms = ms_until(deadline_us)) {
        struct timespec wait = {left_ms / 1000, left_ms % 1000 * 1000000};
        if (sigtimedwait(&signals, NULL, &wait) > 0) {
            return;
        }
    }
}

static void drain_group(struct daemon *daemon, enum group group, int64_t deadline_us)
{
    struct http_server *server = daemon->servers[group];
    if (server && !http_server_drain(server, ms_until(deadline_us))) {
        warn(daemon, "drain_timeout", "some requests were not finished within drain_timeout");
    }
    for (size_t i = 0; i < daemon->setup.roles.count; i++) {
        struct role *role = daemon->setup.roles.items[i];
        if (role->type->drain && group_of_role(role->type->name) == group) {
            role->type->drain(role, deadline_us);
        }
    }
}

static void drain(struct daemon *daemon)
{
    int64_t grace_ms = section_ms(daemon->node_section, "drain_grace");
    int64_t timeout_ms = section_ms(daemon->node_section, "drain_timeout");
    admin_begin_drain(daemon->setup.admin);
    log_message(LEVEL_INFO, "draining", "/readyz fails from now on");
    notify_systemd("STOPPING=1\nEXTEND_TIMEOUT_USEC=%lld",
                   (long long)(grace_ms + timeout_ms) * 2000);
    wait_out_grace(grace_ms);

    int64_t deadline_us = clock_monotonic_us() + timeout_ms * 1000;
    /* A PSP that cannot finish leaves the other roles a quarter of the time. */
    int64_t kept_us = daemon->servers[GROUP_OTHER_ROLES] ? timeout_ms * 1000 / 4 : 0;
    drain_group(daemon, GROUP_PSP, deadline_us - kept_us);
    drain_group(daemon, GROUP_OTHER_ROLES, deadline_us);
    if (daemon->servers[GROUP_ADMIN]) {
        http_server_drain(daemon->servers[GROUP_ADMIN], ADMIN_DRAIN_MS);
    }
}

static void run_until_stopped(struct daemon *daemon, const sigset_t *signals)
{
    for (int received = 0; received != SIGTERM && received != SIGINT;) {
        if (received == SIGHUP) {
            reload(daemon);
        }
        keyring_review(&daemon->setup.keyring, warn, daemon);
        received = sigtimedwait(signals, NULL, &(struct timespec){.tv_sec = 1});
    }
}

bool daemon_run(const char *config_path, struct error *err)
{
    /* Every thread inherits the mask, so signals wait until this one asks for them. */
    sigset_t signals = stop_signals();
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    /* A log reader that has gone, or a limit on file size, is an error and not the end. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    if (!log_start(err)) {
        return false;
    }
    struct daemon daemon = {.state_lock = -1};
    bool ok = prepare(&daemon, config_path, err) && start(&daemon, err);
    if (ok) {
        announce(&daemon);
        run_until_stopped(&daemon, &signals);
        drain(&daemon);
    }
    dismantle(&daemon);
    if (ok) {
        log_message(LEVEL_INFO, "stopped", "the node has drained");
    }
    log_stop();
    return ok;
}
