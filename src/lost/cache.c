#include "ecrf/lost/cache.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/queue.h>

/* The longest that an answer is kept, in seconds, whatever its server allows. */
#define MAX_LIFETIME 86400
/* How long to wait before asking again for a boundary that has not come. */
#define FETCH_INTERVAL 60

struct entry {
    TAILQ_ENTRY(entry) link;
    struct arena arena;
    const char *server;
    const char *service;
    struct needs needs;
    bool by_value;
    const char *identity; /* Of the mapping, and the kind of location that it answered. */
    const char *document; /* The reply as XML. */
    int64_t expires;
    int64_t fetched; /* When its boundary was last asked for. */
    /* One that came by reference has its key, and later its parts. */
    struct lost_boundary boundary;
    struct position low; /* The corners of a box around the boundary's polygons. */
    struct position high;
    size_t bytes;
};

struct lost_cache {
    pthread_mutex_t lock;               /* Held only to compare and to copy. */
    TAILQ_HEAD(entries, entry) entries; /* The most recently used first. */
    size_t count;
    size_t bytes;
    size_t max_entries;
    size_t max_bytes;
};

struct lost_cache *lost_cache_new(size_t max_entries, size_t max_bytes)
{
    struct lost_cache *cache = malloc(sizeof *cache);
    if (cache) {
        *cache = (struct lost_cache){PTHREAD_MUTEX_INITIALIZER, .max_entries = max_entries,
                                     .max_bytes = max_bytes};
        TAILQ_INIT(&cache->entries);
    }
    return cache;
}

static void entry_free(struct entry *entry)
{
    arena_free(&entry->arena);
    free(entry);
}

static void forget(struct lost_cache *cache, struct entry *entry)
{
    TAILQ_REMOVE(&cache->entries, entry, link);
    cache->count--;
    cache->bytes -= entry->bytes;
    entry_free(entry);
}

static void trim(struct lost_cache *cache, size_t max_entries)
{
    struct entry *entry = TAILQ_LAST(&cache->entries, entries);
    while (entry && (cache->count > max_entries || cache->bytes > cache->max_bytes)) {
        struct entry *newer = TAILQ_PREV(entry, entries, link);
        forget(cache, entry);
        entry = newer;
    }
}

void lost_cache_free(struct lost_cache *cache)
{
    if (cache) {
        trim(cache, 0);
        pthread_mutex_destroy(&cache->lock);
        free(cache);
    }
}

/* Validation is about the whole address, and an extension may ask for anything. */
static bool is_plain(const struct lost_request *request)
{
    XML_EACH_CHILD (child, request->root, NULL, NULL) {
        if (!xml_is(child, LOST_NS, NULL)) {
            return false;
        }
    }
    return request->operation == LOST_FIND_SERVICE && !request->as_of &&
           !(request->wants_validation && request->location.kind == LOCATION_CIVIC);
}

/* Any warning but a substitution means that the answer is a stand-in for a better one. */
static bool is_reusable(const struct lost_response *reply, int64_t now)
{
    if (reply->kind != LOST_ANSWER || reply->mapping_count != 1) {
        return false;
    }
    for (size_t i = 0; i < reply->notice_count; i++) {
        if (reply->notices[i].condition != LOST_SERVICE_SUBSTITUTION) {
            return false;
        }
    }
    const struct lost_boundary *boundary = &reply->mappings[0].boundary;
    return reply->mappings[0].expires > now &&
           (boundary->key || boundary->shape_count + boundary->address_count > 0);
}

static bool is_for(const struct entry *entry, const char *server,
                   const struct lost_request *request)
{
    return entry->by_value == request->wants_boundary_value && text_equal(entry->server, server) &&
           text_equal(entry->service, request->service.text) &&
           entry->needs.media == request->needs.media &&
           text_list_equal(&entry->needs.languages, &request->needs.languages);
}

