/* A PIDF-LO, bare or in a HELD response: read, routed, and written again. */
#include "ecrf/geo/held.h"
#include "target.h"
#include "world.h"

static void route(struct trial *trial, const struct location *location)
{
    const struct query query = {location, {URN_SOS}, WORLD_NOW, .explain = true};
    struct answer answer;
    struct error err = {0};
    if (!routing_find(world(), &query, &trial->arena, &answer, &err)) {
        trial_note_error(trial, &err);
        return;
    }
    /* The world has a default mapping, so every location that can be read has an answer. */
    PROMISE(answer.mapping_count > 0);
    trial_note(trial, "%s %s", outcome_name(answer.outcome), answer.mappings[0].name);
}

static void run(struct trial *trial)
{
    struct pidf pidf;
    struct error err = {0};
    struct buffer out = {0};
    if (!held_read_response(&trial->arena, trial->bytes, trial->size, &pidf, &err)) {
        trial_note_error(trial, &err);
        return;
    }
    trial_note(trial, "%d %lld", pidf.retransmission_forbidden, (long long)pidf.retention_expiry);
    location_append_xml(&out, &pidf.location);
    trial_note_xml(trial, &out);
    route(trial, &pidf.location);
}

const struct target location_target = {"location", "xml", run};
