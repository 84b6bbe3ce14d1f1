#include "message.h"

#include <stdlib.h>

enum {
    /* A message counts against max_pending once for each of these, so memory is bounded too. */
    WEIGHT_BYTES = 32 * 1024,
    NO_REVISION = -1,
    ECRF_RETRY_SECONDS = 2,
};

void delivery_notify(const struct psp_delivery *delivery, struct psp_event event)
{
    event.msg_seq = delivery->route.msg_seq;
    event.sender = delivery->from;
    delivery->sender->settings.notify(&event, delivery->sender->settings.context);
}

static const char *join_uris(struct arena *arena, const struct psp_decision *decision)
{
    const char *uris = arena_text(arena, decision->next_hops[0]->uri);
    for (size_t i = 1; uris && i < decision->next_hop_count; i++) {
        uris = arena_printf(arena, "%s %s", uris, decision->next_hops[i]->uri);
    }
    return uris;
}

/* Ends a pause, or gives up a place in a queue. */
static void stop_waiting(struct psp_delivery *delivery)
{
    turn_end(&delivery->turn, HEALTH_UNKNOWN, (struct psp_now){0});
    delivery->candidate = NULL;
    delivery->wait_until_ms = 0;
}

/* Starts the attempts anew. An EDS that has been acknowledged always gets room. */
static bool set_next_hops(struct psp_delivery *delivery, const char *next_hops,
                          bool is_acknowledged, struct psp_now now)
{
    struct arena *arena = &delivery->arena;
    struct text_list uris = {0};
    struct candidate *candidates = next_hops && text_split(arena, next_hops, &uris)
                                       ? arena_array(arena, uris.count + 1, sizeof *candidates)
                                       : NULL;
    if (!candidates) {
        return false;
    }
    for (size_t i = 0; i < uris.count; i++) {
        candidates[i].uri = uris.items[i];
    }
    stop_waiting(delivery);
    delivery->next_hops = next_hops;
    delivery->is_unroutable = false;
    delivery->forwarding = (struct fallback){
        .candidates = candidates,
        .candidate_count = uris.count,
        .retry_until = now.monotonic_us / 1000 + delivery->sender->settings.limits.retry_for_ms,
        .expires = delivery->forwarding.expires,
    };
    buffer_clear(&delivery->failure);
    delivery->failure_is_answer = false;
    struct next_hop *first = uris.count ? next_hop_get(delivery->sender, uris.items[0], now) : NULL;
    return next_hop_reserve(&delivery->room, first, 1 + delivery->body.size / WEIGHT_BYTES,
                            is_acknowledged) ||
           is_acknowledged;
}

static bool copy_message(struct psp_delivery *delivery, const struct eds *eds, const char *from)
{
    struct arena *arena = &delivery->arena;
    delivery->from = arena_text(arena, from);
    delivery->on_error_post = arena_text(arena, eds->on_error_post);
    delivery->ttl = eds->ttl;
    eds_append_forwarded(&delivery->body, eds);
    return pemea_route_copy(arena, &eds->route, &delivery->route) && !delivery->body.failed;
}

/* An answer that had run out when it came is not asked for again without a pause. */
static int64_t not_before(int64_t valid_until, struct psp_now now, int64_t seconds)
{
    int64_t earliest = now.wall_ms / 1000 + seconds;
    return valid_until > earliest ? valid_until : earliest;
}

static struct psp_delivery *delivery_alloc(struct psp_sender *sender, int64_t accepted_ms,
                                           void *owner, struct error *err)
{
    struct psp_delivery *delivery = malloc(sizeof *delivery);
    if (!delivery) {
        error_memory(err);
        return NULL;
    }
    *delivery = (struct psp_delivery){
        .sender = sender, .owner = owner, .accepted_ms = accepted_ms, .revision = NO_REVISION};
    return delivery;
}

