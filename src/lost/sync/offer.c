#include "ecrf/lost/sync/offer.h"

#include <stdlib.h>

#include "ecrf/geo/gml.h"
#include "elements.h"
#include "sync/listing.h"

#define MAPPING_START "<mapping xmlns=\"" LOST_NS "\""

/* A mapping that the peer holds. */
struct fingerprint {
    const char *key;
    struct origin origin;
};

/* What the offered mappings of one source have in common. */
struct source_times {
    const char *source;
    int64_t newest;
    int64_t expires; /* The earliest. */
};

struct sync_offer {
    struct sync_terms terms;
    struct listing listing;
    ARRAY_OF(struct fingerprint) held;
    struct map held_by_key;
    struct map sources;
    size_t next; /* Among the listed mappings, and then among the fingerprints. */
    struct sync_progress progress;
    struct arena scratch;
};

static bool read_fingerprints(struct sync_offer *offer, const struct xml_node *request,
                              struct error *err)
{
    struct arena *arena = &offer->listing.arena;
    XML_EACH_CHILD (exists, request, SYNC_NS, "exists") {
        XML_EACH_CHILD (element, exists, SYNC_NS, "mapping-fingerprint") {
            struct origin_record record;
            struct fingerprint held;
            if (!sync_read_origin(arena, element, &record, &held.origin, err)) {
                return error_prefix(err, "fingerprint %zu", offer->held.count + 1);
            }
            held.key = sync_mapping_key(arena, record.source, record.source_id);
            if (!held.key || !ARRAY_PUSH(&offer->held, held)) {
                return error_memory(err);
            }
        }
    }
    for (size_t i = 0; i < offer->held.count; i++) {
        if (!map_put(&offer->held_by_key, offer->held.items[i].key, &offer->held.items[i])) {
            return error_memory(err);
        }
    }
    return true;
}

static bool gather_sources(struct sync_offer *offer, struct error *err)
{
    struct listing *listing = &offer->listing;
    for (size_t i = 0; i < listing->mappings.count; i++) {
        const struct listed_mapping *listed = listing->mappings.items[i];
        const struct lost_mapping *mapping = &listed->mapping;
        struct source_times *times = map_get(&offer->sources, mapping->source);
        if (!times) {
            struct source_times first = {mapping->source, TIME_BEGINNING,
                                         listed->is_learnt ? TIME_NEVER : listing->valid_until};
            times = arena_copy(&listing->arena, &first, sizeof first);
            if (!times || !map_put(&offer->sources, mapping->source, times)) {
                return error_memory(err);
            }
        }
        times->newest = time_later(times->newest, mapping->last_updated);
        times->expires = time_earlier(times->expires, mapping->expires);
    }
    return true;
}

static void settle_stage(struct sync_offer *offer)
{
    enum sync_stage *stage = &offer->progress.stage;
    if (*stage == SYNC_MAPPINGS && offer->next == offer->listing.mappings.count) {
        *stage = SYNC_DELETIONS;
        offer->next = 0;
    }
    if (*stage == SYNC_DELETIONS && offer->next == offer->held.count) {
        *stage = SYNC_DONE;
    }
}

struct sync_offer *sync_offer_new(const struct sync_terms *terms, const struct xml_node *request,
                                  struct error *err)
{
    struct sync_offer *offer = calloc(1, sizeof *offer);
    if (!offer) {
        error_memory(err);
        return NULL;
    }
    offer->terms = *terms;
    if (!read_fingerprints(offer, request, err) || !listing_make(&offer->listing, terms, err) ||
        !gather_sources(offer, err)) {
        sync_offer_free(offer);
        return NULL;
    }
    settle_stage(offer);
    return offer;
}

void sync_offer_free(struct sync_offer *offer)
{
    if (offer) {
        arena_free(&offer->scratch);
        map_free(&offer->sources);
        map_free(&offer->held_by_key);
        free(offer->held.items);
        listing_free(&offer->listing);
        free(offer);
    }
}

const struct sync_progress *sync_offer_progress(const struct sync_offer *offer)
{
    return &offer->progress;
}

static bool append_mapping(struct sync_offer *offer, const struct lost_mapping *mapping,
                           const struct boundary *boundary, struct buffer *out, struct error *err)
{
    size_t start = out->size;
    buffer_append_text(out, MAPPING_START);
    lost_append_mapping_attributes(out, mapping);
    buffer_append_text(out, ">");
    lost_append_mapping_service(out, mapping);
    buffer_append_text(out, "<serviceBoundary profile=\"geodetic-2d\">");
    for (size_t i = 0; i < boundary->ring_count; i++) {
        gml_append_ring(out, &boundary->rings[i]);
    }
    buffer_append_text(out, "</serviceBoundary>");
    lost_append_mapping_contact(out, mapping);
    return sync_sign_and_close(offer->terms.keys, out, start, "</mapping>", err);
}

