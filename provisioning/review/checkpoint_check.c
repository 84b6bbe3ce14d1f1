/* Checks that the draft gives each checkpoint the answer that the operator expects. */
#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/routing/find.h"
#include "load/checkpoint_table.h"
#include "review/review.h"

struct checkpoint_check {
    const struct review *review;
    struct findings *findings;
    const struct snapshot *with_addresses; /* Loaded for the first checkpoint that is an address. */
    struct arena scratch;
};

static bool is_expected(struct checkpoint_check *check, const struct answer *answer,
                        const char *expect)
{
    if (answer->mapping_count == 0 || text_equal(expect, AREA_DEFAULT)) {
        return answer->outcome == OUTCOME_DEFAULT;
    }
    const struct mapping *mapping = answer->mappings;
    if (mapping->server) {
        return text_equal_nocase(mapping->server, expect);
    }
    /* A route may name one PSAP and have another's URIs. */
    const struct psap *psap =
        mapping->psap ? snapshot_psap_at(check->review->snapshot, mapping->psap->destination)
                      : NULL;
    const struct psap *expected = snapshot_find_psap(check->review->snapshot, expect);
    bool fits = expected && mapping->psap &&
                text_equal(mapping->psap->record.id, expected->record.id) &&
                (!psap || text_equal(psap->destination, expected->destination));
    for (size_t i = 0; i < mapping->uris.count && !fits; i++) {
        fits = uri_equal(mapping->uris.items[i], expect);
    }
    return fits;
}

static const char *describe_answer(struct arena *arena, const struct answer *answer)
{
    if (answer->mapping_count == 0) {
        return "no answer";
    }
    const struct mapping *mapping = answer->mappings;
    const char *id = mapping->psap ? mapping->psap->record.id : NULL;
    const char *destination = mapping_destination(arena, mapping);
    return arena_printf(arena, "%s%s (%s%s%s)", mapping->area ? "" : "the default mapping, ",
                        mapping->name, id ? id : "", id ? ": " : "",
                        destination ? destination : "");
}

static const char *describe_expectation(struct arena *arena, const struct snapshot *snapshot,
                                        const char *expect)
{
    const struct psap *psap = snapshot_find_psap(snapshot, expect);
    return psap ? arena_printf(arena, "%s (%s: %s)", psap_label(psap), expect, psap->destination)
           : text_equal(expect, AREA_DEFAULT) ? "the default mapping"
                                              : expect;
}

static void report(struct checkpoint_check *check, const struct checkpoint_record *checkpoint,
                   const struct answer *answer, int64_t time)
{
    struct arena *arena = &check->scratch;
    bool is_later = time > check->review->now;
    const char *place =
        checkpoint->address
            ? checkpoint->address
            : arena_printf(arena, "%.6f, %.6f", checkpoint->position.lat, checkpoint->position.lon);
    const char *found = describe_answer(arena, answer);
    const char *expected = describe_expectation(arena, check->review->snapshot, checkpoint->expect);
    check->findings->failed |= arena->failed;
    if (!arena->failed) {
        findings_add(check->findings,
                     (struct finding){SEVERITY_ERROR, "checkpoint", .service = checkpoint->service},
                     "the checkpoint %s%sat %s would get %s for %s%s%s, but expects %s",
                     checkpoint->note ? checkpoint->note : "", checkpoint->note ? " " : "", place,
                     found, checkpoint->service, is_later ? " from " : "",
                     is_later ? time_format(time).text : "", expected);
    }
}

static const struct snapshot *snapshot_for(struct checkpoint_check *check,
                                           const struct location *location, struct error *err)
{
    const struct review *review = check->review;
    if (location->kind != LOCATION_CIVIC) {
        return review->snapshot;
    }
    if (!check->with_addresses) {
        check->with_addresses =
            snapshot_load(review->whole ? review->whole : review->source, review->snapshot, err);
    }
    return check->with_addresses;
}

static bool check_one(const void *record, void *context, struct error *err)
{
    const struct checkpoint_record *checkpoint = record;
    struct checkpoint_check *check = context;
    struct location location;
    struct query query = {&location, .time = check->review->now, .as_planned = true};
    struct answer answer;
    arena_reset(&check->scratch);
    urn_parse(checkpoint->service, &query.service);
    if (!checkpoint_location(&check->scratch, checkpoint, &location)) {
        return error_memory(err);
    }
    const struct snapshot *snapshot = snapshot_for(check, &location, err);
    /* Rows with dates may send it elsewhere later. */
    for (; snapshot && query.time != TIME_NEVER; query.time = answer.valid_until) {
        if (!routing_find(snapshot, &query, &check->scratch, &answer, err)) {
            return false;
        }
        if (!is_expected(check, &answer, checkpoint->expect)) {
            report(check, checkpoint, &answer, query.time);
            break;
        }
    }
    return snapshot != NULL;
}

bool review_checkpoints(const struct review *review, struct findings *findings, struct error *err)
{
    struct checkpoint_check check = {.review = review, .findings = findings};
    bool ok = review->source->read(review->source, RECORD_CHECKPOINT, check_one, &check, err);
    snapshot_release(check.with_addresses);
    arena_free(&check.scratch);
    return ok;
}
