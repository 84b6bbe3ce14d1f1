/* Sends what the call table asks for, and tells it what came back. */
#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/geo/held.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "pim.h"

#define SUBSCRIBER_CONTENT_TYPE "application/EmergencyCallData.SubscriberInfo+xml"

enum {
    MAX_DISCOVERIES = 256,
    MAX_ANSWER_BYTES = 256 * 1024,
};

/* What an attempt sends, copied so that it can be started without the lock. */
struct outgoing {
    struct buffer uri;
    struct buffer origin;
    struct buffer body;
    struct sip_request *sip_request; /* While the body waits for a SIP address. */
};

/* A message under way. Once it has left, it holds no more of the call than the log needs. */
struct send_attempt {
    struct pim *pim;
    struct loop *loop;
    struct outgoing outgoing;
    size_t kind; /* An action's, or MESSAGE_DISCOVERY. */
    char call_id[2 * CALL_ID_BYTES + 1];
    char msg_seq[128];
    struct buffer neighbour; /* Its data is NULL for a message to the AP. */
    int64_t limit_ms;        /* See struct action. */
    bool timed_out;
    bool was_sent;
    struct http_call *call;
    LIST_ENTRY(send_attempt) link;
};

static void outgoing_free(struct outgoing *outgoing)
{
    buffer_free(&outgoing->uri);
    buffer_free(&outgoing->origin);
    buffer_free(&outgoing->body);
    sip_request_free(outgoing->sip_request);
    outgoing->sip_request = NULL;
}

static void attempt_free(struct send_attempt *attempt)
{
    outgoing_free(&attempt->outgoing);
    buffer_free(&attempt->neighbour);
    free(attempt);
}

static bool goes_to_neighbour(size_t kind)
{
    return kind == ACTION_FORWARD || kind == ACTION_COPY;
}

static bool is_fetch(size_t kind)
{
    return kind == ACTION_FETCH_LOCATION || kind == ACTION_FETCH_SUBSCRIBER;
}

static void log_attempt(const struct send_attempt *attempt, const struct http_result *result,
                        const char *problem)
{
    bool is_routine = !problem && attempt->kind == ACTION_FETCH_LOCATION;
    struct log_line line;
    log_begin(&line, problem ? LEVEL_WARNING : is_routine ? LEVEL_DEBUG : LEVEL_INFO, "pim_sent");
    log_text(&line, "kind", pim_message_name(attempt->kind));
    log_text(&line, "msgSeq", attempt->msg_seq[0] ? attempt->msg_seq : NULL);
    log_text(&line, "call", attempt->call_id[0] ? attempt->call_id : NULL);
    log_text(&line, "neighbour", attempt->neighbour.data);
    log_text(&line, "outcome", problem ? "failed" : "done");
    log_text(&line, "problem", problem);
    if (result->status > 0) {
        log_integer(&line, "status", result->status);
    }
    log_number(&line, "ms", (double)result->elapsed_us / 1000);
    log_end(&line);
}

static void on_saved(void *context)
{
    struct send_attempt *attempt = context;
    struct pim *pim = attempt->pim;
    pthread_mutex_lock(&pim->lock);
    LIST_REMOVE(attempt, link);
    pim_calls_acknowledged(pim->calls, attempt->call_id);
    pim_unlock_changed(pim);
    attempt_free(attempt);
}

/* `result->status` is HTTP's, or one of the call table's with `result->problem` saying why. */
static void finish_attempt(struct send_attempt *attempt, const struct http_result *result)
{
    struct pim *pim = attempt->pim;
    struct error err = {0};
    bool ok = result->status > 0;
    attempt->call = NULL;
    pthread_mutex_lock(&pim->lock);
    if (attempt->kind == MESSAGE_DISCOVERY) {
        pim->discoveries--;
    } else {
        const struct action_result outcome = {
            .kind = attempt->kind,
            .call_id = attempt->call_id,
            .status = result->status,
            .body = result->body,
            .size = result->body_size,
            .neighbour = attempt->neighbour.data,
            .timed_out = attempt->timed_out,
            .was_sent = attempt->was_sent,
        };
        ok = pim_calls_take_result(pim->calls, &outcome, pim_now_ms(pim), &err);
    }
    metric_add(pim->metrics.messages[attempt->kind][ok], 1);
    /* The problem with a fetched document can quote personal data from it. */
    bool may_quote = is_fetch(attempt->kind) && result->status == 200 &&
                     err.kind == ERROR_INVALID && !pim->node->logs_personal_data;
    const char *problem = may_quote ? "the answer cannot be read" : err.message;
    log_attempt(attempt, result, ok ? NULL : result->status > 0 ? problem : result->problem);
    bool awaits_save =
        attempt->kind == ACTION_FORWARD && pim_calls_awaits_save(pim->calls, attempt->call_id);
    if (!awaits_save) {
        LIST_REMOVE(attempt, link);
    }
    pim_unlock_changed(pim);
    if (awaits_save) {
        reply_when_saved(pim->replies, pim->home, NULL, on_saved, attempt);
    } else {
        attempt_free(attempt);
    }
}

