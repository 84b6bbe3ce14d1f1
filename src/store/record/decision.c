#include "ecrf/store/record/decision.h"

#include <string.h>

#include "ecrf/base/array.h"

const char *const decision_role_names[DECISION_ROLE_COUNT] = {"lost", "psp", "lrf"};
const char *const decision_outcome_names[DECISION_OUTCOME_COUNT] = {
    "found", "default", "last_resort", "redirect", "failed"};
const char *const delivery_state_names[DELIVERY_STATE_COUNT] = {NULL, "delivered", "reported",
                                                                "lost"};

bool decision_has_failed(const struct decision *decision)
{
    return decision->outcome == DECISION_FAILED || decision->delivery.state == DELIVERY_REPORTED ||
           decision->delivery.state == DELIVERY_LOST;
}

bool decision_is_default(const struct decision *decision)
{
    return decision->outcome == DECISION_DEFAULT || decision->outcome == DECISION_LAST_RESORT;
}

bool decision_is_unmatched(const struct decision *decision)
{
    return decision->rule && !decision->area &&
           !text_equal(decision->reason, "serviceNotImplemented") &&
           (decision_is_default(decision) || decision->outcome == DECISION_FAILED);
}

const char *decision_text(struct arena *arena, const char *text)
{
    if (text_is_empty(text)) {
        return NULL;
    }
    size_t size = strnlen(text, DECISION_TEXT_SIZE);
    char *copy = arena_copy(arena, text, size);
    if (copy && size == DECISION_TEXT_SIZE) {
        text_drop_cut_character(copy);
    }
    return copy;
}

static size_t copy_text(struct arena *arena, const char **text)
{
    *text = decision_text(arena, *text);
    return *text ? strlen(*text) + 1 : 0;
}

size_t decision_copy_location(struct location *location, struct arena *arena)
{
    size_t size = 0;
    if (location->kind == LOCATION_CIVIC) {
        location->civic.translation = NULL;
        for (size_t i = 0; i < CIVIC_ELEMENT_COUNT; i++) {
            size += copy_text(arena, &location->civic.values[i]);
        }
    } else if (location->kind == LOCATION_GEODETIC && location->shape.kind == SHAPE_POLYGON) {
        size = location->shape.polygon.count * sizeof(struct position);
        location->shape.polygon.points = arena_copy(arena, location->shape.polygon.points, size);
    }
    return size;
}

size_t decision_copy(struct decision *decision, struct arena *arena)
{
    const char **const texts[] = {
        &decision->node,
        &decision->client,
        &decision->call_id,
        &decision->caller,
        &decision->service,
        &decision->media,
        &decision->languages,
        &decision->layer,
        &decision->area,
        &decision->rule,
        &decision->server,
        &decision->replacement,
        &decision->planned,
        &decision->psap,
        &decision->name,
        &decision->destination,
        &decision->uri,
        &decision->reason,
        &decision->problem,
        &decision->location_kind,
        &decision->delivery.next_hop,
        &decision->delivery.problem,
    };
    size_t size = decision_copy_location(&decision->location, arena);
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        size += copy_text(arena, texts[i]);
    }
    return size;
}
