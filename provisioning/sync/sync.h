/* What the parts of `ecrfctl sync` share. */
#pragma once

#include "cli/credentials.h"
#include "ecrf/base/map.h"
#include "ecrf/geo/outline.h"
#include "ecrf/lost/sync/answer.h"

/* The other server, and how to talk to it. */
struct peer {
    struct cli *cli;
    const char *url;
    const char *label; /* The URL without its query, which may hold a secret. */
    struct credentials credentials;
    int64_t timeout_ms;
    size_t answer_bytes;
};

/* Posts a LoST-Sync message. The answer is in the arena. */
bool peer_post(const struct peer *peer, bool for_coverage, const struct buffer *message,
               struct arena *arena, struct http_result *answer, struct error *err);

/* The two things that the command does. */
bool sync_pull(const struct peer *peer, struct error *err);
bool sync_push(const struct peer *peer, struct error *err);

enum peer_mapping_use {
    MAPPING_ROUTES,
    MAPPING_HAS_NO_GROUND, /* It and the next are counted, but not stored. */
    MAPPING_IS_OWN,
};

struct peer_mapping {
    const char *key;
    enum peer_mapping_use use;
    struct origin origin;
    struct route_record route; /* Without layer and area. */
    struct area_record area;   /* The ground alone; without `wkb` if the store has it. */
    struct box box;            /* Around `wkb`. */
};

/* What a layer of learnt mappings remembers. */
struct peer_settings {
    const char *url;
    const char *signers; /* Certificates in PEM, or NULL. */
    const char *own_name;
    bool is_coverage;
};

/* Such a layer, in memory. A zeroed one is empty. Its texts and mappings are in the cli's arena. */
struct peer_layer {
    const char *name;
    int priority;
    struct peer_settings settings; /* `url` is NULL for a layer that no sync made. */
    json_t *options;               /* Owned. Beside the settings, what origin_read needs. */
    bool has_box;
    struct box box;      /* Around all the ground that it has had since its last full transfer. */
    struct map mappings; /* By key. */
};

/* layer.c */

/* Fills a zeroed layer from the draft or a revision. */
bool peer_layer_read(struct peer_layer *layer, const struct source *source,
                     const struct layer_record *record, struct arena *arena, struct error *err);
/* Replaces the layer in the draft; or removes it, when no mapping has ground. */
bool peer_layer_write(const struct peer_layer *layer, struct store *store, bool *changed,
                      struct error *err);
/* Copies the texts of a learnt route into the arena, but for its layer and area. */
void peer_route_keep(struct arena *arena, struct route_record *route);
void peer_layer_free(struct peer_layer *layer);
size_t peer_layer_count(const struct peer_layer *layer, enum peer_mapping_use use);
/* As in a summary. False without memory. */
bool peer_layer_versions(const struct peer_layer *layer, struct digest *versions);

/* fetch.c */

/* Fills in the ground of a mapping that has polygons. If they hold none, `wkb` is NULL. */
bool peer_mapping_draw(const struct sync_mapping *mapping, struct arena *arena,
                       struct peer_mapping *drawn, struct error *err);

struct transfer_counts {
    size_t received;
    size_t bytes;
};

/* Gives `next`, which has its settings, the peer's mappings. It asks only for what `held` lacks. */
bool peer_fetch(const struct peer *peer, const struct peer_layer *held, struct peer_layer *next,
                struct transfer_counts *counts, struct error *err);

/* guard.c */

struct publishing;

/* Fails if the peer claims far more or far less ground than before, or other ground. */
bool guard_ground(const struct peer_layer *before, const struct peer_layer *after,
                  struct error *err);
/*
 * Fails if the checks find an error that the newest revision does not have. With `allows_loss`,
 * lost coverage is none.
 */
bool guard_checks(struct publishing *publishing, bool allows_loss, struct error *err);
