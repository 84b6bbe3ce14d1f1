/* Location objects: PIDF-LO (RFC 4119, RFC 5491). */
#pragma once

#include "ecrf/base/xml.h"
#include "ecrf/geo/location.h"

#define PIDF_NS "urn:ietf:params:xml:ns:pidf"
#define PIDF_MODEL_NS "urn:ietf:params:xml:ns:pidf:data-model"
#define GEOPRIV_NS "urn:ietf:params:xml:ns:pidf:geopriv10"

struct pidf {
    struct location location; /* The first usable geodetic one, else the first civic one. */
    const struct civic_address *civic; /* The first usable one, even beside a shape; or NULL. */
    const struct xml_node *geopriv;    /* The element that held `location`. */
    const char *entity;                /* These three are as written, or NULL. */
    const char *method;
    const char *timestamp;
    /* Some usage rule in the document says no, false or 0. Silence does not forbid. */
    bool retransmission_forbidden;
    int64_t retention_expiry; /* The earliest in the document, or TIME_NEVER. */
};

/*
 * Reads a presence element: devices first, then tuples, then persons. Without a usable location it
 * fails, naming the fault of the first one there was; the entity and the usage rules are still set.
 */
bool pidf_read(struct arena *arena, const struct xml_node *presence, struct pidf *pidf,
               struct error *err);

/* Appends a shape or a civicAddress, as location-info holds it; nothing for LOCATION_NONE. */
void location_append_xml(struct buffer *out, const struct location *location);
