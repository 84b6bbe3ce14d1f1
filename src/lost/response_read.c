#include "ecrf/lost/response.h"

#include "ecrf/base/uri.h"
#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/gml.h"
#include "ecrf/lost/request.h"
#include "ecrf/routing/civic/suggestions.h"
#include "ecrf/routing/destination.h"
#include "ecrf/routing/service.h"
#include "elements.h"

#define XML_NS "http://www.w3.org/XML/1998/namespace"

enum {
    MAX_ITEMS = 16, /* Of mappings in a response, and of URIs in a mapping. */
};

/* Failed allocations are noticed once, at the end, through the arena. */
struct reader {
    struct arena *arena;
    const char *server;
    const struct lost_request *request;
    struct lost_response *response;
    struct error *err;
    bool is_not_offered; /* The first mapping has NENA's word for an error as its URI. */
};

static const char *read_source(const struct reader *reader, const struct xml_node *element)
{
    const char *source = lost_token(reader->arena, element, "source");
    return lost_is_server_name(source) ? source : reader->server;
}

static const char *child_text(const struct reader *reader, const struct xml_node *parent,
                              const char *name)
{
    const struct xml_node *child = xml_child(parent, LOST_NS, name);
    return child ? xml_text(reader->arena, child) : NULL;
}

static void read_notices(const struct reader *reader, const struct xml_node *container)
{
    const char *source = read_source(reader, container);
    XML_EACH_CHILD (element, container, LOST_NS, NULL) {
        for (enum lost_condition condition = 0; condition < LOST_CONDITION_COUNT; condition++) {
            if (text_equal(element->name, lost_condition_name(condition))) {
                struct lost_notice notice = {condition, source,
                                             lost_token(reader->arena, element, "message"),
                                             xml_attribute(element, XML_NS, "lang")};
                lost_response_add_notice(reader->response, notice);
            }
        }
    }
}

/* Leaving out an extension would make the address stand for more places than it did. */
static bool is_plain_address(const struct xml_node *element)
{
    XML_EACH_CHILD (child, element, NULL, NULL) {
        if (!xml_is(child, CIVIC_NS, NULL) ||
            civic_element_named(child->name) == CIVIC_ELEMENT_COUNT) {
            return false;
        }
    }
    return civic_is_address(element);
}

/* A part that cannot be read is left out: a boundary that is too small misleads nobody. */
static void read_boundary_value(const struct reader *reader, const struct xml_node *parent,
                                struct lost_boundary *boundary)
{
    size_t parts = 0;
    XML_EACH_CHILD (element, parent, LOST_NS, "serviceBoundary") {
        parts += xml_count_children(element, NULL, NULL);
    }
    parts = parts < SHAPE_MAX_POINTS ? parts : SHAPE_MAX_POINTS;
    struct shape *shapes = arena_array(reader->arena, parts + 1, sizeof *shapes);
    struct civic_address *addresses = arena_array(reader->arena, parts + 1, sizeof *addresses);
    if (!shapes || !addresses) {
        return;
    }
    *boundary = (struct lost_boundary){.shapes = shapes, .addresses = addresses};
    XML_EACH_CHILD (element, parent, LOST_NS, "serviceBoundary") {
        XML_EACH_CHILD (part, element, NULL, NULL) {
            struct shape *shape = &shapes[boundary->shape_count];
            if (boundary->shape_count + boundary->address_count == parts) {
                return;
            }
            if (is_plain_address(part)) {
                boundary->address_count += civic_read_address(
                    reader->arena, part, &addresses[boundary->address_count], NULL);
            } else if (gml_read_shape(reader->arena, part, shape, NULL)) {
                boundary->shape_count += shape->kind != SHAPE_POINT;
            }
        }
    }
}