static void on_answer(const struct http_result *result, void *context)
{
    struct send_attempt *attempt = context;
    struct http_result told = *result;
    struct error gateway;
    const struct pemea_response response = pemea_response_of(result);
    if (pemea_response_is_silence(&response)) {
        attempt->was_sent = response.was_sent;
        told.status = STATUS_NO_ANSWER;
        if (result->outcome == HTTP_ANSWERED) {
            error_format(&gateway, ERROR_BUSY, "HTTP status %d", result->status);
            told.problem = gateway.message;
        }
        /* A connection that runs out of time is HTTP_UNREACHED, like one that is refused. */
        int64_t elapsed_ms = result->elapsed_us / 1000;
        attempt->timed_out = result->outcome == HTTP_TIMED_OUT ||
                             elapsed_ms >= attempt->pim->settings.client.connect_ms ||
                             (attempt->limit_ms > 0 && elapsed_ms >= attempt->limit_ms);
    }
    finish_attempt(attempt, &told);
}

static struct http_call *call_neighbour(struct send_attempt *attempt,
                                        const struct snapshot *snapshot, struct error *err)
{
    const struct outgoing *outgoing = &attempt->outgoing;
    const char *uri = buffer_text(&outgoing->uri);
    const struct entity *to = snapshot_find_entity(snapshot, uri);
    /* A call from before a restart may name a neighbour that the configuration has lost since. */
    if (!text_list_has(&attempt->pim->settings.policy.neighbours, uri) || !to ||
        to->type != ENTITY_PIM) {
        error_invalid(err, "%s is no longer a neighbour", uri);
        return NULL;
    }
    struct pemea_client client = attempt->pim->settings.client;
    int64_t usual_ms = client.connect_ms + client.answer_ms;
    client.total_ms = attempt->limit_ms < usual_ms ? attempt->limit_ms : 0;
    return pemea_post(&client, attempt->loop, to, &outgoing->body, on_answer, attempt, err);
}

static struct http_call *call_ap(struct send_attempt *attempt, const struct snapshot *snapshot,
                                 struct error *err)
{
    const struct outgoing *outgoing = &attempt->outgoing;
    const struct entity *ap = callback_ap(snapshot, outgoing->origin.data, outgoing->uri.data, err);
    if (!ap) {
        if (err->kind == ERROR_INVALID) {
            pemea_log_refused_callback("pim", attempt->msg_seq[0] ? attempt->msg_seq : NULL,
                                       err->message);
        }
        return NULL;
    }
    struct http_message message = {.url = outgoing->uri.data, .answer_bytes = MAX_ANSWER_BYTES};
    if (attempt->kind == ACTION_FETCH_SUBSCRIBER) {
        message.accept = message.content_type = SUBSCRIBER_CONTENT_TYPE;
    } else {
        message.body = buffer_text(&outgoing->body);
        message.body_size = outgoing->body.size;
    }
    if (attempt->kind == ACTION_FETCH_LOCATION) {
        message.accept = message.content_type = HELD_CONTENT_TYPE;
    }
    return pemea_post_callback(&attempt->pim->settings.client, attempt->loop, ap, message,
                               on_answer, attempt, err);
}

/* Whatever happens, the attempt is finished. */
static void send_outgoing(struct send_attempt *attempt)
{
    const struct snapshot *snapshot = live_acquire(attempt->pim->node->live);
    struct outgoing *outgoing = &attempt->outgoing;
    struct error err;
    int status = STATUS_NO_ANSWER;
    if (outgoing->uri.failed || outgoing->origin.failed || outgoing->body.failed) {
        error_memory(&err);
    } else if (!snapshot) {
        error_set(&err, ERROR_BUSY, "no revision is loaded");
    } else {
        attempt->call =
            (goes_to_neighbour(attempt->kind) ? call_neighbour : call_ap)(attempt, snapshot, &err);
        /* What failed for want of memory or descriptors is worth another try. */
        bool may_pass = !attempt->call && (err.kind == ERROR_MEMORY || err.kind == ERROR_SYSTEM);
        status = may_pass ? STATUS_NO_ANSWER : STATUS_NOT_SENT;
    }
    outgoing_free(outgoing);
    snapshot_release(snapshot);
    if (!attempt->call) {
        finish_attempt(attempt,
                       &(struct http_result){.status = status, .problem = err.message, .body = ""});
    }
}

