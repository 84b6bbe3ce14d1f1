/* The call table's lists: which calls it holds, in what order they changed, and how they end. */
#include <stdlib.h>

#include "calls_private.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"

struct pim_calls *pim_calls_new(const struct pim_policy *policy)
{
    size_t count = policy->neighbours.count;
    struct pim_calls *calls = calloc(1, sizeof *calls + count * sizeof *calls->health);
    if (calls) {
        calls->neighbour_count = count;
        calls->policy = policy;
        TAILQ_INIT(&calls->live);
        TAILQ_INIT(&calls->ended);
        TAILQ_INIT(&calls->changes);
    }
    return calls;
}

void pim_calls_free(struct pim_calls *calls)
{
    if (!calls) {
        return;
    }
    for (struct call *call = TAILQ_FIRST(&calls->changes), *next; call; call = next) {
        next = TAILQ_NEXT(call, by_change);
        call_free(call);
    }
    map_free(&calls->by_id);
    map_free(&calls->by_fingerprint);
    free(calls);
}

static void add_ended(struct pim_calls *calls, struct call *call)
{
    TAILQ_INSERT_TAIL(&calls->ended, call, by_age);
    calls->ended_count++;
}

bool pim_calls_add(struct pim_calls *calls, struct call *call)
{
    bool has_eds = call->state <= CALL_BOUND;
    /* The map borrows its keys, so an older call's entry must go rather than be reused. */
    if (has_eds) {
        map_remove(&calls->by_fingerprint, call->fingerprint);
    }
    if (!map_put(&calls->by_id, call->id, call) ||
        (has_eds && !map_put(&calls->by_fingerprint, call->fingerprint, call))) {
        map_remove(&calls->by_id, call->id);
        call_free(call);
        return false;
    }
    if (call->state == CALL_ENDED) {
        add_ended(calls, call);
    } else {
        TAILQ_INSERT_TAIL(&calls->live, call, by_age);
    }
    TAILQ_INSERT_TAIL(&calls->changes, call, by_change);
    pim_calls_note_change(calls, call);
    return true;
}

void pim_calls_note_change(struct pim_calls *calls, struct call *call)
{
    call->change = ++calls->last_change;
    call->shown = call->shown || call_is_listed(call);
    buffer_clear(&call->summary);
    TAILQ_REMOVE(&calls->changes, call, by_change);
    TAILQ_INSERT_TAIL(&calls->changes, call, by_change);
}

void pim_calls_end(struct pim_calls *calls, struct call *call, enum call_ending ending,
                   int64_t now_ms)
{
    if (map_get(&calls->by_fingerprint, call->fingerprint) == call) {
        map_remove(&calls->by_fingerprint, call->fingerprint);
    }
    call->fingerprint[0] = '\0';
    call_erase(call);
    call->state = CALL_ENDED;
    if (ending != ENDING_NONE) {
        call->ending = ending;
        call->ending_is_new = true;
    }
    call->expires_ms = now_ms + PIM_MEMORY_MS;
    TAILQ_REMOVE(&calls->live, call, by_age);
    add_ended(calls, call);
    pim_calls_note_change(calls, call);
}

void pim_calls_cache(struct pim_calls *calls, struct call *call, enum call_ending ending,
                     int64_t now_ms)
{
    call->state = CALL_CACHED;
    call->ending = ending;
    call->ending_is_new = true;
    call->timer_ms = now_ms + calls->policy->voice_wait_ms;
    call->schedules[ACTION_FORWARD].due_ms = TIME_NEVER;
    pim_calls_note_change(calls, call);
}

void pim_calls_trim(struct pim_calls *calls, enum call_state state, int64_t now_ms)
{
    size_t count = 0;
    struct call *call, *victim = NULL;
    TAILQ_FOREACH (call, &calls->live, by_age) {
        if (call->state == state) {
            count++;
            victim = !victim || (call->is_test && !victim->is_test) ? call : victim;
        }
    }
    if (count > PIM_MAX_OTHERS) {
        pim_calls_end(calls, victim, ENDING_NONE, now_ms);
    }
}

void pim_calls_forget_old(struct pim_calls *calls, int64_t now_ms)
{
    for (struct call *call = TAILQ_FIRST(&calls->ended), *next;
         call && (call->expires_ms <= now_ms || calls->ended_count > PIM_MAX_ENDED); call = next) {
        next = TAILQ_NEXT(call, by_age);
        if (call->shown) {
            calls->last_forgotten = call->change;
        }
        map_remove(&calls->by_id, call->id);
        TAILQ_REMOVE(&calls->changes, call, by_change);
        TAILQ_REMOVE(&calls->ended, call, by_age);
        calls->ended_count--;
        call_free(call);
    }
}

static struct neighbour_health *health_of(struct pim_calls *calls, const char *uri)
{
    const struct text_list *neighbours = &calls->policy->neighbours;
    for (size_t i = 0; i < calls->neighbour_count && i < neighbours->count; i++) {
        if (uri_equal(neighbours->items[i], uri)) {
            return &calls->health[i];
        }
    }
    return NULL;
}

void pim_calls_note_heard(struct pim_calls *calls, const char *uri)
{
    struct neighbour_health *health = health_of(calls, uri);
    if (health) {
        *health = (struct neighbour_health){0};
    }
}

