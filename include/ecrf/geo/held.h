/* Both sides of HELD (RFC 5985), for dereferencing a location URI (RFC 6753). */
#pragma once

#include "ecrf/geo/pidf.h"

#define HELD_NS "urn:ietf:params:xml:ns:geopriv:held"
/* A request names it in both Content-Type and Accept. */
#define HELD_CONTENT_TYPE "application/held+xml"
#define PIDF_CONTENT_TYPE "application/pidf+xml"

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

/* A request as a server reads it. A zeroed one is what a GET stands for. */
struct held_query {
    bool wants_initial; /* Its responseTime is emergencyRouting. */
    bool is_exact;
    bool wants_geodetic;
    bool wants_civic;
    bool wants_uri;
    bool civic_first;
};

/* `code` is one of RFC 5985's, or NULL when nothing is wrong. Both are constants. */
struct held_fault {
    const char *code;
    const char *message;
};

/* What a server knows of a caller's place. All of it is borrowed. */
struct held_location {
    const char *geodetic; /* These two are XML for a location-info, or NULL. */
    const char *civic;
    const char *method; /* May be NULL. */
    int64_t time;
    const char *call_id; /* The caller's pseudonym is a digest of it, at the server's host. */
    const char *host;
};

struct held_fault held_query_read(struct arena *arena, const char *bytes, size_t size,
                                  struct held_query *query);
/* Why the query cannot be answered from this location. */
struct held_fault held_query_fault(const struct held_query *query,
                                   const struct held_location *location);

/* Each appends a whole document. */
void held_append_error(struct buffer *out, struct held_fault fault);
void held_append_response(struct buffer *out, const struct held_query *query,
                          const struct held_location *location);
void held_append_pidf(struct buffer *out, const struct held_query *query,
                      const struct held_location *location);

/* Whether an Accept header, which may be NULL, asks for this type in place of HELD's own. */
bool held_client_prefers(const char *accept, const char *type);
