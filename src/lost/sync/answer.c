#include "ecrf/lost/sync/answer.h"

#include <libxml/tree.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/geo/gml.h"
#include "ecrf/geo/outline.h"
#include "elements.h"

static bool refuse_errors(const struct xml_node *error, struct error *err)
{
    const char *message = xml_attribute(error, "", "message");
    return error ? error_invalid(err, "the server answered %.60s: %.600s", error->name,
                                 message ? message : "it gave no reason")
                 : error_invalid(err, "the server answered with an empty list of errors");
}

static bool refuse_root(const struct xml_node *root, const char *expected, struct error *err)
{
    return error_invalid(err, "the answer is %.60s, not LoST-Sync's %s", root->name, expected);
}

/* Circles and the like become their outlines. */
static bool read_polygon(struct arena *arena, const struct xml_node *element,
                         struct sync_polygon *polygon, struct error *err)
{
    if (xml_is(element, NULL, "Polygon")) {
        return gml_read_rings(arena, element, &polygon->rings, &polygon->ring_count, err);
    }
    struct shape shape;
    struct outline outline;
    if (!gml_read_shape(arena, element, &shape, err)) {
        return false;
    }
    if (!shape_outline(&shape, arena, &outline)) {
        return error_memory(err);
    }
    const struct ring ring = {outline.points, outline.count};
    *polygon = (struct sync_polygon){arena_copy(arena, &ring, sizeof ring), 1};
    return (ring.count > 0 || error_invalid(err, "its boundary has no extent")) &&
           (polygon->rings || error_memory(err));
}

static bool is_geodetic(const struct xml_node *boundary)
{
    const char *profile = xml_attribute(boundary, "", "profile");
    return profile ? strcasestr(profile, "geodetic") != NULL
                   : gml_is_shape(xml_child(boundary, NULL, NULL));
}

/* A part that cannot be read is a fault, as leaving it out would send its calls elsewhere. */
static bool read_boundaries(struct arena *arena, const struct xml_node *element,
                            struct sync_mapping *mapping, struct error *err)
{
    size_t most = 1;
    XML_EACH_CHILD (boundary, element, LOST_NS, "serviceBoundary") {
        most += xml_count_children(boundary, NULL, NULL);
    }
    struct sync_polygon *polygons = arena_array(arena, most, sizeof *polygons);
    if (!(mapping->polygons = polygons)) {
        return error_memory(err);
    }
    XML_EACH_CHILD (boundary, element, LOST_NS, "serviceBoundary") {
        XML_EACH_CHILD (part, is_geodetic(boundary) ? boundary : NULL, NULL, NULL) {
            if (!read_polygon(arena, part, &polygons[mapping->polygon_count++], err)) {
                return false;
            }
        }
    }
    return true;
}

static bool read_uris(struct arena *arena, const struct xml_node *element,
                      struct route_record *route, struct error *err)
{
    XML_EACH_CHILD (child, element, LOST_NS, "uri") {
        const char *uri = xml_text(arena, child);
        if (!text_is_empty(uri) && !uri_is_valid(uri)) {
            return error_invalid(err, "\"%.100s\" is not a URI", uri);
        }
    }
    struct text_list uris = {0};
    lost_read_uris(arena, element, &uris);
    route->uris = uris.count > 0 ? text_join(arena, &uris, " ") : NULL;
    route->server = uris.count > 0 ? NULL : route->origin.source;
    return true;
}

static bool read_content(struct arena *arena, const struct xml_node *element,
                         struct sync_mapping *mapping, struct error *err)
{
    struct route_record *route = &mapping->route;
    const struct xml_node *name = xml_child(element, LOST_NS, "displayName");
    struct urn service;
    if (!urn_parse(xml_text(arena, xml_child(element, LOST_NS, "service")), &service)) {
        return error_invalid(err, "its service is missing, or is not a service URN");
    }
    route->service = arena_text(arena, service.text);
    route->name = xml_text(arena, name);
    route->lang = xml_attribute(name, (const char *)XML_XML_NAMESPACE, "lang");
    route->number = xml_text(arena, xml_child(element, LOST_NS, "serviceNumber"));
    return read_uris(arena, element, route, err) && read_boundaries(arena, element, mapping, err);
}