/* One EDS may be what a neighbour hangs on, so it takes two to change the route of other calls. */
void pim_calls_note_time_out(struct pim_calls *calls, const char *uri, const char *fingerprint,
                             int64_t now_ms)
{
    struct neighbour_health *health = health_of(calls, uri);
    if (!health || (fingerprint && !fingerprint[0])) {
        return;
    }
    if (!fingerprint || (health->timed_out[0] && !text_equal(health->timed_out, fingerprint))) {
        health->unresponsive_until_ms = now_ms + PIM_UNRESPONSIVE_MS;
    }
    if (fingerprint) {
        memcpy(health->timed_out, fingerprint, sizeof health->timed_out);
    }
}

struct text_list pim_calls_unresponsive(const struct pim_calls *calls, struct arena *arena,
                                        int64_t now_ms)
{
    const struct text_list *neighbours = &calls->policy->neighbours;
    struct text_list unresponsive = {
        arena_array(arena, neighbours->count + 1, sizeof *unresponsive.items), 0};
    for (size_t i = 0; unresponsive.items && i < calls->neighbour_count && i < neighbours->count;
         i++) {
        if (now_ms < calls->health[i].unresponsive_until_ms) {
            unresponsive.items[unresponsive.count++] = neighbours->items[i];
        }
    }
    return unresponsive;
}

bool pim_calls_restore(struct pim_calls *calls, const struct call_record *record, struct error *err)
{
    if (map_get(&calls->by_id, record->id)) {
        return true;
    }
    struct call *call = call_from_record(calls->policy, record, err);
    if (!call) {
        return false;
    }
    /* The request that waited for the neighbours is gone, and its PSP sends the EDS again. */
    if (call->state == CALL_OFFERING) {
        call->state = CALL_CACHED;
        call->ending = ENDING_UNSERVED;
        call->timer_ms = call->received_ms + calls->policy->voice_wait_ms;
    }
    call->acknowledged = true;
    call_schedule_actions(call, calls->policy);
    return pim_calls_add(calls, call) || error_memory(err);
}

struct call *pim_calls_find(const struct pim_calls *calls, const char *id)
{
    struct call *call = map_get(&calls->by_id, id);
    return call && call_is_listed(call) ? call : NULL;
}

/* A time of 0 means "at once" or "not yet", and does not move. */
static void shift(int64_t *time_ms, int64_t step_ms)
{
    if (*time_ms != 0 && *time_ms != TIME_NEVER) {
        *time_ms += step_ms;
    }
}

void pim_calls_shift_clock(struct pim_calls *calls, int64_t step_ms)
{
    for (size_t i = 0; i < calls->neighbour_count; i++) {
        shift(&calls->health[i].unresponsive_until_ms, step_ms);
    }
    struct call *call;
    TAILQ_FOREACH (call, &calls->ended, by_age) {
        shift(&call->expires_ms, step_ms);
    }
    TAILQ_FOREACH (call, &calls->live, by_age) {
        shift(&call->received_ms, step_ms);
        shift(&call->voice_ms, step_ms);
        shift(&call->timer_ms, step_ms);
        shift(&call->expires_ms, step_ms);
        for (size_t kind = 0; kind < ACTION_KIND_COUNT; kind++) {
            shift(&call->schedules[kind].due_ms, step_ms);
        }
        pim_calls_note_change(calls, call);
    }
}

void pim_calls_set_override(struct pim_calls *calls, struct opening_override override)
{
    calls->override = override;
}

struct pim_load pim_calls_load(const struct pim_calls *calls, int64_t now_ms)
{
    struct pim_load load = {.in_state[CALL_ENDED] = calls->ended_count};
    const struct call *call;
    TAILQ_FOREACH (call, &calls->live, by_age) {
        load.in_state[call->state]++;
        if (call->state == CALL_CACHED || call->state > CALL_BOUND) {
            continue;
        }
        if (call->is_test) {
            load.tests++;
        } else if (call->state > CALL_WAITING || (call->state == CALL_WAITING && !call->from_pim)) {
            load.occupancy++;
        } else {
            load.others++;
        }
    }
    int64_t now = now_ms / 1000;
    bool open = hours_are_open(calls->policy->hours, now);
    if (now < calls->override.until) {
        load.override = calls->override;
        open = calls->override.open;
    }
    if (!open) {
        load.availability = PSAP_CLOSED;
    } else if (load.occupancy >= calls->policy->max_calls) {
        load.availability = PSAP_FULL;
    }
    return load;
}

void pim_calls_each_change(const struct pim_calls *calls, uint64_t since, call_visitor *visit,
                           void *context)
{
    struct call *first = NULL;
    for (struct call *call = TAILQ_LAST(&calls->changes, call_list); call && call->change > since;
         call = TAILQ_PREV(call, call_list, by_change)) {
        first = call;
    }
    for (struct call *call = first; call; call = TAILQ_NEXT(call, by_change)) {
        visit(call, context);
    }
}

uint64_t pim_calls_last_change(const struct pim_calls *calls)
{
    return calls->last_change;
}

bool pim_calls_remembers(const struct pim_calls *calls, uint64_t since)
{
    return calls->last_forgotten <= since && since <= calls->last_change;
}

void pim_calls_each_listed(const struct pim_calls *calls, call_visitor *visit, void *context)
{
    struct call *call;
    TAILQ_FOREACH (call, &calls->live, by_age) {
        if (call_is_listed(call)) {
            visit(call, context);
        }
    }
}
