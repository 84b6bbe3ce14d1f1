/* Drives the product's AP on the simulated clock, network and disk. Each has both PSPs. */
#include "ecrf/pemea/ap/callbacks.h"
#include "simulation.h"

enum {
    COMMIT_MS = 20,
};

struct real_ap {
    const char *psps[2];
    struct ap_policy policy;
    struct ap_calls *calls;
    const struct ap_record *disk[MAX_CALLS];
    int64_t wake_ms; /* When its timer is meant to run. */
};

/* A change on its way to the disk. Without a record it is an erasure. */
struct write {
    int call;
    const struct ap_record *record;
};

struct held_reply {
    struct request *request;
    int status;
};

static struct psp_now now_at(const struct node *node)
{
    return (struct psp_now){node->run->now_ms * 1000, wall_ms(node), node->snapshot};
}

static void commit(struct node *node, void *context)
{
    const struct write *write = context;
    ((struct real_ap *)node->state)->disk[write->call] = write->record;
    node->run->calls[write->call].is_on_ap_disk = write->record != NULL;
}

static void save(struct node *node, int number, const struct ap_record *record)
{
    struct write *write = run_alloc(node->run, sizeof *write);
    struct ap_record *copy = record ? run_alloc(node->run, sizeof *copy) : NULL;
    if (copy) {
        *copy = *record;
        for (size_t i = 0; i < AP_TEXT_COUNT; i++) {
            copy->texts[i] = arena_text(&node->run->arena, record->texts[i]);
        }
    }
    *write = (struct write){number, copy};
    set_timer(node, COMMIT_MS, commit, write);
}

static void on_change(const struct ap_call *call, enum ap_change change, void *context)
{
    struct node *node = context;
    int number = call_number(call->record.texts[AP_ID]);
    struct history *history = &node->run->calls[number];
    trace(node, number, "has it as %s",
          change == AP_CHANGE_FORGOTTEN ? "forgotten" : ap_state_name(call->state));
    save(node, number, change == AP_CHANGE_FORGOTTEN ? NULL : &call->record);
    if (call->state == AP_FAILED) {
        history->accounted_ms = node->run->now_ms;
    }
    history->was_settled |=
        change == AP_CHANGE_ACKNOWLEDGED || call->state == AP_BOUND || call->state == AP_FAILED;
}

static void on_sent(const struct psp_event *event, void *context)
{
    struct node *node = context;
    if (event->kind == PSP_EVENT_ATTEMPT && event->attempt == ATTEMPT_ACCEPTED) {
        struct history *history = &node->run->calls[call_number(event->msg_seq)];
        if (!history->acknowledged_ms) {
            history->acknowledged_ms = node->run->now_ms - event->elapsed_us / 1000;
        }
    }
}

static void work(struct node *node);

static void on_timer(struct node *node, void *context)
{
    (void)context;
    if (((struct real_ap *)node->state)->wake_ms == node->run->now_ms) {
        work(node);
    }
}

static void take_response(struct node *node, const struct response *response, void *id)
{
    const struct pemea_response result = {response->status, response->was_sent, "no answer",
                                          response->body, response->size};
    ap_calls_take_response(((struct real_ap *)node->state)->calls, id, &result, now_at(node));
    work(node);
}

static void work(struct node *node)
{
    struct real_ap *ap = node->state;
    struct ap_send send;
    ap_calls_run_timers(ap->calls, now_at(node));
    while (ap_calls_next_send(ap->calls, now_at(node), &send)) {
        trace(node, call_number(send.id), "sends the EDS to %s", send.to->domain);
        network_send((struct request){node, call_number(send.id), send.to->uri, send.body->data,
                                      send.body->size, .done = take_response,
                                      .context = arena_text(&node->run->arena, send.id)});
    }
    int64_t wake_ms = time_later(ap_calls_deadline(ap->calls), node->run->now_ms);
    if (wake_ms != TIME_NEVER && (wake_ms != ap->wake_ms || wake_ms == node->run->now_ms)) {
        set_timer(node, wake_ms - node->run->now_ms, on_timer, NULL);
    }
    ap->wake_ms = wake_ms;
}

static void acknowledge(struct node *node, void *call)
{
    node->run->calls[call_number(((struct ap_call *)call)->record.texts[AP_ID])].was_accepted =
        true;
    ap_call_release(call);
    work(node);
}

static const char *write_json(struct arena *arena, const struct planned_call *plan)
{
    const char *offer = plan->session ? arena_printf(arena, "\"%s\": \"%s/session\"", plan->session,
                                                     node_uri(plan->ap))
                                      : "";
    return arena_printf(arena,
                        "{\"caller\": \"+43555%d\", \"location\": {\"lat\": 0.5, \"lon\": %d.5},"
                        " \"service\": \"%s\", \"languages\": \"%s\", \"capabilities\": {%s}}",
                        plan->caller, plan->area,
                        plan->oddity == ODD_TEST ? "urn:service:test.sos" : URN_SOS,
                        plan->prefers_french ? "fr" : "de", offer);
}