struct psp_delivery *psp_delivery_new(struct psp_sender *sender, const struct psp_request *request,
                                      const struct psp_decision *decision, struct psp_now now,
                                      void *owner)
{
    struct psp_delivery *delivery = delivery_alloc(sender, now.wall_ms, owner, NULL);
    if (!delivery) {
        return NULL;
    }
    delivery->revision = snapshot_revision(request->snapshot);
    delivery->valid_until = not_before(decision->valid_until, now, 1);
    if (!copy_message(delivery, request->eds, request->sender->uri) ||
        !set_next_hops(delivery, join_uris(&delivery->arena, decision), false, now)) {
        psp_delivery_free(delivery);
        return NULL;
    }
    return delivery;
}

struct outbox_row psp_delivery_row(const struct psp_delivery *delivery)
{
    return (struct outbox_row){
        .accepted_ms = delivery->accepted_ms,
        .sender = delivery->from,
        .next_hops = delivery->next_hops,
        .body = delivery->body.data,
        .body_size = delivery->body.size,
    };
}

static bool restore(struct psp_delivery *delivery, const struct outbox_row *row, struct psp_now now,
                    struct error *err)
{
    struct eds eds;
    struct refusal refusal;
    if (!eds_read(&delivery->scratch, row->body, row->body_size, &eds, &refusal)) {
        if (refusal.reason == REASON_RESOURCE_CONTENTION) {
            return error_memory(err);
        }
        const char *problem = "its row in the outbox is damaged, and holds no EDS";
        delivery->from = row->sender;
        delivery->route = eds.route;
        delivery_notify(delivery, (struct psp_event){PSP_EVENT_LOST, .problem = problem});
        return error_invalid(err, "a message is lost: %s", problem);
    }
    /* The row has the lowered ttl. Both 1 and 2 are lowered to 1, and 2 loses no call. */
    eds.ttl += eds.ttl < PEMEA_MAX_TTL;
    if (!copy_message(delivery, &eds, row->sender) ||
        !set_next_hops(delivery, arena_text(&delivery->arena, row->next_hops), true, now)) {
        return error_memory(err);
    }
    if (delivery->forwarding.candidate_count == 0) {
        delivery_notify(
            delivery, (struct psp_event){PSP_EVENT_ROW_DAMAGED, .problem = "it names no next hop"});
    }
    return true;
}

struct psp_delivery *psp_delivery_restore(struct psp_sender *sender, const struct outbox_row *row,
                                          struct psp_now now, void *owner, struct error *err)
{
    struct psp_delivery *delivery = delivery_alloc(sender, row->accepted_ms, owner, err);
    if (!delivery || !restore(delivery, row, now, err)) {
        psp_delivery_free(delivery);
        return NULL;
    }
    arena_free(&delivery->scratch);
    return delivery;
}

static bool originate(struct psp_delivery *delivery, const char *text, const struct text_list *psps,
                      struct psp_now now, struct error *err)
{
    struct eds eds;
    struct refusal refusal;
    if (!eds_read(&delivery->scratch, text, strlen(text), &eds, &refusal)) {
        return refusal.reason == REASON_RESOURCE_CONTENTION
                   ? error_memory(err)
                   : error_invalid(err, "the EDS cannot be read: %s", refusal.message);
    }
    buffer_append_text(&delivery->body, text);
    return (!delivery->body.failed &&
            pemea_route_copy(&delivery->arena, &eds.route, &delivery->route) &&
            set_next_hops(delivery, text_join(&delivery->arena, psps, " "), true, now)) ||
           error_memory(err);
}

struct psp_delivery *psp_delivery_originate(struct psp_sender *sender, const char *eds,
                                            const struct text_list *psps, int64_t accepted_ms,
                                            struct psp_now now, void *owner, struct error *err)
{
    struct psp_delivery *delivery = delivery_alloc(sender, accepted_ms, owner, err);
    if (!delivery || !originate(delivery, eds, psps, now, err)) {
        psp_delivery_free(delivery);
        return NULL;
    }
    delivery->is_own = true;
    arena_free(&delivery->scratch);
    return delivery;
}

void psp_delivery_replace_body(struct psp_delivery *delivery, struct buffer body)
{
    buffer_free(&delivery->body);
    delivery->body = body;
}

