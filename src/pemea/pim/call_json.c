#include "ecrf/pemea/pim/call_json.h"

#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/pemea/pim/additional_data.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "geojson.h"

static json_t *time_ms_json(int64_t time_ms)
{
    return time_ms == 0 || time_ms == TIME_NEVER ? json_null()
                                                 : json_string(time_format_ms(time_ms).text);
}

static json_t *callers_json(const struct eds *eds)
{
    json_t *list = json_array();
    for (size_t i = 0; i < eds->caller_id_count; i++) {
        list = array_with(list, json_pack("{ss ss}", "type", eds->caller_ids[i].type, "value",
                                          eds->caller_ids[i].value));
    }
    return list;
}

static json_t *capabilities_json(const struct call *call)
{
    json_t *list = json_array();
    for (size_t i = 0; i < call->eds.information_count; i++) {
        const struct information *offer = &call->eds.information[i];
        if (capability_is_supported(&call->supported, offer)) {
            list = array_with(list, json_string(offer->type));
        }
    }
    return list;
}

static json_t *reach_back_json(const struct call *call)
{
    json_t *list = json_array();
    for (size_t i = 0; i < call->eds.information_count; i++) {
        const struct information *offer = &call->eds.information[i];
        list = array_with(list, json_pack("{ss ss? ss? sb}", "type", offer->type, "protocol",
                                          offer->protocol, "uri", offer->uri, "supported",
                                          capability_is_supported(&call->supported, offer)));
    }
    return list;
}

static json_t *route_json(const struct pemea_route *route)
{
    json_t *list = json_array();
    for (size_t i = 0; i < route->hop_count; i++) {
        list = array_with(list, json_pack("{ss ss?}", "node", route->hops[i].node, "time",
                                          route->hops[i].time_stamp));
    }
    return list;
}

static json_t *initial_location_json(struct arena *arena, const struct call *call)
{
    struct pidf pidf;
    return pidf_read(arena, call->eds.presence, &pidf, NULL) ? location_geojson(arena, &pidf, "eds")
                                                             : NULL;
}

static json_t *latest_location_json(struct arena *arena, const struct call *call)
{
    struct pidf pidf;
    if (call_read_update(arena, call, &pidf)) {
        return location_geojson(arena, &pidf, "update");
    }
    return initial_location_json(arena, call);
}

static json_t *preference_json(const char *forward, const char *reverse)
{
    return json_pack("{ss? ss?}", "forward", forward, "reverse", reverse);
}

static json_t *summary_json(struct arena *arena, const struct call *call)
{
    const struct service_tags *tags = &call->eds.tags;
    return json_pack("{ss ss sb sb sb so so so so ss so so ss so so so}",   //
                     "id", call->id,                                        //
                     "state", call_state_name(call->state),                 //
                     "test", call->is_test,                                 //
                     "needs_call_taker", call_needs_call_taker(call),       //
                     "from_neighbour", call->from_pim,                      //
                     "received", time_ms_json(call->received_ms),           //
                     "voice_reported", time_ms_json(call->voice_ms),        //
                     "waits_until", time_ms_json(call->timer_ms),           //
                     "expires", time_ms_json(call->expires_ms),             //
                     "confirmation", confirmation_name(call->confirmation), //
                     "callers", callers_json(&call->eds),                   //
                     "location", latest_location_json(arena, call),         //
                     "service", tags->service.text,                         //
                     "languages",
                     preference_json(tags->forward_language, tags->reverse_language),    //
                     "media", preference_json(tags->forward_media, tags->reverse_media), //
                     "capabilities", capabilities_json(call));
}

const char *call_summary(struct call *call)
{
    if (call->summary.size == 0 || call->summary.failed) {
        struct arena arena = {0};
        buffer_clear(&call->summary);
        buffer_append_json(&call->summary, summary_json(&arena, call));
        arena_free(&arena);
    }
    return call->summary.failed ? NULL : call->summary.data;
}

/* JSON holds only UTF-8, so a message in another encoding is written out again. */
static json_t *xml_json(const struct call *call, struct arena *arena)
{
    const struct buffer *message = &call->message;
    if (strlen(message->data) == message->size && text_is_utf8(message->data, message->size)) {
        return json_stringn(message->data, message->size);
    }
    const struct xml_node *root = xml_parse(arena, message->data, message->size, NULL);
    struct buffer text = {0};
    if (root) {
        xml_append_node(&text, root->parent);
    }
    json_t *value = root && !text.failed ? json_string(buffer_text(&text)) : NULL;
    buffer_free(&text);
    return value;
}

json_t *call_details(const struct call *call)
{
    struct arena arena = {0};
    const struct xml_node *subscriber = NULL;
    if (call->subscriber.size > 0) {
        subscriber =
            additional_read_subscriber(&arena, call->subscriber.data, call->subscriber.size, NULL);
    }
    json_t *details = summary_json(&arena, call);
    json_t *more = json_pack("{ss ss? so so so so}",                                  //
                             "msg_seq", call->eds.route.msg_seq,                      //
                             "sender", call->sender,                                  //
                             "route", route_json(&call->eds.route),                   //
                             "initial_location", initial_location_json(&arena, call), //
                             "reach_back", reach_back_json(call),                     //
                             "xml", xml_json(call, &arena));
    if (json_object_update_new(details, more) != 0 ||
        !additional_describe(&arena, &call->eds, subscriber, details)) {
        json_decref(details);
        details = NULL;
    }
    arena_free(&arena);
    return details;
}
