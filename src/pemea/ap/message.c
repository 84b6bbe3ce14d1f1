#include "ecrf/pemea/ap/message.h"

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/geo/pidf.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "values.h"

#define ADDITIONAL_NS "urn:ietf:params:xml:ns:EmergencyCallData"
#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-."

enum {
    MAX_NAME_BYTES = 64,
    MAX_NAMES = 64,
    MAX_URI_BYTES = 2048,
};

/* Appends <name attribute="value">text</name>; or nothing, if the text is NULL. */
static void append_tagged(struct buffer *out, const char *name, const char *attribute,
                          const char *value, const char *text)
{
    if (text) {
        buffer_printf(out, "<%s", name);
        xml_append_attribute(out, attribute, value);
        buffer_append_text(out, ">");
        xml_append_text(out, text);
        buffer_printf(out, "</%s>", name);
    }
}

static void append_offer(struct buffer *out, struct information offer)
{
    buffer_append_text(out, "<information");
    xml_append_attribute(out, "typeOfInfo", offer.type);
    if (offer.protocol) {
        xml_append_attribute(out, "protocol", offer.protocol);
    }
    buffer_append_text(out, ">");
    xml_append_text(out, offer.uri);
    buffer_append_text(out, "</information>");
}

static void append_offers(struct buffer *out, const struct ap_request *request,
                          const char *location_uri)
{
    if (!location_uri && request->offer_count == 0) {
        return;
    }
    buffer_append_text(out, "<apMoreInformation>");
    for (size_t i = 0; i < request->offer_count; i++) {
        append_offer(out, request->offers[i]);
    }
    if (location_uri) {
        append_offer(out, (struct information){CAPABILITY_LOCATION_UPDATE, "HELD_Deref",
                                               .uri = location_uri});
    }
    buffer_append_text(out, "</apMoreInformation>");
}

/* TS 103 755, clause 5.2. A tag holds one language, so the others are in the vCard alone. */
static void append_tags(struct buffer *out, const struct ap_request *request)
{
    const struct text_list *languages = &request->subscriber.languages;
    const char *language = languages->count > 0 ? languages->items[0] : NULL;
    if (!request->service && !language && !request->forward_media) {
        return;
    }
    buffer_append_text(out, "<serviceTags xmlns=\"" PEMEA_TAGS_NS "\">");
    append_tagged(out, "service", "name", "serviceUrn", request->service);
    append_tagged(out, "service", "name", "forwardLanguage", language);
    append_tagged(out, "service", "name", "forwardMedia", request->forward_media);
    append_tagged(out, "service", "name", "reverseLanguage", language);
    append_tagged(out, "service", "name", "reverseMedia", request->reverse_media);
    buffer_append_text(out, "</serviceTags>");
}

static void append_provided_by(struct buffer *out, const struct ap_request *request,
                               const struct ap_envelope *envelope)
{
    const char *reference = envelope->provider.reference;
    buffer_append_text(out, "<provided-by>");
    if (envelope->subscriber_uri) {
        buffer_append_text(out, "<EmergencyCallDataReference xmlns=\"" ADDITIONAL_NS "\""
                                " purpose=\"EmergencyCallData.SubscriberInfo\"");
        xml_append_attribute(out, "ref", envelope->subscriber_uri);
        buffer_append_text(out, "/>");
    }
    buffer_append_text(out, "<EmergencyCallDataValue xmlns=\"" ADDITIONAL_NS "\">");
    provider_info_append(out, &envelope->provider);
    if (!envelope->subscriber_uri) {
        subscriber_append(out, &request->subscriber, reference);
    }
    if (request->comment) {
        buffer_append_text(out, "<EmergencyCallData.Comment xmlns=\"" ADDITIONAL_NS ":Comment\">");
        xml_append_element(out, "DataProviderReference", reference);
        append_tagged(out, "Comment", "xml:lang", "en", request->comment);
        buffer_append_text(out, "</EmergencyCallData.Comment>");
    }
    buffer_append_text(out, "</EmergencyCallDataValue></provided-by>");
}

static void append_entity(struct buffer *out, const struct ap_request *request)
{
    for (size_t i = 0; i < request->caller_count; i++) {
        if (uri_is_valid(request->callers[i].value)) {
            xml_append_attribute(out, "entity", request->callers[i].value);
            return;
        }
    }
    xml_append_attribute(out, "entity", "pres:anonymous@anonymous.invalid");
}

/* A shape and an address of one place share a location-info, as in RFC 5491, section 3.2. */
static void append_location(struct buffer *out, const struct ap_location *location)
{
    buffer_printf(out, "%s%s", location->geodetic ? location->geodetic : "",
                  location->civic ? location->civic : "");
}

