/* The table itself: the calls' states, their timers and the list of changes. */
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "table.h"

enum {
    MAX_REASON_BYTES = 64,
    MAX_MESSAGE_BYTES = 1024,
};

static const char *const state_names[AP_STATE_COUNT] = {"sent", "bound", "failed", "ended"};

const char *ap_state_name(enum ap_state state)
{
    return state_names[state];
}

bool ap_call_is_over(const struct ap_call *call)
{
    const char *const *texts = call->record.texts;
    return call->state == AP_ENDED ||
           (call->state == AP_FAILED && !texts[AP_GEODETIC] && !texts[AP_CIVIC]);
}

struct ap_calls *ap_calls_new(const struct ap_policy *policy, struct ap_observer observer)
{
    struct ap_calls *calls = malloc(sizeof *calls);
    if (!calls) {
        return NULL;
    }
    *calls =
        (struct ap_calls){.policy = policy, .observer = observer, .next_expiry_ms = TIME_NEVER};
    TAILQ_INIT(&calls->changes);
    TAILQ_INIT(&calls->discoveries);
    TAILQ_INIT(&calls->sending);
    calls->sender = sender_for(calls);
    if (!calls->sender) {
        free(calls);
        return NULL;
    }
    return calls;
}

static void drop_text(struct ap_call *call, enum ap_text which)
{
    free((char *)call->record.texts[which]);
    call->record.texts[which] = NULL;
}

static void call_free(struct ap_call *call)
{
    for (enum ap_text which = 0; which < AP_TEXT_COUNT; which++) {
        drop_text(call, which);
    }
    free(call);
}

void ap_calls_free(struct ap_calls *calls)
{
    if (!calls) {
        return;
    }
    while (!TAILQ_EMPTY(&calls->sending)) {
        sending_end(calls, TAILQ_FIRST(&calls->sending));
    }
    size_t cursor = 0;
    for (struct ap_call *call; (call = map_next(&calls->by_id, &cursor));) {
        call_free(call);
    }
    map_free(&calls->by_id);
    map_free(&calls->by_secret);
    psp_sender_free(calls->sender);
    free(calls);
}

/* Copies the texts that are not the call's own already: all of them, or none. */
static bool take_record(struct ap_call *call, const struct ap_record *record)
{
    char *copies[AP_TEXT_COUNT] = {0};
    bool ok = true;
    for (enum ap_text which = 0; which < AP_TEXT_COUNT; which++) {
        if (record->texts[which] && record->texts[which] != call->record.texts[which]) {
            copies[which] = strdup(record->texts[which]);
            ok &= copies[which] != NULL;
        }
    }
    for (enum ap_text which = 0; which < AP_TEXT_COUNT; which++) {
        if (!ok) {
            free(copies[which]);
        } else if (copies[which] || !record->texts[which]) {
            drop_text(call, which);
            call->record.texts[which] = copies[which];
        }
    }
    if (ok) {
        call->record.opened_ms = record->opened_ms;
        call->record.updated_ms = record->updated_ms;
    }
    return ok;
}

/* A moment of the wall clock on the monotonic one. One that lies ahead counts as now. */
static int64_t on_monotonic_clock(int64_t wall_ms, struct psp_now now)
{
    return now.monotonic_us / 1000 -
           (now.wall_ms - time_earlier(time_later(wall_ms, 0), now.wall_ms));
}

/* EENA 10.1.3. */
static void set_expiry(struct ap_calls *calls, struct ap_call *call, struct psp_now now)
{
    const struct ap_policy *policy = calls->policy;
    int64_t updated_ms = on_monotonic_clock(call->record.updated_ms, now);
    if (ap_call_is_over(call)) {
        call->expires_ms = updated_ms + AP_MEMORY_MS;
    } else if (call->is_discovery) {
        call->expires_ms = call->started_ms + policy->discovery_ms;
    } else {
        int64_t idle_ms =
            call->state == AP_FAILED ? time_earlier(AP_DOUBT_MS, policy->idle_ms) : policy->idle_ms;
        call->expires_ms =
            time_earlier(updated_ms + idle_ms, call->started_ms + policy->max_age_ms);
    }
    calls->next_expiry_ms = time_earlier(calls->next_expiry_ms, call->expires_ms);
}