void psp_delivery_free(struct psp_delivery *delivery)
{
    if (!delivery) {
        return;
    }
    stop_waiting(delivery);
    next_hop_reserve(&delivery->room, NULL, 0, false);
    buffer_free(&delivery->body);
    buffer_free(&delivery->error);
    buffer_free(&delivery->failure);
    arena_free(&delivery->scratch);
    arena_free(&delivery->arena);
    free(delivery);
}

bool delivery_route_is_stale(const struct psp_delivery *delivery, struct psp_now now)
{
    return !delivery->is_own && now.snapshot &&
           (snapshot_revision(now.snapshot) != delivery->revision ||
            now.wall_ms / 1000 >= delivery->valid_until);
}

bool delivery_read_eds(struct psp_delivery *delivery)
{
    struct refusal refusal;
    arena_free(&delivery->scratch);
    struct eds *eds = delivery->eds = arena_alloc(&delivery->scratch, sizeof *eds);
    if (!eds ||
        !eds_read(&delivery->scratch, delivery->body.data, delivery->body.size, eds, &refusal)) {
        return false;
    }
    eds->ttl = delivery->ttl;
    return true;
}

/* The former next hops are then tried only if the AP cannot be told, rather than lose the call. */
static void refuse(struct psp_delivery *delivery, struct refusal refusal, struct psp_now now)
{
    struct fallback *forwarding = &delivery->forwarding;
    for (size_t i = 0; i < forwarding->candidate_count; i++) {
        forwarding->candidates[i].has_answered = true;
    }
    stop_waiting(delivery);
    forwarding->was_refused = true;
    delivery->is_unroutable = true;
    buffer_clear(&delivery->error);
    pemea_error_append(&delivery->error, &delivery->route, refusal, now.wall_ms);
    delivery_notify(delivery, (struct psp_event){PSP_EVENT_REROUTED, .reason = refusal.reason,
                                                 .problem = refusal.message});
}

static void follow(struct psp_delivery *delivery, const struct psp_decision *decision,
                   struct psp_now now)
{
    const char *next_hops = join_uris(&delivery->scratch, decision);
    bool is_new = delivery->is_unroutable || !text_equal(next_hops, delivery->next_hops);
    if (is_new && set_next_hops(delivery, arena_text(&delivery->arena, next_hops), true, now)) {
        delivery_notify(delivery, (struct psp_event){PSP_EVENT_REROUTED,
                                                     .next_hop = decision->next_hops[0]->uri});
    }
}

static bool has_listed_next_hop(const struct psp_delivery *delivery,
                                const struct snapshot *snapshot)
{
    bool is_listed = false;
    for (size_t i = 0; i < delivery->forwarding.candidate_count; i++) {
        is_listed |= psp_receiver_at(snapshot, delivery->forwarding.candidates[i].uri) != NULL;
    }
    return is_listed;
}

void psp_delivery_take_route(struct psp_delivery *delivery, const struct resolution *answer,
                             struct psp_now now)
{
    const struct psp_request request = {
        .policy = delivery->sender->settings.policy,
        .snapshot = now.snapshot,
        .sender = snapshot_find_entity(now.snapshot, delivery->from),
        .eds = delivery->eds,
    };
    const struct psp_decision decision = psp_decide(&request, answer, &delivery->scratch);
    bool has_failed = answer->kind == RESOLUTION_FAILED || answer->is_fault;
    delivery->revision = snapshot_revision(now.snapshot);
    delivery->valid_until = has_failed ? not_before(0, now, ECRF_RETRY_SECONDS)
                                       : not_before(decision.valid_until, now, 1);

    if (has_failed && has_listed_next_hop(delivery, now.snapshot)) {
        /* The ECRF's former answer is a better guess than a stand-in or the last resort. */
    } else if (decision.refusal.reason != REASON_NONE) {
        refuse(delivery, decision.refusal, now);
    } else {
        follow(delivery, &decision, now);
    }
    delivery->eds = NULL;
    arena_free(&delivery->scratch);
}
