/*
 * An answer is made piece by piece on the server's thread, and each piece is sent from the
 * request's loop. The next is begun only when the client has taken the last, so a slow one costs no
 * memory.
 */
#include "sync_server.h"

#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "ecrf/lost/sync/offer.h"

enum {
    MAX_TRANSFERS = 8,
    PIECE_BYTES = 256 << 10,
    WRITE_BYTES = 64 << 10, /* What a loop encrypts in one turn, between queries. */
    POLL_MS = 2,
    STALL_US = 30 * 1000 * 1000,
};

static const struct metric_family requests = {
    "ecrf_lost_sync_requests_total",
    METRIC_COUNTER,
    "LoST-Sync requests, by outcome: sent, cut_off, busy or an error.",
    {"outcome"},
};

struct sync_server {
    const struct node *node;
    struct sync_settings settings;
    int64_t lifetime;
    struct job_pool *jobs; /* Not the node's, where a large union would hold up queries. */
    atomic_size_t transfer_count;
};

struct transfer {
    struct sync_server *server;
    struct http_request *request; /* NULL once its stream has closed. */
    const struct auth_identity *identity;
    const struct xml_node *root;
    char client[256];
    int64_t started_us;
    struct sync_terms terms;
    struct sync_offer *offer;
    struct error error;
    struct job job;
    bool is_working; /* The job has all of the transfer but `request`. */
    struct buffer piece;
    size_t written;     /* Of the piece. */
    int64_t written_us; /* When the client last took something. */
    bool is_last_piece;
    bool is_sent;
    struct timer *timer;
};

struct sync_server *sync_server_new(const struct node *node, const struct sync_settings *settings,
                                    int64_t lifetime, struct error *err)
{
    struct sync_server *server = calloc(1, sizeof *server);
    if (!server) {
        error_memory(err);
        return NULL;
    }
    *server = (struct sync_server){node, *settings, .lifetime = lifetime};
    if (settings->peers.count > 0 && !(server->jobs = job_pool_new(1, MAX_TRANSFERS, err))) {
        free(server);
        return NULL;
    }
    return server;
}

void sync_server_stop(struct sync_server *server)
{
    if (server->jobs) {
        job_pool_stop(server->jobs);
    }
}

void sync_server_free(struct sync_server *server)
{
    job_pool_free(server->jobs);
    free(server);
}

bool sync_server_admits(const struct sync_server *server, const struct auth_identity *identity)
{
    const struct text_list *peers = &server->settings.peers;
    for (size_t i = 0; identity->mode != AUTH_ANONYMOUS && i < peers->count; i++) {
        if (auth_identity_is(identity, peers->items[i])) {
            return true;
        }
    }
    return false;
}

static void begin_report(struct log_line *line, const char *client, const char *outcome)
{
    metric_add(metric_series(&requests, outcome, NULL, NULL), 1);
    log_begin(line, text_equal(outcome, "sent") ? LEVEL_INFO : LEVEL_WARNING, "lost_sync");
    log_text(line, "client", client);
    log_text(line, "outcome", outcome);
}

static void reply_with_error(const struct sync_server *server, struct http_request *request,
                             enum lost_condition condition, const char *message)
{
    struct lost_response response = {.kind = LOST_ERRORS};
    lost_response_add_notice(&response,
                             (struct lost_notice){condition, server->node->name, message, NULL});
    lost_response_append(request->out, &response);
    http_reply_out(request, 200, SYNC_CONTENT_TYPE);
}

static void transfer_end(struct transfer *transfer, const char *outcome)
{
    struct log_line line;
    begin_report(&line, transfer->client, outcome);
    log_integer(&line, "revision", snapshot_revision(transfer->terms.snapshot));
    if (transfer->offer) {
        const struct sync_progress *progress = sync_offer_progress(transfer->offer);
        log_integer(&line, "mappings", (int64_t)progress->mappings);
        log_integer(&line, "deletions", (int64_t)progress->deletions);
    }
    log_text(&line, "message", transfer->error.kind ? transfer->error.message : NULL);
    log_integer(&line, "duration_us", clock_monotonic_us() - transfer->started_us);
    log_end(&line);

    transfer->server->transfer_count--;
    timer_free(transfer->timer);
    buffer_free(&transfer->piece);
    sync_offer_free(transfer->offer);
    sync_keys_free(transfer->terms.keys);
    snapshot_release(transfer->terms.snapshot);
    free(transfer);
}

static void stream_closed(void *context)
{
    struct transfer *transfer = context;
    transfer->request = NULL;
    if (!transfer->is_working) {
        transfer_end(transfer, transfer->is_sent ? "sent" : "cut_off");
    }
}

static void make_piece(void *context)
{
    struct transfer *transfer = context;
    struct buffer *piece = &transfer->piece;
    const struct sync_progress *progress = sync_offer_progress(transfer->offer);
    buffer_clear(piece);
    transfer->written = 0;
    bool ok = true;
    while (ok && progress->stage != SYNC_DONE && piece->size < PIECE_BYTES) {
        ok = sync_offer_step(transfer->offer, piece, &transfer->error);
    }
    if (ok && progress->stage == SYNC_DONE &&
        sync_offer_append_summary(transfer->offer, piece, &transfer->error)) {
        buffer_append_text(piece, SYNC_RESPONSE_END);
        transfer->is_last_piece = true;
    }
}

static bool submit(struct transfer *transfer, void (*work)(void *), void (*done)(void *))
{
    transfer->job = (struct job){.work = work, .done = done, .context = transfer};
    return transfer->is_working =
               job_submit(transfer->server->jobs, transfer->request->loop, &transfer->job);
}

