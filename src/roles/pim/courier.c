/* Sends what the desk asks for, and tells it what came back. */
#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/geo/held.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "pim.h"

#define SUBSCRIBER_CONTENT_TYPE "application/EmergencyCallData.SubscriberInfo+xml"

enum {
    MOST_DISCOVERIES = 256,
    MOST_ANSWER_BYTES = 256 * 1024,
};

/* A message under way. It holds no more of the call than the log needs. */
struct flight {
    struct pim *pim;
    size_t kind; /* An errand's, or MESSAGE_DISCOVERY. */
    char call_id[2 * CALL_ID_BYTES + 1];
    char msg_seq[128];
    struct buffer neighbour; /* Its data is NULL for a message to the AP. */
    bool timed_out;
    struct http_call *call;
    LIST_ENTRY(flight) link;
};

/* What it carries, copied out from under the lock. */
struct parcel {
    struct buffer uri;
    struct buffer body;
};

static void flight_free(struct flight *flight)
{
    buffer_free(&flight->neighbour);
    free(flight);
}

static bool goes_to_neighbour(size_t kind)
{
    return kind == ERRAND_FORWARD || kind == ERRAND_COPY;
}

static bool is_fetch(size_t kind)
{
    return kind == ERRAND_FETCH_LOCATION || kind == ERRAND_FETCH_SUBSCRIBER;
}

static void log_flight(const struct flight *flight, const struct http_result *result,
                       const char *problem)
{
    bool is_routine = !problem && flight->kind == ERRAND_FETCH_LOCATION;
    struct log_line line;
    log_begin(&line, problem ? LEVEL_WARNING : is_routine ? LEVEL_DEBUG : LEVEL_INFO, "pim_sent");
    log_text(&line, "kind", pim_message_name(flight->kind));
    log_text(&line, "msgSeq", flight->msg_seq[0] ? flight->msg_seq : NULL);
    log_text(&line, "call", flight->call_id[0] ? flight->call_id : NULL);
    log_text(&line, "neighbour", flight->neighbour.data);
    log_text(&line, "outcome", problem ? "failed" : "done");
    log_text(&line, "problem", problem);
    if (result->status > 0) {
        log_integer(&line, "status", result->status);
    }
    log_number(&line, "ms", (double)result->elapsed_us / 1000);
    log_end(&line);
}

/* `result->status` is HTTP's, or one of the desk's with `result->problem` saying why. */
static void land(struct flight *flight, const struct http_result *result)
{
    struct pim *pim = flight->pim;
    struct error err = {0};
    bool ok = result->status > 0;
    pthread_mutex_lock(&pim->lock);
    LIST_REMOVE(flight, link);
    if (flight->kind == MESSAGE_DISCOVERY) {
        pim->discoveries--;
    } else {
        const struct action_result outcome = {
            .kind = flight->kind,
            .call_id = flight->call_id,
            .status = result->status,
            .body = result->body,
            .size = result->body_size,
            .neighbour = flight->neighbour.data,
            .timed_out = flight->timed_out,
        };
        ok = desk_conclude(pim->desk, &outcome, pim_now_ms(pim), &err);
    }
    metric_add(pim->metrics.messages[flight->kind][ok], 1);
    /* What is wrong with a fetched document can quote from it. */
    bool may_quote = is_fetch(flight->kind) && result->status == 200 && err.kind == ERROR_INVALID &&
                     !pim->node->logs_personal_data;
    const char *problem = may_quote ? "the answer cannot be read" : err.message;
    log_flight(flight, result, ok ? NULL : result->status > 0 ? problem : result->problem);
    pim_unlock_changed(pim);
    flight_free(flight);
}

static void on_answer(const struct http_result *result, void *context)
{
    struct flight *flight = context;
    struct http_result told = *result;
    struct error gateway;
    if (pemea_result_is_silence(result)) {
        told.status = STATUS_NO_ANSWER;
        if (result->outcome == HTTP_ANSWERED) {
            error_format(&gateway, ERROR_BUSY, "HTTP status %d", result->status);
            told.problem = gateway.message;
        }
        /* A connection that runs out of time is HTTP_UNREACHED, like one that is refused. */
        flight->timed_out = result->outcome == HTTP_TIMED_OUT ||
                            result->elapsed_us / 1000 >= flight->pim->settings.client.connect_ms;
    }
    land(flight, &told);
}

static struct http_call *call_neighbour(struct flight *flight, struct loop *loop,
                                        const struct snapshot *snapshot,
                                        const struct parcel *parcel, struct error *err)
{
    const char *uri = buffer_text(&parcel->uri);
    const struct entity *to = snapshot_find_entity(snapshot, uri);
    /* A call from before a restart may name a neighbour that the configuration has lost since. */
    if (!text_list_has(&flight->pim->settings.policy.neighbours, uri) || !to ||
        to->type != ENTITY_PIM) {
        error_invalid(err, "%s is no longer a neighbour", uri);
        return NULL;
    }
    return pemea_post(&flight->pim->settings.client, loop, to, &parcel->body, on_answer, flight,
                      err);
}