static void append_presence(struct buffer *out, const struct ap_request *request,
                            const struct ap_envelope *envelope, int64_t now)
{
    const struct ap_location *location = &request->location;
    buffer_append_text(out, "<presence xmlns=\"" PIDF_NS "\"");
    append_entity(out, request);
    buffer_append_text(out, "><tuple id=\"caller\"><status><geopriv xmlns=\"" GEOPRIV_NS
                            "\"><location-info>");
    append_location(out, location);
    buffer_printf(out,
                  "</location-info>"
                  "<usage-rules xmlns:b=\"" GEOPRIV_NS ":basicPolicy\">"
                  "<b:retransmission-allowed>%s</b:retransmission-allowed>"
                  "<b:retention-expiry>%s</b:retention-expiry></usage-rules>",
                  request->may_roam ? "true" : "false",
                  time_format(now + request->retention_seconds).text);
    xml_append_element(out, "method", location->method);
    append_provided_by(out, request, envelope);
    buffer_printf(out, "</geopriv></status><timestamp>%s</timestamp></tuple></presence>",
                  time_format(now).text);
}

void ap_append_eds(struct buffer *out, const struct ap_request *request,
                   const struct ap_envelope *envelope, int64_t now_ms)
{
    const struct hop origin = {.node = envelope->ap};
    const struct pemea_route route = {PEMEA_NS, envelope->msg_seq, &origin, 1};
    buffer_printf(out, XML_DECLARATION "<emergencyDataSend xmlns=\"" PEMEA_NS "\" ttl=\"%d\"",
                  envelope->ttl);
    xml_append_attribute(out, "onErrorPost", envelope->on_error_post);
    xml_append_attribute(out, "onCapSupportPost", envelope->on_cap_support_post);
    buffer_append_text(out, ">");
    pemea_route_append(out, &route, now_ms);
    buffer_append_text(out, "<callerIds>");
    for (size_t i = 0; i < request->caller_count; i++) {
        append_tagged(out, "callerId", "typeOfId", request->callers[i].type,
                      request->callers[i].value);
    }
    buffer_append_text(out, "</callerIds>");
    append_offers(out, request, envelope->location_uri);
    append_tags(out, request);
    append_presence(out, request, envelope, now_ms / 1000);
    buffer_append_text(out, "</emergencyDataSend>");
}

/* Copies up to and with the start tag, and returns where the end tag is. Text never holds a "<". */
static const char *copy_up_to(struct buffer *out, const char *at, const char *start,
                              const char *end)
{
    const char *content = strstr(at, start);
    const char *rest = content ? strstr(content, end) : NULL;
    if (!rest) {
        out->failed = true;
        return at;
    }
    buffer_append(out, at, (size_t)(content - at) + strlen(start));
    return rest;
}

void ap_append_moved_eds(struct buffer *out, const char *eds, const struct ap_location *location,
                         int64_t now_ms)
{
    eds = copy_up_to(out, eds, "<location-info>", "</location-info>");
    append_location(out, location);
    eds = copy_up_to(out, eds, "<method>", "</method>");
    xml_append_text(out, location->method);
    eds = copy_up_to(out, eds, "<timestamp>", "</timestamp>");
    buffer_printf(out, "%s%s", time_format(now_ms / 1000).text, eds);
}

bool capability_name_is_valid(const char *name)
{
    size_t size = strspn(name, NAME_CHARACTERS);
    return size > 0 && size <= MAX_NAME_BYTES && name[size] == '\0';
}

static void read_capability(struct arena *arena, const struct xml_node *offer,
                            struct capability_answer *answer)
{
    const char *name = attribute_value(arena, offer, "typeOfInfo");
    struct text_list *names = &answer->names;
    if (!name || !capability_name_is_valid(name) || capabilities_have(names, name) ||
        names->count == MAX_NAMES) {
        return;
    }
    names->items[names->count++] = name;
    const char *uri =
        text_equal_nocase(name, CAPABILITY_SIP_REQUEST) ? element_value(arena, offer) : NULL;
    if (uri && uri_is_sip(uri) && uri_is_valid(uri) && strlen(uri) <= MAX_URI_BYTES) {
        answer->sip_uri = uri;
    }
}

static bool is_blank(const char *body, size_t size)
{
    while (size > 0 && body[size - 1] && strchr(" \t\r\n", body[size - 1])) {
        size--;
    }
    return size == 0;
}

bool capability_answer_read(struct arena *arena, const char *body, size_t size,
                            struct capability_answer *answer, struct error *err)
{
    *answer = (struct capability_answer){0};
    if (is_blank(body, size)) {
        return true;
    }
    const struct xml_node *root = xml_parse(arena, body, size, err);
    if (!root) {
        return false;
    }
    if (!xml_is(root, NULL, "apMoreInformation")) {
        return error_invalid(err, "it is <%.40s>, not <apMoreInformation>", root->name);
    }
    answer->names.items = arena_array(arena, MAX_NAMES, sizeof *answer->names.items);
    XML_EACH_CHILD (offer, answer->names.items ? root : NULL, NULL, "information") {
        read_capability(arena, offer, answer);
    }
    return !arena->failed || error_memory(err);
}
