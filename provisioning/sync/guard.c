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

struct claim {
    const char *service;
    double square_metres[2]; /* Before and after. */
};

static bool add_claims(struct map *claims, struct arena *arena, const struct peer_layer *layer,
                       size_t when)
{
    size_t cursor = 0;
    for (const struct peer_mapping *it; (it = map_next(&layer->mappings, &cursor));) {
        struct claim *claim = map_get(claims, it->route.service);
        if (!claim && !((claim = arena_alloc(arena, sizeof *claim)) &&
                        map_put(claims, it->route.service, claim))) {
            return false;
        }
        claim->service = it->route.service;
        claim->square_metres[when] += it->area.square_metres;
    }
    return true;
}

static bool judge_claim(const struct claim *claim, struct error *err)
{
    double before = claim->square_metres[0], after = claim->square_metres[1];
    return before == 0 || fmax(before, after) <= MAX_GROUND_FACTOR * fmin(before, after) ||
           error_invalid(err, "the peer claims far %s ground for %s: %s in place of %s",
                         after > before ? "more" : "less", claim->service, size_format(after).text,
                         size_format(before).text);
}

bool guard_ground(const struct peer_layer *before, const struct peer_layer *after,
                  struct error *err)
{
    struct arena arena = {0};
    struct map claims = {0};
    bool ok = (add_claims(&claims, &arena, before, 0) && add_claims(&claims, &arena, after, 1)) ||
              error_memory(err);
    /* A new service has no ground of its own to be measured against, so the widest stands in. */
    struct claim widest = {"its widest service", {0}};
    size_t cursor = 0;
    for (const struct claim *claim; ok && (claim = map_next(&claims, &cursor));) {
        ok = judge_claim(claim, err);
        for (size_t when = 0; when < COUNT_OF(widest.square_metres); when++) {
            widest.square_metres[when] =
                fmax(widest.square_metres[when], claim->square_metres[when]);
        }
    }
    map_free(&claims);
    arena_free(&arena);
    return ok && judge_claim(&widest, err);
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
