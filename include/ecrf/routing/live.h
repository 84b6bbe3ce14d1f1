/* The snapshot that a node answers from, and its replacement while other threads read it. */
#pragma once

#include "ecrf/routing/snapshot.h"

struct live;

struct live *live_new(void);
void live_free(struct live *live);

/* A reference for the caller to release; NULL before the first swap. It never waits for a load. */
const struct snapshot *live_acquire(struct live *live);

/* Takes over the caller's reference. The old snapshot goes when its last reader leaves. */
void live_swap(struct live *live, const struct snapshot *snapshot);
