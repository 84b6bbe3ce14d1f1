/* The log of revisions. Call these while the store is being read or written. */
#pragma once

#include "revisions/manifest.h"

/* The entry with this number, or the newest for REVISION_NEWEST; `id.number` is 0 without one. */
bool revision_get(struct store *store, int64_t number, struct arena *arena,
                  struct revision *revision, struct error *err);
/* Adds or replaces a log entry. */
bool revision_put(struct store *store, const struct revision *revision, struct error *err);

/* What `id.hash` must be for a log entry with this content. */
struct digest revision_hash(const struct revision *revision, const struct manifest *manifest);

/* The newest revision's manifest, which stays empty when there is none. */
bool manifest_load_newest(struct store *store, struct manifest *manifest, struct error *err);
