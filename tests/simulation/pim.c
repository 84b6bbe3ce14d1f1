/* Drives the product's PIM on the simulated clock, network and disk. */
#include "ecrf/pemea/pim/capabilities.h"
#include "ecrf/pemea/trust.h"
#include "simulation.h"

enum {
    MAX_COMMIT_MS = 40,   /* For a change that a reply waits for. */
    LATE_COMMIT_MS = 100, /* For any other. */
};

struct row {
    struct call_record record;
    struct row *next;
};

/* A reply that waits for neighbours or the disk, or without a request a call that waits for the
 * disk. */
struct reply {
    struct request *request;
    struct pemea_route route;
    const char *call_id;
    struct reply *next;
};

struct pim {
    struct pim_policy policy;
    struct pim_calls *calls;
    struct dispatch *dispatch;
    struct row *rows; /* What is on the disk, oldest first. */
    struct reply *held;
    uint64_t saved_change;
    uint64_t shown_change;
    int64_t wake_ms;
    bool commit_is_due;
};

struct pim_calls *pim_table(const struct node *node)
{
    return ((struct pim *)node->state)->calls;
}

static void save_call(struct call *call, void *context)
{
    struct node *node = context;
    struct arena *arena = &node->run->arena;
    struct row **place = &((struct pim *)node->state)->rows;
    while (*place && !text_equal((*place)->record.id, call->id)) {
        place = &(*place)->next;
    }
    *place = *place ? *place : run_alloc(node->run, sizeof **place);
    struct call_record *record = &(*place)->record;
    *record = call_to_record(arena, call);
    const char **texts[] = {&record->id,        &record->fingerprint, &record->sender,
                            &record->supported, &record->neighbours,  &record->error_uri};
    struct call_bytes *blobs[] = {&record->message, &record->error, &record->location,
                                  &record->subscriber};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        *texts[i] = arena_text(arena, *texts[i]);
    }
    for (size_t i = 0; i < sizeof blobs / sizeof(struct call_bytes *); i++) {
        blobs[i]->data = blobs[i]->size ? arena_copy(arena, blobs[i]->data, blobs[i]->size) : NULL;
    }
    MUST(!arena->failed);
}

/* Only a node that will crash ever reads its disk. */
static void commit(struct node *node, void *context)
{
    struct pim *pim = node->state;
    (void)context;
    if (scenario_has(node->run->scenario, PERIOD_CRASH, node->id, node->run->now_ms, TIME_NEVER)) {
        pim_calls_each_change(pim->calls, pim->saved_change, save_call, node);
    }
    pim->saved_change = pim_calls_last_change(pim->calls);
    pim->commit_is_due = false;
}

static void acknowledge(struct node *node, void *context)
{
    const struct reply *reply = context;
    const struct entity self = {.uri = node_uri(node->id), .type = ENTITY_PIM};
    commit(node, NULL);
    if (reply->request) {
        network_answer_eds(reply->request, &reply->route, (struct refusal){0}, &self);
    }
    pim_calls_acknowledged(pim_table(node), reply->call_id);
    pim_work(node);
}

static void release_replies(struct node *node)
{
    struct pim *pim = node->state;
    for (struct reply **place = &pim->held, *reply; (reply = *place);) {
        struct refusal refusal;
        if (!pim_calls_reply(pim->calls, reply->call_id, &refusal)) {
            place = &reply->next;
            continue;
        }
        *place = reply->next;
        if (refusal.reason == REASON_NONE) {
            set_timer(node, draw_for(node, reply->request->call, 0, MAX_COMMIT_MS), acknowledge,
                      reply);
        } else {
            network_answer_eds(reply->request, &reply->route, refusal, NULL);
        }
    }
}

static void take_result(struct node *node, const struct action_result *result)
{
    pim_calls_take_result(pim_table(node), result, wall_ms(node), NULL);
    if (result->kind == ACTION_FORWARD && pim_calls_awaits_save(pim_table(node), result->call_id)) {
        struct reply *reply = run_alloc(node->run, sizeof *reply);
        reply->call_id = result->call_id;
        set_timer(node, draw_for(node, NO_CALL, 0, MAX_COMMIT_MS), acknowledge, reply);
    }
}

static void take_response(struct node *node, const struct response *response, void *context)
{
    struct action_result *result = context;
    result->status = response->status == 503 ? STATUS_NO_ANSWER : response->status;
    result->body = response->body;
    result->size = response->size;
    result->timed_out = response->timed_out;
    result->was_sent = response->was_sent;
    take_result(node, result);
    pim_work(node);
}

static void perform(struct node *node, const struct action *action)
{
    struct arena *arena = &node->run->arena;
    bool is_for_neighbour = action->kind == ACTION_FORWARD || action->kind == ACTION_COPY;
    struct action_result *result = run_alloc(node->run, sizeof *result);
    *result = (struct action_result){
        action->kind, arena_text(arena, action->call->id), STATUS_NOT_SENT, .body = "",
        .neighbour = is_for_neighbour ? arena_text(arena, action->uri) : NULL};
    if (is_for_neighbour ? !snapshot_find_entity(node->snapshot, action->uri)
                         : !callback_ap(node->snapshot, action->origin, action->uri, NULL)) {
        take_result(node, result);
        return;
    }
    struct buffer body = {0};
    action_append_body(&body, action);
    const char *msg_seq = action->call->eds.route.msg_seq;
    int call = call_number(msg_seq ? msg_seq : strstr(body.data, "msgSeq=") + strlen("msgSeq='"));
    network_send((struct request){node, call, action->uri, buffer_text(&body), body.size,
                                  action->limit_ms, .done = take_response, .context = result});
    buffer_free(&body);
}