static bool is_near(const struct entry *entry, const struct location *location)
{
    if (location->kind != LOCATION_GEODETIC) {
        return true;
    }
    struct position centre = location->shape.centre;
    return centre.lat >= entry->low.lat && centre.lat <= entry->high.lat &&
           centre.lon >= entry->low.lon && centre.lon <= entry->high.lon;
}

bool lost_cache_find(struct lost_cache *cache, const char *server,
                     const struct lost_request *request, int64_t now, struct arena *arena,
                     struct lost_response *reply)
{
    if (!is_plain(request)) {
        return false;
    }
    const char *document = NULL;
    struct entry *entry;
    pthread_mutex_lock(&cache->lock);
    TAILQ_FOREACH (entry, &cache->entries, link) {
        if (entry->expires > now && is_near(entry, &request->location) &&
            is_for(entry, server, request) &&
            lost_boundary_holds(&entry->boundary, &request->location)) {
            document = arena_text(arena, entry->document);
            TAILQ_REMOVE(&cache->entries, entry, link);
            TAILQ_INSERT_HEAD(&cache->entries, entry, link);
            break;
        }
    }
    pthread_mutex_unlock(&cache->lock);
    return document &&
           lost_response_read(arena, document, strlen(document), server, request, reply, NULL);
}

static void keep_polygon(struct entry *entry, const struct shape *polygon, struct shape *copy)
{
    size_t size = polygon->polygon.count * sizeof *polygon->polygon.points;
    *copy = *polygon;
    copy->polygon.points = arena_copy(&entry->arena, polygon->polygon.points, size);
    entry->bytes += sizeof *copy + size;
    for (size_t i = 0; i < polygon->polygon.count; i++) {
        struct position point = polygon->polygon.points[i];
        entry->low =
            (struct position){fmin(entry->low.lat, point.lat), fmin(entry->low.lon, point.lon)};
        entry->high =
            (struct position){fmax(entry->high.lat, point.lat), fmax(entry->high.lon, point.lon)};
    }
}

static void keep_address(struct entry *entry, const struct civic_address *address,
                         struct civic_address *copy)
{
    entry->bytes += sizeof *copy;
    for (enum civic_element which = 0; which < CIVIC_ELEMENT_COUNT; which++) {
        copy->values[which] = arena_text(&entry->arena, address->values[which]);
        entry->bytes += address->values[which] ? strlen(address->values[which]) : 0;
    }
}

/* Without memory the entry is left with no parts, and so holds nothing. */
static void keep_parts(struct entry *entry, const struct lost_boundary *boundary)
{
    struct shape *shapes = arena_array(&entry->arena, boundary->shape_count + 1, sizeof *shapes);
    struct civic_address *addresses =
        arena_array(&entry->arena, boundary->address_count + 1, sizeof *addresses);
    size_t shape_count = 0;
    for (size_t i = 0; shapes && i < boundary->shape_count; i++) {
        if (boundary->shapes[i].kind == SHAPE_POLYGON) {
            keep_polygon(entry, &boundary->shapes[i], &shapes[shape_count++]);
        }
    }
    for (size_t i = 0; addresses && i < boundary->address_count; i++) {
        keep_address(entry, &boundary->addresses[i], &addresses[i]);
    }
    if (!entry->arena.failed) {
        entry->boundary.shapes = shapes;
        entry->boundary.shape_count = shape_count;
        entry->boundary.addresses = addresses;
        entry->boundary.address_count = boundary->address_count;
    }
}

/* The path is kept from the next server on: who asked this time is no part of a later answer. */
static const char *keep_document(struct entry *entry, const struct lost_request *request,
                                 struct lost_response reply)
{
    while (reply.path.count > 1 && lost_path_has(&request->path, reply.path.items[0])) {
        reply.path.items++;
        reply.path.count--;
    }
    struct buffer out = {0};
    lost_response_append(&out, &reply);
    const char *document = out.failed ? NULL : arena_copy(&entry->arena, out.data, out.size);
    entry->bytes += out.size;
    buffer_free(&out);
    return document;
}

