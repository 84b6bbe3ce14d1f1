/*
 * What must hold of each call after a run. Faults can make a promise impossible to keep, so most
 * checks first work out from the scenario, and not from the product, whether theirs applies.
 */
#include "simulation.h"

enum {
    DELIVERY_MS = 40000,  /* The time that a call may take to reach a PSAP, past dead ones. */
    NEIGHBOUR_MS = 15000, /* The same from the first PIM to a neighbour. */
    COMMIT_MS = 1000,
};

/* One call of a finished run. */
struct subject {
    const struct run *run;
    const struct scenario *scenario;
    int number;
    const struct planned_call *plan;
    const struct history *history;
    const struct history *twin; /* NULL unless the run has a twin. */
};

static enum finding verdict(bool holds)
{
    return holds ? FINDING_HOLDS : FINDING_FAILS;
}

/* The entity list and routes that all nodes have throughout a span, or NULL if they change. */
static const struct region *region_during(const struct scenario *scenario, int64_t from_ms,
                                          int64_t until_ms)
{
    if (scenario->publish == PUBLISH_NOTHING || until_ms < scenario->publish_ms) {
        return region_get(scenario->layout, PUBLISH_NOTHING);
    }
    return from_ms > scenario->publish_ms + PUBLISH_SPREAD_MS
               ? region_get(scenario->layout, scenario->publish)
               : NULL;
}

static enum finding check_accounted(const struct subject *call)
{
    const struct history *history = call->history;
    if (!history->acknowledged_ms) {
        return FINDING_NOT_APPLICABLE;
    }
    return verdict(history->accounted_ms >= history->acknowledged_ms &&
                   !history->was_posted_elsewhere);
}

static bool is_reachable(const struct subject *call, const struct region *region, int pim)
{
    int64_t sent_ms = call->plan->sends_ms[0];
    return pim != NO_PIM && !region->is_revoked[pim] &&
           scenario_is_sound(call->scenario, PIM_0 + pim, sent_ms, sent_ms + DELIVERY_MS);
}

static bool can_serve(const struct subject *call, const struct region *region, int pim)
{
    int64_t sent_ms = call->plan->sends_ms[0];
    return is_reachable(call, region, pim) &&
           !scenario_has(call->scenario, PERIOD_CLOSED, PIM_0 + pim, sent_ms,
                         sent_ms + DELIVERY_MS) &&
           call->scenario->max_calls[pim] >= (size_t)call->scenario->call_count &&
           (!call->plan->session || strstr(region->capabilities[pim], call->plan->session));
}

static bool can_serve_or_pass_on(const struct subject *call, const struct region *region, int pim)
{
    if (!is_reachable(call, region, pim)) {
        return false;
    }
    bool can = can_serve(call, region, pim);
    for (int other = 0; other < PIM_COUNT; other++) {
        can |= call->scenario->is_neighbour[pim][other] && can_serve(call, region, other);
    }
    return can;
}

static bool reaches_its_psp(const struct subject *call)
{
    const struct planned_call *plan = call->plan;
    enum node_id home = PSP_0 + plan->ap, last = psp_of_area(plan->area);
    const enum node_id path[] = {plan->ap, home, home == last ? home : ASP, last};
    bool is_sound = plan->area != NOWHERE;
    /* A late error for an earlier message, or a queue of them, could get in the way. */
    for (size_t i = 0; i < sizeof path / sizeof *path; i++) {
        is_sound &= scenario_is_sound(call->scenario, path[i], plan->sends_ms[0],
                                      plan->sends_ms[0] + DELIVERY_MS);
    }
    /* A real AP that has lately found its own PSP down tries the other one first. */
    if (call->scenario->has_real_aps) {
        is_sound &= (scenario_is_sound(call->scenario, plan->ap, 0, plan->sends_ms[0]) &&
                     scenario_is_sound(call->scenario, home, 0, plan->sends_ms[0])) ||
                    (scenario_is_sound(call->scenario, PSP_1 - plan->ap, 0, TIME_NEVER) &&
                     scenario_is_sound(call->scenario, ASP, 0, TIME_NEVER));
    }
    return is_sound;
}

