#include "ecrf/geo/civic_xml.h"

#include "ecrf/base/text.h"

bool civic_is_address(const struct xml_node *element)
{
    return xml_is(element, NULL, "civicAddress");
}

/* RFC 4119 had a namespace of its own, and clients mix the two. */
static bool is_civic_namespace(const char *ns, const struct xml_node *address)
{
    return text_equal(ns, address->ns) || text_equal(ns, CIVIC_NS) ||
           text_equal(ns, "urn:ietf:params:xml:ns:pidf:geopriv10:civicLoc");
}

bool civic_read_address(struct arena *arena, const struct xml_node *element,
                        struct civic_address *address, struct error *err)
{
    *address = (struct civic_address){0};
    bool has_content = false;
    XML_EACH_CHILD (child, element, NULL, NULL) {
        enum civic_element which = civic_element_named(child->name);
        if (which == CIVIC_ELEMENT_COUNT || !is_civic_namespace(child->ns, element)) {
            continue;
        }
        const char *value = xml_text(arena, child);
        if (!value) {
            return error_memory(err);
        }
        if (!*value) {
            continue;
        }
        if (address->values[which] && !text_equal(address->values[which], value)) {
            return error_invalid(err, "civicAddress has two different values for %s",
                                 civic_element_name(which));
        }
        address->values[which] = value;
        has_content = true;
    }
    return has_content || error_invalid(err, "civicAddress has none of the elements of RFC 5139");
}

void civic_append_address(struct buffer *out, const struct civic_address *address)
{
    buffer_append_text(out, "<civicAddress xmlns=\"" CIVIC_NS "\">");
    for (enum civic_element which = 0; which < CIVIC_ELEMENT_COUNT; which++) {
        if (address->values[which]) {
            xml_append_element(out, civic_element_name(which), address->values[which]);
        }
    }
    buffer_append_text(out, "</civicAddress>");
}
