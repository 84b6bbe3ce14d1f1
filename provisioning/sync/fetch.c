/* Asks the peer for what has changed, and lays its answer over the mappings that the layer holds.
 */
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "gis/antimeridian.h"
#include "import/target.h"
#include "sync/sync.h"

struct fetch {
    const struct peer *peer;
    struct arena *arena;
    const struct peer_layer *held;
    struct peer_layer *next;
    struct transfer_counts *counts;
    int64_t now;
    struct sync_reader reader;
    bool has_unverified_deletion;
    int64_t newest_outdated; /* The latest held mapping of which the answer has an older version. */
};

static GEOSGeometry *ring_ground(const struct ring *ring)
{
    struct point *points = calloc(ring->count + 1, sizeof *points);
    for (size_t i = 0; points && i <= ring->count; i++) {
        const struct position *position = &ring->points[i % ring->count];
        points[i] = (struct point){position->lon, position->lat};
    }
    const struct position *last = &ring->points[ring->count - 1];
    bool is_closed =
        ring->count > 3 && last->lat == ring->points->lat && last->lon == ring->points->lon;
    GEOSGeometry *ground = points ? ring_surface(points, ring->count + !is_closed) : NULL;
    free(points);
    return ground;
}

static GEOSGeometry *polygon_ground(const struct sync_polygon *polygon)
{
    GEOSGeometry *ground = ring_ground(&polygon->rings[0]);
    for (size_t i = 1; i < polygon->ring_count; i++) {
        GEOSGeometry *hole = ring_ground(&polygon->rings[i]);
        ground = geometry_subtract(ground, hole);
        geometry_free(hole);
    }
    return ground;
}

static GEOSGeometry *mapping_ground(const struct sync_mapping *mapping)
{
    if (mapping->polygon_count == 1) {
        return polygon_ground(mapping->polygons);
    }
    struct geometries parts = {0};
    for (size_t i = 0; i < mapping->polygon_count; i++) {
        geometries_add(&parts, polygon_ground(&mapping->polygons[i]));
    }
    return geometry_surface(geometries_union(&parts));
}

bool peer_mapping_draw(const struct sync_mapping *mapping, struct arena *arena,
                       struct peer_mapping *drawn, struct error *err)
{
    struct area_record *area = &drawn->area;
    GEOSGeometry *ground = mapping_ground(mapping);
    if (!ground) {
        return geos_error(err, "reading its boundary");
    }
    bool is_empty = geometry_is_empty(ground);
    area->square_metres = geos_square_metres(ground);
    area->wkb = is_empty ? NULL : geometry_wkb(ground, arena, &area->wkb_size);
    drawn->box = is_empty ? drawn->box : geometry_box(ground);
    geometry_free(ground);
    if (area->wkb) {
        area->geometry = digest_of(area->wkb, area->wkb_size);
    }
    return area->wkb || is_empty || error_memory(err);
}

static bool keep_mapping(struct fetch *fetch, const struct sync_mapping *read,
                         struct peer_mapping *mapping, struct error *err)
{
    const struct peer_settings *settings = &fetch->next->settings;
    if (text_equal_nocase(read->origin.source, settings->own_name)) {
        mapping->use = MAPPING_IS_OWN;
    } else if (read->polygon_count > 0 && !peer_mapping_draw(read, fetch->arena, mapping, err)) {
        return false;
    } else if (!mapping->area.wkb) {
        mapping->use = MAPPING_HAS_NO_GROUND;
    } else {
        box_extend(&fetch->next->box, &fetch->next->has_box, mapping->box);
    }
    if (settings->is_coverage) {
        mapping->route.uris = NULL;
        mapping->route.server = mapping->route.origin.source;
    }
    return map_put(&fetch->next->mappings, mapping->key, mapping) || error_memory(err);
}

