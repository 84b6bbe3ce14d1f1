/* The client's side of HELD (RFC 5985), for dereferencing a location URI (RFC 6753). */
#pragma once

#include "ecrf/geo/pidf.h"

#define HELD_NS "urn:ietf:params:xml:ns:geopriv:held"
/* A request names it in both Content-Type and Accept. */
#define HELD_CONTENT_TYPE "application/held+xml"

enum held_purpose {
    HELD_ROUTING,  /* Quickly, and good enough to choose a PSAP. */
    HELD_DISPATCH, /* As exact as the server can. */
};

/* A locationRequest for a shape or else an address; a constant. */
const char *held_request(enum held_purpose purpose);

/*
 * Reads a locationResponse, or the bare PIDF-LO that a server may send in its place. A HELD error
 * is ERROR_NOT_FOUND when it forbids asking again, and otherwise ERROR_BUSY.
 */
bool held_read_response(struct arena *arena, const void *bytes, size_t size, struct pidf *pidf,
                        struct error *err);
