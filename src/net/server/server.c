#include "server/internal.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "server/socket.h"

const struct http_limits http_default_limits = {
    .body_bytes = 1 << 20,
    .header_count = 100,
    .header_bytes = 32 << 10,
    .request_ms = 10000,
    .idle_ms = 120000,
    .connections = 10000,
    .buffered_bytes = 256 << 20,
    .stream_backlog_bytes = 4 << 20,
};

static const struct metric_family connections_family = {
    .name = "ecrf_http_connections",
    .type = METRIC_GAUGE,
    .help = "Open connections from clients.",
};

static const struct metric_family evictions_family = {
    .name = "ecrf_http_evictions_total",
    .type = METRIC_COUNTER,
    .help = "Idle or slow connections that were closed to make room for new ones.",
};

/* Clients get three quarters of the descriptors at most; the store and our own calls need some. */
static size_t affordable_connections(size_t wanted)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) {
        return wanted;
    }
    struct rlimit raised = {.rlim_cur = limit.rlim_max, .rlim_max = limit.rlim_max};
    rlim_t descriptors = setrlimit(RLIMIT_NOFILE, &raised) == 0 ? limit.rlim_max : limit.rlim_cur;
    size_t affordable = descriptors / 4 * 3;
    if (wanted <= affordable) {
        return wanted;
    }
    log_message(LEVEL_WARNING, "few_descriptors",
                "%zu open files allow %zu connections, not %zu; raise LimitNOFILE or `ulimit -n`",
                (size_t)descriptors, affordable, wanted);
    return affordable;
}

struct http_server *http_server_new(struct loops *loops, const struct http_limits *limits,
                                    struct error *err)
{
    size_t count = loops_count(loops);
    struct http_server *server = calloc(1, sizeof *server + count * sizeof *server->workers);
    if (!server) {
        error_memory(err);
        return NULL;
    }
    server->limits = *limits;
    server->limits.connections = affordable_connections(limits->connections);
    if (server->limits.buffered_bytes < limits->body_bytes) {
        server->limits.buffered_bytes = limits->body_bytes;
    }
    server->connections_gauge = metric_series(&connections_family, NULL, NULL, NULL);
    server->evictions = metric_series(&evictions_family, NULL, NULL, NULL);
    while (server->worker_count < count) {
        size_t index = server->worker_count++;
        if (!worker_init(&server->workers[index], server, loops_at(loops, index))) {
            http_server_free(server);
            error_memory(err);
            return NULL;
        }
    }
    return server;
}

static bool open_listener(struct http_server *server, struct listener *listener,
                          const struct http_address *address, struct error *err)
{
    const struct http_listener *options = &listener->options;
    if (address->is_tls) {
        listener->tls = tls_acceptor_new(options->tls, options->asks_for_certificate, err);
        if (!listener->tls) {
            return false;
        }
    }
    for (size_t i = 0; i < server->worker_count; i++) {
        int fd = socket_listen(address, i == 0, err);
        if (fd < 0) {
            return false;
        }
        if (!worker_add_socket(&server->workers[i], listener, fd)) {
            return error_memory(err);
        }
    }
    return true;
}

bool http_server_listen(struct http_server *server, const struct http_listener *listener,
                        struct error *err)
{
    struct http_address address;
    if (!http_address_parse(listener->url, &address, err)) {
        return false;
    }
    struct listener *added = calloc(1, sizeof *added);
    if (!added) {
        return error_memory(err);
    }
    added->options = *listener;
    added->options.url = NULL;
    refusal_counts_init(&added->refusals, listener->role);
    SLIST_INSERT_HEAD(&server->listeners, added, link);
    return open_listener(server, added, &address, err) || error_prefix(err, "%s", listener->url);
}

bool http_server_drain(struct http_server *server, int64_t timeout_ms)
{
    int64_t start_us = clock_monotonic_us();
    for (size_t i = 0; i < server->worker_count; i++) {
        loop_call(server->workers[i].loop, worker_drain, &server->workers[i]);
    }
    while (server->open_sockets > 0 || server->connections > 0) {
        if ((clock_monotonic_us() - start_us) / 1000 >= timeout_ms) {
            return false;
        }
        nanosleep(&(struct timespec){.tv_nsec = 5000000}, NULL);
    }
    return true;
}

void http_server_free(struct http_server *server)
{
    if (!server) {
        return;
    }
    for (size_t i = 0; i < server->worker_count; i++) {
        worker_close(&server->workers[i]);
    }
    while (!SLIST_EMPTY(&server->listeners)) {
        struct listener *listener = SLIST_FIRST(&server->listeners);
        SLIST_REMOVE_HEAD(&server->listeners, link);
        tls_acceptor_free(listener->tls);
        free(listener);
    }
    free(server);
}
