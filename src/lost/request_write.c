#include "ecrf/lost/request.h"

#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/gml.h"
#include "elements.h"

/* Each extension repeats the namespaces that it inherits, so many small ones could grow vastly. */
#define MAX_BYTES_BEFORE_EXTENSION ((size_t)768 << 10)

static void append_extensions(struct buffer *out, const struct xml_node *parent)
{
    XML_EACH_CHILD (child, parent, NULL, NULL) {
        bool is_location =
            gml_is_shape(child) || civic_is_address(child) || xml_is(child, GML_NS, "location");
        if (!is_location && !xml_is(child, LOST_NS, NULL) &&
            out->size < MAX_BYTES_BEFORE_EXTENSION) {
            xml_append_node(out, child);
        }
    }
}

/*
 * A shape is written anew, in the one form that every server must take. An address goes as it came,
 * since the next server may know its extensions.
 */
static void append_location(struct buffer *out, const struct lost_request *request)
{
    buffer_append_text(out, "<location");
    xml_append_attribute(out, "id", request->location_id ? request->location_id : "location");
    xml_append_attribute(out, "profile",
                         request->location.kind == LOCATION_CIVIC ? "civic" : "geodetic-2d");
    buffer_append_text(out, ">");
    if (xml_is(request->content, CIVIC_NS, "civicAddress")) {
        XML_EACH_CHILD (address, request->content->parent, CIVIC_NS, "civicAddress") {
            xml_append_node(out, address);
        }
    } else if (request->location.kind == LOCATION_CIVIC) {
        for (const struct civic_address *address = &request->location.civic; address;
             address = address->translation) {
            civic_append_address(out, address);
        }
    } else {
        gml_append_shape(out, &request->location.shape);
    }
    append_extensions(out, request->content ? request->content->parent : NULL);
    buffer_append_text(out, "</location>");
}

static void append_attributes(struct buffer *out, const struct lost_request *request)
{
    if (request->operation == LOST_GET_SERVICE_BOUNDARY) {
        xml_append_attribute(out, "key", request->key);
    } else if (request->operation != LOST_LIST_SERVICES) {
        xml_append_attribute(out, "recursive", request->recursive ? "true" : "false");
    }
    if (request->operation == LOST_FIND_SERVICE) {
        xml_append_attribute(out, "serviceBoundary",
                             request->wants_boundary_value ? "value" : "reference");
        if (request->wants_validation) {
            xml_append_attribute(out, "validateLocation", "true");
        }
        if (request->wants_complete || request->wants_similar) {
            xml_append_attribute(out, "xmlns:rli", LOST_SIMILAR_NS);
            xml_append_attribute(out, "rli:returnAdditionalLocation",
                                 !request->wants_similar   ? "complete"
                                 : request->wants_complete ? "any"
                                                           : "similar");
        }
    }
}

/* Language tags hold nothing that XML would escape. */
static void append_needs(struct buffer *out, const struct needs *needs)
{
    if (!needs->media && needs->languages.count == 0) {
        return;
    }
    buffer_printf(out, "<pm:needs xmlns:pm=\"" LOST_PEMEA_NS "\" media=\"%s\" languages=\"",
                  media_text(needs->media));
    for (size_t i = 0; i < needs->languages.count; i++) {
        buffer_printf(out, i ? " %s" : "%s", needs->languages.items[i]);
    }
    buffer_append_text(out, "\"/>");
}

void lost_request_append(struct buffer *out, const struct lost_request *request)
{
    const char *name = lost_operation_name(request->operation);
    buffer_printf(out, XML_DECLARATION "<%s xmlns=\"" LOST_NS "\"", name);
    append_attributes(out, request);
    buffer_append_text(out, ">");
    if (request->location.kind != LOCATION_NONE) {
        append_location(out, request);
    }
    if (request->service.text[0]) {
        xml_append_element(out, "service", request->service.text);
    }
    lost_append_path(out, &request->path);
    if (request->root) {
        append_extensions(out, request->root);
    } else {
        append_needs(out, &request->needs);
    }
    buffer_printf(out, "</%s>", name);
}