static void read_boundary(const struct reader *reader, const struct xml_node *mapping,
                          struct lost_boundary *boundary)
{
    const struct xml_node *reference = xml_child(mapping, LOST_NS, "serviceBoundaryReference");
    if (xml_child(mapping, LOST_NS, "serviceBoundary")) {
        read_boundary_value(reader, mapping, boundary);
    } else if (reference) {
        boundary->key = lost_token(reader->arena, reference, "key");
        boundary->source = read_source(reader, reference);
    }
}

static bool has_scheme_of(const struct text_list *uris, const char *uri)
{
    for (size_t i = 0; i < uris->count; i++) {
        if (strncasecmp(uris->items[i], uri, strcspn(uri, ":") + 1) == 0) {
            return true;
        }
    }
    return false;
}

void lost_read_uris(struct arena *arena, const struct xml_node *mapping, struct text_list *uris)
{
    *uris = (struct text_list){arena_array(arena, MAX_ITEMS, sizeof *uris->items), 0};
    XML_EACH_CHILD (element, mapping, LOST_NS, "uri") {
        const char *uri = xml_text(arena, element);
        if (uris->items && uris->count < MAX_ITEMS && uri && uri_is_valid(uri) &&
            !has_scheme_of(uris, uri)) {
            uris->items[uris->count++] = uri;
        }
    }
    uris_put_sip_first(uris);
}

static void read_uris(struct reader *reader, const struct xml_node *mapping, struct text_list *uris)
{
    lost_read_uris(reader->arena, mapping, uris);
    size_t kept = 0;
    for (size_t i = 0; i < uris->count; i++) {
        if (uri_means_not_implemented(uris->items[i])) {
            reader->is_not_offered |= reader->response->mapping_count == 0;
        } else {
            uris->items[kept++] = uris->items[i];
        }
    }
    uris->count = kept;
}

/* Kamailio crashes on a mapping without a name, so the source stands in for one. */
static void read_names(const struct reader *reader, const struct xml_node *element,
                       struct lost_mapping *mapping)
{
    size_t most = xml_count_children(element, LOST_NS, "displayName") + 1;
    struct lost_display_name *names = arena_array(reader->arena, most, sizeof *names);
    if (!names) {
        return;
    }
    mapping->names = names;
    XML_EACH_CHILD (name, element, LOST_NS, "displayName") {
        const char *text = xml_text(reader->arena, name);
        if (!text_is_empty(text)) {
            names[mapping->name_count++] =
                (struct lost_display_name){text, xml_attribute(name, XML_NS, "lang")};
        }
    }
    if (mapping->name_count == 0) {
        names[mapping->name_count++].text = mapping->source;
    }
}

static void read_destination(const struct reader *reader, const struct xml_node *element,
                             struct lost_mapping *mapping)
{
    const struct xml_node *tag = xml_child(element, LOST_PEMEA_NS, "destination");
    const char *type = lost_token(reader->arena, tag, "type");
    if (text_equal(type, "PSP") || text_equal(type, "ASP") || text_equal(type, "PIM")) {
        const char *uri = xml_text(reader->arena, tag);
        if (uri && text_list_has(&mapping->uris, uri)) {
            mapping->destination = uri;
            mapping->destination_type = type;
        }
    }
}

/* The schema has no year 0, which is what some software writes for "no time". */
static int64_t read_time(const char *text, int64_t otherwise)
{
    int64_t time = 0;
    return text && time_parse(text, &time, NULL) && time >= 0 ? time : otherwise;
}

/*
 * NULL for a test's mapping in answer to a real call. A test that the real service answers stays a
 * test, in the request's spelling.
 */
static const char *read_service(const struct reader *reader, const struct xml_node *element)
{
    struct urn asked = reader->request->service;
    struct urn mapped;
    if (!urn_parse(child_text(reader, element, "service"), &mapped)) {
        return arena_text(reader->arena, asked.text);
    }
    if (!urn_is_test(&asked, NULL)) {
        return urn_is_test(&mapped, NULL) ? NULL : arena_text(reader->arena, mapped.text);
    }
    struct service_levels levels;
    bool has_levels = service_levels(&asked, reader->arena, &levels);
    for (size_t i = 0; has_levels && i < levels.count; i++) {
        if (service_equal(levels.items[i].key, mapped.text)) {
            return levels.items[i].answered;
        }
    }
    return arena_text(reader->arena, asked.text);
}

