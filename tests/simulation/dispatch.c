/* A PSAP's dispatch system: it reports voice calls, follows the changes, and deletes calls. */
#include <stdio.h>

#include "ecrf/pemea/pim/call_json.h"
#include "simulation.h"

/* A call that the PIM has listed. */
struct entry {
    const char *id;
    int call;
    int64_t bound_ms;
    int64_t voice_ms;
    int64_t delete_ms;
    bool has_ended;
    struct entry *next;
};

struct dispatch {
    struct node *pim;
    int number;
    struct entry *entries;
};

static void delete_call(struct node *pim, void *context)
{
    const struct entry *entry = context;
    struct call *call = pim->is_up ? pim_calls_find(pim_table(pim), entry->id) : NULL;
    if (call && entry->delete_ms == pim->run->now_ms) {
        trace(pim, entry->call, "dispatch deletes it");
        pim->run->calls[entry->call].deleted_ms[pim->id - PIM_0] = pim->run->now_ms;
        pim_calls_delete(pim_table(pim), call, wall_ms(pim));
        pim_work(pim);
    }
}

/* Data is deleted when its call is over, and so is each voice call that it may have been shown for.
 */
static void plan_deletion(struct dispatch *dispatch, struct entry *entry)
{
    const struct run *run = dispatch->pim->run;
    const struct planned_call *own = &run->scenario->calls[entry->call];
    int64_t time_ms = run->now_ms + 1000;
    for (int number = 0; number < run->scenario->call_count; number++) {
        const struct planned_call *call = &run->scenario->calls[number];
        bool is_on_line = call->caller == own->caller && call->ringing_pim == dispatch->number &&
                          call->ring_ms <= run->now_ms;
        if ((call == own || is_on_line) && call->hang_up_ms > time_ms) {
            time_ms = call->hang_up_ms;
        }
    }
    entry->delete_ms = time_ms;
    set_outside_timer(dispatch->pim, time_ms, delete_call, entry);
}

static void see_bound(struct dispatch *dispatch, struct entry *entry, struct call *call)
{
    struct run *run = dispatch->pim->run;
    struct history *history = &run->calls[entry->call];
    const struct planned_call *planned = &run->scenario->calls[entry->call];
    /* A crash can undo a binding before it is saved, and a later voice call then binds it anew. */
    bool is_bound_anew = entry->voice_ms && entry->voice_ms != call->voice_ms;
    entry->voice_ms = call->voice_ms;
    if (!entry->bound_ms || is_bound_anew) {
        trace(dispatch->pim, entry->call, "shows it as bound");
        entry->bound_ms = run->now_ms;
        plan_deletion(dispatch, entry);
    }
    if (!history->bound_ms[dispatch->number]) {
        history->bound_ms[dispatch->number] = run->now_ms;
    }
    history->was_served = true;
    history->accounted_ms = run->now_ms;
    history->voice_found_data |=
        history->was_reported && planned->ringing_pim == dispatch->number && call->voice_ms;
    if (planned->session && text_list_has(&call->supported, planned->session) &&
        strstr(call_summary(call), "\"needs_call_taker\":true")) {
        history->session_shown |= 1U << dispatch->number;
    }
}

static void see_ending(struct dispatch *dispatch, struct entry *entry, const struct call *call)
{
    struct run *run = dispatch->pim->run;
    struct history *history = &run->calls[entry->call];
    trace(dispatch->pim, entry->call, "shows it as ended: %s", call_ending_name(call->ending));
    entry->has_ended = true;
    /* Without an onErrorPost, the PSAP's own log and metric are the only alarm for unused data. */
    if (entry->bound_ms || run->scenario->calls[entry->call].callbacks != CALLBACKS_OWN) {
        history->accounted_ms = run->now_ms;
    }
    history->was_cut_short |=
        entry->bound_ms && call->ending == ENDING_EXPIRED &&
        run->now_ms < entry->bound_ms + run->scenario->voice_wait_ms - PIM_REVEAL_MS &&
        scenario_is_sound(run->scenario, dispatch->pim->id, 0, run->now_ms);
}

static struct entry *add_entry(struct dispatch *dispatch, const struct call *call)
{
    struct run *run = dispatch->pim->run;
    struct entry *entry = run_alloc(run, sizeof *entry);
    *entry = (struct entry){arena_text(&run->arena, call->id), call_number(call->eds.route.msg_seq),
                            .next = dispatch->entries};
    dispatch->entries = entry;
    if (call->state == CALL_WAITING && run->scenario->calls[entry->call].deletes_waiting) {
        plan_deletion(dispatch, entry);
    }
    return entry;
}

void dispatch_see(struct call *call, void *context)
{
    struct dispatch *dispatch = context;
    struct run *run = dispatch->pim->run;
    struct entry *entry = dispatch->entries;
    while (entry && !text_equal(entry->id, call->id)) {
        entry = entry->next;
    }
    if (!call_is_listed(call)) {
        if (entry && !entry->has_ended && call->state == CALL_ENDED) {
            see_ending(dispatch, entry, call);
        }
        return;
    }
    entry = entry ? entry : add_entry(dispatch, call);
    entry->has_ended = false;
    if (call->state == CALL_BOUND) {
        see_bound(dispatch, entry, call);
    } else if (!run->scenario->calls[entry->call].session) {
        run->calls[entry->call].was_served |= !scenario_has(
            run->scenario, PERIOD_CLOSED, dispatch->pim->id, run->now_ms, run->now_ms);
    }
}

struct ring {
    struct dispatch *dispatch;
    int call;
};

static void report_voice(struct node *pim, void *context)
{
    const struct ring *ring = context;
    char caller[32];
    if (!pim->is_up) {
        return;
    }
    trace(pim, ring->call, "dispatch reports the voice call");
    pim->run->calls[ring->call].was_reported = true;
    snprintf(caller, sizeof caller, "0555%d", pim->run->scenario->calls[ring->call].caller);
    MUST(pim_calls_report_voice(pim_table(pim), caller, wall_ms(pim), dispatch_see, ring->dispatch,
                                NULL));
    pim_work(pim);
}

struct dispatch *dispatch_new(struct node *pim)
{
    const struct scenario *scenario = pim->run->scenario;
    struct dispatch *dispatch = run_alloc(pim->run, sizeof *dispatch);
    *dispatch = (struct dispatch){.pim = pim, .number = (int)pim->id - PIM_0};
    for (int number = 0; number < scenario->call_count; number++) {
        if (scenario->calls[number].ringing_pim == dispatch->number) {
            struct ring *ring = run_alloc(pim->run, sizeof *ring);
            *ring = (struct ring){dispatch, number};
            set_outside_timer(pim, scenario->calls[number].ring_ms, report_voice, ring);
        }
    }
    return dispatch;
}
