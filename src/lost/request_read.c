#include "ecrf/lost/request.h"

#include "ecrf/base/clock.h"
#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/gml.h"
#include "elements.h"

struct reader {
    struct arena *arena;
    struct lost_request *request;
    enum lost_condition condition; /* What a failure is called. */
    struct error *err;
};

#define refuse(reader, what, ...) \
    ((reader)->condition = (what), error_invalid((reader)->err, __VA_ARGS__))

static bool read_flag(struct reader *reader, const char *name, bool *flag)
{
    const char *value = lost_token(reader->arena, reader->request->root, name);
    if (!value) {
        return true;
    }
    *flag = text_equal_nocase(value, "true") || text_equal(value, "1");
    return *flag || text_equal_nocase(value, "false") || text_equal(value, "0") ||
           refuse(reader, LOST_BAD_REQUEST, "%s is \"%.40s\", not true or false", name, value);
}

static bool read_boundary_choice(struct reader *reader)
{
    struct lost_request *request = reader->request;
    const char *value = lost_token(reader->arena, request->root, "serviceBoundary");
    request->wants_boundary_value = text_equal_nocase(value, "value");
    return !value || request->wants_boundary_value || text_equal_nocase(value, "reference") ||
           refuse(reader, LOST_BAD_REQUEST, "serviceBoundary is \"%.40s\", not value or reference",
                  value);
}

/* A need that cannot be read is no reason to refuse a call. */
static void read_needs(struct reader *reader)
{
    struct lost_request *request = reader->request;
    const struct xml_node *element = xml_child(request->root, LOST_PEMEA_NS, "needs");
    if (element) {
        needs_add_media(&request->needs, reader->arena, xml_attribute(element, "", "media"));
        needs_add_languages(&request->needs, reader->arena,
                            xml_attribute(element, "", "languages"));
    }
}

/* It only adds to an answer, so a value that is not known counts as "none". */
static void read_additional_locations(struct reader *reader)
{
    struct lost_request *request = reader->request;
    const char *name = "returnAdditionalLocation";
    const char *written = xml_attribute(request->root, LOST_SIMILAR_NS, name);
    char *value =
        arena_text(reader->arena, written ? written : xml_attribute(request->root, "", name));
    value = value ? text_trim(value) : NULL;
    request->wants_complete = text_equal(value, "complete") || text_equal(value, "any");
    request->wants_similar = text_equal(value, "similar") || text_equal(value, "any");
}

static bool read_as_of(struct reader *reader)
{
    const struct xml_node *element = xml_child(reader->request->root, LOST_PLANNED_NS, "asOf");
    const char *text = element ? xml_text(reader->arena, element) : NULL;
    bool has_offset = false;
    return !text || (time_parse(text, &reader->request->as_of, &has_offset) && has_offset) ||
           refuse(reader, LOST_BAD_REQUEST, "asOf is \"%.40s\", not a time with its zone", text);
}

static bool read_service(struct reader *reader)
{
    struct lost_request *request = reader->request;
    const struct xml_node *element = xml_child(request->root, LOST_NS, "service");
    if (xml_next(element, LOST_NS, "service")) {
        return refuse(reader, LOST_BAD_REQUEST, "the request has more than one service");
    }
    const char *text = element ? xml_text(reader->arena, element) : NULL;
    if (text_is_empty(text)) {
        /* The schema allows it, and whoever asks an ECRF wants an emergency service. */
        request->service_is_assumed = request->operation == LOST_FIND_SERVICE;
        return !request->service_is_assumed || urn_parse(URN_SOS, &request->service);
    }
    if (!urn_parse(text, &request->service)) {
        request->service.text[0] = '\0';
        return refuse(reader, LOST_SERVICE_NOT_IMPLEMENTED,
                      "\"%.100s\" is not a service URN, such as " URN_SOS, text);
    }
    request->service_as_sent = text;
    return true;
}

static enum location_kind kind_of_content(const struct xml_node *element)
{
    if (gml_is_shape(element)) {
        return LOCATION_GEODETIC;
    }
    return civic_is_address(element) ? LOCATION_CIVIC : LOCATION_NONE;
}

/*
 * The first shape or address of the wanted kind, else of the other. A copy of a PIDF-LO's
 * location-info may hold both, and more beside them, such as a confidence.
 */
static const struct xml_node *find_content(const struct xml_node *location,
                                           enum location_kind wanted)
{
    const struct xml_node *other = NULL;
    XML_EACH_CHILD (child, location, NULL, NULL) {
        const struct xml_node *content =
            xml_is(child, GML_NS, "location") ? xml_child(child, NULL, NULL) : child;
        enum location_kind kind = kind_of_content(content);
        if (kind == wanted) {
            return content;
        }
        if (!other && kind != LOCATION_NONE) {
            other = content;
        }
    }
    return other;
}

static enum location_kind kind_of_profile(const char *profile)
{
    if (text_equal_nocase(profile, "geodetic-2d") || text_equal_nocase(profile, "geodetic-3d")) {
        return LOCATION_GEODETIC;
    }
    return text_equal_nocase(profile, "civic") ? LOCATION_CIVIC : LOCATION_NONE;
}

