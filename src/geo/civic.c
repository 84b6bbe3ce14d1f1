/* The elements of a civic address (RFC 5139), and its form in XML. */
#include "ecrf/geo/civic_xml.h"

#include "ecrf/base/text.h"

static const char *const ELEMENT_NAMES[CIVIC_ELEMENT_COUNT] = {
    "country", "A1",  "A2",    "A3",   "A4",      "A5",  "A6",  "PRM",   "PRD",     "RD",  "STS",
    "POD",     "POM", "RDSEC", "RDBR", "RDSUBBR", "HNO", "HNS", "LMK",   "LOC",     "FLR", "NAM",
    "PC",      "BLD", "UNIT",  "ROOM", "SEAT",    "PLC", "PCN", "POBOX", "ADDCODE",
};

const char *civic_element_name(enum civic_element element)
{
    return ELEMENT_NAMES[element];
}

enum civic_element civic_element_named(const char *name)
{
    enum civic_element element = CIVIC_COUNTRY;
    while (element < CIVIC_ELEMENT_COUNT && !text_equal_nocase(name, ELEMENT_NAMES[element])) {
        element++;
    }
    return element;
}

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

void civic_append_text(struct buffer *out, const struct civic_address *address,
                       const char *separator)
{
    const char *before = "";
    for (enum civic_element which = 0; which < CIVIC_ELEMENT_COUNT; which++) {
        if (address->values[which]) {
            buffer_append_text(out, before);
            buffer_append_text(out, civic_element_name(which));
            buffer_append_text(out, "=");
            buffer_append_text(out, address->values[which]);
            before = separator;
        }
    }
}
