/* HTTP between the nodes, with the faults that the scenario has at either end. */
#include "simulation.h"

enum {
    CONNECT_MS = 2000, /* The defaults of connect_timeout and answer_timeout. */
    ANSWER_MS = 5000,
    MAX_LATENCY_MS = 60,
    MAX_LATENESS_MS = 9000,
};

enum mishap {
    MISHAP_LOST,
    MISHAP_LATE,
    MISHAP_DOUBLED,
    MISHAP_GATEWAY,
    MISHAP_NONE
};

struct reply {
    struct request *request;
    struct response response;
};

static bool link_has(const struct request *request, enum period_kind kind)
{
    const struct run *run = request->from->run;
    return scenario_has(run->scenario, kind, request->from->id, run->now_ms, run->now_ms) ||
           scenario_has(run->scenario, kind, request->to->id, run->now_ms, run->now_ms);
}

static int64_t draw_on_link(const struct request *request, int purpose, int64_t bound)
{
    return draw_for(request->from, request->call, (uint64_t)purpose * NODE_COUNT + request->to->id,
                    bound);
}

static enum mishap draw_mishap(const struct request *request)
{
    if (link_has(request, PERIOD_CUT)) {
        return MISHAP_LOST;
    }
    int64_t number = link_has(request, PERIOD_LOSSY)
                         ? draw_on_link(request, 1, (int64_t)2 * MISHAP_NONE)
                         : MISHAP_NONE;
    return number < MISHAP_NONE ? (enum mishap)number : MISHAP_NONE;
}

static int64_t draw_delay(const struct request *request, bool is_late)
{
    return 1 + draw_on_link(request, 2, is_late ? MAX_LATENESS_MS : MAX_LATENCY_MS);
}

static void finish(struct node *node, void *context)
{
    const struct reply *reply = context;
    struct request *request = reply->request;
    if (request->is_over || request->life != node->life) {
        return;
    }
    request->is_over = true;
    if (reply->response.status != 200) {
        trace(node, request->call, "has status %d from %s%s", reply->response.status,
              node_name(request->to->id), reply->response.timed_out ? ", after a time-out" : "");
    }
    request->done(node, &reply->response, request->context);
}

static void finish_after(struct request *request, int64_t delay_ms, struct response response)
{
    struct run *run = request->from->run;
    struct reply *reply = run_alloc(run, sizeof *reply);
    *reply = (struct reply){request, response};
    reply->response.body = response.body ? response.body : "";
    set_outside_timer(request->from, run->now_ms + delay_ms, finish, reply);
}

static void arrive(struct node *node, void *context)
{
    struct request *request = context;
    const struct planned_call *call = &node->run->scenario->calls[request->call];
    bool chokes = node->id >= PIM_0 && (call->choking_pims & 1U << (node->id - PIM_0));
    if (!node->is_up) {
        finish_after(request, 1, (struct response){0});
    } else if (!chokes || call->oddity == ODD_TEST) {
        node->handle(node, request);
    } else if (call->oddity != ODD_HANGS) {
        network_reply(request, call->oddity == ODD_TOO_LARGE ? 413 : 500, NULL);
    }
}

static struct request *copy_request(struct request request)
{
    struct run *run = request.from->run;
    struct request *copy = run_alloc(run, sizeof *copy);
    *copy = request;
    copy->url = arena_text(&run->arena, request.url);
    copy->body = arena_copy(&run->arena, request.body, request.size);
    MUST(copy->url && copy->body);
    return copy;
}

void network_send(struct request original)
{
    struct run *run = original.from->run;
    original.to = &run->nodes[node_at(original.url)];
    original.life = original.from->life;
    struct request *request = copy_request(original);
    bool connects = !link_has(request, PERIOD_CUT);
    int64_t limit_ms = connects ? ANSWER_MS : CONNECT_MS;
    if (request->limit_ms > 0 && request->limit_ms < limit_ms) {
        limit_ms = request->limit_ms;
    }
    finish_after(request, limit_ms, (struct response){.was_sent = connects, .timed_out = true});

    enum mishap mishap = draw_mishap(request);
    if (mishap == MISHAP_GATEWAY) {
        finish_after(request, 1, (struct response){.status = 503});
    } else if (mishap != MISHAP_LOST) {
        set_outside_timer(request->to, run->now_ms + draw_delay(request, mishap == MISHAP_LATE),
                          arrive, request);
    }
    if (mishap == MISHAP_DOUBLED) {
        original.is_over = true;
        set_outside_timer(request->to, run->now_ms + draw_delay(request, true), arrive,
                          copy_request(original));
    }
}

void network_reply(struct request *request, int status, struct buffer *body)
{
    struct response response = {.status = status};
    if (body) {
        response.body = arena_copy(&request->from->run->arena, body->data, body->size);
        response.size = body->size;
        MUST(response.body && !body->failed);
        buffer_free(body);
    }
    enum mishap mishap = draw_mishap(request);
    if (mishap != MISHAP_LOST) {
        finish_after(request, draw_delay(request, mishap == MISHAP_LATE), response);
    }
}

static bool is_host_of(const void *node, const char *domain)
{
    return text_starts_with(domain, node_name(((const struct node *)node)->id));
}

struct peer_certificate network_certificate(const struct node *node)
{
    return (struct peer_certificate){is_host_of, node};
}

const struct entity *network_admit(struct request *request, struct arena *arena, struct eds *eds)
{
    struct node *node = request->to;
    const struct peer_policy peers = {.self = node_uri(node->id), .refuses_aps = node->id >= PIM_0};
    struct refusal refusal;
    MUST(eds_read(arena, request->body, request->size, eds, &refusal));
    const struct entity *sender =
        peer_identify(&peers, node->snapshot, network_certificate(request->from), &eds->route);
    if (!sender) {
        network_reply(request, 403, NULL);
        return NULL;
    }
    MUST(eds_add_hop(arena, eds, peers.self, wall_ms(node)));
    node->run->calls[request->call].route += UINT64_C(1)
                                             << (request->from->id * NODE_COUNT + node->id);
    return sender;
}

void network_answer_eds(struct request *request, const struct pemea_route *route,
                        struct refusal refusal, const struct entity *next)
{
    struct buffer body = {0};
    bool is_edr = refusal.reason == REASON_NONE;
    if (is_edr) {
        edr_append(&body, route, next, wall_ms(request->to));
    } else {
        pemea_error_append(&body, route, refusal, wall_ms(request->to));
    }
    trace(request->to, request->call, "answers %s with %s", node_name(request->from->id),
          is_edr ? "an EDR" : reason_token(refusal.reason));
    network_reply(request, 200, &body);
}