static bool read_content(struct reader *reader, const struct xml_node *content,
                         struct location *location)
{
    bool is_read = location->kind == LOCATION_CIVIC
                       ? civic_read_location(reader->arena, content, &location->civic, reader->err)
                       : gml_read_shape(reader->arena, content, &location->shape, reader->err);
    if (!is_read) {
        bool is_unknown_system = reader->err->kind == ERROR_NOT_FOUND;
        reader->condition = is_unknown_system ? LOST_SRS_INVALID : LOST_LOCATION_INVALID;
    }
    return is_read;
}

static bool read_location(struct reader *reader, const struct xml_node *element)
{
    struct lost_request *request = reader->request;
    const char *profile = lost_token(reader->arena, element, "profile");
    enum location_kind declared = kind_of_profile(profile);
    if (profile && declared == LOCATION_NONE) {
        return refuse(reader, LOST_PROFILE_UNRECOGNIZED,
                      "the profile \"%.60s\" is unknown; use geodetic-2d, geodetic-3d or civic",
                      profile);
    }
    const struct xml_node *content = find_content(element, profile ? declared : LOCATION_GEODETIC);
    if (!content) {
        return refuse(reader, profile ? LOST_LOCATION_INVALID : LOST_PROFILE_UNRECOGNIZED,
                      "the location holds neither a shape of RFC 5491 nor a civicAddress");
    }
    request->location.kind = kind_of_content(content);
    if (profile && declared != request->location.kind) {
        return refuse(reader, LOST_LOCATION_INVALID,
                      "a location of the profile %s cannot hold a %s", profile, content->name);
    }
    request->location_id = lost_token(reader->arena, element, "id");
    request->profile = profile;
    request->content = content;
    return read_content(reader, content, &request->location);
}

/* The first location that can be used. Failing that, a fault says more than an unknown profile. */
static bool read_locations(struct reader *reader)
{
    const struct xml_node *first = xml_child(reader->request->root, LOST_NS, "location");
    if (!first) {
        return refuse(reader, LOST_BAD_REQUEST, "%s needs a location", reader->request->root->name);
    }
    if (read_location(reader, first)) {
        return true;
    }
    for (const struct xml_node *next = first; (next = xml_next(next, LOST_NS, "location"));) {
        struct error err;
        struct reader attempt = {.arena = reader->arena, .request = reader->request, .err = &err};
        if (read_location(&attempt, next)) {
            return true;
        }
        if (reader->condition == LOST_PROFILE_UNRECOGNIZED) {
            reader->condition = attempt.condition;
            *reader->err = err;
        }
    }
    reader->request->location.kind = LOCATION_NONE;
    return false;
}

static bool read_operation(struct reader *reader)
{
    struct lost_request *request = reader->request;
    for (request->operation = 0; request->operation < LOST_OPERATION_COUNT; request->operation++) {
        if (xml_is(request->root, LOST_NS, lost_operation_name(request->operation))) {
            return true;
        }
    }
    if (!text_equal(request->root->ns, LOST_NS)) {
        return refuse(reader, LOST_BAD_REQUEST, "%.60s is not in the namespace " LOST_NS,
                      request->root->name);
    }
    return refuse(reader, LOST_BAD_REQUEST, "%.60s is not a LoST request", request->root->name);
}

static bool read_request(struct reader *reader)
{
    struct lost_request *request = reader->request;
    if (!read_operation(reader)) {
        return false;
    }
    if (!lost_read_path(reader->arena, request->root, &request->path)) {
        return refuse(reader, LOST_LOOP, "the path has more than %d servers", LOST_MAX_HOPS);
    }
    switch (request->operation) {
    case LOST_FIND_SERVICE:
        read_additional_locations(reader);
        read_needs(reader);
        return read_flag(reader, "recursive", &request->recursive) &&
               read_flag(reader, "validateLocation", &request->wants_validation) &&
               read_boundary_choice(reader) && read_as_of(reader) && read_locations(reader) &&
               read_service(reader);
    case LOST_LIST_SERVICES_BY_LOCATION:
        request->recursive = true; /* The schema's default, for this request alone. */
        return read_flag(reader, "recursive", &request->recursive) && read_locations(reader) &&
               read_service(reader);
    case LOST_GET_SERVICE_BOUNDARY:
        request->key = lost_token(reader->arena, request->root, "key");
        return request->key || refuse(reader, LOST_BAD_REQUEST, "getServiceBoundary needs a key");
    default:
        return read_service(reader);
    }
}

bool lost_request_read(struct arena *arena, const void *bytes, size_t size,
                       struct lost_request *request, struct lost_notice *fault)
{
    struct error err;
    struct reader reader = {arena, request, LOST_BAD_REQUEST, &err};
    *request = (struct lost_request){.operation = LOST_OPERATION_COUNT};
    request->root = xml_parse(arena, bytes, size, &err);
    bool is_read = request->root && read_request(&reader);
    if (arena->failed) {
        *fault = (struct lost_notice){LOST_INTERNAL_ERROR, .message = "out of memory"};
        return false;
    }
    if (!is_read) {
        text_drop_cut_character(err.message);
        *fault = (struct lost_notice){reader.condition, .message = arena_text(arena, err.message)};
    }
    return is_read;
}
