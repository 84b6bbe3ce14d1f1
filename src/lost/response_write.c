/* Kamailio sets the form: one line, no padding, and nothing but elements in errors and warnings. */
#include "ecrf/lost/response.h"

#include <ctype.h>

#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/gml.h"
#include "elements.h"

/* xs:language: a run of one to eight letters, then more of letters or digits after hyphens. */
static bool is_language(const char *text)
{
    size_t run = 0;
    bool is_first = true;
    for (; text && *text; text++) {
        if (*text == '-' && run > 0) {
            run = 0;
            is_first = false;
        } else if (++run > 8 || !(isalpha((unsigned char)*text) ||
                                  (!is_first && isdigit((unsigned char)*text)))) {
            return false;
        }
    }
    return run > 0;
}

static void append_language(struct buffer *out, const char *lang)
{
    buffer_append_text(out, " xml:lang=\"");
    buffer_append_text(out, is_language(lang) ? lang : "en");
    buffer_append_text(out, "\"");
}

static void append_boundary(struct buffer *out, const struct lost_boundary *boundary,
                            const char *profile)
{
    if (boundary->key) {
        buffer_append_text(out, "<serviceBoundaryReference");
        xml_append_attribute(out, "source", boundary->source);
        xml_append_attribute(out, "key", boundary->key);
        buffer_append_text(out, "/>");
        return;
    }
    for (size_t i = 0; i < boundary->address_count; i++) {
        buffer_append_text(out, "<serviceBoundary profile=\"civic\">");
        civic_append_address(out, &boundary->addresses[i]);
        buffer_append_text(out, "</serviceBoundary>");
    }
    if (boundary->shape_count > 0) {
        buffer_append_text(out, "<serviceBoundary");
        xml_append_attribute(out, "profile", profile ? profile : "geodetic-2d");
        buffer_append_text(out, ">");
        for (size_t i = 0; i < boundary->shape_count; i++) {
            gml_append_shape(out, &boundary->shapes[i]);
        }
        buffer_append_text(out, "</serviceBoundary>");
    }
}

void lost_append_mapping_attributes(struct buffer *out, const struct lost_mapping *mapping)
{
    buffer_append_text(out, " expires=\"");
    if (mapping->expires == LOST_NO_CACHE || mapping->expires == LOST_NO_EXPIRATION) {
        buffer_append_text(out, mapping->expires == LOST_NO_CACHE ? "NO-CACHE" : "NO-EXPIRATION");
    } else {
        buffer_append_text(out, time_format(mapping->expires).text);
    }
    buffer_append_text(out, "\" lastUpdated=\"");
    buffer_append_text(out, time_format(mapping->last_updated).text);
    buffer_append_text(out, "\" source=\"");
    xml_append_text(out, mapping->source);
    buffer_append_text(out, "\" sourceId=\"");
    xml_append_text(out, mapping->source_id);
    buffer_append_text(out, "\"");
}

void lost_append_mapping_service(struct buffer *out, const struct lost_mapping *mapping)
{
    for (size_t i = 0; i < mapping->name_count; i++) {
        buffer_append_text(out, "<displayName");
        append_language(out, mapping->names[i].lang);
        buffer_append_text(out, ">");
        xml_append_text(out, mapping->names[i].text);
        buffer_append_text(out, "</displayName>");
    }
    xml_append_element(out, "service", mapping->service);
}

void lost_append_mapping_contact(struct buffer *out, const struct lost_mapping *mapping)
{
    for (size_t i = 0; i < mapping->uris.count; i++) {
        xml_append_element(out, "uri", mapping->uris.items[i]);
    }
    if (!text_is_empty(mapping->number) &&
        !mapping->number[strspn(mapping->number, "0123456789*#")]) {
        xml_append_element(out, "serviceNumber", mapping->number);
    }
    if (mapping->destination) {
        buffer_append_text(out, "<pm:destination xmlns:pm=\"" LOST_PEMEA_NS "\"");
        xml_append_attribute(out, "type", mapping->destination_type);
        buffer_append_text(out, ">");
        xml_append_text(out, mapping->destination);
        buffer_append_text(out, "</pm:destination>");
    }
}

static void append_mapping(struct buffer *out, const struct lost_mapping *mapping,
                           const char *profile)
{
    buffer_append_text(out, "<mapping");
    lost_append_mapping_attributes(out, mapping);
    buffer_append_text(out, ">");
    lost_append_mapping_service(out, mapping);
    append_boundary(out, &mapping->boundary, profile);
    lost_append_mapping_contact(out, mapping);
    buffer_append_text(out, "</mapping>");
}

static void append_element_names(struct buffer *out, const char *list, uint64_t set)
{
    if (!set) {
        return;
    }
    buffer_printf(out, "<%s", list);
    if (set >= CIVIC_BIT(CIVIC_STP)) {
        buffer_printf(out, " xmlns:%s=\"" CIVIC_EXT_NS "\" xmlns:%s=\"" CIVIC_NENA_NS "\"",
                      civic_element_prefix(CIVIC_STP), civic_element_prefix(CIVIC_STPS));
    }
    const char *before = ">";
    for (enum civic_element which = 0; which < CIVIC_ELEMENT_COUNT; which++) {
        if (set & CIVIC_BIT(which)) {
            buffer_printf(out, "%s%s:%s", before, civic_element_prefix(which),
                          civic_element_name(which));
            before = " ";
        }
    }
    buffer_printf(out, "</%s>", list);
}

