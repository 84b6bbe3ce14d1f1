#include "scenario.h"

#include "ecrf/base/array.h"

enum {
    AMPLE_CALLS = 200,
};

/* Each step is hashed, so that sequences from neighbouring states are unrelated. */
int64_t draw(uint64_t *state, int64_t bound)
{
    uint64_t mixed = *state += UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94d049bb133111eb);
    return (int64_t)((mixed ^ mixed >> 31) % (uint64_t)bound);
}

static bool one_in(uint64_t *random, int64_t count)
{
    return draw(random, count) == 0;
}

/* As often within a fraction of a second, where the races are, as within many seconds. */
static int64_t draw_gap(uint64_t *random, int64_t longest_ms)
{
    const int64_t bounds[] = {300, 6000, longest_ms};
    return draw(random, bounds[draw(random, COUNT_OF(bounds))]);
}

static void plan_times(struct planned_call *call, uint64_t *random, int64_t start_ms,
                       int64_t wait_ms)
{
    int64_t last_ms = call->sends_ms[0] = start_ms;
    for (size_t i = 1; i < MAX_SENDS; i++) {
        call->sends_ms[i] = TIME_NEVER;
        if (one_in(random, 5)) {
            last_ms += one_in(random, 2) ? wait_ms : 0;
            last_ms += draw_gap(random, wait_ms);
            call->sends_ms[i] = last_ms;
        }
    }
    int64_t gap_ms = draw_gap(random, wait_ms + 5000);
    call->ring_ms = one_in(random, 3) ? start_ms - gap_ms : last_ms + gap_ms;
    call->hang_up_ms = one_in(random, 4) ? TIME_NEVER : call->ring_ms + 1000 + draw(random, 90000);
}

/* The caller rings again about when dispatch deletes their first call. */
static void plan_second_call(struct planned_call *call, struct planned_call *first,
                             uint64_t *random)
{
    int64_t first_ms = first->ring_ms > first->sends_ms[0] ? first->ring_ms : first->sends_ms[0];
    call->caller = first->caller;
    call->area = first->area;
    call->ring_ms = first_ms + 2000 + draw(random, 20000);
    call->sends_ms[0] = call->ring_ms - 1500 + draw(random, 6000);
    call->sends_ms[1] = call->sends_ms[2] = TIME_NEVER;
    call->hang_up_ms = call->ring_ms + 30000;
    first->hang_up_ms = call->ring_ms - 1000 + draw(random, 4000);
}

static void plan_call(struct scenario *scenario, int number, uint64_t *random)
{
    static const char *const sessions[] = {NULL, NULL, NULL, NULL, "IM", "IM", "RTT", "Video"};
    struct planned_call *call = &scenario->calls[number];
    call->caller = number;
    call->ap = AP_0 + draw(random, AP_COUNT);
    call->area = one_in(random, 30) ? NOWHERE : (int)draw(random, PIM_COUNT + 1) % PIM_COUNT;
    call->session = sessions[draw(random, COUNT_OF(sessions))];
    call->offers_location = one_in(random, 2);
    call->prefers_french = one_in(random, 3);
    call->expires_soon = one_in(random, 5);
    call->deletes_waiting = one_in(random, 10);
    if (one_in(random, 8)) {
        call->callbacks = one_in(random, 3) ? CALLBACKS_FOREIGN : CALLBACKS_WITHOUT_ERROR;
    }
    plan_times(call, random, 70000 + draw_gap(random, 60000), scenario->voice_wait_ms);
    if (number == 1 && number != scenario->odd_call && one_in(random, 3)) {
        plan_second_call(call, &scenario->calls[0], random);
    }
    call->ringing_pim = one_in(random, 2) ? call->area % PIM_COUNT : (int)draw(random, PIM_COUNT);
    if (one_in(random, call->session ? 2 : 6)) {
        call->ringing_pim = NO_PIM;
    }
}

/* It comes shortly before the first call, in the same area, and has no voice call. */
static void plan_odd_call(struct scenario *scenario, uint64_t *random)
{
    struct planned_call *call = &scenario->calls[scenario->odd_call];
    call->oddity = 1 + draw(random, ODD_COUNT - 1);
    call->choking_pims = 1 + (unsigned)draw(random, (1 << PIM_COUNT) - 1);
    call->area = scenario->calls[0].area;
    /* Unlike a test, it rightly takes up a place wherever it is accepted. */
    for (int pim = 0; pim < PIM_COUNT && call->oddity != ODD_TEST; pim++) {
        scenario->max_calls[pim] = AMPLE_CALLS;
    }
    call->ringing_pim = NO_PIM;
    call->callbacks = one_in(random, 2) ? CALLBACKS_WITHOUT_ERROR : CALLBACKS_OWN;
    plan_times(call, random, scenario->calls[0].sends_ms[0] - draw(random, 20000),
               scenario->voice_wait_ms);
}

