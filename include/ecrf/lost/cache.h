/*
 * Other servers' answers to findService, kept for use inside their boundaries until they expire. It
 * is bounded, forgets the least recently used first, and may be shared by all threads.
 */
#pragma once

#include "ecrf/lost/request.h"
#include "ecrf/lost/response.h"

struct lost_cache;

struct lost_cache *lost_cache_new(size_t max_entries, size_t max_bytes);
void lost_cache_free(struct lost_cache *cache);

/* Copies an answer that `server` gave, and that holds for this request too, into the arena. */
bool lost_cache_find(struct lost_cache *cache, const char *server,
                     const struct lost_request *request, int64_t now, struct arena *arena,
                     struct lost_response *reply);

/*
 * Keeps a reply if it may be used again. True when it is of no use until the boundary that it
 * refers to has been fetched and given to lost_cache_add_boundary.
 */
bool lost_cache_add(struct lost_cache *cache, const char *server,
                    const struct lost_request *request, const struct lost_response *reply,
                    int64_t now);
void lost_cache_add_boundary(struct lost_cache *cache, const char *source, const char *key,
                             const struct lost_boundary *boundary);