static void take_piece(void *context);

/* False when there is no more to do. A failure leaves the XML unfinished, which the client sees. */
static bool send_more(struct transfer *transfer)
{
    size_t left = transfer->piece.size - transfer->written;
    if (transfer->error.kind) {
        return false;
    }
    if (http_stream_backlog(transfer->request) >= WRITE_BYTES) {
        timer_start(transfer->timer, POLL_MS);
        return clock_monotonic_us() - transfer->written_us < STALL_US;
    }
    if (left == 0) {
        transfer->is_sent = transfer->is_last_piece;
        return !transfer->is_sent && submit(transfer, make_piece, take_piece);
    }
    size_t size = left < WRITE_BYTES ? left : WRITE_BYTES;
    transfer->written += size;
    transfer->written_us = clock_monotonic_us();
    timer_start(transfer->timer, 0);
    return http_stream_write(transfer->request, transfer->piece.data + transfer->written - size,
                             size);
}

static void go_on(void *context)
{
    struct transfer *transfer = context;
    if (!send_more(transfer)) {
        timer_stop(transfer->timer);
        http_stream_end(transfer->request);
    }
}

static void take_piece(void *context)
{
    struct transfer *transfer = context;
    transfer->is_working = false;
    if (transfer->request) {
        go_on(transfer);
    } else {
        transfer_end(transfer, "cut_off");
    }
}

static bool is_client(const char *source, void *context)
{
    const struct transfer *transfer = context;
    return auth_identity_is(transfer->identity, source);
}

static void make_offer(void *context)
{
    struct transfer *transfer = context;
    EVP_PKEY *key = tls_credentials_key(transfer->server->settings.tls);
    if (key && !(transfer->terms.keys = sync_keys_of_private_key(key, &transfer->error))) {
        transfer->error.kind = ERROR_SYSTEM;
        return;
    }
    transfer->offer = sync_offer_new(&transfer->terms, transfer->root, &transfer->error);
}

static void take_offer(void *context)
{
    struct transfer *transfer = context;
    transfer->is_working = false;
    if (!transfer->offer) {
        enum lost_condition condition =
            transfer->error.kind == ERROR_INVALID ? LOST_BAD_REQUEST : LOST_INTERNAL_ERROR;
        reply_with_error(transfer->server, transfer->request, condition, transfer->error.message);
        transfer_end(transfer, lost_condition_name(condition));
        return;
    }
    http_stream_begin(transfer->request, SYNC_CONTENT_TYPE, stream_closed, transfer);
    http_stream_write(transfer->request, SYNC_RESPONSE_START, strlen(SYNC_RESPONSE_START));
    transfer->written_us = clock_monotonic_us();
    go_on(transfer);
}

/* Why the request is not served, or NULL. */
static const char *objection(const struct sync_server *server, const struct http_request *request,
                             const struct auth_identity *identity, const struct xml_node *root,
                             enum lost_condition *condition)
{
    *condition = LOST_FORBIDDEN;
    if (xml_is(root, SYNC_NS, "pushMappings")) {
        return "this server takes no pushes; its operator fetches mappings with `ecrfctl sync`";
    }
    if (!sync_server_admits(server, identity)) {
        return "this client is not among those that `sync` in [lost] names";
    }
    if (!request->peer->is_tls && !request->peer->is_loopback) {
        return "LoST-Sync needs HTTPS";
    }
    *condition = LOST_BAD_REQUEST;
    return xml_is(root, SYNC_NS, "getMappingsRequest") ? NULL : "that is not a LoST-Sync request";
}

static void reply_busy(struct http_request *request)
{
    http_add_header(request, "Retry-After", "10");
    http_reply_text(request, 503, "too busy to send mappings; try again");
}

static void transfer_start(struct transfer *transfer)
{
    struct http_request *request = transfer->request;
    snprintf(transfer->client, sizeof transfer->client, "%s", transfer->identity->name);
    transfer->timer = timer_new(request->loop, go_on, transfer);
    if (++transfer->server->transfer_count > MAX_TRANSFERS || !transfer->timer ||
        request->arena->failed || !submit(transfer, make_offer, take_offer)) {
        reply_busy(request);
        transfer_end(transfer, "busy");
    }
}

void sync_server_answer(struct sync_server *server, struct http_request *request,
                        const struct auth_identity *identity, const struct xml_node *root,
                        const struct snapshot *snapshot)
{
    enum lost_condition condition;
    const char *refusal = objection(server, request, identity, root, &condition);
    struct transfer *transfer = refusal ? NULL : malloc(sizeof *transfer);
    buffer_clear(request->out);
    http_add_header(request, "Cache-Control", "no-cache");
    if (!transfer) {
        condition = refusal ? condition : LOST_INTERNAL_ERROR;
        refusal = refusal ? refusal : "out of memory";
        struct log_line line;
        begin_report(&line, identity->name, lost_condition_name(condition));
        log_text(&line, "message", refusal);
        log_end(&line);
        reply_with_error(server, request, condition, refusal);
        snapshot_release(snapshot);
        return;
    }
    *transfer = (struct transfer){
        server,
        request,
        identity,
        root,
        .started_us = request->received_us,
        .terms = {snapshot, server->node->name, clock_now(), server->lifetime,
                  .is_coverage = http_request_parameter(request, SYNC_COVERAGE_PARAMETER) != NULL,
                  .is_peer = is_client, .context = transfer}};
    transfer_start(transfer);
}
