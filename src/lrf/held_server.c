#include "ecrf/lrf/held_server.h"

#include "ecrf/base/clock.h"
#include "ecrf/base/digest.h"
#include "ecrf/base/json.h"
#include "ecrf/geo/held.h"

#define HELD_IDENTITY_NS HELD_NS ":id"

enum {
    PSEUDONYM_BYTES = 8,
};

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

const struct lrf_fix *held_query_fix(const struct held_query *query, const struct lrf_call *call)
{
    return query->wants_initial ? &call->initial : &call->latest;
}

struct held_fault held_query_fault(const struct held_query *query, const struct lrf_fix *fix)
{
    if (!fix->source) {
        return (struct held_fault){"locationUnknown", "The caller's location is not known."};
    }
    if (query->is_exact && (query->wants_uri || (query->wants_geodetic && !fix->geodetic) ||
                            (query->wants_civic && !fix->civic))) {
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
static void append_tuple(struct buffer *out, const char *id, const char *location,
                         const struct lrf_fix *fix)
{
    if (!location) {
        return;
    }
    buffer_printf(out,
                  "<tuple id=\"%s\"><status><geopriv xmlns=\"" GEOPRIV_NS "\">"
                  "<location-info>%s</location-info><usage-rules/>",
                  id, location);
    if (fix->method) {
        xml_append_element(out, "method", fix->method);
    }
    buffer_printf(out, "</geopriv></status><timestamp>%s</timestamp></tuple>",
                  time_format(fix->time).text);
}

static void append_presence(struct buffer *out, const struct held_query *query,
                            const struct lrf_call *call, const char *host)
{
    /* It names neither the caller nor the location URI, as the document may travel on. */
    char pseudonym[2 * PSEUDONYM_BYTES + 1];
    struct digest digest = digest_of(call->id, strlen(call->id));
    hex_encode(digest.bytes, PSEUDONYM_BYTES, pseudonym);
    buffer_printf(out, "<presence xmlns=\"" PIDF_NS "\" entity=\"pres:%s@", pseudonym);
    xml_append_text(out, host);
    buffer_append_text(out, "\">");

    const struct lrf_fix *fix = held_query_fix(query, call);
    const char *geodetic = !query->is_exact || query->wants_geodetic ? fix->geodetic : NULL;
    const char *civic = !query->is_exact || query->wants_civic ? fix->civic : NULL;
    append_tuple(out, "civic", query->civic_first ? civic : NULL, fix);
    append_tuple(out, "geodetic", geodetic, fix);
    append_tuple(out, "civic", query->civic_first ? NULL : civic, fix);
    buffer_append_text(out, "</presence>");
}

void held_append_response(struct buffer *out, const struct held_query *query,
                          const struct lrf_call *call, const char *host)
{
    buffer_append_text(out, XML_DECLARATION "<locationResponse xmlns=\"" HELD_NS "\">");
    append_presence(out, query, call, host);
    buffer_append_text(out, "</locationResponse>");
}

void held_append_pidf(struct buffer *out, const struct held_query *query,
                      const struct lrf_call *call, const char *host)
{
    buffer_append_text(out, XML_DECLARATION);
    append_presence(out, query, call, host);
}

json_t *lrf_fix_json(const struct lrf_fix *fix)
{
    if (!fix->source) {
        return json_null();
    }
    json_t *circle = fix->geodetic ? json_pack("{s:f, s:f, s:f}", "lat", fix->centre.lat, "lon",
                                               fix->centre.lon, "radius", fix->radius)
                                   : json_null();
    return json_pack("{s:s, s:s, s:s?, s:o, s:o, s:s?, s:s?}", "source", fix->source, "check",
                     fix->check, "method", fix->method, "time", time_json(fix->time), "circle",
                     circle, "geodetic_xml", fix->geodetic, "civic_xml", fix->civic);
}

json_t *lrf_call_json(const struct lrf_call *call)
{
    struct arena arena = {0};
    struct text_list identities;
    json_t *list =
        text_split(&arena, call->identities, &identities) ? text_list_json(&identities) : NULL;
    arena_free(&arena);
    return json_pack("{s:o, s:s, s:o, s:s?, s:s?, s:o, s:o}", "opened",
                     time_json(call->opened_ms / 1000), "service", call->service, "identities",
                     list, "destination", call->destination, "esqk", call->esqk, "initial",
                     lrf_fix_json(&call->initial), "latest", lrf_fix_json(&call->latest));
}
