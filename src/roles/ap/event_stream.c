/* What the AP's event stream says. */
#include "ap.h"
#include "ecrf/base/json.h"

static uint64_t last_change(void *ap)
{
    return ap_calls_last_change(((struct ap *)ap)->calls);
}

static bool remembers(void *ap, uint64_t change)
{
    return ap_calls_remembers(((struct ap *)ap)->calls, change);
}

static void add_event(struct event_batch *batch, const struct ap_call *call)
{
    const char *const *texts = call->record.texts;
    if (call->state == AP_ENDED) {
        event_batch_add_ending(batch, texts[AP_ID],
                               texts[AP_ENDING] ? texts[AP_ENDING] : "deleted");
        return;
    }
    struct buffer summary = {0};
    buffer_append_json(&summary, ap_call_json(call));
    event_batch_add_call(batch, summary.failed ? NULL : summary.data);
    buffer_free(&summary);
}

static void list_changes(void *ap, uint64_t since, struct event_batch *batch)
{
    const struct ap_call *call = ap_calls_changed_since(((struct ap *)ap)->calls, since);
    for (; call && event_batch_advance(batch, call->change); call = TAILQ_NEXT(call, by_change)) {
        add_event(batch, call);
    }
}

static json_t *state(void *ap)
{
    return json_pack("{sI}", "max_calls", (json_int_t)((struct ap *)ap)->settings.policy.max_calls);
}

struct event_streams *ap_streams_new(struct ap *ap)
{
    return event_streams_new(&(struct event_source){&ap->lock, ap->role.route_tokens,
                                                    ap->metrics.streams, last_change, remembers,
                                                    list_changes, state, ap});
}

void ap_stream_events(struct role *role, struct http_request *request, const char *holder)
{
    if (event_streams_open(((struct ap *)role)->streams, request)) {
        ap_log_use(holder, "follow", NULL);
    }
}
