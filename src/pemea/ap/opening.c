/* How a call comes into the table: from a back end, as a discovery, or from the disk. */
#include "table.h"

enum {
    MAX_REMEMBERED = 10000, /* Calls that are over. */
};

void record_set_location(struct ap_record *record, const struct ap_location *location,
                         struct psp_now now)
{
    record->texts[AP_GEODETIC] = location->geodetic;
    record->texts[AP_CIVIC] = location->civic;
    record->texts[AP_METHOD] = location->method;
    record->updated_ms = now.wall_ms;
}

static struct ap_envelope envelope_for(struct arena *arena, const struct ap_policy *policy,
                                       struct ap_names names, const struct snapshot *snapshot)
{
    const struct entity *self = snapshot_find_entity(snapshot, policy->uri);
    return (struct ap_envelope){
        .ap = policy->uri,
        .provider = provider_info_for(policy->uri,
                                      (struct provider_info){names.id, self ? self->name : NULL,
                                                             self ? self->id : NULL,
                                                             policy->contact, policy->website}),
        .msg_seq = names.id,
        .on_error_post = resource_uri(arena, policy->uri, AP_RESOURCE_ERROR, names.secret),
        .on_cap_support_post =
            resource_uri(arena, policy->uri, AP_RESOURCE_CAPABILITIES, names.secret),
    };
}

static struct ap_call *add_call(struct ap_calls *calls, const struct ap_record *record,
                                enum ap_state state, struct psp_now now, struct error *err)
{
    struct ap_call *call = table_add(calls, record, state, now);
    if (!call) {
        error_memory(err);
    } else if (state == AP_SENT && record->texts[AP_EDS] && !sending_begin(calls, call, now, err)) {
        table_remove(calls, call);
        return NULL;
    }
    return call;
}

static struct ap_call *add_new_call(struct ap_calls *calls, struct ap_record *record,
                                    struct ap_names names, struct psp_now now, struct error *err)
{
    record->texts[AP_ID] = names.id;
    record->texts[AP_SECRET] = names.secret;
    record->opened_ms = record->updated_ms = now.wall_ms;
    struct ap_call *call = add_call(calls, record, AP_SENT, now, err);
    if (call) {
        calls->observer.changed(call, AP_CHANGE_OPENED, calls->observer.context);
    } else if (err && err->kind == ERROR_INVALID) {
        err->kind = ERROR_SYSTEM; /* The AP wrote that EDS, so the back end is not at fault. */
    }
    return call;
}

static bool is_ready(struct psp_now now, struct error *err)
{
    return now.snapshot || error_set(err, ERROR_BUSY, "This node has no published revision yet.");
}

static bool make_room(struct ap_calls *calls, struct error *err)
{
    const size_t *count = calls->in_state;
    if (count[AP_SENT] + count[AP_BOUND] >= calls->policy->max_calls) {
        return error_set(err, ERROR_LIMIT, "The AP holds %zu calls, which is its max_calls.",
                         calls->policy->max_calls);
    }
    for (struct ap_call *call = TAILQ_FIRST(&calls->changes), *next;
         call && count[AP_FAILED] + count[AP_ENDED] >= MAX_REMEMBERED; call = next) {
        next = TAILQ_NEXT(call, by_change);
        if (call->state >= AP_FAILED) {
            ap_calls_forget(calls, call);
        }
    }
    return true;
}