/* The product's AP offers its own callbacks and location, and repeats an EDS only without an EDR.
 */
static void fit_to_ap(const struct scenario *scenario, struct planned_call *call)
{
    if (scenario->has_real_aps) {
        call->callbacks = CALLBACKS_OWN;
        call->offers_location = true;
        call->sends_ms[1] = call->sends_ms[2] = TIME_NEVER;
    }
}

/* A period begins shortly before or after something happens to a call. */
static void plan_period(struct scenario *scenario, enum period_kind kind, uint64_t *random)
{
    const struct planned_call *call = &scenario->calls[draw(random, scenario->call_count)];
    struct period *period = &scenario->periods[scenario->period_count++];
    period->kind = kind;
    period->node = kind == PERIOD_CLOSED || one_in(random, 2) ? PIM_0 + draw(random, PIM_COUNT)
                                                              : draw(random, NODE_COUNT);
    /* A model of an AP has no disk. */
    if (!scenario->has_real_aps && period->node < PSP_0 && kind == PERIOD_CRASH) {
        period->kind = PERIOD_CUT;
    }
    period->from_ms = one_in(random, 4) ? call->ring_ms : call->sends_ms[0];
    period->until_ms = period->from_ms;
    if (one_in(random, 2)) {
        period->from_ms -= draw(random, 3000);
    } else {
        period->until_ms = period->from_ms += draw_gap(random, 30000);
    }
    period->until_ms += 1 + (one_in(random, 2) ? draw(random, 90000) : draw_gap(random, 20000));
}

struct scenario scenario_of(uint64_t seed)
{
    uint64_t state = seed, *random = &state;
    struct scenario scenario = {.seed = seed, .has_real_aps = seed % 3 == 0, .odd_call = NO_CALL};
    scenario.layout = (int)draw(random, LAYOUT_COUNT);
    scenario.voice_wait_ms = one_in(random, 2) ? 30000 : 60000;
    for (int pim = 0; pim < PIM_COUNT; pim++) {
        scenario.max_calls[pim] = one_in(random, 4) ? 1 : AMPLE_CALLS;
        for (int other = 0; other < PIM_COUNT; other++) {
            scenario.is_neighbour[pim][other] = other != pim && !one_in(random, 3);
        }
    }
    scenario.call_count = 2 + (int)draw(random, MAX_CALLS - 1);
    bool has_odd_call = one_in(random, 6);
    scenario.odd_call = has_odd_call ? scenario.call_count - 1 : NO_CALL;
    for (int number = 0; number < scenario.call_count; number++) {
        plan_call(&scenario, number, random);
        fit_to_ap(&scenario, &scenario.calls[number]);
    }
    for (int64_t closures = draw(random, 3); closures > 0; closures--) {
        plan_period(&scenario, PERIOD_CLOSED, random);
    }
    scenario.max_in_flight = 64;
    /* With faults, an odd call would rightly teach a PSP sooner which next hops are down. */
    if (has_odd_call) {
        plan_odd_call(&scenario, random);
        fit_to_ap(&scenario, &scenario.calls[scenario.odd_call]);
        return scenario;
    }
    for (int64_t faults = draw(random, MAX_PERIODS - 1); faults > 0; faults--) {
        plan_period(&scenario, draw(random, PERIOD_CLOSED), random);
    }
    scenario.max_in_flight = one_in(random, 8) ? 1 : 64;
    scenario.publish = one_in(random, 4) ? 1 + draw(random, PUBLISH_COUNT - 1) : PUBLISH_NOTHING;
    scenario.publish_ms = scenario.calls[0].sends_ms[0] - 4000 + draw_gap(random, 30000) * 2;
    return scenario;
}

bool scenario_has(const struct scenario *scenario, enum period_kind kind, enum node_id node,
                  int64_t from_ms, int64_t until_ms)
{
    for (int i = 0; i < scenario->period_count; i++) {
        const struct period *period = &scenario->periods[i];
        if (period->kind == kind && period->node == node && period->from_ms <= until_ms &&
            from_ms < period->until_ms) {
            return true;
        }
    }
    return false;
}

bool scenario_is_sound(const struct scenario *scenario, enum node_id node, int64_t from_ms,
                       int64_t until_ms)
{
    return !scenario_has(scenario, PERIOD_CRASH, node, from_ms, until_ms) &&
           !scenario_has(scenario, PERIOD_CUT, node, from_ms, until_ms) &&
           !scenario_has(scenario, PERIOD_LOSSY, node, from_ms, until_ms);
}
