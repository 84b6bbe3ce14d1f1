/* Reading what a LoST-Sync server sends. */
#pragma once

#include "ecrf/geo/boundary.h"
#include "ecrf/lost/sync/protocol.h"
#include "ecrf/lost/sync/signature.h"

struct sync_polygon {
    struct ring *rings; /* The shell, then the holes. They may be open, and run either way. */
    size_t ring_count;
};

struct sync_mapping {
    struct origin origin;
    /* Without layer and area. One that came without a URI has its source as `server`. */
    struct route_record route;
    const struct sync_polygon *polygons; /* None when its boundary is civic, a key or missing. */
    size_t polygon_count;
    bool is_deletion;
    bool is_verified; /* When there are signers, only a deletion may come without. */
};

/* See sync_offer_append_summary. */
struct sync_summary {
    const char *source; /* NULL when the answer has no summary. */
    int64_t made;
    struct digest versions;  /* As sync_versions_finish gives it, for all that the server offers. */
    struct origin *renewals; /* With `source` and `expires` alone. */
    size_t renewal_count;
};

struct sync_reader {
    struct arena *arena;       /* Takes the summary. */
    struct sync_keys *signers; /* NULL accepts mappings whether they are signed or not. */
    /* The mapping is valid during the call. A later fault may yet make the whole answer useless. */
    bool (*visit)(const struct sync_mapping *mapping, void *context, struct error *err);
    void *context;
    struct sync_summary summary;
};

/* Reads a getMappingsResponse, or a pushMappings. An `errors` message fails with its text. */
bool sync_read_mappings(struct sync_reader *reader, const void *bytes, size_t size,
                        struct error *err);

/* Reads the answer to a push. Mappings that were not there to be deleted are no failure. */
bool sync_read_push_response(const void *bytes, size_t size, size_t *not_deleted,
                             struct error *err);
