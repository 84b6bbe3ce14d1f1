/* The vocabulary of LoST-Sync (RFC 6739), and what its two ends must work out alike. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/xml.h"
#include "ecrf/lost/protocol.h"
#include "ecrf/routing/origin.h"

#define SYNC_NS "urn:ietf:params:xml:ns:lostsync1"
#define SYNC_SUMMARY_NS "urn:ecrfd:xml:ns:sync"
#define SYNC_CONTENT_TYPE "application/lostsync+xml"
/* The RFC has no way to ask for coverage, so a parameter of the URL does. */
#define SYNC_COVERAGE_PARAMETER "coverage"

/* Equal for all the versions of one mapping. NULL without memory. */
const char *sync_mapping_key(struct arena *arena, const char *source, const char *source_id);

/*
 * Reads the attributes of a mapping or a fingerprint: as they are written into `record`, and as
 * values into `origin`. One without `expires` is not to be cached.
 */
bool sync_read_origin(struct arena *arena, const struct xml_node *element,
                      struct origin_record *record, struct origin *origin, struct error *err);

/* Appends a getMappingsRequest from a client that holds these mappings. */
void sync_append_request(struct buffer *out, const struct origin_record *held, size_t count);

/* A set of mapping versions, for comparing what two servers hold. A zeroed one is empty. */
struct sync_versions {
    ARRAY_OF(struct digest) digests;
    bool failed;
};

/* The URIs, between spaces, tell apart two changes that fell in the same second. */
void sync_versions_add(struct sync_versions *versions, const char *key, int64_t last_updated,
                       const char *uris);
/* Frees the set, and gives a digest that does not depend on its order. False without memory. */
bool sync_versions_finish(struct sync_versions *versions, struct digest *digest);
