#include "ecrf/geo/held.h"

#include "ecrf/base/clock.h"
#include "ecrf/base/digest.h"
#include "ecrf/base/text.h"

#define HELD_IDENTITY_NS HELD_NS ":id"

enum {
    PSEUDONYM_BYTES = 8,
};

#define REQUEST(response_time)                                                                   \
    XML_DECLARATION "<locationRequest xmlns=\"" HELD_NS "\" responseTime=\"" response_time "\">" \
                    "<locationType exact=\"false\">geodetic civic</locationType>"                \
                    "</locationRequest>"

const char *held_request(enum held_purpose purpose)
{
    return purpose == HELD_ROUTING ? REQUEST("emergencyRouting") : REQUEST("emergencyDispatch");
}

/* The server's own message is left out, since it may say who or where the caller is. */
static bool report_error(const struct xml_node *error, struct error *err)
{
    const char *code = xml_attribute(error, "", "code");
    return error_set(err, text_equal(code, "notLocatable") ? ERROR_NOT_FOUND : ERROR_BUSY,
                     "the location server answered with the error %.40s", code ? code : "(none)");
}

bool held_read_response(struct arena *arena, const void *bytes, size_t size, struct pidf *pidf,
                        struct error *err)
{
    const struct xml_node *root = xml_parse(arena, bytes, size, err);
    if (!root) {
        return false;
    }
    if (xml_is(root, HELD_NS, "error")) {
        return report_error(root, err);
    }
    if (xml_is(root, PIDF_NS, "presence")) {
        return pidf_read(arena, root, pidf, err);
    }
    if (!xml_is(root, HELD_NS, "locationResponse")) {
        return error_invalid(err, "the answer is <%.40s>, not a HELD locationResponse", root->name);
    }
    const struct xml_node *presence = xml_child(root, PIDF_NS, "presence");
    if (!presence) {
        return error_invalid(err, "the locationResponse holds no location by value");
    }
    return pidf_read(arena, presence, pidf, err);
}

static bool read_types(struct arena *arena, const struct xml_node *types, struct held_query *query)
{
    struct text_list words = {0};
    text_split(arena, xml_text(arena, types), &words);
    const char *exact = xml_attribute(types, "", "exact");
    bool wants_any = words.count == 0 || text_list_has(&words, "any");
    query->is_exact = !wants_any && (text_equal(exact, "true") || text_equal(exact, "1"));
    for (size_t i = 0; i < words.count; i++) {
        if (text_equal(words.items[i], "geodetic")) {
            query->wants_geodetic = true;
        } else if (text_equal(words.items[i], "civic")) {
            query->wants_civic = true;
            query->civic_first |= !query->wants_geodetic;
        } else if (text_equal(words.items[i], "locationURI")) {
            query->wants_uri = true;
        } else if (!text_equal(words.items[i], "any")) {
            return false;
        }
    }
    return true;
}

struct held_fault held_query_read(struct arena *arena, const char *bytes, size_t size,
                                  struct held_query *query)
{
    *query = (struct held_query){0};
    const struct xml_node *root = xml_parse(arena, bytes, size, NULL);
    if (!root) {
        return (struct held_fault){"xmlError", "The request is not well-formed XML."};
    }
    if (!xml_is(root, HELD_NS, "locationRequest")) {
        return (struct held_fault){"unsupportedMessage", "Send a HELD locationRequest."};
    }
    if (xml_child(root, HELD_IDENTITY_NS, NULL)) {
        return (struct held_fault){"requestError", "The URI names the caller, so name no device."};
    }
    query->wants_initial = text_equal(xml_attribute(root, "", "responseTime"), "emergencyRouting");
    const struct xml_node *types = xml_child(root, HELD_NS, "locationType");
    if (types && !read_types(arena, types, query)) {
        return (struct held_fault){"xmlError", "locationType takes any, geodetic and civic."};
    }
    return (struct held_fault){0};
}

struct held_fault held_query_fault(const struct held_query *query,
                                   const struct held_location *location)
{
    if (!location->geodetic && !location->civic) {
        return (struct held_fault){"locationUnknown", "The caller's location is not known."};
    }
    if (query->is_exact && (query->wants_uri || (query->wants_geodetic && !location->geodetic) ||
                            (query->wants_civic && !location->civic))) {
        return (struct held_fault){"cannotProvideLiType", "The location is not of that type."};
    }
    return (struct held_fault){0};
}

void held_append_error(struct buffer *out, struct held_fault fault)
{
    buffer_printf(out,
                  XML_DECLARATION "<error xmlns=\"" HELD_NS "\" code=\"%s\">"
                                  "<message xml:lang=\"en\">%s</message></error>",
                  fault.code, fault.message);
}

/* Empty usage rules mean the strictest defaults: no passing on, and a day's retention. */
static void append_tuple(struct buffer *out, const char *id, const char *xml,
                         const struct held_location *location)
{
    if (!xml) {
        return;
    }
    buffer_printf(out,
                  "<tuple id=\"%s\"><status><geopriv xmlns=\"" GEOPRIV_NS "\">"
                  "<location-info>%s</location-info><usage-rules/>",
                  id, xml);
    if (location->method) {
        xml_append_element(out, "method", location->method);
    }
    buffer_printf(out, "</geopriv></status><timestamp>%s</timestamp></tuple>",
                  time_format(location->time).text);
}

static void append_presence(struct buffer *out, const struct held_query *query,
                            const struct held_location *location)
{
    /* It names neither the caller nor the location URI, as the document may travel on. */
    char pseudonym[2 * PSEUDONYM_BYTES + 1];
    struct digest digest = digest_of(location->call_id, strlen(location->call_id));
    hex_encode(digest.bytes, PSEUDONYM_BYTES, pseudonym);
    buffer_printf(out, "<presence xmlns=\"" PIDF_NS "\" entity=\"pres:%s@", pseudonym);
    xml_append_text(out, location->host);
    buffer_append_text(out, "\">");

    const char *geodetic = !query->is_exact || query->wants_geodetic ? location->geodetic : NULL;
    const char *civic = !query->is_exact || query->wants_civic ? location->civic : NULL;
    append_tuple(out, "civic", query->civic_first ? civic : NULL, location);
    append_tuple(out, "geodetic", geodetic, location);
    append_tuple(out, "civic", query->civic_first ? NULL : civic, location);
    buffer_append_text(out, "</presence>");
}

void held_append_response(struct buffer *out, const struct held_query *query,
                          const struct held_location *location)
{
    buffer_append_text(out, XML_DECLARATION "<locationResponse xmlns=\"" HELD_NS "\">");
    append_presence(out, query, location);
    buffer_append_text(out, "</locationResponse>");
}

void held_append_pidf(struct buffer *out, const struct held_query *query,
                      const struct held_location *location)
{
    buffer_append_text(out, XML_DECLARATION);
    append_presence(out, query, location);
}

bool held_client_prefers(const char *accept, const char *type)
{
    return accept && strcasestr(accept, type) && !strcasestr(accept, HELD_CONTENT_TYPE);
}