struct ap_call *table_add(struct ap_calls *calls, const struct ap_record *record,
                          enum ap_state state, struct psp_now now)
{
    struct ap_call *call = calloc(1, sizeof *call);
    if (!call || !take_record(call, record)) {
        free(call);
        return NULL;
    }
    const char *const *texts = call->record.texts;
    if (!map_put(&calls->by_id, texts[AP_ID], call) ||
        !map_put(&calls->by_secret, texts[AP_SECRET], call)) {
        map_remove(&calls->by_id, texts[AP_ID]);
        call_free(call);
        return NULL;
    }
    call->state = state;
    call->record.state = state_names[state];
    call->is_discovery = text_starts_with(texts[AP_SECRET], DISCOVERY_MARK);
    call->started_ms = on_monotonic_clock(record->opened_ms, now);
    set_expiry(calls, call, now);
    if (call->is_discovery) {
        calls->discovery_count++;
        TAILQ_INSERT_TAIL(&calls->discoveries, call, by_change);
    } else {
        calls->in_state[state]++;
        call->change = ++calls->last_change;
        TAILQ_INSERT_TAIL(&calls->changes, call, by_change);
    }
    return call;
}

void table_remove(struct ap_calls *calls, struct ap_call *call)
{
    sending_end(calls, call);
    map_remove(&calls->by_id, call->record.texts[AP_ID]);
    map_remove(&calls->by_secret, call->record.texts[AP_SECRET]);
    if (call->is_discovery) {
        calls->discovery_count--;
        TAILQ_REMOVE(&calls->discoveries, call, by_change);
    } else {
        calls->in_state[call->state]--;
        calls->last_forgotten =
            call->change > calls->last_forgotten ? call->change : calls->last_forgotten;
        TAILQ_REMOVE(&calls->changes, call, by_change);
    }
    call_free(call);
}

void ap_calls_forget(struct ap_calls *calls, struct ap_call *call)
{
    calls->observer.changed(call, AP_CHANGE_FORGOTTEN, calls->observer.context);
    table_remove(calls, call);
}

static enum ap_state state_after(enum ap_change change, enum ap_state state)
{
    switch (change) {
    case AP_CHANGE_BOUND:
        return AP_BOUND;
    case AP_CHANGE_FAILED:
    case AP_CHANGE_UNDELIVERED:
        return AP_FAILED;
    case AP_CHANGE_ENDED:
        return AP_ENDED;
    default:
        return state;
    }
}

static void note_change(struct ap_calls *calls, struct ap_call *call, enum ap_change change)
{
    enum ap_state state = state_after(change, call->state);
    if (!call->is_discovery && change != AP_CHANGE_MOVED) {
        calls->in_state[call->state]--;
        calls->in_state[state]++;
        call->change = ++calls->last_change;
        TAILQ_REMOVE(&calls->changes, call, by_change);
        TAILQ_INSERT_TAIL(&calls->changes, call, by_change);
    }
    call->state = state;
    call->record.state = state_names[state];
    calls->observer.changed(call, change, calls->observer.context);
}

bool table_update(struct ap_calls *calls, struct ap_call *call, const struct ap_record *record,
                  enum ap_change change, struct psp_now now)
{
    if (!take_record(call, record)) {
        return false;
    }
    bool was_in_doubt = call->state == AP_FAILED;
    note_change(calls, call, change);
    if (change == AP_CHANGE_MOVED || was_in_doubt || call->state == AP_FAILED) {
        set_expiry(calls, call, now);
    }
    return true;
}

/* The caller's data is erased even when there is no memory for the explanation in `record`. */
static void close_call(struct ap_calls *calls, struct ap_call *call, const struct ap_record *record,
                       enum ap_change change, struct psp_now now)
{
    (void)take_record(call, record);
    for (enum ap_text which = AP_EDS; which <= AP_METHOD; which++) {
        drop_text(call, which);
    }
    call->record.updated_ms = now.wall_ms;
    sending_end(calls, call);
    note_change(calls, call, change);
    set_expiry(calls, call, now);
}

