#include "ecrf/lrf/rdf.h"

#include "ecrf/base/array.h"
#include "ecrf/base/uri.h"

const char *rdf_outcome_name(enum rdf_outcome outcome)
{
    static const char *const names[RDF_OUTCOME_COUNT] = {"found", "default", "last_resort",
                                                         "no_route"};
    return names[outcome];
}

bool rdf_is_voice_address(const char *uri)
{
    return uri_is_valid(uri) && uri_takes_voice(uri);
}

/* The SIP ones are already first. */
static struct text_list voice_addresses(struct text_list uris, struct arena *arena)
{
    struct text_list voice = {arena_array(arena, uris.count + 1, sizeof *voice.items), 0};
    for (size_t i = 0; voice.items && i < uris.count; i++) {
        if (rdf_is_voice_address(uris.items[i])) {
            voice.items[voice.count++] = uris.items[i];
        }
    }
    return voice;
}

struct resolution rdf_default(const struct snapshot *snapshot, struct query query,
                              struct arena *arena)
{
    query.location = &(struct location){.kind = LOCATION_NONE};
    struct answer answer;
    while (routing_find(snapshot, &query, arena, &answer, NULL) && answer.mapping_count > 0) {
        struct resolution voice = resolution_of(&answer);
        voice.uris = voice_addresses(voice.uris, arena);
        if (voice.uris.count > 0) {
            return voice;
        }
        if (!service_to_parent(&query.service, voice.service)) {
            break;
        }
    }
    return (struct resolution){.kind = RESOLUTION_NOT_FOUND};
}

/* With a NULL mapping, no location led anywhere. */
static void decide(struct rdf *rdf, const struct resolution *mapping)
{
    const struct rdf_case *item = &rdf->item;
    struct query query = {.service = item->service, .time = item->now, .needs = item->needs};
    struct resolution spare = rdf_default(item->snapshot, query, item->arena);
    rdf->question = NULL;
    rdf->last_option = item->last_resort  ? item->last_resort
                       : spare.uris.count ? spare.uris.items[0]
                                          : NULL;
    if (mapping) {
        rdf->outcome = RDF_FOUND;
        rdf->mapping = *mapping;
        return;
    }
    rdf->source = item->choice.sources[0];
    if (rdf->mapping.uris.count == 0) {
        rdf->mapping = spare;
    }
    if (rdf->mapping.uris.count > 0) {
        rdf->outcome = RDF_DEFAULT;
    } else if (item->last_resort) {
        rdf->outcome = RDF_LAST_RESORT;
        rdf->mapping.uris = (struct text_list){&rdf->item.last_resort, 1};
    } else {
        rdf->outcome = RDF_NO_ROUTE;
    }
}

static void turn_to(struct rdf *rdf, enum lrf_source source)
{
    if (source == SOURCE_NONE) {
        decide(rdf, NULL);
        return;
    }
    rdf->source = source;
    rdf->question = evidence_location(rdf->item.evidence, source);
    rdf->service = rdf->item.service;
}

void rdf_begin(struct rdf *rdf, const struct rdf_case *item)
{
    *rdf = (struct rdf){.item = *item};
    turn_to(rdf, item->choice.sources[0]);
}

void rdf_take(struct rdf *rdf, const struct resolution *resolution)
{
    const enum lrf_source *sources = rdf->item.choice.sources;
    struct resolution voice = *resolution;
    voice.uris = voice_addresses(resolution->uris, rdf->item.arena);
    if (voice.uris.count > 0 && voice.kind == RESOLUTION_MAPPING) {
        decide(rdf, &voice);
        return;
    }
    if (voice.uris.count > 0 && rdf->mapping.uris.count == 0) {
        rdf->mapping = voice; /* It may be another server's default, and nearer than ours. */
    }
    /* Where the service takes no voice calls, they go to its parent at the same place. */
    bool tries_parent = voice.kind == RESOLUTION_MAPPING || voice.kind == RESOLUTION_NOT_OFFERED;
    if (voice.is_fault) {
        decide(rdf, NULL); /* Asking a faulty server again would only cost the caller time. */
    } else if (!tries_parent || !service_to_parent(&rdf->service, voice.service)) {
        turn_to(rdf, rdf->source == sources[0] ? sources[1] : SOURCE_NONE);
    }
}
