/* The desk's lists: which calls it holds, in what order they changed, and how they end. */
#include <stdlib.h>

#include "desk_private.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"

struct desk *desk_new(const struct pim_policy *policy)
{
    size_t count = policy->neighbours.count;
    struct desk *desk = calloc(1, sizeof *desk + count * sizeof *desk->hung_until_ms);
    if (desk) {
        desk->neighbour_count = count;
        desk->policy = policy;
        TAILQ_INIT(&desk->live);
        TAILQ_INIT(&desk->ended);
        TAILQ_INIT(&desk->changes);
    }
    return desk;
}

void desk_free(struct desk *desk)
{
    if (!desk) {
        return;
    }
    for (struct call *call = TAILQ_FIRST(&desk->changes), *next; call; call = next) {
        next = TAILQ_NEXT(call, by_change);
        call_free(call);
    }
    map_free(&desk->by_id);
    map_free(&desk->by_fingerprint);
    free(desk);
}

static void drop_fingerprint(struct desk *desk, struct call *call)
{
    if (map_get(&desk->by_fingerprint, call->fingerprint) == call) {
        map_remove(&desk->by_fingerprint, call->fingerprint);
    }
    call->fingerprint[0] = '\0';
}

static void add_ended(struct desk *desk, struct call *call)
{
    TAILQ_INSERT_TAIL(&desk->ended, call, by_age);
    desk->ended_count++;
}

bool desk_add(struct desk *desk, struct call *call)
{
    /* The map borrows its keys, so an older call's entry must go rather than be reused. */
    map_remove(&desk->by_fingerprint, call->fingerprint);
    if (!map_put(&desk->by_id, call->id, call) ||
        (call->fingerprint[0] && !map_put(&desk->by_fingerprint, call->fingerprint, call))) {
        map_remove(&desk->by_id, call->id);
        call_free(call);
        return false;
    }
    if (call->state == CALL_ENDED) {
        add_ended(desk, call);
    } else {
        TAILQ_INSERT_TAIL(&desk->live, call, by_age);
    }
    TAILQ_INSERT_TAIL(&desk->changes, call, by_change);
    desk_note_change(desk, call);
    return true;
}

void desk_note_change(struct desk *desk, struct call *call)
{
    call->change = ++desk->last_change;
    call->shown = call->shown || call_is_listed(call);
    buffer_clear(&call->summary);
    TAILQ_REMOVE(&desk->changes, call, by_change);
    TAILQ_INSERT_TAIL(&desk->changes, call, by_change);
}

void desk_end(struct desk *desk, struct call *call, enum call_ending ending, int64_t now_ms)
{
    /* A copy that came to nothing must not mask the same EDS when a PSP falls back to this PIM. */
    if (call->from_pim && call->state == CALL_WAITING) {
        drop_fingerprint(desk, call);
    }
    call_erase(call);
    call->state = CALL_ENDED;
    call->ending = ending;
    call->expires_ms = now_ms + DESK_MEMORY_MS;
    TAILQ_REMOVE(&desk->live, call, by_age);
    add_ended(desk, call);
    desk_note_change(desk, call);
}

void desk_forget_old(struct desk *desk, int64_t now_ms)
{
    for (struct call *call = TAILQ_FIRST(&desk->ended), *next;
         call && (call->expires_ms <= now_ms || desk->ended_count > DESK_MOST_ENDED); call = next) {
        next = TAILQ_NEXT(call, by_age);
        if (call->shown) {
            desk->last_forgotten = call->change;
        }
        drop_fingerprint(desk, call);
        map_remove(&desk->by_id, call->id);
        TAILQ_REMOVE(&desk->changes, call, by_change);
        TAILQ_REMOVE(&desk->ended, call, by_age);
        desk->ended_count--;
        call_free(call);
    }
}

void desk_set_hung(struct desk *desk, const char *uri, int64_t until_ms)
{
    const struct text_list *neighbours = &desk->policy->neighbours;
    for (size_t i = 0; i < desk->neighbour_count && i < neighbours->count; i++) {
        if (uri_equal(neighbours->items[i], uri)) {
            desk->hung_until_ms[i] = until_ms;
        }
    }
}

