#include "ecrf/pemea/reply.h"

#include "ecrf/base/clock.h"
#include "values.h"

#define XML_NS "http://www.w3.org/XML/1998/namespace"

static const char *const tokens[] = {
    [REASON_NONE] = "none",
    [REASON_TTL_EXHAUSTED] = "ttlExhausted",
    [REASON_NO_ROUTE] = "noRoute",
    [REASON_BAD_MESSAGE] = "badMessage",
    [REASON_CIRCULAR_ROUTE] = "circularRoute",
    [REASON_DUPLICATE_HOP_POSITION] = "duplicateHopPosition",
    [REASON_HTTP_ERROR] = "httpError",
    [REASON_RESOURCE_CONTENTION] = "resourceContention",
    [REASON_SERVICE_UNAVAILABLE] = "serviceUnavailable",
    [REASON_OTHER] = "other",
};

const char *reason_token(enum reason reason)
{
    return tokens[reason];
}

static enum reason reason_named(const char *token)
{
    enum reason reason = REASON_NONE + 1;
    while (reason < REASON_OTHER && !text_equal_nocase(tokens[reason], token)) {
        reason++;
    }
    return reason;
}

static void open_document(struct buffer *out, const char *name, const struct pemea_route *route,
                          int64_t now_ms)
{
    buffer_append_text(out, XML_DECLARATION "<");
    buffer_append_text(out, name);
    xml_append_attribute(out, "xmlns", route->ns);
    xml_append_attribute(out, "timeStamp", time_format_ms(now_ms).text);
    buffer_append_text(out, ">");
}

void edr_append(struct buffer *out, const struct pemea_route *route,
                const struct entity *delivered_to, int64_t now_ms)
{
    enum entity_type type = delivered_to->type;
    open_document(out, "emergencyDataReceived", route, now_ms);
    pemea_route_append(out, route, now_ms);
    buffer_append_text(out, "<delivery");
    xml_append_attribute(out, "destType", type == ENTITY_PIM ? "PSAP" : entity_type_name(type));
    buffer_append_text(out, ">");
    xml_append_text(out, delivered_to->uri);
    buffer_append_text(out, "</delivery></emergencyDataReceived>");
}

void pemea_error_append(struct buffer *out, const struct pemea_route *route, struct refusal refusal,
                        int64_t now_ms)
{
    open_document(out, "error", route, now_ms);
    xml_append_element(out, "reason", reason_token(refusal.reason));
    if (refusal.message) {
        buffer_append_text(out, "<message xml:lang=\"en\">");
        xml_append_text(out, refusal.message);
        buffer_append_text(out, "</message>");
    }
    pemea_route_append(out, route, now_ms);
    buffer_append_text(out, "</error>");
}

static bool read_error(struct arena *arena, struct pemea_reply *reply, struct error *err)
{
    reply->token = element_value(arena, xml_child(reply->root, reply->route.ns, "reason"));
    if (!reply->token) {
        return error_invalid(err, "the error gives no reason");
    }
    const struct xml_node *message = xml_child(reply->root, reply->route.ns, "message");
    const char *lang = xml_attribute(message, XML_NS, "lang");
    reply->lang = lang ? lang : attribute_value(arena, message, "lang");
    reply->refusal = (struct refusal){reason_named(reply->token), element_value(arena, message)};
    return true;
}

bool pemea_reply_read(struct arena *arena, const void *bytes, size_t size,
                      struct pemea_reply *reply, struct error *err)
{
    *reply = (struct pemea_reply){.root = xml_parse(arena, bytes, size, err)};
    if (!reply->root) {
        return false;
    }
    /* What the peer means is clear even when its route is not. */
    (void)pemea_route_read(arena, reply->root, &reply->route, NULL);
    if (xml_is(reply->root, reply->route.ns, "error")) {
        return read_error(arena, reply, err);
    }
    if (!xml_is(reply->root, reply->route.ns, "emergencyDataReceived")) {
        return error_invalid(err, "<%.60s> in the namespace \"%.100s\" is no PEMEA answer",
                             reply->root->name, reply->root->ns);
    }
    const struct xml_node *delivery = xml_child(reply->root, reply->route.ns, "delivery");
    reply->dest_type = attribute_value(arena, delivery, "destType");
    reply->delivery = element_value(arena, delivery);
    return true;
}

struct text_list pemea_reply_nodes(struct arena *arena, const struct pemea_reply *reply)
{
    const struct pemea_route *route = &reply->route;
    struct text_list nodes = {arena_array(arena, route->hop_count + 1, sizeof *nodes.items), 0};
    for (size_t i = 0; nodes.items && i < route->hop_count; i++) {
        nodes.items[nodes.count++] = route->hops[i].node;
    }
    if (nodes.items && reply->delivery && !pemea_route_has(route, reply->delivery)) {
        nodes.items[nodes.count++] = reply->delivery;
    }
    return nodes;
}

bool pemea_response_is_silence(const struct pemea_response *response)
{
    return response->status == 0 || (response->status >= 502 && response->status <= 504);
}

bool pemea_response_read(struct arena *arena, const struct pemea_response *response,
                         struct pemea_reply *reply, struct error *err)
{
    if (response->status == 0) {
        return error_set(err, ERROR_SYSTEM, "%s", response->problem);
    }
    if (response->status / 100 != 2) {
        return error_invalid(err, "HTTP status %d", response->status);
    }
    return pemea_reply_read(arena, response->body, response->body_size, reply, err) ||
           error_prefix(err, "the answer is neither an EDR nor an error");
}
