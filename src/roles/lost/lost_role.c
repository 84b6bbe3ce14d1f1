#include "ecrf/roles/lost_role.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "ecrf/lost/sync/protocol.h"
#include "ecrf/roles/recording.h"
#include "sync_server.h"

static const struct metric_family requests = {
    "ecrf_lost_requests_total",
    METRIC_COUNTER,
    "LoST requests answered, by operation and by outcome: found, default, redirect or an error.",
    {"operation", "outcome"},
};

static const struct metric_family durations = {
    "ecrf_lost_request_duration_seconds",
    METRIC_HISTOGRAM,
    "The time from a complete LoST request to its response.",
    {"operation"},
};

/* Errors are counted by their condition, and these after them. */
enum {
    SLOT_FOUND = LOST_CONDITION_COUNT,
    SLOT_REDIRECT,
    SLOT_DEFAULT,
    SLOT_COUNT,
};

struct lost_role {
    struct role role;
    const struct node *node;
    struct admission admission;
    int64_t lifetime;
    struct sync_server *sync;
    struct metric *durations[LOST_OPERATION_COUNT + 1];
    struct metric *_Atomic counts[LOST_OPERATION_COUNT + 1][SLOT_COUNT]; /* Made on first use. */
};

/* One request. It lives in the request's arena, and holds a reference to the snapshot. */
struct lost_http_request {
    struct lost_role *role;
    struct http_request *request;
    struct auth_identity identity;
    struct lost_exchange exchange;
};

static size_t slot_of(const struct lost_response *response)
{
    if (response->kind != LOST_ANSWER) {
        return response->kind == LOST_REDIRECT ? SLOT_REDIRECT : response->notices[0].condition;
    }
    return lost_response_notice(response, LOST_DEFAULT_MAPPING_RETURNED) ? SLOT_DEFAULT
                                                                         : SLOT_FOUND;
}

static void count(struct lost_role *role, const struct lost_exchange *exchange, int64_t elapsed_us)
{
    enum lost_operation operation = exchange->request.operation;
    struct metric *_Atomic *slot = &role->counts[operation][slot_of(&exchange->response)];
    struct metric *counter = atomic_load(slot);
    if (!counter) {
        counter = metric_series(&requests, lost_operation_name(operation),
                                lost_response_outcome(&exchange->response), NULL);
        atomic_store(slot, counter);
    }
    metric_add(counter, 1);
    metric_observe(role->durations[operation], elapsed_us);
}

static void log_location(struct log_line *line, const struct location *location)
{
    if (location->kind == LOCATION_GEODETIC) {
        log_number(line, "lat", location->shape.centre.lat);
        log_number(line, "lon", location->shape.centre.lon);
    }
    for (enum civic_element which = 0;
         location->kind == LOCATION_CIVIC && which < CIVIC_ELEMENT_COUNT; which++) {
        log_text(line, civic_element_name(which), location->civic.values[which]);
    }
}

static void log_request(const struct lost_http_request *served, int64_t elapsed_us)
{
    const struct lost_exchange *exchange = &served->exchange;
    const struct lost_request *request = &exchange->request;
    const struct lost_response *response = &exchange->response;
    struct log_line line;
    log_begin(&line, LEVEL_INFO, "lost");
    log_text(&line, "client", served->identity.name);
    log_text(&line, "address", served->request->peer->address);
    log_text(&line, "operation", lost_operation_name(request->operation));
    log_text(&line, "service", request->service.text[0] ? request->service.text : NULL);
    log_text(&line, "outcome", lost_response_outcome(response));
    if (response->mapping_count > 0 && response->mappings[0].uris.count > 0) {
        log_text(&line, "uri", response->mappings[0].uris.items[0]);
    }
    log_text(&line, "server", exchange->server);
    if (exchange->was_simplified) {
        log_flag(&line, "simplified", true);
    }
    if (exchange->snapshot) {
        log_integer(&line, "revision", snapshot_revision(exchange->snapshot));
    }
    log_integer(&line, "duration_us", elapsed_us);
    /* An error's message may quote the location. */
    if (served->role->node->logs_personal_data) {
        log_text(&line, "message", response->notice_count ? response->notices[0].message : NULL);
        log_location(&line, &request->location);
    }
    log_end(&line);
}

