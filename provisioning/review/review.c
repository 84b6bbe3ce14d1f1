#include "review/review.h"

#include "gis/geometry.h"
#include "review/comparison.h"

static bool has_changed(const struct layer *layer, const struct snapshot *previous)
{
    const struct layer *old = previous ? snapshot_find_layer(previous, layer->name) : NULL;
    return !old || old->priority != layer->priority || old->reach != layer->reach ||
           !digest_equal(&old->content, &layer->content);
}

static bool has_default(const struct review *review)
{
    struct arena arena = {0};
    struct answer answer;
    struct query query = {&(struct location){0}, {URN_SOS}, .time = review->now};
    bool found =
        routing_find(review->snapshot, &query, &arena, &answer, NULL) && answer.mapping_count > 0;
    arena_free(&arena);
    return found;
}

static bool review_layers(const struct review *review, struct findings *findings, struct error *err)
{
    bool ok = true;
    for (size_t i = 0; ok && i < snapshot_layer_count(review->snapshot); i++) {
        const struct layer *layer = snapshot_layer(review->snapshot, i);
        if (layer->min_share > 0 && !has_default(review)) {
            findings_add(
                findings,
                (struct finding){SEVERITY_WARNING, "min_share_without_default",
                                 .layer = layer->name},
                "layer %s has a minimum share of %g %%, but there is no default mapping for "
                "the shapes that fall short of it",
                layer->name, layer->min_share);
        }
        if (!review->no_layers && (review->all_layers || has_changed(layer, review->previous))) {
            ok = review_gaps(review, layer, findings, err) &&
                 review_overlaps(review, layer, findings, err);
        }
    }
    return ok;
}

static bool review_service_loss(struct comparison *comparison, const char *service,
                                struct findings *findings, struct error *err)
{
    struct loss loss;
    if (!comparison_loss(comparison, service, REVIEW_MAX_LOSS, &loss, err)) {
        return false;
    }
    if (loss.lost > REVIEW_MAX_LOSS * loss.covered) {
        findings_add(findings,
                     (struct finding){SEVERITY_ERROR, "coverage_lost", .service = service,
                                      .square_metres = loss.lost},
                     "%s would lose %s, %.1f %% of its covered area, and the limit is %.0f %%; "
                     "`ecrfctl diff` shows where",
                     service, size_format(loss.lost).text, 100 * loss.lost / loss.covered,
                     100 * REVIEW_MAX_LOSS);
    }
    return true;
}

static bool review_loss(const struct review *review, struct findings *findings, struct error *err)
{
    if (!review->previous) {
        return true;
    }
    struct text_list services = snapshot_services(review->previous);
    struct comparison *comparison =
        comparison_new(review->previous, review->snapshot, review->now, err);
    bool ok = comparison;
    for (size_t i = 0; ok && i < services.count; i++) {
        ok = review_service_loss(comparison, services.items[i], findings, err);
    }
    comparison_free(comparison);
    return ok;
}

bool review_run(const struct review *review, struct findings *findings, struct error *err)
{
    return review_tables(review, findings, err) && review_checkpoints(review, findings, err) &&
           review_revocations(review, findings, err) && review_loss(review, findings, err) &&
           review_layers(review, findings, err) && (!findings->failed || error_memory(err));
}