/* A PIM that has acknowledged a call and then closes can only tell the AP. */
static bool was_overtaken_by_closure(const struct subject *call)
{
    bool closes = false;
    for (int i = 0; i < call->history->arrival_count; i++) {
        enum node_id pim = PIM_0 + call->history->arrivals[i].pim;
        int64_t time_ms = call->history->arrivals[i].time_ms;
        closes |= !scenario_has(call->scenario, PERIOD_CLOSED, pim, time_ms, time_ms) &&
                  scenario_has(call->scenario, PERIOD_CLOSED, pim, time_ms, TIME_NEVER);
    }
    return closes && call->plan->session && call->history->was_failed_by_pim;
}

static bool caller_rings(const struct subject *call)
{
    bool rings = false;
    for (int number = 0; number < call->scenario->call_count; number++) {
        const struct planned_call *other = &call->scenario->calls[number];
        rings |= other->caller == call->plan->caller && other->ringing_pim != NO_PIM;
    }
    return rings;
}

static enum finding check_served(const struct subject *call)
{
    const struct planned_call *plan = call->plan;
    const struct region *region =
        region_during(call->scenario, plan->sends_ms[0], plan->sends_ms[0] + DELIVERY_MS);
    if (!region || plan->oddity != ODD_NONE || !reaches_its_psp(call) ||
        was_overtaken_by_closure(call)) {
        return FINDING_NOT_APPLICABLE;
    }
    int first = region->pim_of_area[plan->area];
    bool first_can = can_serve_or_pass_on(call, region, first);
    if (!first_can && !can_serve_or_pass_on(call, region, region->fallback[first])) {
        return FINDING_NOT_APPLICABLE;
    }
    /* Rule 9 lets a PIM serve a part of a call, but not while it or a neighbour could serve it all.
     */
    bool needs_session =
        plan->session && first_can && !caller_rings(call) &&
        scenario_is_sound(call->scenario, PIM_0 + first, 0, plan->sends_ms[0]) &&
        scenario_is_sound(call->scenario, psp_of_area(plan->area), 0, plan->sends_ms[0]);
    return verdict(call->history->was_served && (!needs_session || call->history->session_shown));
}

/*
 * The first PIM rightly keeps an EDS from its neighbours when it is bound there already. An EDS
 * with a session goes no further than the PSAP that takes it or binds it (rule 7), nor past a
 * closure.
 */
static bool may_stay_at_first_pim(const struct subject *call, int first, int64_t arrival_ms)
{
    const struct history *history = call->history;
    bool may_stay = call->plan->session &&
                    (history->session_shown || history->gone_ms || was_overtaken_by_closure(call));
    for (int pim = 0; pim < PIM_COUNT; pim++) {
        bool was_bound = history->bound_ms[pim] && history->bound_ms[pim] < arrival_ms;
        may_stay |= was_bound && (pim == first || call->plan->session);
    }
    for (int number = 0; number < call->scenario->call_count; number++) {
        const struct planned_call *other = &call->scenario->calls[number];
        may_stay |= call->plan->session && number != call->number &&
                    other->caller == call->plan->caller && other->ringing_pim != NO_PIM;
    }
    return may_stay;
}

static bool reaches_neighbour(const struct subject *call, int first, int64_t arrival_ms)
{
    int pim = call->plan->ringing_pim;
    int64_t from_ms = arrival_ms - (call->plan->session ? PIM_UNRESPONSIVE_MS + NEIGHBOUR_MS : 0);
    int64_t until_ms = arrival_ms + NEIGHBOUR_MS;
    const struct region *region =
        region_during(call->scenario, arrival_ms - NEIGHBOUR_MS, until_ms);
    return region && !region->is_revoked[first] && !region->is_revoked[pim] &&
           call->scenario->is_neighbour[first][pim] &&
           scenario_is_sound(call->scenario, PIM_0 + first, from_ms, until_ms) &&
           scenario_is_sound(call->scenario, PIM_0 + pim, from_ms, until_ms) &&
           !may_stay_at_first_pim(call, first, arrival_ms);
}

