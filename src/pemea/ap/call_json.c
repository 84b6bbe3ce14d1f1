/* What a back end is told about its calls. */
#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/base/uri.h"
#include "table.h"

enum {
    MAX_ROUTE_BYTES = 8192,
};

const char *route_text(struct arena *arena, const struct pemea_reply *reply)
{
    struct text_list nodes = pemea_reply_nodes(arena, reply);
    size_t count = 0;
    for (size_t i = 0; i < nodes.count; i++) {
        if (uri_is_valid(nodes.items[i])) {
            nodes.items[count++] = nodes.items[i];
        }
    }
    nodes.count = count;
    const char *text = text_join(arena, &nodes, " ");
    return text_is_empty(text) || strlen(text) > MAX_ROUTE_BYTES ? NULL : text;
}

static struct text_list words_of(struct arena *arena, const struct ap_call *call,
                                 enum ap_text which)
{
    struct text_list words = {0};
    return text_split(arena, call->record.texts[which], &words) ? words : (struct text_list){0};
}

/* NULL for a call that has not failed. */
static const char *reason_of(const struct ap_call *call)
{
    const char *reason = call->record.texts[AP_REASON];
    return !reason && call->state == AP_FAILED ? reason_token(REASON_OTHER) : reason;
}

static json_t *finish(struct arena *arena, json_t *object)
{
    if (arena->failed) {
        json_decref(object);
        object = NULL;
    }
    arena_free(arena);
    return object;
}

json_t *ap_call_json(const struct ap_call *call)
{
    const char *const *texts = call->record.texts;
    struct arena arena = {0};
    struct text_list route = words_of(&arena, call, AP_ROUTE);
    struct text_list capabilities = words_of(&arena, call, AP_CAPABILITIES);
    json_t *error = reason_of(call) ? json_pack("{ss ss?}", "reason", reason_of(call), "message",
                                                texts[AP_MESSAGE])
                                    : json_null();
    return finish(&arena, json_pack("{ss ss so so ss? so ss? so ss?}",                  //
                                    "id", texts[AP_ID],                                 //
                                    "state", ap_state_name(call->state),                //
                                    "opened", time_json(call->record.opened_ms / 1000), //
                                    "route", text_list_json(&route),                    //
                                    "psap", texts[AP_PSAP],                             //
                                    "capabilities", text_list_json(&capabilities),      //
                                    "sip_uri", texts[AP_SIP_URI],                       //
                                    "error", error,                                     //
                                    "ending", texts[AP_ENDING]));
}

json_t *ap_discovery_json(const struct ap_call *call, struct psp_now now)
{
    const char *psap = call->record.texts[AP_PSAP];
    const struct entity *entity =
        psap && now.snapshot ? snapshot_find_entity(now.snapshot, psap) : NULL;
    struct arena arena = {0};
    const struct discovery_result result = {
        .route = words_of(&arena, call, AP_ROUTE),
        .answered_by = entity ? entity->domain : NULL,
        .reason = reason_of(call),
        .message = call->record.texts[AP_MESSAGE],
        .capabilities = words_of(&arena, call, AP_CAPABILITIES),
        .elapsed_ms = now.monotonic_us / 1000 - call->started_ms,
    };
    json_t *object = discovery_result_json(&result);
    arena.failed |=
        json_object_set_new(object, "psap", psap ? json_string(psap) : json_null()) != 0;
    return finish(&arena, object);
}
