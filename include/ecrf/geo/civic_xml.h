/* Civic addresses in XML (RFC 5139, and RFC 4119 before it), and in text and JSON. */
#pragma once

#include "ecrf/base/json.h"
#include "ecrf/base/xml.h"
#include "ecrf/geo/location.h"

#define CIVIC_NS "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"
#define CIVIC_EXT_NS CIVIC_NS ":ext"
#define CIVIC_NENA_NS "urn:nena:xml:ns:pidf:nenaCivicAddr"

/* The prefix and the namespace under which an element is written. */
const char *civic_element_prefix(enum civic_element element);
const char *civic_element_namespace(enum civic_element element);

bool civic_is_address(const struct xml_node *element);

/*
 * Reads a civicAddress, passing over empty and unknown elements. One that says nothing, or gives
 * an element two different values, is refused.
 */
bool civic_read_address(struct arena *arena, const struct xml_node *element,
                        struct civic_address *address, struct error *err);

/* The same, with the civicAddress elements that follow it as its translations (RFC 5139, 3.5). */
bool civic_read_location(struct arena *arena, const struct xml_node *element,
                         struct civic_address *address, struct error *err);

/* Appends a civicAddress that declares its own namespaces. Its translations are left out. */
void civic_append_address(struct buffer *out, const struct civic_address *address);

/* Appends the elements for people, as in "A3=Wien,RD=Graben". */
void civic_append_text(struct buffer *out, const struct civic_address *address,
                       const char *separator);
/* An object with the elements by their names; null for no address, and NULL without memory. */
json_t *civic_json(const struct civic_address *address);