static void on_timer(struct node *node, void *context)
{
    struct pim *pim = node->state;
    (void)context;
    if (pim->wake_ms == node->run->now_ms) {
        pim->wake_ms = TIME_NEVER;
        pim_work(node);
    }
}

/* A closure is saved before the PSAP's request is answered, so it outlasts any crash. */
static void follow_closures(struct node *node)
{
    int64_t now_ms = node->run->now_ms;
    bool is_closed = scenario_has(node->run->scenario, PERIOD_CLOSED, node->id, now_ms, now_ms);
    pim_calls_set_override(pim_table(node), (struct opening_override){!is_closed, TIME_NEVER});
}

static void on_closure(struct node *node, void *context)
{
    (void)context;
    if (node->is_up) {
        follow_closures(node);
    }
}

static void show_changes(struct pim *pim)
{
    pim_calls_each_change(pim->calls, pim->shown_change, dispatch_see, pim->dispatch);
    pim->shown_change = pim_calls_last_change(pim->calls);
}

void pim_work(struct node *node)
{
    struct pim *pim = node->state;
    struct action action;
    show_changes(pim);
    while (pim_calls_next_action(pim->calls, wall_ms(node), &action)) {
        perform(node, &action);
    }
    show_changes(pim);
    release_replies(node);
    if (!pim->commit_is_due && pim->saved_change != pim->shown_change) {
        pim->commit_is_due = true;
        set_timer(node, LATE_COMMIT_MS, commit, NULL);
    }
    int64_t deadline_ms = pim_calls_deadline(pim->calls);
    if (deadline_ms != TIME_NEVER && deadline_ms - EPOCH_MS < pim->wake_ms) {
        MUST(deadline_ms > wall_ms(node));
        pim->wake_ms = deadline_ms - EPOCH_MS;
        set_timer(node, deadline_ms - wall_ms(node), on_timer, NULL);
    }
}

static void note_arrival(struct node *node, const struct request *http, enum pim_step step)
{
    struct history *history = &node->run->calls[http->call];
    trace(node, http->call, "gets the EDS from %s: %s", node_name(http->from->id),
          pim_step_name(step));
    if (http->from->id < PIM_0 && history->arrival_count < MAX_ARRIVALS) {
        history->arrivals[history->arrival_count].pim = (int)node->id - PIM_0;
        history->arrivals[history->arrival_count++].time_ms = node->run->now_ms;
    }
}

static void handle_eds(struct node *node, struct request *http)
{
    struct pim *pim = node->state;
    struct arena arena = {0};
    struct eds eds;
    const struct pim_request request = {network_admit(http, &arena, &eds), &eds, http->body,
                                        http->size};
    if (request.sender) {
        struct pim_decision decision =
            pim_calls_receive(pim->calls, node->snapshot, &request, wall_ms(node));
        note_arrival(node, http, decision.step);
        if (decision.call) {
            struct reply *reply = run_alloc(node->run, sizeof *reply);
            *reply =
                (struct reply){http, .call_id = arena_text(&node->run->arena, decision.call->id),
                               .next = pim->held};
            MUST(pemea_route_copy(&node->run->arena, &eds.route, &reply->route));
            pim->held = reply;
        } else {
            network_answer_eds(http, &eds.route, decision.refusal, NULL);
        }
        pim_work(node);
    }
    arena_free(&arena);
}

static void start(struct node *node)
{
    struct pim *pim = node->state;
    pim->calls = pim_calls_new(&pim->policy);
    MUST(pim->calls);
    for (const struct row *row = pim->rows; row; row = row->next) {
        MUST(pim_calls_restore(pim->calls, &row->record, NULL));
    }
    pim->saved_change = pim_calls_last_change(pim->calls);
    pim->shown_change = 0;
    pim->wake_ms = TIME_NEVER;
    follow_closures(node);
    pim_work(node);
}

static void stop(struct node *node)
{
    struct pim *pim = node->state;
    pim_calls_free(pim->calls);
    pim->calls = NULL;
    pim->held = NULL;
    pim->commit_is_due = false;
}

void pim_init(struct node *node)
{
    const struct scenario *scenario = node->run->scenario;
    int number = (int)node->id - PIM_0;
    struct pim *pim = node->state = run_alloc(node->run, sizeof *pim);
    pim->policy = (struct pim_policy){
        .uri = node_uri(node->id),
        .neighbours.items = run_alloc(node->run, PIM_COUNT * sizeof(const char *)),
        .dial_plan = {"43", "0"},
        .max_calls = scenario->max_calls[number],
        .voice_wait_ms = scenario->voice_wait_ms,
        .max_age_ms = 3600000,
        .forward_ms = 4000,
    };
    MUST(text_split(&node->run->arena, AUTO_RESPONSE_CAPABILITIES, &pim->policy.auto_response));
    for (int other = 0; other < PIM_COUNT; other++) {
        if (scenario->is_neighbour[number][other]) {
            pim->policy.neighbours.items[pim->policy.neighbours.count++] = node_uri(PIM_0 + other);
        }
    }
    for (int i = 0; i < scenario->period_count; i++) {
        const struct period *period = &scenario->periods[i];
        if (period->kind == PERIOD_CLOSED && period->node == node->id) {
            set_outside_timer(node, period->from_ms, on_closure, NULL);
            set_outside_timer(node, period->until_ms, on_closure, NULL);
        }
    }
    pim->dispatch = dispatch_new(node);
    node->handle = handle_eds;
    node->start = start;
    node->stop = stop;
}