static bool take_mapping(const struct sync_mapping *read, void *context, struct error *err)
{
    struct fetch *fetch = context;
    struct peer_mapping *mapping = arena_alloc(fetch->arena, sizeof *mapping);
    if (!mapping) {
        return error_memory(err);
    }
    mapping->key = sync_mapping_key(fetch->arena, read->origin.source, read->origin.source_id);
    mapping->route = read->route;
    peer_route_keep(fetch->arena, &mapping->route);
    if (fetch->arena->failed) {
        return error_memory(err);
    }
    origin_read(&mapping->route.origin, NULL, &mapping->origin);
    progress_set(++fetch->counts->received);

    /* An older version does not replace a newer one (section 5.2). */
    const struct peer_mapping *present = map_get(&fetch->next->mappings, mapping->key);
    if (present && present->origin.last_updated > read->origin.last_updated) {
        return true;
    }
    if (read->is_deletion) {
        fetch->has_unverified_deletion |= fetch->reader.signers && !read->is_verified;
        map_remove(&fetch->next->mappings, mapping->key);
        return true;
    }
    const struct peer_mapping *held = map_get(&fetch->held->mappings, mapping->key);
    if (held && held->origin.last_updated > read->origin.last_updated) {
        fetch->newest_outdated = time_later(fetch->newest_outdated, held->origin.last_updated);
    }
    return keep_mapping(fetch, read, mapping, err);
}

static bool sends_summaries(const struct peer_layer *layer)
{
    return json_is_string(json_object_get(layer->options, LAYER_OPTION_PEER));
}

/*
 * Starts `next` from the mappings that are held, and lists them. Without summaries, the only way to
 * renew a mapping is to be sent it again, so one that has expired is left out.
 */
static bool write_request(struct fetch *fetch, bool is_repeat, struct buffer *request,
                          struct error *err)
{
    ARRAY_OF(struct origin_record) fingerprints = {0};
    size_t cursor = 0;
    bool ok = true;
    map_free(&fetch->next->mappings);
    fetch->next->mappings = (struct map){0};
    fetch->next->box = fetch->held->box;
    fetch->next->has_box = is_repeat && fetch->held->has_box;
    for (struct peer_mapping *it;
         ok && is_repeat && (it = map_next(&fetch->held->mappings, &cursor));) {
        if (sends_summaries(fetch->held) || it->origin.expires > fetch->now) {
            ok = ARRAY_PUSH(&fingerprints, it->route.origin) &&
                 map_put(&fetch->next->mappings, it->key, it);
        }
    }
    sync_append_request(request, fingerprints.items, fingerprints.count);
    free(fingerprints.items);
    return (ok && !request->failed) || error_memory(err);
}

static bool exchange(struct fetch *fetch, bool is_repeat, struct error *err)
{
    struct arena arena = {0};
    struct buffer request = {0};
    struct http_result answer = {0};
    fetch->has_unverified_deletion = false;
    fetch->newest_outdated = TIME_BEGINNING;
    progress_start("Fetching mappings", 0);
    bool ok =
        write_request(fetch, is_repeat, &request, err) &&
        peer_post(fetch->peer, fetch->next->settings.is_coverage, &request, &arena, &answer, err) &&
        (sync_read_mappings(&fetch->reader, answer.body, answer.body_size, err) ||
         error_prefix(err, "%s", fetch->peer->label));
    progress_end();
    fetch->counts->bytes += answer.body_size;
    buffer_free(&request);
    arena_free(&arena);
    return ok;
}

static bool agrees_with_summary(const struct fetch *fetch)
{
    const struct sync_summary *summary = &fetch->reader.summary;
    struct digest versions;
    return !summary->source || (peer_layer_versions(fetch->next, &versions) &&
                                digest_equal(&versions, &summary->versions));
}

