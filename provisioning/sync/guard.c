/* What keeps a peer's mistake from reaching this node's answers. */
#include <math.h>

#include "ecrf/base/clock.h"
#include "gis/geometry.h"
#include "review/review.h"
#include "sync/sync.h"

/* Ground may grow by this factor, or shrink by it, from one sync to the next. */
#define MAX_GROUND_FACTOR 1.5

enum {
    FINDINGS_SHOWN = 10,
};

/* The square metres of one service. */
struct claim {
    const char *service;
    double before;
    double after;
    double elsewhere; /* The part of `after` that lies outside the layer's previous box. */
};

static bool has_moved_out(const struct peer_mapping *mapping, const struct peer_layer *before)
{
    const struct box *own = &mapping->box, *old = &before->box;
    double lon = (own->west + own->east) / 2, lat = (own->south + own->north) / 2;
    return mapping->area.wkb && before->has_box &&
           (lon < old->west || lon > old->east || lat < old->south || lat > old->north);
}

/* Adds up a layer. `before` is the one that it replaces, or NULL if it is that one. */
static bool add_claims(struct map *claims, struct arena *arena, const struct peer_layer *layer,
                       const struct peer_layer *before)
{
    size_t cursor = 0;
    for (const struct peer_mapping *it; (it = map_next(&layer->mappings, &cursor));) {
        struct claim *claim = map_get(claims, it->route.service);
        if (!claim) {
            claim = arena_alloc(arena, sizeof *claim);
        }
        if (!claim || !map_put(claims, it->route.service, claim)) {
            return false;
        }
        claim->service = it->route.service;
        *(before ? &claim->after : &claim->before) += it->area.square_metres;
        claim->elsewhere += before && has_moved_out(it, before) ? it->area.square_metres : 0;
    }
    return true;
}

/* Changes are measured against the widest service, so that a small one cannot hold up the rest. */
static bool judge_claim(const struct claim *claim, double widest, struct error *err)
{
    bool is_more = claim->after > MAX_GROUND_FACTOR * widest;
    if (is_more || claim->before - claim->after > widest - widest / MAX_GROUND_FACTOR) {
        return error_invalid(err, "the peer claims far %s ground for %s: %s in place of %s",
                             is_more ? "more" : "less", claim->service,
                             size_format(claim->after).text, size_format(claim->before).text);
    }
    return widest + claim->elsewhere <= MAX_GROUND_FACTOR * widest ||
           error_invalid(err, "the peer claims %s for %s in another place than before",
                         size_format(claim->elsewhere).text, claim->service);
}

bool guard_ground(const struct peer_layer *before, const struct peer_layer *after,
                  struct error *err)
{
    struct arena arena = {0};
    struct map claims = {0};
    bool ok =
        (add_claims(&claims, &arena, before, NULL) && add_claims(&claims, &arena, after, before)) ||
        error_memory(err);
    double widest = 0;
    size_t cursor = 0;
    for (const struct claim *claim; (claim = map_next(&claims, &cursor));) {
        widest = fmax(widest, claim->before);
    }
    cursor = 0;
    for (const struct claim *claim; ok && widest > 0 && (claim = map_next(&claims, &cursor));) {
        ok = judge_claim(claim, widest, err);
    }
    map_free(&claims);
    arena_free(&arena);
    return ok;
}

static bool run_checks(const struct publishing *publishing, const struct source *source,
                       const struct snapshot *snapshot, struct findings *findings,
                       struct error *err)
{
    struct abridged checked = source_abridged(source, false);
    const struct review review = {
        .store = publishing->store,
        .source = &checked.source,
        .whole = source,
        .snapshot = snapshot,
        .previous = publishing->previous,
        .now = clock_now(),
        .no_layers = true,
    };
    return review_run(&review, findings, err);
}

static bool has_finding(const struct findings *findings, const struct finding *wanted)
{
    for (size_t i = 0; i < findings->list.count; i++) {
        if (text_equal(findings->list.items[i].message, wanted->message)) {
            return true;
        }
    }
    return false;
}

bool guard_checks(struct publishing *publishing, bool allows_loss, struct error *err)
{
    struct findings found = {0}, known = {0};
    bool ok = run_checks(publishing, publishing->source, publishing->snapshot, &found, err) &&
              (found.errors == 0 || !publishing->previous ||
               run_checks(publishing, publishing->newest, publishing->previous, &known, err));
    size_t errors = 0;
    for (size_t i = 0; ok && i < found.list.count; i++) {
        const struct finding *finding = &found.list.items[i];
        if (finding->severity != SEVERITY_ERROR || has_finding(&known, finding)) {
            continue;
        }
        if (allows_loss && text_equal(finding->kind, "coverage_lost")) {
            publishing->revision.forced = true;
            print_warning("%s", finding->message);
        } else if (errors++ < FINDINGS_SHOWN) {
            print_error("%s", finding->message);
        }
    }
    findings_free(&found);
    findings_free(&known);
    return ok && (errors == 0 ||
                  error_invalid(err,
                                "nothing was changed, as the layer would bring %s; sync without "
                                "--publish, and `ecrfctl check` and `ecrfctl diff` show more",
                                counted(errors, "new error", "new errors").text));
}