static bool read_mapping(struct reader *reader, const struct xml_node *element,
                         struct lost_mapping *mapping)
{
    *mapping = (struct lost_mapping){.source = read_source(reader, element),
                                     .service = read_service(reader, element)};
    read_uris(reader, element, &mapping->uris);
    if (mapping->uris.count == 0 || !mapping->service) {
        return false;
    }
    const char *id = lost_token(reader->arena, element, "sourceId");
    mapping->source_id = id ? id : mapping->uris.items[0];
    mapping->last_updated = read_time(lost_token(reader->arena, element, "lastUpdated"), 0);
    const char *expires = lost_token(reader->arena, element, "expires");
    mapping->expires = text_equal(expires, "NO-EXPIRATION") ? LOST_NO_EXPIRATION
                                                            : read_time(expires, LOST_NO_CACHE);
    mapping->number = child_text(reader, element, "serviceNumber");
    read_names(reader, element, mapping);
    read_boundary(reader, element, &mapping->boundary);
    read_destination(reader, element, mapping);
    return true;
}

static uint64_t read_element_names(const struct reader *reader, const struct xml_node *parent,
                                   const char *list)
{
    struct text_list names = {0};
    uint64_t set = 0;
    text_split(reader->arena, child_text(reader, parent, list), &names);
    for (size_t i = 0; i < names.count; i++) {
        const char *colon = strchr(names.items[i], ':');
        enum civic_element which = civic_element_named(colon ? colon + 1 : names.items[i]);
        set |= which < CIVIC_ELEMENT_COUNT ? CIVIC_BIT(which) : 0;
    }
    return set;
}

/* 0 when there is none. */
static int64_t read_planned_time(const struct reader *reader, const struct xml_node *parent,
                                 const char *name)
{
    const struct xml_node *element = xml_child(parent, LOST_PLANNED_NS, name);
    const char *text = element ? xml_text(reader->arena, element) : NULL;
    return text_equal(text, "NO-EXPIRATION") ? LOST_NO_EXPIRATION : read_time(text, 0);
}

static bool read_location(const struct reader *reader, const struct xml_node *element,
                          struct civic_address *address)
{
    const struct xml_node *content = xml_child(element, NULL, "civicAddress");
    return address && content && civic_read_address(reader->arena, content, address, NULL);
}

static const struct lost_validation *read_validation(const struct reader *reader,
                                                     const struct xml_node *element)
{
    if (!element) {
        return NULL;
    }
    struct civic_address *addresses =
        arena_array(reader->arena, 1 + MAX_SIMILAR_ADDRESSES, sizeof *addresses);
    struct lost_validation validation = {read_element_names(reader, element, "valid"),
                                         read_element_names(reader, element, "invalid"),
                                         read_element_names(reader, element, "unchecked"),
                                         .revalidate_after =
                                             read_planned_time(reader, element, "revalidateAfter")};
    if (read_location(reader, xml_child(element, LOST_SIMILAR_NS, "completeLocation"), addresses)) {
        validation.complete = addresses;
    }
    XML_EACH_CHILD (similar, element, LOST_SIMILAR_NS, "similarLocation") {
        if (addresses && validation.similar_count < MAX_SIMILAR_ADDRESSES &&
            read_location(reader, similar, &addresses[1 + validation.similar_count])) {
            validation.similar = addresses + 1;
            validation.similar_count++;
        }
    }
    return arena_copy(reader->arena, &validation, sizeof validation);
}

