#include "ecrf/routing/live.h"

#include <pthread.h>
#include <stdlib.h>

/* The lock is held only to retain the snapshot or to exchange the pointer. */
struct live {
    pthread_mutex_t lock;
    const struct snapshot *snapshot;
};

struct live *live_new(void)
{
    struct live *live = malloc(sizeof *live);
    if (live) {
        *live = (struct live){.lock = PTHREAD_MUTEX_INITIALIZER};
    }
    return live;
}

void live_free(struct live *live)
{
    if (live) {
        snapshot_release(live->snapshot);
        free(live);
    }
}

const struct snapshot *live_acquire(struct live *live)
{
    pthread_mutex_lock(&live->lock);
    const struct snapshot *snapshot = live->snapshot ? snapshot_retain(live->snapshot) : NULL;
    pthread_mutex_unlock(&live->lock);
    return snapshot;
}

void live_swap(struct live *live, const struct snapshot *snapshot)
{
    pthread_mutex_lock(&live->lock);
    const struct snapshot *old = live->snapshot;
    live->snapshot = snapshot;
    pthread_mutex_unlock(&live->lock);
    snapshot_release(old);
}