/* A signature shows who wrote a mapping, but not that the answer is whole, nor that it is new. */
static bool check_answer(const struct fetch *fetch, bool is_same_peer, struct error *err)
{
    const struct sync_summary *summary = &fetch->reader.summary;
    const char *url = fetch->peer->label;
    if (!agrees_with_summary(fetch)) {
        return error_invalid(err, "%s sent other mappings than its own summary lists", url);
    }
    if (!summary->source && fetch->has_unverified_deletion) {
        return error_invalid(err, "%s sent a deletion that has no signature", url);
    }
    if (!is_same_peer || cli_flag(fetch->peer->cli, "force")) {
        return true;
    }
    if (!summary->source && fetch->reader.signers && sends_summaries(fetch->held)) {
        return error_invalid(err,
                             "%s sent no signed summary, as it did before; if another kind "
                             "of server has taken its place, give --force",
                             url);
    }
    return fetch->newest_outdated <= (summary->source ? summary->made : TIME_BEGINNING) ||
           error_invalid(err,
                         "%s sent older mappings than the layer holds; if they are right, "
                         "give --force",
                         url);
}

/*
 * A renewal is a change to publish, so it waits until half of the mappings' time is used. But an
 * earlier expiry, as before a change that was scheduled since, is taken at once.
 */
static bool is_due(const struct fetch *fetch, const struct origin *renewal, const json_t *last)
{
    int64_t half_way = fetch->now + (renewal->expires - fetch->now) / 2;
    size_t cursor = 0;
    for (const struct peer_mapping *it; (it = map_next(&fetch->next->mappings, &cursor));) {
        int64_t expires = last ? json_integer_value(last) : it->origin.expires;
        if (it->use == MAPPING_ROUTES && text_equal(it->origin.source, renewal->source) &&
            (expires <= half_way || expires > renewal->expires)) {
            return true;
        }
    }
    return false;
}

static bool take_renewals(const struct fetch *fetch, bool is_repeat, struct error *err)
{
    const struct sync_summary *summary = &fetch->reader.summary;
    const json_t *before =
        is_repeat ? json_object_get(fetch->held->options, LAYER_OPTION_RENEWED) : NULL;
    json_t *renewed = json_object();
    json_t *options = fetch->next->options =
        json_pack("{ss? so}", LAYER_OPTION_PEER, summary->source, LAYER_OPTION_RENEWED, renewed);
    bool ok = options != NULL;
    for (size_t i = 0; ok && i < summary->renewal_count; i++) {
        const struct origin *renewal = &summary->renewals[i];
        json_t *last = json_object_get(before, renewal->source);
        if (is_due(fetch, renewal, last)) {
            ok = json_object_set_new(renewed, renewal->source, json_integer(renewal->expires)) == 0;
        } else if (last) {
            ok = json_object_set(renewed, renewal->source, last) == 0;
        }
    }
    return ok || error_memory(err);
}

static bool are_alike(const struct peer_settings *a, const struct peer_settings *b)
{
    return text_equal(a->url, b->url) && text_equal(a->signers, b->signers) &&
           text_equal(a->own_name, b->own_name) && a->is_coverage == b->is_coverage;
}

bool peer_fetch(const struct peer *peer, const struct peer_layer *held, struct peer_layer *next,
                struct transfer_counts *counts, struct error *err)
{
    struct arena *arena = &peer->cli->arena;
    struct fetch fetch = {peer, arena, held, next, counts, .now = clock_now()};
    fetch.reader = (struct sync_reader){arena, .visit = take_mapping, .context = &fetch};
    const char *signers = next->settings.signers;
    if (signers && !(fetch.reader.signers = sync_keys_of_certificates(signers, err))) {
        return error_prefix(err, "--signer");
    }
    bool is_same_peer = are_alike(&held->settings, &next->settings);
    bool is_repeat = is_same_peer && !cli_flag(peer->cli, "all");
    bool ok = exchange(&fetch, is_repeat, err);
    /* The peer has gone back to older data, say from a backup, which no fingerprint can show. */
    if (ok && is_repeat && !agrees_with_summary(&fetch)) {
        is_repeat = false;
        ok = exchange(&fetch, false, err);
    }
    ok = ok && check_answer(&fetch, is_same_peer, err) && take_renewals(&fetch, is_repeat, err);
    sync_keys_free(fetch.reader.signers);
    return ok;
}
