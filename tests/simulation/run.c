/* The simulated clock, and the faults and publishes that happen on it. */
#include <stdarg.h>
#include <stdio.h>

#include "simulation.h"

enum {
    MAX_EVENTS = 100000,
};

void *run_alloc(struct run *run, size_t size)
{
    void *memory = arena_alloc(&run->arena, size);
    MUST(memory);
    return memory;
}

int64_t wall_ms(const struct node *node)
{
    return EPOCH_MS + node->run->now_ms;
}

static void add_event(struct run *run, struct event event)
{
    struct event **place = &run->events;
    while (*place && (*place)->time_ms <= event.time_ms) {
        place = &(*place)->next;
    }
    event.next = *place;
    *place = run_alloc(run, sizeof event);
    **place = event;
}

void set_timer(struct node *node, int64_t delay_ms, event_handler *handle, void *context)
{
    add_event(node->run, (struct event){node->run->now_ms + delay_ms, node, node->life,
                                        .handle = handle, .context = context});
}

void set_outside_timer(struct node *node, int64_t time_ms, event_handler *handle, void *context)
{
    if (time_ms != TIME_NEVER) {
        add_event(node->run, (struct event){time_ms, node, .survives_crash = true, .handle = handle,
                                            .context = context});
    }
}

int64_t draw_for(const struct node *node, int call, uint64_t purpose, int64_t bound)
{
    const uint64_t parts[] = {node->id, (uint64_t)call, purpose, (uint64_t)node->run->now_ms};
    uint64_t state = node->run->scenario->seed;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        state = (uint64_t)draw(&state, INT64_MAX) ^ parts[i];
    }
    return draw(&state, bound);
}

void trace(const struct node *node, int call, const char *format, ...)
{
    const struct run *run = node->run;
    const struct planned_call *calls = run->scenario->calls;
    if (!run->is_traced || (call != NO_CALL && run->traced_call != NO_CALL &&
                            calls[call].caller != calls[run->traced_call].caller)) {
        return;
    }
    printf("%9.3f  %-4s  ", (double)run->now_ms / 1000, node_name(node->id));
    if (call != NO_CALL) {
        printf("call %d: ", call);
    }
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

int call_number(const char *msg_seq)
{
    MUST(msg_seq && msg_seq[0] >= '0' && msg_seq[0] < '0' + MAX_CALLS);
    return msg_seq[0] - '0';
}

static void change_period(struct node *node, void *context)
{
    static const char *const changes[][2] = {
        [PERIOD_CRASH] = {"is killed", "is started"},
        [PERIOD_CUT] = {"is cut off", "is reachable"},
        [PERIOD_LOSSY] = {"begins to lose messages", "stops losing messages"},
        [PERIOD_CLOSED] = {"closes", "opens"},
    };
    const struct period *period = context;
    int64_t now_ms = node->run->now_ms;
    bool is_on = scenario_has(node->run->scenario, period->kind, node->id, now_ms, now_ms);
    if (is_on !=
        scenario_has(node->run->scenario, period->kind, node->id, now_ms - 1, now_ms - 1)) {
        trace(node, NO_CALL, "%s", changes[period->kind][!is_on]);
    }
    if (period->kind == PERIOD_CRASH && node->is_up == is_on) {
        node->is_up = !is_on;
        (is_on ? node->stop : node->start)(node);
        node->life += is_on;
    }
}

static void publish(struct node *node, void *context)
{
    const struct scenario *scenario = node->run->scenario;
    (void)context;
    trace(node, NO_CALL, "takes revision 2");
    node->snapshot = region_get(scenario->layout, scenario->publish)->snapshots[node->id];
}

static void start_node(struct run *run, enum node_id id)
{
    const struct scenario *scenario = run->scenario;
    struct node *node = &run->nodes[id];
    *node = (struct node){run, id, .is_up = true,
                          .snapshot = region_get(scenario->layout, PUBLISH_NOTHING)->snapshots[id]};
    if (id < PSP_0) {
        (scenario->has_real_aps ? real_ap_init : ap_init)(node);
    } else {
        (id < PIM_0 ? psp_init : pim_init)(node);
    }
    if (node->start) {
        node->start(node);
    }
    if (scenario->publish != PUBLISH_NOTHING) {
        int64_t delay_ms = draw_for(node, NO_CALL, 0, PUBLISH_SPREAD_MS);
        set_outside_timer(node, scenario->publish_ms + delay_ms, publish, NULL);
    }
}

void run_scenario(struct run *run)
{
    for (enum node_id id = 0; id < NODE_COUNT; id++) {
        start_node(run, id);
    }
    for (int i = 0; i < run->scenario->period_count; i++) {
        struct period *period = run_alloc(run, sizeof *period);
        *period = run->scenario->periods[i];
        set_outside_timer(&run->nodes[period->node], period->from_ms, change_period, period);
        set_outside_timer(&run->nodes[period->node], period->until_ms, change_period, period);
    }
    for (int count = 0; run->events; count++) {
        const struct event *event = run->events;
        MUST(count < MAX_EVENTS);
        run->events = event->next;
        run->now_ms = event->time_ms;
        if (event->survives_crash || event->life == event->node->life) {
            event->handle(event->node, event->context);
        }
    }
    for (enum node_id id = run->scenario->has_real_aps ? AP_0 : PSP_0; id < NODE_COUNT; id++) {
        run->nodes[id].stop(&run->nodes[id]);
    }
}