static bool read_mappings(struct reader *reader, const struct xml_node *root)
{
    struct lost_response *response = reader->response;
    response->mappings = arena_array(reader->arena, MAX_ITEMS, sizeof *response->mappings);
    XML_EACH_CHILD (element, root, LOST_NS, "mapping") {
        if (response->mappings && response->mapping_count < MAX_ITEMS) {
            response->mapping_count +=
                read_mapping(reader, element, &response->mappings[response->mapping_count]);
        }
    }
    response->validation = read_validation(reader, xml_child(root, LOST_NS, "locationValidation"));
    response->as_of = read_planned_time(reader, root, "asOf");
    if (response->mapping_count == 0 && reader->is_not_offered) {
        *response = (struct lost_response){.kind = LOST_ERRORS, .operation = response->operation};
        lost_response_add_notice(response, (struct lost_notice){LOST_SERVICE_NOT_IMPLEMENTED,
                                                                reader->server, NULL, NULL});
        return true;
    }
    return response->mapping_count > 0 ||
           error_invalid(reader->err,
                         "it has no mapping with a URI, or only a test's for a real call");
}

static bool read_services(const struct reader *reader, const struct xml_node *root)
{
    struct text_list *services = &reader->response->services;
    const char *text = child_text(reader, root, "serviceList");
    if (!text || !text_split(reader->arena, text, services)) {
        return error_invalid(reader->err, "it has no serviceList");
    }
    size_t kept = 0;
    for (size_t i = 0; i < services->count; i++) {
        struct urn service;
        if (urn_parse(services->items[i], &service)) {
            services->items[kept++] = arena_text(reader->arena, service.text);
        }
    }
    services->count = kept;
    return true;
}

static bool read_answer(struct reader *reader, const struct xml_node *root)
{
    struct lost_response *response = reader->response;
    response->kind = LOST_ANSWER;
    XML_EACH_CHILD (warnings, root, LOST_NS, "warnings") {
        read_notices(reader, warnings);
    }
    if (!lost_read_path(reader->arena, root, &response->path)) {
        return error_invalid(reader->err, "its path has more than %d servers", LOST_MAX_HOPS);
    }
    if (response->path.count == 0) {
        lost_path_add(reader->arena, &response->path, reader->server);
    }
    response->location_id =
        lost_token(reader->arena, xml_child(root, LOST_NS, "locationUsed"), "id");
    if (response->operation == LOST_FIND_SERVICE) {
        return read_mappings(reader, root);
    }
    if (response->operation != LOST_GET_SERVICE_BOUNDARY) {
        return read_services(reader, root);
    }
    read_boundary_value(reader, root, &response->boundary);
    return response->boundary.shape_count + response->boundary.address_count > 0 ||
           error_invalid(reader->err, "it has no boundary that can be read");
}

static bool read_response(struct reader *reader, const struct xml_node *root)
{
    struct lost_response *response = reader->response;
    if (xml_is(root, LOST_NS, "errors")) {
        response->kind = LOST_ERRORS;
        read_notices(reader, root);
        return response->notice_count > 0 || error_invalid(reader->err, "it names no known error");
    }
    if (xml_is(root, LOST_NS, "redirect")) {
        response->kind = LOST_REDIRECT;
        response->target = lost_token(reader->arena, root, "target");
        response->redirected_by = read_source(reader, root);
        return lost_is_server_name(response->target) ||
               error_invalid(reader->err, "it redirects to something that is not a server's name");
    }
    const char *asked = lost_operation_name(response->operation);
    if (!xml_is(root, LOST_NS, NULL) || !text_starts_with(root->name, asked) ||
        !text_equal(root->name + strlen(asked), "Response")) {
        return error_invalid(reader->err, "it is %.60s, not LoST's %sResponse", root->name, asked);
    }
    return read_answer(reader, root);
}

bool lost_response_read(struct arena *arena, const void *bytes, size_t size, const char *server,
                        const struct lost_request *request, struct lost_response *response,
                        struct error *err)
{
    struct reader reader = {arena, server, request, response, .err = err};
    *response = (struct lost_response){.operation = request->operation};
    const struct xml_node *root = xml_parse(arena, bytes, size, err);
    bool is_read = root && read_response(&reader, root);
    return arena->failed ? error_memory(err) : is_read;
}
