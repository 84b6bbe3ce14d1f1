#include "ecrf/pemea/psp.h"

struct review {
    const struct snapshot *snapshot;
    struct buffer problems;
};

static void expect(struct review *review, const char *key, const char *uri, unsigned types,
                   const char *consequence)
{
    const struct entity *entity = snapshot_find_entity(review->snapshot, uri);
    if (entity && (types & 1U << entity->type)) {
        return;
    }
    buffer_printf(&review->problems, "%s%s %s is %s%s, %s", review->problems.size ? "; " : "", key,
                  uri, entity ? "listed with the type " : "not in the entity list",
                  entity ? entity_type_name(entity->type) : "", consequence);
}

bool psp_review(const struct psp_policy *policy, const struct snapshot *snapshot, struct error *err)
{
    const unsigned routers = 1U << ENTITY_PSP | 1U << ENTITY_ASP;
    const unsigned receivers = routers | 1U << ENTITY_PIM;
    struct review review = {.snapshot = snapshot};
    expect(&review, "uri", policy->gate.self, routers, "so the node acts as a PSP");
    if (policy->last_resort) {
        expect(&review, "last_resort", policy->last_resort, routers, "so it gets no message");
    }
    for (size_t i = 0; i < policy->fallback.count; i++) {
        expect(&review, "fallback", policy->fallback.items[i], receivers, "so it is skipped");
    }
    for (size_t i = 0; policy->gate.allow && i < policy->gate.allow->count; i++) {
        expect(&review, "allow", policy->gate.allow->items[i], ~0U, "so it is not admitted");
    }
    bool ok = review.problems.size == 0 || error_invalid(err, "%s", review.problems.data);
    buffer_free(&review.problems);
    return ok;
}