static void append_location(struct buffer *out, const char *name,
                            const struct civic_address *address)
{
    buffer_printf(out, "<rli:%s profile=\"civic\">", name);
    civic_append_address(out, address);
    buffer_printf(out, "</rli:%s>", name);
}

static void append_time(struct buffer *out, const char *name, int64_t time)
{
    if (time != 0) {
        buffer_printf(out, "<pc:%s xmlns:pc=\"" LOST_PLANNED_NS "\">%s</pc:%s>", name,
                      time == LOST_NO_EXPIRATION ? "NO-EXPIRATION" : time_format(time).text, name);
    }
}

static void append_validation(struct buffer *out, const struct lost_validation *validation)
{
    buffer_append_text(out, "<locationValidation xmlns:ca=\"" CIVIC_NS "\"");
    if (validation->complete || validation->similar_count > 0) {
        xml_append_attribute(out, "xmlns:rli", LOST_SIMILAR_NS);
    }
    /* The draft's optional similarLocationsOmitted is left out: RFC 5222's schema forbids it. */
    buffer_append_text(out, ">");
    append_element_names(out, "valid", validation->valid);
    append_element_names(out, "invalid", validation->invalid);
    append_element_names(out, "unchecked", validation->unchecked);
    if (validation->complete) {
        append_location(out, "completeLocation", validation->complete);
    }
    for (size_t i = 0; i < validation->similar_count; i++) {
        append_location(out, "similarLocation", &validation->similar[i]);
    }
    append_time(out, "revalidateAfter", validation->revalidate_after);
    buffer_append_text(out, "</locationValidation>");
}

static bool source_came_before(const struct lost_response *response, size_t index)
{
    for (size_t i = 0; i < index; i++) {
        if (text_equal(response->notices[i].source, response->notices[index].source)) {
            return true;
        }
    }
    return false;
}

/* Ends the start tag of errors or warnings, and fills it with the notices from one source. */
static void append_notices(struct buffer *out, const struct lost_response *response,
                           const char *source)
{
    xml_append_attribute(out, "source", source);
    buffer_append_text(out, ">");
    for (size_t i = 0; i < response->notice_count; i++) {
        const struct lost_notice *notice = &response->notices[i];
        if (!text_equal(notice->source, source)) {
            continue;
        }
        const char *name = lost_condition_name(notice->condition);
        buffer_append_text(out, "<");
        buffer_append_text(out, name);
        xml_append_attribute(out, "message", notice->message ? notice->message : name);
        append_language(out, notice->lang);
        buffer_append_text(out, "/>");
    }
}

static void append_services(struct buffer *out, const struct text_list *services)
{
    buffer_append_text(out, "<serviceList>");
    for (size_t i = 0; i < services->count; i++) {
        buffer_append_text(out, i > 0 ? " " : "");
        xml_append_text(out, services->items[i]);
    }
    buffer_append_text(out, "</serviceList>");
}

static void append_content(struct buffer *out, const struct lost_response *response)
{
    if (response->operation == LOST_FIND_SERVICE) {
        for (size_t i = 0; i < response->mapping_count; i++) {
            append_mapping(out, &response->mappings[i], response->profile);
        }
        if (response->validation) {
            append_validation(out, response->validation);
        }
    } else if (response->operation == LOST_GET_SERVICE_BOUNDARY) {
        append_boundary(out, &response->boundary, NULL);
    } else {
        append_services(out, &response->services);
    }
}

static void append_answer(struct buffer *out, const struct lost_response *response)
{
    const char *name = lost_operation_name(response->operation);
    buffer_append_text(out, XML_DECLARATION "<");
    buffer_append_text(out, name);
    buffer_append_text(out, "Response xmlns=\"" LOST_NS "\">");
    append_content(out, response);
    for (size_t i = 0; i < response->notice_count; i++) {
        if (!source_came_before(response, i)) {
            buffer_append_text(out, "<warnings");
            append_notices(out, response, response->notices[i].source);
            buffer_append_text(out, "</warnings>");
        }
    }
    lost_append_path(out, &response->path);
    append_time(out, "asOf", response->as_of);
    if (response->location_id) {
        buffer_append_text(out, "<locationUsed");
        xml_append_attribute(out, "id", response->location_id);
        buffer_append_text(out, "/>");
    }
    buffer_append_text(out, "</");
    buffer_append_text(out, name);
    buffer_append_text(out, "Response>");
}

void lost_response_append(struct buffer *out, const struct lost_response *response)
{
    switch (response->kind) {
    case LOST_ANSWER:
        append_answer(out, response);
        break;
    case LOST_ERRORS:
        buffer_append_text(out, XML_DECLARATION "<errors xmlns=\"" LOST_NS "\"");
        append_notices(out, response, response->notices[0].source);
        buffer_append_text(out, "</errors>");
        break;
    case LOST_REDIRECT:
        buffer_append_text(out, XML_DECLARATION "<redirect xmlns=\"" LOST_NS "\"");
        xml_append_attribute(out, "target", response->target);
        xml_append_attribute(out, "source", response->redirected_by);
        buffer_append_text(out, " message=\"another server is authoritative for this location\""
                                " xml:lang=\"en\"/>");
        break;
    }
}