static void on_sip_answer(struct buffer *body, void *context)
{
    struct send_attempt *attempt = context;
    buffer_free(&attempt->outgoing.body);
    attempt->outgoing.body = *body;
    send_outgoing(attempt);
}

static void start_attempt(struct send_attempt *attempt, struct loop *loop)
{
    attempt->loop = loop;
    if (attempt->outgoing.sip_request) {
        sip_request_answer(attempt->outgoing.sip_request, attempt->pim->node, loop, on_sip_answer,
                           attempt);
    } else {
        send_outgoing(attempt);
    }
}

/* For a post of capabilities. `bytes` are those that the EDS was read from. */
static void note_sip_request(struct outgoing *outgoing, const struct eds *eds, const char *bytes,
                             size_t size, const struct text_list *supported)
{
    if (capabilities_find(supported, eds, CAPABILITY_SIP_REQUEST)) {
        outgoing->sip_request = sip_request_new(bytes, size, supported);
        outgoing->body.failed |= !outgoing->sip_request;
    }
}

/* With the lock. */
static void add_attempt(struct pim *pim, struct send_attempt *attempt, size_t kind,
                        const struct eds *eds)
{
    attempt->pim = pim;
    attempt->kind = kind;
    snprintf(attempt->msg_seq, sizeof attempt->msg_seq, "%s",
             eds->route.msg_seq ? eds->route.msg_seq : "");
    text_drop_cut_character(attempt->msg_seq);
    LIST_INSERT_HEAD(&pim->attempts, attempt, link);
}

static bool take_action(struct pim *pim, struct send_attempt *attempt)
{
    struct outgoing *outgoing = &attempt->outgoing;
    struct action action;
    pthread_mutex_lock(&pim->lock);
    bool is_due = pim_calls_next_action(pim->calls, pim_now_ms(pim), &action);
    if (is_due) {
        add_attempt(pim, attempt, action.kind, &action.call->eds);
        snprintf(attempt->call_id, sizeof attempt->call_id, "%s", action.call->id);
        attempt->limit_ms = action.limit_ms;
        if (goes_to_neighbour(action.kind)) {
            buffer_append_text(&attempt->neighbour, action.uri);
        }
        buffer_append_text(&outgoing->uri, action.uri);
        buffer_append_text(&outgoing->origin, action.origin);
        action_append_body(&outgoing->body, &action);
        if (action.kind == ACTION_POST_CAPABILITIES) {
            const struct call *call = action.call;
            note_sip_request(outgoing, &call->eds, call->message.data, call->message.size,
                             &call->supported);
        }
    }
    pthread_mutex_unlock(&pim->lock);
    return is_due;
}

void pim_send_due(struct pim *pim)
{
    struct send_attempt *attempt;
    while ((attempt = calloc(1, sizeof *attempt)) && take_action(pim, attempt)) {
        start_attempt(attempt, pim->home);
    }
    free(attempt);
}

bool pim_answer_discovery(struct pim *pim, const struct http_request *request,
                          const struct snapshot *snapshot, const struct eds *eds)
{
    pthread_mutex_lock(&pim->lock);
    struct send_attempt *attempt =
        pim->discoveries < MAX_DISCOVERIES ? calloc(1, sizeof *attempt) : NULL;
    if (attempt) {
        pim->discoveries++;
        add_attempt(pim, attempt, MESSAGE_DISCOVERY, eds);
    }
    pthread_mutex_unlock(&pim->lock);
    if (!attempt) {
        return false;
    }

    struct outgoing *outgoing = &attempt->outgoing;
    struct entity self = pim_self(&pim->settings.policy, snapshot);
    if (eds->on_cap_support_post) {
        buffer_append_text(&outgoing->uri, eds->on_cap_support_post);
    }
    buffer_append_text(&outgoing->origin, eds->route.hops[0].node);
    capabilities_append_answer(&outgoing->body, eds, &self.capabilities, NULL);
    note_sip_request(outgoing, eds, request->body, request->body_size, &self.capabilities);
    start_attempt(attempt, request->loop);
    return true;
}

bool pim_is_sending(const struct pim *pim)
{
    const struct send_attempt *attempt;
    LIST_FOREACH (attempt, &pim->attempts, link) {
        if (!is_fetch(attempt->kind)) {
            return true;
        }
    }
    return false;
}

void pim_free_attempts(struct pim *pim)
{
    for (struct send_attempt *attempt = LIST_FIRST(&pim->attempts), *next; attempt;
         attempt = next) {
        next = LIST_NEXT(attempt, link);
        http_call_cancel(attempt->call);
        attempt_free(attempt);
    }
}
