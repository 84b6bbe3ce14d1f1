#include "ecrf/pemea/route.h"

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "values.h"

static bool read_hop(struct arena *arena, const struct xml_node *element, struct hop *hop,
                     struct error *err)
{
    const char *position = xml_attribute(element, "", "position");
    if (!position || !text_to_integer(position, &hop->position) || hop->position < 0 ||
        hop->position > INT32_MAX) {
        return error_invalid(err, "a hop's position must be a whole number, from 0 up");
    }
    hop->node = element_value(arena, xml_child(element, element->ns, "node"));
    if (!hop->node) {
        return error_invalid(err, "the hop at position %d names no node", (int)hop->position);
    }
    const char *stamp = attribute_value(arena, element, "timeStamp");
    int64_t time = 0;
    hop->raw_time_stamp = stamp;
    hop->time_stamp = stamp && time_parse(stamp, &time, NULL) ? stamp : NULL;
    return true;
}

/* Keeps the order of the document among equal positions. */
static void insert_hop(struct hop *hops, size_t count, struct hop hop)
{
    for (; count > 0 && hops[count - 1].position > hop.position; count--) {
        hops[count] = hops[count - 1];
    }
    hops[count] = hop;
}

static bool read_hops(struct arena *arena, const struct xml_node *list, struct pemea_route *route,
                      struct error *err)
{
    struct hop hops[PEMEA_MAX_HOPS];
    size_t count = 0;
    XML_EACH_CHILD (element, list, route->ns, "hop") {
        struct hop hop;
        if (count == PEMEA_MAX_HOPS) {
            return error_set(err, ERROR_LIMIT, "the route has more than %d hops", PEMEA_MAX_HOPS);
        }
        if (!read_hop(arena, element, &hop, err)) {
            return false;
        }
        insert_hop(hops, count++, hop);
    }
    if (count == 0) {
        return error_invalid(err, "the route has no hop");
    }
    route->hops = arena_copy(arena, hops, count * sizeof *hops);
    if (!route->hops) {
        return error_memory(err);
    }
    route->hop_count = count;
    return true;
}

bool pemea_route_read(struct arena *arena, const struct xml_node *root, struct pemea_route *route,
                      struct error *err)
{
    *route = (struct pemea_route){
        .ns = xml_is(root, PEMEA_EENA_NS, NULL) ? PEMEA_EENA_NS : PEMEA_NS,
        .msg_seq = "unknown",
    };
    const struct xml_node *element = xml_child(root, route->ns, "route");
    if (!element) {
        return error_invalid(err, "the message has no route");
    }
    const char *msg_seq = attribute_value(arena, element, "msgSeq");
    if (!msg_seq) {
        return error_invalid(err, "the route has no msgSeq");
    }
    route->msg_seq = msg_seq;
    return read_hops(arena, xml_child(element, route->ns, "hops"), route, err);
}

bool pemea_route_copy(struct arena *arena, const struct pemea_route *route,
                      struct pemea_route *copy)
{
    struct hop *hops = arena_array(arena, route->hop_count, sizeof *hops);
    for (size_t i = 0; hops && i < route->hop_count; i++) {
        hops[i] = (struct hop){
            .position = route->hops[i].position,
            .time_stamp = arena_text(arena, route->hops[i].time_stamp),
            .node = arena_text(arena, route->hops[i].node),
        };
    }
    *copy = (struct pemea_route){
        .ns = arena_text(arena, route->ns),
        .msg_seq = arena_text(arena, route->msg_seq),
        .hops = hops,
        .hop_count = route->hop_count,
    };
    return !arena->failed;
}

static bool ends_at(const struct pemea_route *route, const char *node)
{
    return route->hop_count > 0 && uri_equal(route->hops[route->hop_count - 1].node, node);
}

bool pemea_route_extend(struct arena *arena, struct pemea_route *route, const char *node,
                        int64_t now_ms)
{
    if (ends_at(route, node)) {
        return true;
    }
    size_t count = route->hop_count;
    struct hop *hops = arena_array(arena, count + 1, sizeof *hops);
    const char *time_stamp = arena_text(arena, time_format_ms(now_ms).text);
    if (!hops || !time_stamp) {
        return false;
    }
    for (size_t i = 0; i < count; i++) {
        hops[i] = route->hops[i];
    }
    hops[count] = (struct hop){
        .position = count > 0 ? hops[count - 1].position + 1 : 0,
        .time_stamp = time_stamp,
        .node = node,
    };
    route->hops = hops;
    route->hop_count++;
    return true;
}

bool pemea_route_has(const struct pemea_route *route, const char *node)
{
    for (size_t i = 0; i < route->hop_count; i++) {
        if (uri_equal(route->hops[i].node, node)) {
            return true;
        }
    }
    return false;
}

const struct hop *pemea_route_previous(const struct pemea_route *route, const char *self)
{
    size_t count = route->hop_count - (ends_at(route, self) ? 1 : 0);
    return count > 0 ? &route->hops[count - 1] : NULL;
}

void pemea_route_append(struct buffer *out, const struct pemea_route *route, int64_t now_ms)
{
    struct time_text now = time_format_ms(now_ms);
    buffer_append_text(out, "<route");
    xml_append_attribute(out, "msgSeq", route->msg_seq);
    buffer_append_text(out, "><hops>");
    for (size_t i = 0; i < route->hop_count; i++) {
        const struct hop *hop = &route->hops[i];
        buffer_append_text(out, "<hop position=\"");
        buffer_append_integer(out, hop->position);
        buffer_append_text(out, "\"");
        xml_append_attribute(out, "timeStamp", hop->time_stamp ? hop->time_stamp : now.text);
        buffer_append_text(out, ">");
        xml_append_element(out, "node", hop->node);
        buffer_append_text(out, "</hop>");
    }
    buffer_append_text(out, "</hops></route>");
}