static bool read_mapping(struct sync_reader *reader, const struct xml_node *element,
                         struct arena *arena, struct error *err)
{
    struct sync_mapping mapping = {
        .route = {.from = TIME_BEGINNING, .until = TIME_NEVER},
        .is_deletion = xml_count_children(element, NULL, NULL) == sync_is_signed(element),
    };
    if (!sync_read_origin(arena, element, &mapping.route.origin, &mapping.origin, err)) {
        return error_prefix(err, "a mapping");
    }
    mapping.is_verified = reader->signers && (!mapping.is_deletion || sync_is_signed(element));
    bool ok = (!mapping.is_verified || sync_verify(reader->signers, element, err)) &&
              (mapping.is_deletion || read_content(arena, element, &mapping, err));
    if (arena->failed) {
        return error_memory(err);
    }
    return (ok && reader->visit(&mapping, reader->context, err)) ||
           error_prefix(err, "mapping %.100s of %s", mapping.origin.source_id,
                        mapping.origin.source);
}

static bool read_summary(struct sync_reader *reader, const struct xml_node *element,
                         struct error *err)
{
    struct arena *arena = reader->arena;
    struct sync_summary *summary = &reader->summary;
    struct origin_record record;
    struct origin origin;
    if ((reader->signers && !sync_verify(reader->signers, element, err)) ||
        !sync_read_origin(arena, element, &record, &origin, err)) {
        return false;
    }
    size_t count = xml_count_children(element, SYNC_SUMMARY_NS, "renewal");
    *summary = (struct sync_summary){origin.source, origin.last_updated,
                                     .renewals = arena_array(arena, count + 1, sizeof origin)};
    if (!summary->renewals) {
        return error_memory(err);
    }
    const char *digest = xml_attribute(element, "", "digest");
    bool ok = digest && hex_decode(digest, &summary->versions, DIGEST_SIZE);
    XML_EACH_CHILD (child, element, SYNC_SUMMARY_NS, "renewal") {
        struct origin *renewal = &summary->renewals[summary->renewal_count++];
        const char *expires = xml_attribute(child, "", "expires");
        renewal->source = lost_token(arena, child, "source");
        ok = ok && renewal->source && expires && time_parse(expires, &renewal->expires, NULL);
    }
    return arena->failed ? error_memory(err) : ok || error_invalid(err, "it is malformed");
}

static bool holds_mappings(const struct xml_node *root)
{
    return xml_is(root, SYNC_NS, "getMappingsResponse") || xml_is(root, SYNC_NS, "pushMappings");
}

static bool read_child(const struct xml_node *child, struct arena *arena, void *context,
                       struct error *err)
{
    struct sync_reader *reader = context;
    if (xml_is(child->parent, LOST_NS, "errors")) {
        return refuse_errors(child, err);
    }
    if (!holds_mappings(child->parent)) {
        return refuse_root(child->parent, "getMappingsResponse", err);
    }
    if (xml_is(child, SYNC_SUMMARY_NS, "summary")) {
        return read_summary(reader, child, err) || error_prefix(err, "the summary");
    }
    if (xml_is(child, LOST_NS, "mapping")) {
        return read_mapping(reader, child, arena, err);
    }
    return !xml_is(child, NULL, "mapping") ||
           error_invalid(err, "a mapping is not in LoST's namespace, " LOST_NS);
}

bool sync_read_mappings(struct sync_reader *reader, const void *bytes, size_t size,
                        struct error *err)
{
    struct arena arena = {0};
    reader->summary = (struct sync_summary){0};
    const struct xml_node *root = xml_parse_each(&arena, bytes, size, read_child, reader, err);
    bool ok = root && (holds_mappings(root) || refuse_root(root, "getMappingsResponse", err));
    arena_free(&arena);
    return ok;
}

static bool read_push_errors(const struct xml_node *root, size_t *not_deleted, struct error *err)
{
    XML_EACH_CHILD (error, root, NULL, NULL) {
        if (!xml_is(error, SYNC_NS, "notDeleted")) {
            return refuse_errors(error, err);
        }
        *not_deleted += xml_count_children(error, LOST_NS, "mapping");
    }
    return *not_deleted > 0 || refuse_errors(NULL, err);
}

bool sync_read_push_response(const void *bytes, size_t size, size_t *not_deleted, struct error *err)
{
    struct arena arena = {0};
    const struct xml_node *root = xml_parse(&arena, bytes, size, err);
    *not_deleted = 0;
    bool ok = xml_is(root, LOST_NS, "errors")
                  ? read_push_errors(root, not_deleted, err)
                  : root && (xml_is(root, SYNC_NS, "pushMappingsResponse") ||
                             refuse_root(root, "pushMappingsResponse", err));
    arena_free(&arena);
    return ok;
}