static struct entry *entry_new(const char *server, const struct lost_request *request,
                               const struct lost_response *reply, int64_t now)
{
    const struct lost_mapping *mapping = &reply->mappings[0];
    struct entry *entry = malloc(sizeof *entry);
    if (!entry) {
        return NULL;
    }
    *entry = (struct entry){
        .by_value = request->wants_boundary_value,
        .expires = mapping->expires < now + MAX_LIFETIME ? mapping->expires : now + MAX_LIFETIME,
        .fetched = now,
        .low = {90, 180},
        .high = {-90, -180},
        .bytes = sizeof *entry,
    };
    entry->server = arena_text(&entry->arena, server);
    entry->service = arena_text(&entry->arena, request->service.text);
    entry->needs.media = request->needs.media;
    needs_add_languages(&entry->needs, &entry->arena,
                        text_join(&entry->arena, &request->needs.languages, " "));
    entry->identity = arena_printf(&entry->arena, "%d %s %s", (int)request->location.kind,
                                   mapping->source, mapping->source_id);
    entry->boundary.key = arena_text(&entry->arena, mapping->boundary.key);
    entry->boundary.source = arena_text(&entry->arena, mapping->boundary.source);
    entry->document = keep_document(entry, request, *reply);
    if (!mapping->boundary.key) {
        keep_parts(entry, &mapping->boundary);
    }
    if (!entry->document || entry->arena.failed) {
        entry_free(entry);
        return NULL;
    }
    return entry;
}

static bool has_key(const struct entry *entry, const char *source, const char *key)
{
    return key && text_equal(entry->boundary.key, key) &&
           text_equal(entry->boundary.source, source);
}

/* Forgets an older copy of the entry's mapping. True if its boundary needs no fetching now. */
static bool replace(struct lost_cache *cache, struct entry *entry,
                    const struct lost_request *request, int64_t now)
{
    struct entry *old;
    TAILQ_FOREACH (old, &cache->entries, link) {
        if (is_for(old, entry->server, request) && text_equal(old->identity, entry->identity)) {
            break;
        }
    }
    if (!old) {
        return false;
    }
    bool is_known = has_key(old, entry->boundary.source, entry->boundary.key);
    if (is_known && old->boundary.shapes) {
        keep_parts(entry, &old->boundary);
    } else if (is_known && now < old->fetched + FETCH_INTERVAL) {
        entry->fetched = old->fetched;
    } else {
        is_known = false;
    }
    forget(cache, old);
    return is_known;
}

bool lost_cache_add(struct lost_cache *cache, const char *server,
                    const struct lost_request *request, const struct lost_response *reply,
                    int64_t now)
{
    if (cache->max_entries == 0 || !is_plain(request) || !is_reusable(reply, now)) {
        return false;
    }
    struct entry *entry = entry_new(server, request, reply, now);
    if (!entry) {
        return false;
    }
    pthread_mutex_lock(&cache->lock);
    bool needs_boundary = !replace(cache, entry, request, now) && entry->boundary.key;
    TAILQ_INSERT_HEAD(&cache->entries, entry, link);
    cache->count++;
    cache->bytes += entry->bytes;
    trim(cache, cache->max_entries);
    pthread_mutex_unlock(&cache->lock);
    return needs_boundary;
}

void lost_cache_add_boundary(struct lost_cache *cache, const char *source, const char *key,
                             const struct lost_boundary *boundary)
{
    struct entry *entry;
    pthread_mutex_lock(&cache->lock);
    TAILQ_FOREACH (entry, &cache->entries, link) {
        if (has_key(entry, source, key) && !entry->boundary.shapes) {
            cache->bytes -= entry->bytes;
            keep_parts(entry, boundary);
            cache->bytes += entry->bytes;
        }
    }
    trim(cache, cache->max_entries);
    pthread_mutex_unlock(&cache->lock);
}