static bool offer_mapping(struct sync_offer *offer, struct listed_mapping *listed,
                          struct buffer *out, struct error *err)
{
    const struct fingerprint *held = map_get(&offer->held_by_key, listed->key);
    if (held && held->origin.last_updated >= listed->mapping.last_updated &&
        !offer->terms.repeats_all) {
        return true;
    }
    struct boundary boundary;
    arena_reset(&offer->scratch);
    if (!listing_draw(listed, &offer->terms, &offer->scratch, &boundary, err)) {
        return false;
    }
    listed->is_empty = boundary.ring_count == 0;
    if (listed->is_empty) {
        return true;
    }
    offer->progress.mappings++;
    return append_mapping(offer, &listed->mapping, &boundary, out, err);
}

/* The peer may have had a third server's mapping from elsewhere, and sooner than this node. */
static bool would_know_of(const struct sync_offer *offer, const struct origin *held)
{
    const struct source_times *times = map_get(&offer->sources, held->source);
    return offer->terms.is_push || text_equal_nocase(held->source, offer->terms.name) ||
           (times && times->newest >= held->last_updated);
}

/* A deletion is a mapping without content (section 5.1), so it has no room for a signature. */
static void offer_deletion(struct sync_offer *offer, const struct fingerprint *held,
                           struct buffer *out)
{
    const struct listed_mapping *listed = map_get(&offer->listing.by_key, held->key);
    if (listed ? !listed->is_empty : !would_know_of(offer, &held->origin)) {
        return;
    }
    int64_t time = time_later(offer->terms.now, held->origin.last_updated + 1);
    const struct lost_mapping deletion = {held->origin.source, held->origin.source_id,
                                          .last_updated = time, .expires = time};
    buffer_append_text(out, MAPPING_START);
    lost_append_mapping_attributes(out, &deletion);
    buffer_append_text(out, "/>");
    offer->progress.deletions++;
}

bool sync_offer_step(struct sync_offer *offer, struct buffer *out, struct error *err)
{
    bool ok = true;
    if (offer->progress.stage == SYNC_MAPPINGS) {
        ok = offer_mapping(offer, offer->listing.mappings.items[offer->next++], out, err);
    } else {
        offer_deletion(offer, &offer->held.items[offer->next++], out);
    }
    settle_stage(offer);
    return ok && (!out->failed || error_memory(err));
}

bool sync_offer_append_summary(struct sync_offer *offer, struct buffer *out, struct error *err)
{
    struct sync_versions versions = {0};
    for (size_t i = 0; i < offer->listing.mappings.count; i++) {
        const struct listed_mapping *listed = offer->listing.mappings.items[i];
        if (!listed->is_empty) {
            sync_versions_add(&versions, listed->key, listed->mapping.last_updated,
                              text_join(&offer->scratch, &listed->mapping.uris, " "));
        }
    }
    struct digest digest;
    char hex[DIGEST_HEX_SIZE];
    if (!sync_versions_finish(&versions, &digest) || offer->scratch.failed) {
        return error_memory(err);
    }
    hex_encode(digest.bytes, DIGEST_SIZE, hex);
    size_t start = out->size;
    buffer_append_text(out, "<summary xmlns=\"" SYNC_SUMMARY_NS "\" sourceId=\"summary\"");
    xml_append_attribute(out, "source", offer->terms.name);
    xml_append_attribute(out, "lastUpdated", time_format(offer->terms.now).text);
    xml_append_attribute(out, "digest", hex);
    buffer_append_text(out, ">");
    size_t cursor = 0;
    for (const struct source_times *times; (times = map_next(&offer->sources, &cursor));) {
        if (times->expires > offer->terms.now && times->expires != TIME_NEVER) {
            buffer_append_text(out, "<renewal");
            xml_append_attribute(out, "source", times->source);
            xml_append_attribute(out, "expires", time_format(times->expires).text);
            buffer_append_text(out, "/>");
        }
    }
    return sync_sign_and_close(offer->terms.keys, out, start, "</summary>", err);
}

bool sync_offer_append_next_request(struct sync_offer *offer, struct buffer *out, struct error *err)
{
    const struct listing *listing = &offer->listing;
    struct arena *arena = &offer->scratch;
    struct origin_record *held = arena_array(arena, listing->mappings.count + 1, sizeof *held);
    size_t count = 0;
    for (size_t i = 0; held && i < listing->mappings.count; i++) {
        const struct lost_mapping *mapping = &listing->mappings.items[i]->mapping;
        held[count] = (struct origin_record){
            mapping->source, mapping->source_id,
            .last_updated = arena_text(arena, time_format(mapping->last_updated).text)};
        count += !listing->mappings.items[i]->is_empty;
    }
    if (!arena->failed) {
        sync_append_request(out, held, count);
    }
    return !(arena->failed || out->failed) || error_memory(err);
}