static const char *cut_text(struct arena *arena, const char *text, int most)
{
    char *cut = text ? arena_printf(arena, "%.*s", most, text) : NULL;
    if (cut) {
        text_drop_cut_character(cut);
    }
    return cut;
}

void table_fail(struct ap_calls *calls, struct ap_call *call, const struct pemea_reply *error,
                enum ap_change change, struct psp_now now)
{
    struct arena arena = {0};
    struct ap_record record = call->record;
    const char *route = route_text(&arena, error);
    record.texts[AP_ROUTE] = route ? route : record.texts[AP_ROUTE];
    record.texts[AP_REASON] = cut_text(&arena, error->token, MAX_REASON_BYTES);
    record.texts[AP_MESSAGE] = cut_text(&arena, error->refusal.message, MAX_MESSAGE_BYTES);
    record.texts[AP_EDS] = NULL;
    sending_end(calls, call);
    if (!call->may_have_arrived || !table_update(calls, call, &record, change, now)) {
        close_call(calls, call, &record, change, now);
    }
    arena_free(&arena);
}

static void end_call(struct ap_calls *calls, struct ap_call *call, const char *ending,
                     struct psp_now now)
{
    struct ap_record record = call->record;
    record.texts[AP_ENDING] = ending;
    close_call(calls, call, &record, AP_CHANGE_ENDED, now);
}

void ap_calls_end(struct ap_calls *calls, struct ap_call *call, struct psp_now now)
{
    if (call->state != AP_ENDED) {
        end_call(calls, call, "deleted", now);
    }
}

static void expire(struct ap_calls *calls, struct ap_call *call, struct psp_now now)
{
    static const struct pemea_reply silence = {.token = "timeout",
                                               .refusal.message = "no PSAP answered in time"};
    if (ap_call_is_over(call)) {
        ap_calls_forget(calls, call);
    } else if (call->state == AP_FAILED) {
        close_call(calls, call, &call->record, AP_CHANGE_ERASED, now);
    } else if (call->is_discovery) {
        table_fail(calls, call, &silence, AP_CHANGE_FAILED, now);
    } else {
        bool is_too_old = call->expires_ms == call->started_ms + calls->policy->max_age_ms;
        end_call(calls, call, is_too_old ? "max_age" : "idle", now);
    }
}

/* A call that ends moves to the list's tail, where it is seen again and left alone. */
static void expire_all(struct ap_calls *calls, struct ap_call_list *list, struct psp_now now)
{
    for (struct ap_call *call = TAILQ_FIRST(list), *next; call; call = next) {
        next = TAILQ_NEXT(call, by_change);
        if (call->expires_ms <= now.monotonic_us / 1000) {
            expire(calls, call, now);
        } else {
            calls->next_expiry_ms = time_earlier(calls->next_expiry_ms, call->expires_ms);
        }
    }
}

void ap_calls_run_timers(struct ap_calls *calls, struct psp_now now)
{
    if (calls->next_expiry_ms <= now.monotonic_us / 1000) {
        calls->next_expiry_ms = TIME_NEVER;
        expire_all(calls, &calls->discoveries, now);
        expire_all(calls, &calls->changes, now);
    }
}

struct ap_call *ap_calls_find(const struct ap_calls *calls, const char *id)
{
    return map_get(&calls->by_id, id);
}

size_t ap_calls_count(const struct ap_calls *calls, enum ap_state state)
{
    return calls->in_state[state];
}

uint64_t ap_calls_last_change(const struct ap_calls *calls)
{
    return calls->last_change;
}

bool ap_calls_remembers(const struct ap_calls *calls, uint64_t since)
{
    return calls->last_forgotten <= since && since <= calls->last_change;
}

const struct ap_call *ap_calls_changed_since(const struct ap_calls *calls, uint64_t since)
{
    const struct ap_call *first = NULL, *call;
    TAILQ_FOREACH_REVERSE(call, &calls->changes, ap_call_list, by_change)
    {
        if (call->change <= since) {
            break;
        }
        first = call;
    }
    return first;
}