/* EENA 10.1.1: the subscriber travels by value only in a call that stays with its own PSP. */
struct ap_call *ap_calls_open(struct ap_calls *calls, const struct ap_request *request,
                              struct ap_names names, struct psp_now now, struct error *err)
{
    if (!is_ready(now, err) || !make_room(calls, err)) {
        return NULL;
    }
    const struct ap_policy *policy = calls->policy;
    struct arena arena = {0};
    struct buffer eds = {0}, subscriber = {0};
    struct ap_envelope envelope = envelope_for(&arena, policy, names, now.snapshot);
    envelope.ttl = request->may_roam ? policy->ttl : 1;
    envelope.location_uri = resource_uri(&arena, policy->uri, AP_RESOURCE_LOCATION, names.secret);
    if (envelope.ttl > 1) {
        envelope.subscriber_uri =
            resource_uri(&arena, policy->uri, AP_RESOURCE_SUBSCRIBER, names.secret);
        subscriber_append(&subscriber, &request->subscriber, envelope.provider.reference);
    }
    if (!arena.failed) {
        ap_append_eds(&eds, request, &envelope, now.wall_ms);
    }
    struct ap_record record = {.texts = {[AP_EDS] = eds.data, [AP_SUBSCRIBER] = subscriber.data}};
    record_set_location(&record, &request->location, now);
    bool ok = !(arena.failed || eds.failed || subscriber.failed) || error_memory(err);
    struct ap_call *call = ok ? add_new_call(calls, &record, names, now, err) : NULL;
    buffer_free(&eds);
    buffer_free(&subscriber);
    arena_free(&arena);
    return call;
}

struct ap_call *ap_calls_discover(struct ap_calls *calls, struct discovery discovery,
                                  struct ap_names names, struct psp_now now, struct error *err)
{
    if (!is_ready(now, err)) {
        return NULL;
    }
    if (calls->discovery_count >= AP_MAX_DISCOVERIES) {
        error_format(err, ERROR_LIMIT, "%d discoveries are under way already.", AP_MAX_DISCOVERIES);
        return NULL;
    }
    struct arena arena = {0};
    struct buffer eds = {0};
    names.secret = arena_printf(&arena, DISCOVERY_MARK "%s", names.secret);
    discovery.dead_end = resource_uri(&arena, calls->policy->uri, AP_RESOURCE_LOCATION, "none");
    if (!arena.failed) {
        struct ap_envelope envelope = envelope_for(&arena, calls->policy, names, now.snapshot);
        if (!arena.failed) {
            discovery_append_eds(&eds, &discovery, envelope, now.wall_ms);
        }
    }
    struct ap_record record = {.texts[AP_EDS] = eds.data};
    bool ok = !(arena.failed || eds.failed) || error_memory(err);
    struct ap_call *call = ok ? add_new_call(calls, &record, names, now, err) : NULL;
    if (call) {
        ap_call_release(call);
    }
    buffer_free(&eds);
    arena_free(&arena);
    return call;
}

static bool is_whole(const struct ap_record *record, enum ap_state state)
{
    const char *const *texts = record->texts;
    for (enum ap_text which = 0; which < AP_TEXT_COUNT; which++) {
        if (texts[which] && !text_is_utf8(texts[which], strlen(texts[which]))) {
            return false;
        }
    }
    return state < AP_STATE_COUNT && !text_is_empty(texts[AP_ID]) &&
           strlen(texts[AP_ID]) < AP_ID_SIZE && !text_is_empty(texts[AP_SECRET]) &&
           !text_starts_with(texts[AP_SECRET], DISCOVERY_MARK) &&
           (state != AP_BOUND || texts[AP_PSAP]);
}

bool ap_calls_restore(struct ap_calls *calls, const struct ap_record *record, struct psp_now now,
                      struct error *err)
{
    enum ap_state state = 0;
    while (state < AP_STATE_COUNT && !text_equal(ap_state_name(state), record->state)) {
        state++;
    }
    if (!is_whole(record, state)) {
        return error_invalid(err, "a call's record is damaged");
    }
    if (ap_calls_find(calls, record->texts[AP_ID])) {
        return true;
    }
    if (map_get(&calls->by_secret, record->texts[AP_SECRET])) {
        return error_invalid(err, "a call's record has another call's secret");
    }
    struct ap_call *call = add_call(calls, record, state, now, err);
    if (call) {
        call->may_have_arrived = call->delivery != NULL;
        ap_call_release(call);
    }
    return call != NULL;
}
