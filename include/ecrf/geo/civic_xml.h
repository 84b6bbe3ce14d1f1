/* Civic addresses in XML (RFC 5139, and RFC 4119 before it). */
#pragma once

#include "ecrf/base/xml.h"
#include "ecrf/geo/location.h"

#define CIVIC_NS "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"

bool civic_is_address(const struct xml_node *element);

/*
 * Reads a civicAddress, passing over extensions and empty elements. One that says nothing, or gives
 * an element two different values, is refused.
 */
bool civic_read_address(struct arena *arena, const struct xml_node *element,
                        struct civic_address *address, struct error *err);

/* Appends a civicAddress that declares its own namespace. */
void civic_append_address(struct buffer *out, const struct civic_address *address);

/* Appends the elements for people, as in "A3=Wien,RD=Graben". */
void civic_append_text(struct buffer *out, const struct civic_address *address,
                       const char *separator);