/* The back end posts the call. It gives up if the AP is down. */
static void open_call(struct node *node, void *context)
{
    struct arena *arena = &node->run->arena;
    int number = ((const struct write *)context)->call;
    const struct planned_call *plan = &node->run->scenario->calls[number];
    const char *json = write_json(arena, plan), *id = arena_printf(arena, "%d", number);
    struct ap_request request;
    if (!node->is_up) {
        return;
    }
    MUST(json && id && ap_request_read(arena, json, strlen(json), &request, NULL));
    request.retention_seconds = plan->expires_soon ? 2 : 600;
    struct ap_call *call = ap_calls_open(((struct real_ap *)node->state)->calls, &request,
                                         (struct ap_names){id, id}, now_at(node), NULL);
    MUST(call);
    set_timer(node, COMMIT_MS, acknowledge, call);
}

static void note_reply(struct node *node, const struct request *request, int status)
{
    struct history *history = &node->run->calls[request->call];
    const char *wanted = node->run->scenario->calls[request->call].session;
    unsigned pim = request->from->id >= PIM_0 ? 1U << (request->from->id - PIM_0) : 0;
    trace(node, request->call, "answers %s from %s with %d", request->url,
          node_name(request->from->id), status);
    if (strstr(request->url, "/error/")) {
        history->was_failed_by_pim |= pim != 0;
        history->accounted_ms = node->run->now_ms;
    } else if (status == 410) {
        history->accounted_ms = node->run->now_ms;
        history->gone_ms = history->gone_ms ? history->gone_ms : node->run->now_ms;
    } else if (status == 200 && strstr(request->url, "/capabilities/")) {
        history->bound_by_ap |= pim;
        history->session_confirmed |= wanted && strstr(request->body, wanted) ? pim : 0;
    } else if (status == 200) {
        history->was_disclosed |= history->bound_by_ap && !(history->bound_by_ap & pim);
    }
}

static void reply_saved(struct node *node, void *context)
{
    const struct held_reply *held = context;
    note_reply(node, held->request, held->status);
    network_reply(held->request, held->status, NULL);
}

static void handle_request(struct node *node, struct request *request)
{
    const struct ap_peer_request asked = {
        .certificate = network_certificate(request->from),
        .method = strstr(request->url, "/subscriber/") ? "GET" : "POST",
        .path = strstr(request->url, "/pemea"),
        .body = request->body,
        .body_size = request->size,
    };
    struct buffer out = {0};
    struct ap_peer_reply reply = ap_calls_serve(((struct real_ap *)node->state)->calls, &asked,
                                                now_at(node), &node->run->arena, &out);
    MUST(reply.status != 400 && reply.status != 405 && reply.status != 503);
    if (reply.awaits_save) {
        struct held_reply *held = run_alloc(node->run, sizeof *held);
        *held = (struct held_reply){request, reply.status};
        set_timer(node, COMMIT_MS, reply_saved, held);
    } else {
        note_reply(node, request, reply.status);
        network_reply(request, reply.status, out.data ? &out : NULL);
    }
    work(node);
}

static void resume(struct node *node, void *context)
{
    (void)context;
    work(node);
}

static void start(struct node *node)
{
    struct real_ap *ap = node->state;
    ap->calls = ap_calls_new(&ap->policy, (struct ap_observer){on_change, on_sent, node});
    ap->wake_ms = TIME_NEVER;
    MUST(ap->calls);
    for (size_t i = 0; i < MAX_CALLS; i++) {
        MUST(!ap->disk[i] || ap_calls_restore(ap->calls, ap->disk[i], now_at(node), NULL));
    }
    set_timer(node, 0, resume, NULL);
}

static void stop(struct node *node)
{
    ap_calls_free(((struct real_ap *)node->state)->calls);
}

void real_ap_init(struct node *node)
{
    const struct scenario *scenario = node->run->scenario;
    struct real_ap *ap = node->state = run_alloc(node->run, sizeof *ap);
    *ap = (struct real_ap){
        .psps = {node_uri(PSP_0 + node->id), node_uri(PSP_1 - node->id)},
        .policy = {node_uri(node->id),
                   {ap->psps, 2},
                   .ttl = 5,
                   .max_calls = MAX_CALLS,
                   .idle_ms = 3600000,
                   .max_age_ms = 86400000,
                   .retry_for_ms = 10000,
                   .answer_ms = 5000,
                   .recheck_ms = 5000},
    };
    node->handle = handle_request;
    node->start = start;
    node->stop = stop;
    for (int number = 0; number < scenario->call_count; number++) {
        if (scenario->calls[number].ap == node->id) {
            struct write *which = run_alloc(node->run, sizeof *which);
            which->call = number;
            set_outside_timer(node, scenario->calls[number].sends_ms[0], open_call, which);
        }
    }
}
