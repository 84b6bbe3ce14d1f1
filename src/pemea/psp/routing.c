#include "ecrf/pemea/psp/routing.h"

#include "ecrf/base/uri.h"

enum {
    /* A URN may have a hundred labels. After this many questions the next is for the top level. */
    MAX_REPEATS = 3,
};

static const struct refusal no_refusal = {REASON_NONE, NULL};

enum entity_type psp_own_type(const struct psp_policy *policy, const struct snapshot *snapshot)
{
    const struct entity *self = snapshot_find_entity(snapshot, policy->peers.self);
    return self && self->type == ENTITY_ASP ? ENTITY_ASP : ENTITY_PSP;
}

/* The nodes after this one take the first hop for the origin, and cannot check it. */
static bool is_impersonation(const struct psp_request *request)
{
    const struct entity *sender = request->sender;
    const char *first = request->eds->route.hops[0].node;
    if (sender->type != ENTITY_AP || text_equal(first, sender->uri)) {
        return false;
    }
    const struct entity *named = entity_of_hop(request->snapshot, first);
    return named && !text_equal(named->domain, sender->domain);
}

/*
 * A node that is also listed under another URI cannot tell that a next hop is itself. It finds out
 * when the message comes back, with its own hop earlier in the route or with its own certificate.
 */
static bool has_come_back(const struct psp_request *request)
{
    const char *self = request->policy->peers.self;
    struct pemea_route earlier = request->eds->route;
    earlier.hop_count--;
    if (pemea_route_has(&earlier, self)) {
        return true;
    }
    if (!request->eds->came_with_own_hop || request->sender->type == ENTITY_AP ||
        earlier.hop_count == 0) {
        return false;
    }
    const struct entity *own = snapshot_find_entity(request->snapshot, self);
    return own && text_equal(own->domain, request->sender->domain) &&
           !uri_equal(earlier.hops[earlier.hop_count - 1].node, request->sender->uri);
}

struct refusal psp_screen(const struct psp_request *request)
{
    if (is_impersonation(request)) {
        return (struct refusal){REASON_BAD_MESSAGE,
                                "the first hop is another listed entity than the AP that sent it"};
    }
    if (has_come_back(request)) {
        return (struct refusal){REASON_CIRCULAR_ROUTE, "the message has been at this node before"};
    }
    if (request->eds->ttl < 2 && psp_own_type(request->policy, request->snapshot) == ENTITY_ASP) {
        return (struct refusal){REASON_TTL_EXHAUSTED, "an ASP needs a ttl of at least 2"};
    }
    if (request->eds->ttl < 1) {
        return (struct refusal){REASON_TTL_EXHAUSTED, "the ttl has run out"};
    }
    return no_refusal;
}

const struct entity *psp_receiver_at(const struct snapshot *snapshot, const char *uri)
{
    const struct entity *entity = uri ? snapshot_find_entity(snapshot, uri) : NULL;
    return entity && entity->type != ENTITY_AP ? entity : NULL;
}

static const struct entity *mapped_receiver(const struct psp_request *request,
                                            const struct resolution *answer)
{
    const struct entity *entity = NULL;
    for (size_t i = 0; !entity && i < answer->uris.count; i++) {
        entity = psp_receiver_at(request->snapshot, answer->uris.items[i]);
    }
    return entity;
}

bool psp_ask_again(const struct psp_request *request, const struct resolution *answer,
                   struct ecrf_query *query)
{
    if (answer->kind == RESOLUTION_FAILED || mapped_receiver(request, answer) ||
        !service_to_parent(&query->service, answer->service)) {
        return false;
    }
    query->repeats++;
    while (query->repeats >= MAX_REPEATS && service_to_parent(&query->service, NULL)) {
    }
    return true;
}

static bool origin_is_allowed(const struct psp_request *request)
{
    const struct peer_policy *peers = &request->policy->peers;
    if (!peers->allow) {
        return true;
    }
    const char *origin = call_origin(request->snapshot, request->sender ? request->sender->uri : "",
                                     &request->eds->route);
    return peer_is_admitted(peers, snapshot_find_entity(request->snapshot, origin));
}

static struct refusal check_next_hop(const struct psp_request *request, const struct entity *next)
{
    if (pemea_route_has(&request->eds->route, next->uri)) {
        return (struct refusal){REASON_CIRCULAR_ROUTE, "the next hop is already in the route"};
    }
    if (next->type == ENTITY_PIM) {
        return origin_is_allowed(request)
                   ? no_refusal
                   : (struct refusal){REASON_NO_ROUTE, "this region does not serve the call's AP"};
    }
    if (!request->eds->may_retransmit) {
        return (struct refusal){
            REASON_NO_ROUTE, "no PSAP here serves the location, and retransmission is forbidden"};
    }
    if (request->eds->ttl < 2) {
        return (struct refusal){REASON_TTL_EXHAUSTED,
                                next->type == ENTITY_ASP ? "ASP required" : "PSP required"};
    }
    return no_refusal;
}