static bool voice_is_due_data(const struct subject *call, int first, int64_t arrival_ms)
{
    const struct planned_call *plan = call->plan;
    bool is_first = plan->ringing_pim == first;
    int64_t delay_ms = is_first ? 0 : NEIGHBOUR_MS;
    int64_t wait_ms = call->scenario->voice_wait_ms - delay_ms;
    if (plan->ring_ms <= arrival_ms - wait_ms || plan->ring_ms >= arrival_ms + wait_ms ||
        plan->hang_up_ms <= arrival_ms + delay_ms) {
        return false;
    }
    return is_first ? !scenario_has(call->scenario, PERIOD_CRASH, PIM_0 + first, arrival_ms,
                                    arrival_ms + COMMIT_MS)
                    : reaches_neighbour(call, first, arrival_ms);
}

static enum finding check_voice(const struct subject *call)
{
    const struct planned_call *plan = call->plan;
    const struct history *history = call->history;
    if (!history->was_reported ||
        scenario_has(call->scenario, PERIOD_CRASH, PIM_0 + plan->ringing_pim, plan->ring_ms,
                     plan->ring_ms + COMMIT_MS) ||
        (history->gone_ms && history->gone_ms <= plan->ring_ms)) {
        return FINDING_NOT_APPLICABLE;
    }
    for (int i = 0; i < history->arrival_count; i++) {
        if (voice_is_due_data(call, history->arrivals[i].pim, history->arrivals[i].time_ms)) {
            return verdict(history->voice_found_data);
        }
    }
    return FINDING_NOT_APPLICABLE;
}

static enum finding check_session(const struct subject *call)
{
    const struct history *history = call->history;
    if (!history->session_confirmed && !history->was_cut_short) {
        return FINDING_NOT_APPLICABLE;
    }
    return verdict((history->session_confirmed & ~history->session_shown) == 0 &&
                   !history->was_cut_short);
}

static enum finding check_independent(const struct subject *call)
{
    if (!call->twin || call->plan->oddity != ODD_NONE) {
        return FINDING_NOT_APPLICABLE;
    }
    bool is_same = call->history->route == call->twin->route;
    for (int pim = 0; pim < PIM_COUNT; pim++) {
        is_same &= call->history->bound_ms[pim] == call->twin->bound_ms[pim];
    }
    return verdict(is_same);
}

static enum finding check_ap(const struct subject *call)
{
    const struct history *history = call->history;
    if (!history->was_accepted) {
        return FINDING_NOT_APPLICABLE;
    }
    return verdict(history->was_settled && __builtin_popcount(history->bound_by_ap) <= 1 &&
                   !history->was_disclosed && !history->is_on_ap_disk);
}

static const struct {
    enum finding (*run)(const struct subject *call);
    const char *description;
} checks[CHECK_COUNT] = {
    [CHECK_ACCOUNTED] = {check_accounted,
                         "an acknowledged call is bound, or its own AP is told, or an alarm is up"},
    [CHECK_SERVED] = {check_served,
                      "if a PSAP that the rules allow could have served a call, one did"},
    [CHECK_VOICE] = {check_voice, "a voice call at the first PIM or a neighbour finds its data"},
    [CHECK_SESSION] = {check_session, "an accepted session is shown as needing a call-taker"},
    [CHECK_INDEPENDENT] = {check_independent, "no call's route depends on another call's content"},
    [CHECK_AP] = {check_ap, "a real AP passes a call on or fails it, binds one PIM, and erases it"},
};

const char *check_description(enum check check)
{
    return checks[check].description;
}

enum finding check_call(enum check check, const struct run *run, const struct run *twin, int call)
{
    const struct subject subject = {run,
                                    run->scenario,
                                    call,
                                    &run->scenario->calls[call],
                                    &run->calls[call],
                                    twin ? &twin->calls[call] : NULL};
    return checks[check].run(&subject);
}
