/* Drives the product's PSP, or its ASP, on the simulated clock, network and disk. */
#include "ecrf/pemea/psp/delivery.h"
#include "simulation.h"

enum {
    MAX_COMMIT_MS = 40,
    MAX_AGE_MS = 45000, /* Below the default, to keep short the runs in which nobody can be told. */
};

/* An EDS that has been accepted. It is a row of the outbox for as long as `is_saved`. */
struct message {
    struct node *node;
    int call;
    struct psp_delivery *delivery;
    struct outbox_row row;
    bool is_saved;
    int64_t wake_ms; /* When its timer is meant to run, or 0. */
    struct request *request;
    struct pemea_route route;
    const struct entity *destination;
    struct message *next;
};

struct psp {
    struct psp_policy policy;
    struct psp_sender *sender;
    struct message *messages;
};

static struct psp_now now_at(const struct node *node)
{
    return (struct psp_now){node->run->now_ms * 1000, wall_ms(node), node->snapshot};
}

static struct resolution ask_ecrf(const struct node *node, const struct eds *eds,
                                  struct arena *arena)
{
    const struct psp *psp = node->state;
    const struct psp_request request = {&psp->policy, node->snapshot, .eds = eds};
    struct ecrf_query question = {.service = eds->tags.service};
    struct resolution resolution;
    do {
        const struct query query = {&eds->location, question.service, .time = wall_ms(node) / 1000};
        struct answer answer;
        MUST(routing_find(node->snapshot, &query, arena, &answer, NULL));
        resolution = resolution_of(&answer);
    } while (psp_ask_again(&request, &resolution, &question));
    return resolution;
}

static void advance(struct message *message);

static void take_response(struct node *node, const struct response *response, void *context)
{
    struct message *message = context;
    const struct pemea_response result = {response->status, response->was_sent, "no answer",
                                          response->body, response->size};
    psp_delivery_take_response(message->delivery, &result, now_at(node));
    advance(message);
}

static void on_timer(struct node *node, void *context)
{
    struct message *message = context;
    if (message->wake_ms == node->run->now_ms) {
        advance(message);
    }
}

static void wake_after(struct message *message, int64_t delay_ms)
{
    message->wake_ms = message->node->run->now_ms + delay_ms;
    set_timer(message->node, delay_ms, on_timer, message);
}

static void wake(void *message)
{
    wake_after(message, 0);
}

static void erase_row(struct node *node, void *context)
{
    (void)node;
    ((struct message *)context)->is_saved = false;
}

static void advance(struct message *message)
{
    struct node *node = message->node;
    struct psp_action action;
    message->wake_ms = 0;
    while ((action = psp_delivery_next(message->delivery, now_at(node))).kind == PSP_FIND_ROUTE) {
        struct arena arena = {0};
        struct resolution answer = ask_ecrf(node, action.eds, &arena);
        psp_delivery_take_route(message->delivery, &answer, now_at(node));
        arena_free(&arena);
    }
    if (action.kind == PSP_SEND || action.kind == PSP_POST_ERROR) {
        network_send((struct request){node, message->call, action.url, action.body->data,
                                      action.body->size, .done = take_response,
                                      .context = message});
    } else if (action.kind == PSP_END) {
        psp_delivery_free(message->delivery);
        message->delivery = NULL;
        set_timer(node, draw_for(node, message->call, 0, MAX_COMMIT_MS), erase_row, message);
    } else {
        wake_after(message, action.wait_ms);
    }
}

static void acknowledge(struct node *node, void *context)
{
    struct message *message = context;
    (void)node;
    message->is_saved = true;
    network_answer_eds(message->request, &message->route, (struct refusal){0},
                       message->destination);
    advance(message);
}

static void accept_eds(struct node *node, struct request *http, const struct psp_request *request,
                       const struct psp_decision *decision)
{
    struct psp *psp = node->state;
    struct arena *arena = &node->run->arena;
    struct message *message = run_alloc(node->run, sizeof *message);
    *message = (struct message){node, http->call, .request = http,
                                .destination = decision->next_hops[0], .next = psp->messages};
    psp->messages = message;
    message->delivery = psp_delivery_new(psp->sender, request, decision, now_at(node), message);
    MUST(message->delivery);
    struct outbox_row row = psp_delivery_row(message->delivery);
    message->row = (struct outbox_row){row.accepted_ms, arena_text(arena, row.sender),
                                       arena_text(arena, row.next_hops),
                                       arena_copy(arena, row.body, row.body_size), row.body_size};
    MUST(pemea_route_copy(arena, &request->eds->route, &message->route));
    set_timer(node, draw_for(node, http->call, 0, MAX_COMMIT_MS), acknowledge, message);
}

static void handle_eds(struct node *node, struct request *http)
{
    struct psp *psp = node->state;
    struct arena arena = {0};
    struct eds eds;
    const struct psp_request request = {&psp->policy, node->snapshot,
                                        network_admit(http, &arena, &eds), &eds};
    MUST(request.sender);
    struct psp_decision decision = {.refusal = psp_screen(&request)};
    if (decision.refusal.reason == REASON_NONE) {
        struct resolution answer = ask_ecrf(node, &eds, &arena);
        decision = psp_decide(&request, &answer, &arena);
    }
    if (decision.refusal.reason == REASON_NONE) {
        accept_eds(node, http, &request, &decision);
    } else {
        network_answer_eds(http, &eds.route, decision.refusal, NULL);
    }
    arena_free(&arena);
}

static void notify(const struct psp_event *event, void *context)
{
    struct node *node = context;
    if (event->kind == PSP_EVENT_LOST || event->kind == PSP_EVENT_OVERDUE) {
        int call = call_number(event->msg_seq);
        node->run->calls[call].accounted_ms = node->run->now_ms;
        if (event->kind == PSP_EVENT_LOST) {
            trace(node, call, "raises the alarm: %s", event->problem);
        }
    } else if (event->kind == PSP_EVENT_NEXT_HOP_DOWN) {
        trace(node, NO_CALL, "takes %s for down", event->next_hop);
    }
}

static void start(struct node *node)
{
    struct psp *psp = node->state;
    psp->sender = psp_sender_new(&(struct psp_sender_settings){
        .policy = &psp->policy,
        .limits = {.retry_for_ms = 10000,
                   .max_age_ms = MAX_AGE_MS,
                   .recheck_ms = 5000,
                   .answer_ms = 5000,
                   .max_in_flight = node->run->scenario->max_in_flight,
                   .max_pending = 10000},
        .notify = notify,
        .context = node,
        .wake = wake,
    });
    MUST(psp->sender);
    for (struct message *message = psp->messages; message; message = message->next) {
        if (message->is_saved) {
            message->delivery =
                psp_delivery_restore(psp->sender, &message->row, now_at(node), message, NULL);
            MUST(message->delivery);
            wake(message);
        }
    }
}

static void stop(struct node *node)
{
    struct psp *psp = node->state;
    for (struct message *message = psp->messages; message; message = message->next) {
        psp_delivery_free(message->delivery);
        message->delivery = NULL;
    }
    psp_sender_free(psp->sender);
}

void psp_init(struct node *node)
{
    struct psp *psp = node->state = run_alloc(node->run, sizeof *psp);
    psp->policy = (struct psp_policy){.peers.self = node_uri(node->id),
                                      .last_resort = node->id == ASP ? NULL : node_uri(ASP)};
    node->handle = handle_eds;
    node->start = start;
    node->stop = stop;
}
