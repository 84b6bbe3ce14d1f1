#include "ecrf/lrf/locate.h"

#include "body.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/disc.h"
#include "ecrf/geo/gml.h"
#include "ecrf/geo/held.h"

const char *lrf_source_name(enum lrf_source source)
{
    static const char *const names[SOURCE_COUNT] = {"none", "handset", "reference", "network"};
    return names[source];
}

const char *lrf_check_name(enum lrf_check check)
{
    static const char *const names[CHECK_COUNT] = {"unchecked", "consistent", "conflict"};
    return names[check];
}

static void gather_cell(struct evidence *evidence, const char *header,
                        const struct snapshot *snapshot, struct arena *arena)
{
    struct access_list list;
    access_read(arena, header, &list);
    for (size_t i = 0; snapshot && i < list.count; i++) {
        if (snapshot_find_cell(snapshot, list.items[i].id.text, &evidence->cell.shape)) {
            evidence->has_cell = true;
            evidence->cell.kind = LOCATION_GEODETIC;
            evidence->point = list.items[i];
            return;
        }
    }
    if (list.count > 0) {
        evidence->point = list.items[0];
        evidence->network_problem = "the cell, access point or line is not in the table";
    } else if (header) {
        evidence->network_problem = "the access network names no cell, access point or line";
    }
}

bool locate_may_fetch(const struct locate_policy *policy, const char *uri, struct arena *arena)
{
    struct uri wanted;
    struct uri server;
    bool is_http = uri_parse(arena, uri, &wanted, NULL);
    for (size_t i = 0; is_http && i < policy->servers.count; i++) {
        if (uri_parse(arena, policy->servers.items[i], &server, NULL) &&
            text_equal(server.scheme, wanted.scheme) && text_equal(server.host, wanted.host) &&
            server.port == wanted.port) {
            return true;
        }
    }
    return false;
}

static void gather_pidf(struct evidence *evidence, const struct lrf_report *report,
                        const struct locate_policy *policy, struct arena *arena)
{
    struct error why;
    if (body_read_pidf(arena, report, &evidence->pidf, &why)) {
        evidence->pidf_source = SOURCE_HANDSET;
        return;
    }
    if (why.kind != ERROR_NOT_FOUND) {
        evidence->handset_problem = "the PIDF-LO is not usable";
        evidence->detail = arena_text(arena, why.message);
    }
    for (size_t i = 0; i < report->geolocation.count && !evidence->reference; i++) {
        const char *uri = report->geolocation.items[i];
        if (locate_may_fetch(policy, uri, arena)) {
            evidence->reference = uri;
        } else if (!evidence->handset_problem) {
            evidence->handset_problem = uri_has_scheme(uri, "cid")
                                            ? "Geolocation names a part that the body lacks"
                                            : "the location URI is not at a configured server";
        }
    }
}

void evidence_gather(struct evidence *evidence, const struct lrf_report *report,
                     const struct locate_policy *policy, const struct snapshot *snapshot,
                     struct arena *arena)
{
    *evidence = (struct evidence){0};
    gather_cell(evidence, report->access, snapshot, arena);
    if (report->forbids_routing) {
        evidence->handset_problem = "Geolocation-Routing forbids using the handset's location";
    } else {
        gather_pidf(evidence, report, policy, arena);
    }
}

void evidence_take_answer(struct evidence *evidence, const char *answer, size_t size,
                          struct arena *arena)
{
    struct error why;
    bool has_read = held_read_response(arena, answer, size, &evidence->pidf, &why);
    evidence->pidf_source = has_read ? SOURCE_REFERENCE : SOURCE_NONE;
    evidence->handset_problem = has_read ? NULL : "the location server gave no location";
    evidence->detail = has_read ? NULL : arena_text(arena, why.message);
}