/* Never a PIM, whose PSAP would get calls from anywhere in the world (step 6). */
static const struct entity *last_resort(const struct psp_request *request)
{
    const struct entity *entity = psp_receiver_at(request->snapshot, request->policy->last_resort);
    return entity && entity->type != ENTITY_PIM ? entity : NULL;
}

static struct refusal explain_no_last_resort(const struct psp_request *request)
{
    const char *uri = request->policy->last_resort;
    if (!uri) {
        return (struct refusal){REASON_NO_ROUTE, "no PEMEA entity is known for the location"};
    }
    if (pemea_route_has(&request->eds->route, uri)) {
        return (struct refusal){REASON_CIRCULAR_ROUTE, "the next hop is already in the route"};
    }
    return (struct refusal){REASON_NO_ROUTE, "the ASP of last resort is not a valid entity"};
}

static void add_once(struct psp_decision *decision, const struct entity *entity)
{
    for (size_t i = 0; i < decision->next_hop_count; i++) {
        if (decision->next_hops[i] == entity) {
            return;
        }
    }
    decision->next_hops[decision->next_hop_count++] = entity;
}

static bool list_next_hops(const struct psp_request *request, const struct entity *destination,
                           struct arena *arena, struct psp_decision *decision)
{
    bool has_own = destination->fallback.count > 0;
    const struct text_list *fallback =
        has_own ? &destination->fallback : &request->policy->fallback;
    /* The node's spare PSAP must not get calls that were on their way to another region. */
    bool takes_pims = has_own || destination->type == ENTITY_PIM;
    decision->next_hops = arena_array(arena, 1 + fallback->count, sizeof(const struct entity *));
    if (!decision->next_hops) {
        return false;
    }
    add_once(decision, destination);
    for (size_t i = 0; i < fallback->count; i++) {
        const struct entity *entity = psp_receiver_at(request->snapshot, fallback->items[i]);
        if (entity && (takes_pims || entity->type != ENTITY_PIM) &&
            check_next_hop(request, entity).reason == REASON_NONE) {
            add_once(decision, entity);
        }
    }
    return true;
}

struct psp_decision psp_decide(const struct psp_request *request, const struct resolution *answer,
                               struct arena *arena)
{
    struct psp_decision decision = {
        .basis = answer->kind == RESOLUTION_DEFAULT ? "default_mapping" : "mapping",
        .valid_until = answer->valid_until,
    };
    const struct entity *destination = mapped_receiver(request, answer);
    if (!destination) {
        decision.basis = "last_resort";
        destination = last_resort(request);
    }
    decision.refusal =
        destination ? check_next_hop(request, destination) : explain_no_last_resort(request);
    if (decision.refusal.reason == REASON_NONE &&
        !list_next_hops(request, destination, arena, &decision)) {
        decision.refusal = (struct refusal){REASON_RESOURCE_CONTENTION, "out of memory"};
    }
    return decision;
}

struct review {
    const struct snapshot *snapshot;
    struct buffer problems;
};

static void expect(struct review *review, const char *key, const char *uri, unsigned types,
                   const char *consequence)
{
    const struct entity *entity = snapshot_find_entity(review->snapshot, uri);
    if (entity && (types & 1U << entity->type)) {
        return;
    }
    buffer_printf(&review->problems, "%s%s %s is %s%s, %s", review->problems.size ? "; " : "", key,
                  uri, entity ? "listed with the type " : "not in the entity list",
                  entity ? entity_type_name(entity->type) : "", consequence);
}

bool psp_review(const struct psp_policy *policy, const struct snapshot *snapshot, struct error *err)
{
    const unsigned routers = 1U << ENTITY_PSP | 1U << ENTITY_ASP;
    const unsigned receivers = routers | 1U << ENTITY_PIM;
    struct review review = {.snapshot = snapshot};
    expect(&review, "uri", policy->peers.self, routers, "so the node acts as a PSP");
    if (policy->last_resort) {
        expect(&review, "last_resort", policy->last_resort, routers, "so it gets no message");
    }
    for (size_t i = 0; i < policy->fallback.count; i++) {
        expect(&review, "fallback", policy->fallback.items[i], receivers, "so it is skipped");
    }
    for (size_t i = 0; policy->peers.allow && i < policy->peers.allow->count; i++) {
        expect(&review, "allow", policy->peers.allow->items[i], ~0U, "so it is not admitted");
    }
    bool ok = review.problems.size == 0 || error_invalid(err, "%s", review.problems.data);
    buffer_free(&review.problems);
    return ok;
}
