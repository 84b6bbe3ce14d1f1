#include "ecrf/pemea/psp.h"

#define TEST_SUFFIX ".test"

enum {
    /* A URN may have a hundred labels. After this many questions the next is for the top level. */
    MAX_REPEATS = 3,
};

static const struct refusal no_refusal = {REASON_NONE, NULL};

enum entity_type psp_own_type(const struct psp_policy *policy, const struct snapshot *snapshot)
{
    const struct entity *self = snapshot_find_entity(snapshot, policy->gate.self);
    return self && self->type == ENTITY_ASP ? ENTITY_ASP : ENTITY_PSP;
}

struct refusal psp_screen(const struct psp_case *item)
{
    if (item->eds->ttl < 2 && psp_own_type(item->policy, item->snapshot) == ENTITY_ASP) {
        return (struct refusal){REASON_TTL_EXHAUSTED, "an ASP needs a ttl of at least 2"};
    }
    if (item->eds->ttl < 1) {
        return (struct refusal){REASON_TTL_EXHAUSTED, "the ttl has run out"};
    }
    return no_refusal;
}

/* The listed entity at a URI, if it is one that takes messages. */
static const struct entity *receiver_at(const struct psp_case *item, const char *uri)
{
    const struct entity *entity = uri ? snapshot_find_entity(item->snapshot, uri) : NULL;
    return entity && entity->type != ENTITY_AP ? entity : NULL;
}

static const struct entity *mapped_receiver(const struct psp_case *item,
                                            const struct finding *finding)
{
    const struct entity *entity = NULL;
    for (size_t i = 0; !entity && i < finding->uris.count; i++) {
        entity = receiver_at(item, finding->uris.items[i]);
    }
    return entity;
}

/* Like urn_to_parent, but a test stays a test: sos.police.test becomes sos.test. */
static bool to_parent_service(struct urn *service)
{
    struct urn real;
    if (!urn_is_test(service, &real)) {
        return urn_to_parent(service);
    }
    bool is_suffixed = urn_is_within(service->text, real.text);
    if (!urn_to_parent(&real)) {
        return false;
    }
    if (!is_suffixed) {
        return urn_to_parent(service);
    }
    memcpy(service->text + strlen(real.text), TEST_SUFFIX, sizeof TEST_SUFFIX);
    return true;
}

bool psp_ask_again(const struct psp_case *item, const struct finding *finding,
                   struct inquiry *inquiry)
{
    if (finding->kind == FINDING_FAILED || mapped_receiver(item, finding)) {
        return false;
    }
    struct urn next;
    if (!finding->service || !urn_parse(finding->service, &next) ||
        !urn_is_within(inquiry->service.text, next.text)) {
        next = inquiry->service;
    }
    if (!to_parent_service(&next)) {
        return false;
    }
    inquiry->repeats++;
    do {
        inquiry->service = next;
    } while (inquiry->repeats >= MAX_REPEATS && to_parent_service(&next));
    return true;
}

/* An AP that sends is the origin, whatever its first hop claims. */
static bool origin_is_welcome(const struct psp_case *item)
{
    const struct gate *gate = &item->policy->gate;
    if (!gate->allow) {
        return true;
    }
    if (item->sender->type == ENTITY_AP) {
        return gate_admits(gate, item->sender);
    }
    return gate_admits(gate, snapshot_find_entity(item->snapshot, item->eds->route.hops[0].node));
}

static struct refusal check_next_hop(const struct psp_case *item, const struct entity *next)
{
    if (pemea_route_has(&item->eds->route, next->uri)) {
        return (struct refusal){REASON_CIRCULAR_ROUTE, "the next hop is already in the route"};
    }
    if (next->type == ENTITY_PIM) {
        return origin_is_welcome(item)
                   ? no_refusal
                   : (struct refusal){REASON_NO_ROUTE, "this region does not serve the call's AP"};
    }
    if (!item->eds->may_retransmit) {
        return (struct refusal){
            REASON_NO_ROUTE, "no PSAP here serves the location, and retransmission is forbidden"};
    }
    if (item->eds->ttl < 2) {
        return (struct refusal){REASON_TTL_EXHAUSTED,
                                next->type == ENTITY_ASP ? "ASP required" : "PSP required"};
    }
    return no_refusal;
}

/* Never a PIM, whose PSAP would get calls from anywhere in the world (step 6). */
static const struct entity *last_resort(const struct psp_case *item)
{
    const struct entity *entity = receiver_at(item, item->policy->last_resort);
    return entity && entity->type != ENTITY_PIM ? entity : NULL;
}

static struct refusal explain_no_last_resort(const struct psp_case *item)
{
    const char *uri = item->policy->last_resort;
    if (!uri) {
        return (struct refusal){REASON_NO_ROUTE, "no PEMEA entity is known for the location"};
    }
    if (pemea_route_has(&item->eds->route, uri)) {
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

static bool list_next_hops(const struct psp_case *item, const struct entity *destination,
                           struct arena *arena, struct psp_decision *decision)
{
    bool has_own = destination->fallback.count > 0;
    const struct text_list *fallback = has_own ? &destination->fallback : &item->policy->fallback;
    /* The node's spare PSAP must not get calls that were on their way to another region. */
    bool takes_pims = has_own || destination->type == ENTITY_PIM;
    decision->next_hops = arena_array(arena, 1 + fallback->count, sizeof(const struct entity *));
    if (!decision->next_hops) {
        return false;
    }
    add_once(decision, destination);
    for (size_t i = 0; i < fallback->count; i++) {
        const struct entity *entity = receiver_at(item, fallback->items[i]);
        if (entity && (takes_pims || entity->type != ENTITY_PIM) &&
            check_next_hop(item, entity).reason == REASON_NONE) {
            add_once(decision, entity);
        }
    }
    return true;
}

struct psp_decision psp_decide(const struct psp_case *item, const struct finding *finding,
                               struct arena *arena)
{
    struct psp_decision decision = {
        .basis = finding->kind == FINDING_DEFAULT_MAPPING ? "default_mapping" : "mapping",
    };
    const struct entity *destination = mapped_receiver(item, finding);
    if (!destination) {
        decision.basis = "last_resort";
        destination = last_resort(item);
    }
    decision.refusal =
        destination ? check_next_hop(item, destination) : explain_no_last_resort(item);
    if (decision.refusal.reason == REASON_NONE &&
        !list_next_hops(item, destination, arena, &decision)) {
        decision.refusal = (struct refusal){REASON_RESOURCE_CONTENTION, "out of memory"};
    }
    return decision;
}