struct choice evidence_weigh(const struct evidence *evidence, const struct locate_policy *policy)
{
    enum lrf_source handset = evidence->pidf_source;
    enum lrf_source network = evidence->has_cell ? SOURCE_NETWORK : SOURCE_NONE;
    struct choice choice = {0};
    bool prefers_handset = handset != SOURCE_NONE;
    if (prefers_handset && evidence->has_cell &&
        evidence->pidf.location.kind == LOCATION_GEODETIC) {
        struct disc own = disc_around(&evidence->pidf.location.shape);
        struct disc cell = disc_around(&evidence->cell.shape);
        choice.distance = metres_between(own.centre, cell.centre);
        bool agree = choice.distance <= own.radius + cell.radius + policy->tolerance;
        choice.check = agree ? CHECK_CONSISTENT : CHECK_CONFLICT;
        /* The cell is the better word only where it narrows down what the handset says. */
        prefers_handset =
            agree ? choice.distance + cell.radius >= own.radius : policy->trusts_handset;
    }
    choice.sources[0] = prefers_handset ? handset : network;
    choice.sources[1] = prefers_handset ? network : handset;
    return choice;
}

const struct location *evidence_location(const struct evidence *evidence, enum lrf_source source)
{
    return source == SOURCE_NETWORK ? &evidence->cell : &evidence->pidf.location;
}

/* A solid or a point with a height, which reading a shape flattens, and a dispatcher needs. */
static bool is_in_three_dimensions(const struct xml_node *element, struct arena *arena)
{
    const char *system = xml_attribute(element, "", "srsName");
    struct shape shape;
    return gml_is_shape(element) && system && strstr(system, "4979") &&
           gml_read_shape(arena, element, &shape, NULL);
}

/* `geopriv` is where the shape came from, or NULL. */
static void append_geodetic(struct buffer *out, const struct shape *shape,
                            const struct xml_node *geopriv, struct arena *arena)
{
    const struct xml_node *info = xml_child(geopriv, NULL, "location-info");
    const struct xml_node *original = xml_child(info, NULL, NULL);
    if (original && is_in_three_dimensions(original, arena)) {
        xml_append_node(out, original);
    } else {
        gml_append_shape(out, shape);
    }
    const struct xml_node *confidence = xml_child(info, NULL, "confidence"); /* RFC 7459 */
    if (confidence) {
        xml_append_node(out, confidence);
    }
}

static const char *keep(struct arena *arena, struct buffer *xml)
{
    const char *text = xml->failed ? NULL : arena_text(arena, xml->data);
    arena->failed |= xml->failed;
    buffer_free(xml);
    return text;
}

struct lrf_fix evidence_fix(const struct evidence *evidence, enum lrf_source source,
                            enum lrf_check check, int64_t now, struct arena *arena)
{
    if (source == SOURCE_NONE) {
        return (struct lrf_fix){0};
    }
    const struct pidf cell = {.location = evidence->cell, .method = evidence->point.method};
    const struct pidf *pidf = source == SOURCE_NETWORK ? &cell : &evidence->pidf;
    struct lrf_fix fix = {lrf_source_name(source), lrf_check_name(check), .method = pidf->method};
    if (!pidf->timestamp || !time_parse(pidf->timestamp, &fix.time, NULL)) {
        fix.time = now;
    }
    if (pidf->location.kind == LOCATION_GEODETIC) {
        struct buffer xml = {0};
        append_geodetic(&xml, &pidf->location.shape, pidf->geopriv, arena);
        struct disc disc = disc_around(&pidf->location.shape);
        fix.geodetic = keep(arena, &xml);
        fix.centre = disc.centre;
        fix.radius = disc.radius;
    }
    if (pidf->civic) {
        struct buffer xml = {0};
        civic_append_address(&xml, pidf->civic);
        fix.civic = keep(arena, &xml);
    }
    return fix;
}

bool evidence_update(const struct evidence *evidence, const struct choice *choice, int64_t now,
                     struct arena *arena, struct lrf_call *call)
{
    enum lrf_source source = choice->sources[0];
    bool is_old_news = evidence->pidf_source == SOURCE_NONE && call->latest.source &&
                       text_equal(call->cell, evidence->point.id.text);
    if (source == SOURCE_NONE || is_old_news) {
        return false;
    }
    call->latest = evidence_fix(evidence, source, choice->check, now, arena);
    call->cell = evidence->has_cell ? evidence->point.id.text : call->cell;
    if (evidence->pidf_source != SOURCE_NONE) {
        call->reference = source == SOURCE_REFERENCE ? evidence->reference : NULL;
    }
    return true;
}
