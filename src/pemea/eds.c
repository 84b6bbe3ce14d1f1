#include "ecrf/pemea/eds.h"

#include <inttypes.h>

#include "ecrf/base/clock.h"
#include "ecrf/geo/pidf.h"
#include "values.h"

static const char *or_empty(const char *text)
{
    return text ? text : "";
}

static void read_caller_ids(struct arena *arena, struct eds *eds)
{
    const char *ns = eds->route.ns;
    const struct xml_node *list = xml_child(eds->root, ns, "callerIds");
    struct caller_id *ids =
        arena_array(arena, xml_count_children(list, ns, "callerId"), sizeof *ids);
    eds->caller_ids = ids;
    XML_EACH_CHILD (element, ids ? list : NULL, ns, "callerId") {
        struct caller_id id = {
            .type = or_empty(attribute_value(arena, element, "typeOfId")),
            .value = element_value(arena, element),
        };
        if (id.value) {
            ids[eds->caller_id_count++] = id;
        }
    }
}

static void read_information(struct arena *arena, struct eds *eds)
{
    const char *ns = eds->route.ns;
    const struct xml_node *list = xml_child(eds->root, ns, "apMoreInformation");
    struct information *offers =
        arena_array(arena, xml_count_children(list, ns, "information"), sizeof *offers);
    eds->information = offers;
    XML_EACH_CHILD (element, offers ? list : NULL, ns, "information") {
        offers[eds->information_count++] = (struct information){
            .type = or_empty(attribute_value(arena, element, "typeOfInfo")),
            .protocol = attribute_value(arena, element, "protocol"),
            .uri = or_empty(element_value(arena, element)),
            .element = element,
        };
    }
}

/* Of several location objects, the first with a shape is used, under the strictest usage rules. */
static bool read_location(struct arena *arena, struct eds *eds, struct error *err)
{
    error_format(err, ERROR_INVALID, "the message has no PIDF-LO");
    eds->may_retransmit = true;
    eds->retention_expiry = TIME_NEVER;
    XML_EACH_CHILD (presence, eds->root, NULL, "presence") {
        struct pidf pidf;
        if (pidf_read(arena, presence, &pidf, err) && eds->location.kind != LOCATION_GEODETIC &&
            eds->location.kind != pidf.location.kind) {
            eds->location = pidf.location;
            eds->presence = presence;
        }
        eds->may_retransmit &= !pidf.retransmission_forbidden;
        if (pidf.retention_expiry < eds->retention_expiry) {
            eds->retention_expiry = pidf.retention_expiry;
        }
    }
    return eds->location.kind != LOCATION_NONE;
}

static bool read_ttl(struct eds *eds, struct error *err)
{
    const char *ttl = xml_attribute(eds->root, "", "ttl");
    if (!ttl || !text_to_integer(ttl, &eds->ttl)) {
        return error_invalid(err, "the message needs a ttl that is a whole number");
    }
    eds->ttl = eds->ttl < 0 ? 0 : eds->ttl;
    return true;
}

static bool check_positions(const struct pemea_route *route, struct error *err)
{
    for (size_t i = 1; i < route->hop_count; i++) {
        if (route->hops[i].position == route->hops[i - 1].position) {
            return error_invalid(err, "two hops have the position %" PRId64,
                                 route->hops[i].position);
        }
    }
    return true;
}

static enum reason read_message(struct arena *arena, struct eds *eds, struct error *err)
{
    bool has_route = pemea_route_read(arena, eds->root, &eds->route, eds->root ? err : NULL);
    if (eds->root && !xml_is(eds->root, eds->route.ns, "emergencyDataSend")) {
        error_format(err, ERROR_INVALID, "expected emergencyDataSend in the namespace %s or %s",
                     PEMEA_NS, PEMEA_EENA_NS);
        return REASON_BAD_MESSAGE;
    }
    if (!has_route) {
        return REASON_BAD_MESSAGE;
    }
    if (!check_positions(&eds->route, err)) {
        return REASON_DUPLICATE_HOP_POSITION;
    }
    if (!read_ttl(eds, err) || !read_location(arena, eds, err)) {
        return REASON_BAD_MESSAGE;
    }
    eds->on_error_post = attribute_value(arena, eds->root, "onErrorPost");
    eds->on_cap_support_post = attribute_value(arena, eds->root, "onCapSupportPost");
    read_caller_ids(arena, eds);
    read_information(arena, eds);
    service_tags_read(arena, eds->root, &eds->tags);
    return REASON_NONE;
}

bool eds_read(struct arena *arena, const void *bytes, size_t size, struct eds *eds,
              struct refusal *refusal)
{
    struct error err;
    err.kind = ERROR_NONE;
    *eds = (struct eds){.root = xml_parse(arena, bytes, size, &err)};
    *refusal = (struct refusal){.reason = read_message(arena, eds, &err)};
    if (arena->failed || err.kind == ERROR_MEMORY) {
        *refusal = (struct refusal){REASON_RESOURCE_CONTENTION, "out of memory"};
    } else if (refusal->reason != REASON_NONE) {
        refusal->message = arena_text(arena, err.message);
    }
    if (refusal->reason != REASON_NONE) {
        eds->root = NULL; /* It will not be passed on, so eds_add_hop has no tree to change. */
    }
    return refusal->reason == REASON_NONE;
}

bool eds_add_hop(struct arena *arena, struct eds *eds, const char *node, int64_t now_ms)
{
    struct pemea_route *route = &eds->route;
    size_t count = route->hop_count;
    if (!pemea_route_extend(arena, route, node, now_ms)) {
        return false;
    }
    eds->came_with_own_hop = route->hop_count == count;
    if (!eds->root || eds->came_with_own_hop) {
        return true;
    }
    const struct hop *hop = &route->hops[count];
    const char *position = arena_printf(arena, "%" PRId64, hop->position);
    struct xml_node *hops = xml_child(xml_child(eds->root, route->ns, "route"), route->ns, "hops");
    struct xml_node *element = xml_add_element(arena, hops, "hop", NULL);
    return position && element && xml_set_attribute(arena, element, "position", position) &&
           xml_set_attribute(arena, element, "timeStamp", hop->time_stamp) &&
           xml_add_element(arena, element, "node", node);
}

void eds_append_forwarded(struct buffer *out, const struct eds *eds)
{
    struct xml_attribute *ttl = eds->root->attributes;
    while (ttl->ns[0] != '\0' || strcmp(ttl->name, "ttl") != 0) {
        ttl = ttl->next;
    }
    int64_t capped = eds->ttl < PEMEA_MAX_TTL ? eds->ttl : PEMEA_MAX_TTL;
    char lowered[INTEGER_TEXT_SIZE];
    text_from_integer(capped > 1 ? capped - 1 : 1, lowered);
    const char *received = ttl->value;
    ttl->value = lowered;
    xml_append_node(out, eds->root->parent);
    ttl->value = received;
}
