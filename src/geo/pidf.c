#include "ecrf/geo/pidf.h"

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"
#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/gml.h"

/* Namespaces are not compared: the names below are clear, and senders get the namespaces wrong. */

struct search {
    struct arena *arena;
    struct pidf *pidf;
    const struct xml_node *holder; /* The device, tuple or person that is being read. */
    const struct xml_node *geopriv;
    struct error fault; /* Of the first location that could not be used. */
};

static const char *child_text(struct arena *arena, const struct xml_node *parent, const char *name)
{
    const struct xml_node *child = xml_child(parent, NULL, name);
    const char *text = child ? xml_text(arena, child) : NULL;
    return text_is_empty(text) ? NULL : text;
}

static void read_usage_rules(struct search *search, const struct xml_node *rules)
{
    struct pidf *pidf = search->pidf;
    XML_EACH_CHILD (rule, rules, NULL, "retransmission-allowed") {
        const char *allowed = xml_text(search->arena, rule);
        pidf->retransmission_forbidden |= text_equal_nocase(allowed, "no") ||
                                          text_equal_nocase(allowed, "false") ||
                                          text_equal(allowed, "0");
    }
    /* RFC 4119 spells it one way in its schema and another in its text. */
    const char *text = child_text(search->arena, rules, "retention-expiry");
    text = text ? text : child_text(search->arena, rules, "retention-expires");
    int64_t expiry = 0;
    if (text && time_parse(text, &expiry, NULL) && expiry < pidf->retention_expiry) {
        pidf->retention_expiry = expiry;
    }
}

static struct error *first_fault(struct search *search)
{
    return search->fault.kind == ERROR_NONE ? &search->fault : NULL;
}

static void choose(struct search *search, const struct location *location)
{
    search->pidf->location = *location;
    search->pidf->geopriv = search->geopriv;
    search->pidf->method = child_text(search->arena, search->geopriv, "method");
    search->pidf->timestamp = child_text(search->arena, search->holder, "timestamp");
}

static void consider(struct search *search, const struct xml_node *element)
{
    struct pidf *pidf = search->pidf;
    struct location location = {0};
    if (gml_is_shape(element) && pidf->location.kind != LOCATION_GEODETIC) {
        location.kind = LOCATION_GEODETIC;
        if (gml_read_shape(search->arena, element, &location.shape, first_fault(search))) {
            choose(search, &location);
        }
    } else if (civic_is_address(element) && !pidf->civic) {
        location.kind = LOCATION_CIVIC;
        if (civic_read_location(search->arena, element, &location.civic, first_fault(search))) {
            pidf->civic = arena_copy(search->arena, &location.civic, sizeof location.civic);
            if (pidf->location.kind == LOCATION_NONE) {
                choose(search, &location);
            }
        }
    }
}

static void read_geoprivs(struct search *search, const struct xml_node *parent)
{
    XML_EACH_CHILD (geopriv, parent, NULL, "geopriv") {
        search->geopriv = geopriv;
        XML_EACH_CHILD (rules, geopriv, NULL, "usage-rules") {
            read_usage_rules(search, rules);
        }
        XML_EACH_CHILD (info, geopriv, NULL, "location-info") {
            XML_EACH_CHILD (element, info, NULL, NULL) {
                bool is_wrapped = xml_is(element, NULL, "location"); /* As in RFC 4119. */
                consider(search, is_wrapped ? xml_child(element, NULL, NULL) : element);
            }
        }
    }
}

bool pidf_read(struct arena *arena, const struct xml_node *presence, struct pidf *pidf,
               struct error *err)
{
    static const char *const holders[] = {"device", "tuple", "person"}; /* RFC 5491, rule 8. */

    *pidf = (struct pidf){.retention_expiry = TIME_NEVER};
    if (!xml_is(presence, NULL, "presence")) {
        return error_invalid(err, "a PIDF-LO document starts with a presence element");
    }
    pidf->entity = xml_attribute(presence, "", "entity");
    struct search search = {.arena = arena, .pidf = pidf};
    for (size_t i = 0; i < COUNT_OF(holders); i++) {
        XML_EACH_CHILD (holder, presence, NULL, holders[i]) {
            search.holder = holder;
            read_geoprivs(&search, xml_child(holder, NULL, "status"));
            read_geoprivs(&search, holder);
        }
    }
    if (arena->failed) {
        return error_memory(err);
    }
    if (pidf->location.kind != LOCATION_NONE) {
        return true;
    }
    if (search.fault.kind != ERROR_NONE) {
        return error_invalid(err, "the PIDF-LO has no usable location: %s", search.fault.message);
    }
    return error_invalid(err, "the PIDF-LO holds neither a shape nor a civic address");
}

void location_append_xml(struct buffer *out, const struct location *location)
{
    if (location->kind == LOCATION_GEODETIC) {
        gml_append_shape(out, &location->shape);
    } else if (location->kind == LOCATION_CIVIC) {
        civic_append_address(out, &location->civic);
    }
}