struct text_list desk_hung(const struct desk *desk, struct arena *arena, int64_t now_ms)
{
    const struct text_list *neighbours = &desk->policy->neighbours;
    struct text_list hung = {arena_array(arena, neighbours->count + 1, sizeof *hung.items), 0};
    for (size_t i = 0; hung.items && i < desk->neighbour_count && i < neighbours->count; i++) {
        if (now_ms < desk->hung_until_ms[i]) {
            hung.items[hung.count++] = neighbours->items[i];
        }
    }
    return hung;
}

bool desk_restore(struct desk *desk, const struct call_record *record, struct error *err)
{
    if (map_get(&desk->by_id, record->id)) {
        return true;
    }
    struct call *call = call_from_record(desk->policy, record, err);
    if (!call) {
        return false;
    }
    call->acknowledged = true;
    call_plan_errands(call, desk->policy);
    return desk_add(desk, call) || error_memory(err);
}

struct call *desk_find(const struct desk *desk, const char *id)
{
    struct call *call = map_get(&desk->by_id, id);
    return call && call_is_listed(call) ? call : NULL;
}

/* 0 stands for "at once" or "not yet", and so is no moment. */
static void shift(int64_t *time_ms, int64_t step_ms)
{
    if (*time_ms != 0 && *time_ms != TIME_NEVER) {
        *time_ms += step_ms;
    }
}

void desk_shift(struct desk *desk, int64_t step_ms)
{
    for (size_t i = 0; i < desk->neighbour_count; i++) {
        shift(&desk->hung_until_ms[i], step_ms);
    }
    struct call *call;
    TAILQ_FOREACH (call, &desk->ended, by_age) {
        shift(&call->expires_ms, step_ms);
    }
    TAILQ_FOREACH (call, &desk->live, by_age) {
        shift(&call->received_ms, step_ms);
        shift(&call->voice_ms, step_ms);
        shift(&call->timer_ms, step_ms);
        shift(&call->expires_ms, step_ms);
        for (size_t kind = 0; kind < ERRAND_KIND_COUNT; kind++) {
            shift(&call->errands[kind].due_ms, step_ms);
        }
        desk_note_change(desk, call);
    }
}

void desk_set_override(struct desk *desk, struct opening_override override)
{
    desk->override = override;
}

struct desk_figures desk_figures(const struct desk *desk, int64_t now_ms)
{
    struct desk_figures figures = {.in_state[CALL_ENDED] = desk->ended_count};
    const struct call *call;
    TAILQ_FOREACH (call, &desk->live, by_age) {
        figures.in_state[call->state]++;
        figures.occupancy += call->state == CALL_ANSWERING || call->state == CALL_BOUND ||
                             (call->state == CALL_WAITING && !call->from_pim);
    }
    int64_t now = now_ms / 1000;
    bool open = hours_are_open(desk->policy->hours, now);
    if (now < desk->override.until) {
        figures.override = desk->override;
        open = desk->override.open;
    }
    if (!open) {
        figures.availability = PSAP_CLOSED;
    } else if (figures.occupancy >= desk->policy->max_calls) {
        figures.availability = PSAP_FULL;
    }
    return figures;
}

void desk_each_change(const struct desk *desk, uint64_t since, call_visitor *visit, void *context)
{
    struct call *first = NULL;
    for (struct call *call = TAILQ_LAST(&desk->changes, call_list); call && call->change > since;
         call = TAILQ_PREV(call, call_list, by_change)) {
        first = call;
    }
    for (struct call *call = first; call; call = TAILQ_NEXT(call, by_change)) {
        visit(call, context);
    }
}

uint64_t desk_last_change(const struct desk *desk)
{
    return desk->last_change;
}

bool desk_remembers(const struct desk *desk, uint64_t since)
{
    return desk->last_forgotten <= since && since <= desk->last_change;
}

void desk_each_listed(const struct desk *desk, call_visitor *visit, void *context)
{
    struct call *call;
    TAILQ_FOREACH (call, &desk->live, by_age) {
        if (call_is_listed(call)) {
            visit(call, context);
        }
    }
}