static struct http_call *call_ap(struct flight *flight, struct loop *loop,
                                 const struct snapshot *snapshot, const struct parcel *parcel,
                                 struct error *err)
{
    struct http_message message = {.url = parcel->uri.data, .answer_bytes = MOST_ANSWER_BYTES};
    if (flight->kind == ERRAND_FETCH_SUBSCRIBER) {
        message.accept = message.content_type = SUBSCRIBER_CONTENT_TYPE;
    } else {
        message.body = buffer_text(&parcel->body);
        message.body_size = parcel->body.size;
    }
    if (flight->kind == ERRAND_FETCH_LOCATION) {
        message.accept = message.content_type = HELD_CONTENT_TYPE;
    }
    return pemea_call_back(&flight->pim->settings.client, loop, snapshot, message, on_answer,
                           flight, err);
}

/* Takes over the parcel. Whatever happens, the flight lands. */
static void launch(struct flight *flight, struct loop *loop, const struct snapshot *snapshot,
                   struct parcel *parcel)
{
    struct error err;
    int status = STATUS_NO_ANSWER;
    if (parcel->uri.failed || parcel->body.failed) {
        error_memory(&err);
    } else if (!snapshot) {
        error_set(&err, ERROR_BUSY, "no revision is loaded");
    } else {
        flight->call = (goes_to_neighbour(flight->kind) ? call_neighbour : call_ap)(
            flight, loop, snapshot, parcel, &err);
        /* What failed for want of memory or descriptors is worth another try. */
        bool may_pass = !flight->call && (err.kind == ERROR_MEMORY || err.kind == ERROR_SYSTEM);
        status = may_pass ? STATUS_NO_ANSWER : STATUS_NOT_SENT;
    }
    buffer_free(&parcel->uri);
    buffer_free(&parcel->body);
    if (!flight->call) {
        land(flight, &(struct http_result){.status = status, .problem = err.message, .body = ""});
    }
}

/* With the lock. */
static void board(struct pim *pim, struct flight *flight, size_t kind, const struct eds *eds)
{
    flight->pim = pim;
    flight->kind = kind;
    snprintf(flight->msg_seq, sizeof flight->msg_seq, "%s",
             eds->route.msg_seq ? eds->route.msg_seq : "");
    text_drop_cut_character(flight->msg_seq);
    LIST_INSERT_HEAD(&pim->flights, flight, link);
}

static bool take_action(struct pim *pim, struct flight *flight, struct parcel *parcel)
{
    struct action action;
    pthread_mutex_lock(&pim->lock);
    bool is_due = desk_next_action(pim->desk, pim_now_ms(pim), &action);
    if (is_due) {
        board(pim, flight, action.kind, &action.call->eds);
        snprintf(flight->call_id, sizeof flight->call_id, "%s", action.call->id);
        if (goes_to_neighbour(action.kind)) {
            buffer_append_text(&flight->neighbour, action.uri);
        }
        buffer_append_text(&parcel->uri, action.uri);
        action_append_body(&parcel->body, &action);
    }
    pthread_mutex_unlock(&pim->lock);
    return is_due;
}

void pim_send_due(struct pim *pim)
{
    const struct snapshot *snapshot = live_acquire(pim->node->live);
    for (;;) {
        struct parcel parcel = {0};
        struct flight *flight = calloc(1, sizeof *flight);
        if (!flight || !take_action(pim, flight, &parcel)) {
            free(flight);
            break;
        }
        launch(flight, pim->home, snapshot, &parcel);
    }
    snapshot_release(snapshot);
}

bool pim_answer_discovery(struct pim *pim, struct loop *loop, const struct snapshot *snapshot,
                          const struct eds *eds)
{
    pthread_mutex_lock(&pim->lock);
    struct flight *flight = pim->discoveries < MOST_DISCOVERIES ? calloc(1, sizeof *flight) : NULL;
    if (flight) {
        pim->discoveries++;
        board(pim, flight, MESSAGE_DISCOVERY, eds);
    }
    pthread_mutex_unlock(&pim->lock);
    if (!flight) {
        return false;
    }

    struct parcel parcel = {0};
    struct entity self = pim_self(&pim->settings.policy, snapshot);
    if (eds->on_cap_support_post) {
        buffer_append_text(&parcel.uri, eds->on_cap_support_post);
    }
    capabilities_append_answer(&parcel.body, eds, &self.capabilities);
    launch(flight, loop, snapshot, &parcel);
    return true;
}

bool pim_is_sending(const struct pim *pim)
{
    const struct flight *flight;
    LIST_FOREACH (flight, &pim->flights, link) {
        if (!is_fetch(flight->kind)) {
            return true;
        }
    }
    return false;
}

void pim_free_flights(struct pim *pim)
{
    for (struct flight *flight = LIST_FIRST(&pim->flights), *next; flight; flight = next) {
        next = LIST_NEXT(flight, link);
        http_call_cancel(flight->call);
        flight_free(flight);
    }
}
