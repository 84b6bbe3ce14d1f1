/* What the PIM's event stream says. */
#include "ecrf/pemea/pim/call_json.h"
#include "pim.h"

static uint64_t last_change(void *pim)
{
    return pim_calls_last_change(((struct pim *)pim)->calls);
}

static bool remembers(void *pim, uint64_t change)
{
    return pim_calls_remembers(((struct pim *)pim)->calls, change);
}

static void add_change(struct call *call, void *batch)
{
    if (!event_batch_advance(batch, call->change)) {
        return;
    }
    if (call_is_listed(call)) {
        event_batch_add_call(batch, call_summary(call));
    } else if (call->shown) {
        event_batch_add_ending(batch, call->id, call_ending_name(call->ending));
    }
}

static void list_changes(void *pim, uint64_t since, struct event_batch *batch)
{
    pim_calls_each_change(((struct pim *)pim)->calls, since, add_change, batch);
}

static json_t *state(void *context)
{
    struct pim *pim = context;
    struct pim_load load = pim_calls_load(pim->calls, pim_now_ms(pim));
    return pim_state_json(pim, &load);
}

struct event_streams *pim_streams_new(struct pim *pim)
{
    return event_streams_new(&(struct event_source){&pim->lock, pim->role.route_tokens,
                                                    pim->metrics.streams, last_change, remembers,
                                                    list_changes, state, pim});
}

void pim_wake_streams(struct pim *pim, const struct pim_load *load)
{
    /* The availability takes the two lowest bits. A change of occupancy alone is no event. */
    uint64_t version = (uint64_t)load->override.until << 2 | load->availability;
    event_streams_wake(pim->streams, (int64_t)version);
}

void pim_stream_events(struct role *role, struct http_request *request, const char *holder)
{
    if (event_streams_open(((struct pim *)role)->streams, request)) {
        pim_log_use(holder, "follow", NULL);
    }
}
