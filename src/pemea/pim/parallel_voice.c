/* Data that waits for its voice call, here and at the neighbours: TS 103 755, clause 7.4. */
#include "calls_private.h"

static bool is_report_from(const struct call *record, const struct text_list *keys)
{
    return record->state == CALL_VOICE_ONLY && caller_keys_match(&record->keys, keys);
}

struct call *pim_calls_find_voice(const struct pim_calls *calls, const struct text_list *keys)
{
    struct call *report;
    TAILQ_FOREACH (report, &calls->live, by_age) {
        if (is_report_from(report, keys)) {
            return report;
        }
    }
    return NULL;
}

/*
 * Notes in the caller's reports that they have met data. With `needs_report`, one of them is tied
 * to the call: the oldest that is free. A new report is tied to the latest of the calls that it
 * binds.
 */
static void mark_reports(struct pim_calls *calls, const struct call *call, bool needs_report,
                         int64_t now_ms)
{
    struct call *report;
    TAILQ_FOREACH (report, &calls->live, by_age) {
        if (!is_report_from(report, &call->keys)) {
            continue;
        }
        if (needs_report && (!report->bound_call || report->received_ms == now_ms)) {
            report->bound_call = arena_text(&report->arena, call->id);
            needs_report = false;
        }
        report->voice_ms = now_ms;
        pim_calls_note_change(calls, report);
    }
}

void pim_calls_bind_to_voice(struct pim_calls *calls, struct call *call, int64_t voice_ms,
                             int64_t now_ms)
{
    /* A test, a session and a call that is bound already are not the voice call's own data. */
    if (!call->is_test) {
        mark_reports(calls, call, call->state <= CALL_WAITING && !call->supports_session, now_ms);
    }
    if (!call->voice_ms) {
        call->voice_ms = voice_ms;
        pim_calls_bind(calls, call, true, now_ms);
    }
}

/* Clause 7.4: the first PIM tells the AP, and its neighbours say nothing. */
void pim_calls_give_up_voice(struct pim_calls *calls, const struct call *call, int64_t due_ms)
{
    if (!call->from_pim) {
        pim_calls_owe_error(
            calls, call,
            (struct refusal){REASON_SERVICE_UNAVAILABLE, "No voice call reached the PSAP"}, due_ms);
    }
}

/* A newer report replaces those of the caller that have had their data. */
static void drop_matched_reports(struct pim_calls *calls, const struct text_list *keys,
                                 int64_t now_ms)
{
    for (struct call *report = TAILQ_FIRST(&calls->live), *next; report; report = next) {
        next = TAILQ_NEXT(report, by_age);
        if (report->voice_ms && is_report_from(report, keys)) {
            pim_calls_end(calls, report, ENDING_NONE, now_ms);
        }
    }
}

static const struct call *add_voice(struct pim_calls *calls, const char *caller, int64_t now_ms,
                                    struct error *err)
{
    struct call *voice = call_new(CALL_VOICE_ONLY, now_ms);
    if (!voice || !call_take_message(voice, calls->policy, caller, strlen(caller))) {
        error_memory(err);
    } else if (voice->keys.count == 0) {
        error_invalid(err, "the caller is anonymous, so no data can be matched to the voice call");
    } else {
        voice->expires_ms = now_ms + calls->policy->voice_wait_ms;
        drop_matched_reports(calls, &voice->keys, now_ms);
        return pim_calls_add(calls, voice) || error_memory(err) ? voice : NULL;
    }
    call_free(voice);
    return NULL;
}

bool pim_calls_report_voice(struct pim_calls *calls, const char *caller, int64_t now_ms,
                            call_visitor *visit, void *context, struct error *err)
{
    pim_calls_run_timers(calls, now_ms);
    const struct call *voice = add_voice(calls, caller, now_ms, err);
    if (!voice) {
        return false;
    }
    struct call *call;
    TAILQ_FOREACH (call, &calls->live, by_age) {
        if (call->state <= CALL_BOUND && caller_keys_match(&call->keys, &voice->keys)) {
            pim_calls_bind_to_voice(calls, call, now_ms, now_ms);
            visit(call, context);
        }
    }
    pim_calls_trim(calls, CALL_VOICE_ONLY, now_ms);
    return true;
}

void pim_calls_delete(struct pim_calls *calls, struct call *call, int64_t now_ms)
{
    /* Until the timer would have run out, a neighbour may still bind it. */
    if (call->state == CALL_WAITING) {
        pim_calls_give_up_voice(calls, call, call->timer_ms);
    }
    /* The report that bound it goes too, since the caller's next call may ring elsewhere. */
    struct call *report;
    TAILQ_FOREACH (report, &calls->live, by_age) {
        if (report->state == CALL_VOICE_ONLY && text_equal(report->bound_call, call->id)) {
            pim_calls_end(calls, report, ENDING_NONE, now_ms);
            break;
        }
    }
    pim_calls_end(calls, call, ENDING_DELETED, now_ms);
}

/* Neighbours that are in the call's list already have a copy under way, or will get another. */
void call_copy_again(struct call *call, const struct text_list *neighbours)
{
    struct text_list *list = &call->neighbours;
    size_t most = list->count + neighbours->count;
    const char **items =
        neighbours->count > 0 ? arena_array(&call->arena, most, sizeof *items) : NULL;
    if (!items) {
        return;
    }
    for (size_t i = 0; i < list->count; i++) {
        items[i] = list->items[i];
    }
    list->items = items;
    for (size_t i = 0; i < neighbours->count; i++) {
        if (!text_list_has(list, neighbours->items[i])) {
            items[list->count++] = neighbours->items[i];
        }
    }
    if (call->copies < list->count) {
        call->schedules[ACTION_COPY].due_ms = AT_ONCE;
    }
}

static void remove_neighbour(struct call *call, const char *neighbour)
{
    struct text_list *list = &call->neighbours;
    for (size_t i = 0; i < call->copies; i++) {
        if (text_equal(list->items[i], neighbour)) {
            memmove(&list->items[i], &list->items[i + 1],
                    (--list->count - i) * sizeof *list->items);
            call->copies--;
            return;
        }
    }
}

/*
 * Clause 7.4: an error in answer to a copy is only logged. Silent neighbours get another round for
 * as long as the call is unbound, since the voice call may yet ring there.
 */
bool take_copy_result(struct exchange *exchange, struct error *err)
{
    struct call *call = exchange->call;
    struct pemea_reply reply = {0};
    bool taken = exchange_read_edr(exchange, &reply, err);
    if (call->state > CALL_WAITING) {
        return taken;
    }
    if (exchange->result->status != STATUS_NO_ANSWER) {
        remove_neighbour(call, exchange->result->neighbour);
    }
    bool round_is_over = --call->copies_under_way == 0 && call->copies == call->neighbours.count;
    if (round_is_over && call->copies > 0) {
        call->copies = 0;
        exchange_pause(exchange);
    }
    if (call->state == CALL_OFFERING && taken) {
        call->state = CALL_WAITING;
        call->refusal = (struct refusal){0};
        call->timer_ms = exchange->now_ms + exchange->calls->policy->voice_wait_ms;
        call_extend_expiry(call, exchange->calls->policy, exchange->now_ms);
        pim_calls_note_change(exchange->calls, call);
    } else if (call->state == CALL_OFFERING && round_is_over) {
        pim_calls_cache(exchange->calls, call, ENDING_UNSERVED, exchange->now_ms);
    }
    return taken;
}
