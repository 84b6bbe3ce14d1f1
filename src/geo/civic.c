/* The elements of a civic address (RFC 5139), and its form in XML. */
#include "ecrf/geo/civic_xml.h"

#include "ecrf/base/text.h"

enum {
    MAX_TRANSLATIONS = 5, /* Each is matched, so their number bounds the time. */
};

static const char *const ELEMENT_NAMES[CIVIC_ELEMENT_COUNT] = {
    "country", "A1",  "A2",    "A3",      "A4",    "A5",   "A6",      "PRM",  "PRD",
    "RD",      "STS", "POD",   "POM",     "RDSEC", "RDBR", "RDSUBBR", "HNO",  "HNS",
    "LMK",     "LOC", "FLR",   "NAM",     "PC",    "BLD",  "UNIT",    "ROOM", "SEAT",
    "PLC",     "PCN", "POBOX", "ADDCODE", "STP",   "HNP",  "PN",      "MP",   "STPS",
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

uint64_t civic_elements(const struct civic_address *address)
{
    uint64_t set = 0;
    for (enum civic_element which = 0; which < CIVIC_ELEMENT_COUNT; which++) {
        set |= address->values[which] ? CIVIC_BIT(which) : 0;
    }
    return set;
}

const char *civic_element_prefix(enum civic_element element)
{
    return element < CIVIC_STP ? "ca" : element < CIVIC_STPS ? "cae" : "nena";
}

const char *civic_element_namespace(enum civic_element element)
{
    return element < CIVIC_STP ? CIVIC_NS : element < CIVIC_STPS ? CIVIC_EXT_NS : CIVIC_NENA_NS;
}

bool civic_is_address(const struct xml_node *element)
{
    return xml_is(element, NULL, "civicAddress");
}

/* RFC 4119 had a namespace of its own, and clients mix the two. NENA has a second one, ending in 2.
 */
static bool is_namespace_of(enum civic_element element, const char *ns,
                            const struct xml_node *address)
{
    return text_equal(ns, address->ns) || text_equal(ns, civic_element_namespace(element)) ||
           text_equal(ns, element == CIVIC_STPS ? CIVIC_NENA_NS "2"
                                                : "urn:ietf:params:xml:ns:pidf:geopriv10:civicLoc");
}

bool civic_read_address(struct arena *arena, const struct xml_node *element,
                        struct civic_address *address, struct error *err)
{
    *address = (struct civic_address){0};
    bool has_content = false;
    XML_EACH_CHILD (child, element, NULL, NULL) {
        enum civic_element which = civic_element_named(child->name);
        if (which == CIVIC_ELEMENT_COUNT || !is_namespace_of(which, child->ns, element)) {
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

bool civic_read_location(struct arena *arena, const struct xml_node *element,
                         struct civic_address *address, struct error *err)
{
    if (!civic_read_address(arena, element, address, err)) {
        return false;
    }
    for (size_t i = 0; i < MAX_TRANSLATIONS && (element = xml_next(element, NULL, "civicAddress"));
         i++) {
        struct civic_address *translation = arena_alloc(arena, sizeof *translation);
        if (translation && civic_read_address(arena, element, translation, NULL)) {
            address->translation = translation;
            address = translation;
        }
    }
    return !arena->failed || error_memory(err);
}

static void append_element(struct buffer *out, enum civic_element which, const char *value)
{
    const char *name = civic_element_name(which);
    if (which < CIVIC_STP) {
        xml_append_element(out, name, value);
        return;
    }
    buffer_printf(out, "<%s xmlns=\"%s\">", name, civic_element_namespace(which));
    xml_append_text(out, value);
    buffer_printf(out, "</%s>", name);
}

void civic_append_address(struct buffer *out, const struct civic_address *address)
{
    buffer_append_text(out, "<civicAddress xmlns=\"" CIVIC_NS "\">");
    for (enum civic_element which = 0; which < CIVIC_ELEMENT_COUNT; which++) {
        if (address->values[which]) {
            append_element(out, which, address->values[which]);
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

json_t *civic_json(const struct civic_address *address)
{
    json_t *object = address ? json_object() : json_null();
    for (enum civic_element which = 0; address && which < CIVIC_ELEMENT_COUNT; which++) {
        const char *value = address->values[which];
        if (value && json_object_set_new(object, civic_element_name(which), json_string(value))) {
            json_decref(object);
            return NULL;
        }
    }
    return object;
}