static void reply(void *context)
{
    struct lost_http_request *served = context;
    /* LoST has refused such a message by now. Looking only here spares queries a second reading. */
    const struct xml_node *root = served->exchange.request.root;
    if (served->exchange.response.kind == LOST_ERRORS && xml_is(root, SYNC_NS, NULL)) {
        sync_server_answer(served->role->sync, served->request, &served->identity, root,
                           served->exchange.snapshot);
        return;
    }
    int64_t elapsed_us = clock_monotonic_us() - served->request->received_us;
    count(served->role, &served->exchange, elapsed_us);
    log_request(served, elapsed_us);
    record_lost(served->role->node->recorder, served->request, served->identity.name,
                &served->exchange);
    snapshot_release(served->exchange.snapshot);
    http_reply_out(served->request, 200, LOST_CONTENT_TYPE);
}

static bool serve(struct lost_role *role, struct http_request *request,
                  const struct snapshot *snapshot)
{
    struct lost_http_request *served = arena_alloc(request->arena, sizeof *served);
    if (!served) {
        http_reply_text(request, 500, "out of memory");
        return false;
    }
    if (!role_admit(&role->admission, snapshot, request, &served->identity)) {
        return false;
    }
    /* Not a LoST error, so that a client or balancer with another node to try does try it. */
    if (!snapshot) {
        role_reply_not_ready(request);
        return false;
    }
    served->role = role;
    served->request = request;
    struct lost_exchange *exchange = &served->exchange;
    exchange->name = role->node->name;
    exchange->lifetime = role->lifetime;
    exchange->now = clock_now();
    exchange->snapshot = snapshot;
    exchange->arena = request->arena;
    exchange->out = request->out;
    exchange->is_authenticated = served->identity.mode != AUTH_ANONYMOUS;
    exchange->body = request->body;
    exchange->body_size = request->body_size;
    resolver_serve(role->node->resolver, request->loop, exchange, reply, served);
    return true;
}

void lost_role_handle(struct http_request *request, void *context)
{
    struct lost_role *role = context;
    if (request->method != HTTP_POST) {
        http_reply_wrong_method(request, "POST");
    } else {
        const struct snapshot *snapshot = live_acquire(role->node->live);
        if (!serve(role, request, snapshot)) {
            snapshot_release(snapshot);
        }
    }
}

size_t lost_role_allow_body(struct http_request *request, void *context)
{
    const struct lost_role *role = context;
    const struct snapshot *snapshot = live_acquire(role->node->live);
    struct auth_identity identity;
    bool is_peer = role_identify(&role->admission, snapshot, request, &identity) &&
                   sync_server_admits(role->sync, &identity);
    snapshot_release(snapshot);
    return is_peer ? SYNC_MAX_REQUEST_BYTES : 0;
}

static void drain(struct role *role, int64_t deadline_us)
{
    (void)deadline_us;
    sync_server_stop(((struct lost_role *)role)->sync);
}

static void destroy(struct role *role)
{
    sync_server_free(((struct lost_role *)role)->sync);
    free(role);
}

static const struct role_type lost_role_type = {
    .name = "lost",
    .drain = drain,
    .destroy = destroy,
};

struct role *lost_role_new(const struct node *node, const struct admission *admission,
                           int64_t lifetime, const struct sync_settings *sync, struct error *err)
{
    struct lost_role *role = calloc(1, sizeof *role);
    if (!role) {
        error_memory(err);
        return NULL;
    }
    if (!(role->sync = sync_server_new(node, sync, lifetime, err))) {
        free(role);
        return NULL;
    }
    role->role.type = &lost_role_type;
    role->node = node;
    role->admission = *admission;
    role->lifetime = lifetime;
    for (enum lost_operation operation = 0; operation <= LOST_OPERATION_COUNT; operation++) {
        role->durations[operation] =
            metric_series(&durations, lost_operation_name(operation), NULL, NULL);
    }
    return &role->role;
}
