/* What a PSAP is told about a call: the server's side of HELD dereference (RFC 6753), and JSON. */
#pragma once

#include <jansson.h>

#include "ecrf/base/xml.h"
#include "ecrf/store/state/lrf_calls.h"

#define PIDF_CONTENT_TYPE "application/pidf+xml"

/* A zeroed one is what a GET stands for. */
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

struct held_fault held_query_read(struct arena *arena, const char *bytes, size_t size,
                                  struct held_query *query);
/* Why the query cannot be answered from this location. */
struct held_fault held_query_fault(const struct held_query *query, const struct lrf_fix *fix);

/* Each appends a whole document. `host` is the LRF's, for the caller's pseudonym. */
void held_append_error(struct buffer *out, struct held_fault fault);
void held_append_response(struct buffer *out, const struct held_query *query,
                          const struct lrf_call *call, const char *host);
void held_append_pidf(struct buffer *out, const struct held_query *query,
                      const struct lrf_call *call, const char *host);

/* The initial location or the latest, as the query wants. */
const struct lrf_fix *held_query_fix(const struct held_query *query, const struct lrf_call *call);

/* New values, as schemas/lrf-api.yaml has them. The first is null where there is no location. */
json_t *lrf_fix_json(const struct lrf_fix *fix);
json_t *lrf_call_json(const struct lrf_call *call);
