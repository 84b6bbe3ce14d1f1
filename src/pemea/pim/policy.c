#include "ecrf/pemea/pim/policy.h"

#include <strings.h>

#include "ecrf/pemea/pim/capabilities.h"
#include "ecrf/routing/needs.h"

enum {
    RANK_NO_SESSION = -1,
    RANK_HAS_CALL = 5, /* Above the four preferences: a language and a medium, each way. */
};

struct neighbour {
    const char *uri; /* As it is configured. */
    const struct entity *entity;
};

/* One EDS under consideration. */
struct policy_input {
    struct arena *arena;
    const struct pim_policy *policy;
    const struct pim_situation *situation;
    const struct eds *eds;
    struct entity self;
    struct neighbour *neighbours; /* Those that the EDS may go to. */
    size_t neighbour_count;
};

const char *pim_step_name(enum pim_step step)
{
    static const char *const names[PIM_STEP_COUNT] = {
        [PIM_DISCOVERY] = "discovery", [PIM_ANSWER] = "answer", [PIM_HOLD] = "hold",
        [PIM_FORWARD] = "forward",     [PIM_REFUSE] = "refuse", [PIM_REPEAT] = "repeat",
    };
    return names[step];
}

struct entity pim_self(const struct pim_policy *policy, const struct snapshot *snapshot)
{
    const struct entity *row = snapshot_find_entity(snapshot, policy->uri);
    if (row && row->type == ENTITY_PIM) {
        return *row;
    }
    return (struct entity){
        .uri = policy->uri, .canonical = policy->uri, .type = ENTITY_PIM, .domain = ""};
}

struct refusal pim_refusal(enum availability availability)
{
    /* Clause 7.5 has a PSP turn to its fallback on resourceContention, so closed says that too. */
    if (availability == PSAP_CLOSED) {
        return (struct refusal){REASON_RESOURCE_CONTENTION, "The PSAP is closed"};
    }
    if (availability == PSAP_FULL) {
        return (struct refusal){REASON_RESOURCE_CONTENTION, "The PSAP can take no more calls"};
    }
    return (struct refusal){REASON_SERVICE_UNAVAILABLE,
                            "The PSAP supports none of the offered means of communication"};
}

bool pim_supports_session(const struct pim_policy *policy, const struct text_list *supported,
                          const struct eds *eds)
{
    for (size_t i = 0; i < eds->information_count; i++) {
        if (capabilities_have(&policy->auto_response, eds->information[i].type) &&
            capability_is_supported(supported, &eds->information[i])) {
            return true;
        }
    }
    return false;
}

bool pim_needs_answer(const struct pim_policy *policy, const struct eds *eds)
{
    return pim_supports_session(policy, &policy->auto_response, eds);
}

static bool handles(const struct entity *pim, const char *medium)
{
    unsigned needed = media_named(medium);
    return needed && (media_of(&pim->media) & needed) == needed;
}

static int preferences_met(const struct service_tags *preferences, const struct entity *pim)
{
    return language_is_spoken(&pim->languages, preferences->forward_language) +
           language_is_spoken(&pim->languages, preferences->reverse_language) +
           handles(pim, preferences->forward_media) + handles(pim, preferences->reverse_media);
}

static bool may_go_to(const struct policy_input *input, const struct entity *entity)
{
    bool may = entity && entity->type == ENTITY_PIM;
    for (size_t i = 0; i < input->neighbour_count; i++) {
        may &= input->neighbours[i].entity != entity;
    }
    return may && !pemea_route_has(&input->eds->route, entity->uri);
}

/*
 * Rules 1 and 4 of clause 7.3. Without memory there are none, and the PIM acts as if it were alone.
 */
static void find_neighbours(struct policy_input *input)
{
    const struct text_list *uris = &input->policy->neighbours;
    if (input->situation->from_pim) {
        return;
    }
    input->neighbours = arena_array(input->arena, uris->count + 1, sizeof *input->neighbours);
    for (size_t i = 0; input->neighbours && i < uris->count; i++) {
        const struct entity *entity =
            snapshot_find_entity(input->situation->snapshot, uris->items[i]);
        if (may_go_to(input, entity)) {
            input->neighbours[input->neighbour_count++] =
                (struct neighbour){uris->items[i], entity};
        }
    }
}

/* An empty list with room for all neighbours; its items are NULL without memory. */
static struct text_list empty_list(const struct policy_input *input)
{
    return (struct text_list){
        arena_array(input->arena, input->neighbour_count + 1, sizeof(const char *)), 0};
}

static struct text_list neighbours_to_copy_to(const struct policy_input *input)
{
    struct text_list list = empty_list(input);
    for (; list.items && list.count < input->neighbour_count; list.count++) {
        list.items[list.count] = input->neighbours[list.count].uri;
    }
    return list;
}

/* The number of preferences that a neighbour meets, or one of the other ranks. */
static int rank_of(const struct policy_input *input, const struct service_tags *preferences,
                   const struct neighbour *neighbour)
{
    if (text_equal(input->situation->taken_by, neighbour->uri)) {
        return RANK_HAS_CALL;
    }
    return pim_supports_session(input->policy, &neighbour->entity->capabilities, input->eds)
               ? preferences_met(preferences, neighbour->entity)
               : RANK_NO_SESSION;
}

/* Adds the neighbours whose ranks are in the range: the best first, and equals as configured. */
static void add_ranked(const struct policy_input *input, const struct service_tags *preferences,
                       int best, int worst, bool unresponsive, struct text_list *list)
{
    for (int rank = best; list->items && rank >= worst; rank--) {
        for (size_t i = 0; i < input->neighbour_count; i++) {
            const struct neighbour *neighbour = &input->neighbours[i];
            if (text_list_has(&input->situation->unresponsive, neighbour->uri) == unresponsive &&
                rank_of(input, preferences, neighbour) == rank) {
                list->items[list->count++] = neighbour->uri;
            }
        }
    }
}

/* The refusal, if any, of a PSAP that has or lacks the means to serve the call. */
static struct refusal own_refusal(const struct policy_input *input, bool has_means)
{
    enum availability availability = input->situation->availability;
    return has_means && availability == PSAP_AVAILABLE ? (struct refusal){0}
                                                       : pim_refusal(availability);
}

/* Clause 7.4. A PSAP that is closed or full has its voice calls diverted, so the data follows. */
static struct pim_plan plan_parallel_voice(const struct policy_input *input)
{
    struct pim_plan plan = {PIM_HOLD, own_refusal(input, true), neighbours_to_copy_to(input)};
    if (plan.refusal.reason != REASON_NONE && plan.neighbours.count == 0) {
        plan.step = PIM_REFUSE;
    }
    return plan;
}

/* For a PSAP that can take the session: the neighbours that meet more of the preferences. */
static struct text_list better_neighbours(const struct policy_input *input)
{
    struct service_tags preferences = input->eds->tags;
    /* An empty cell in its own row is no reason to give a call away. */
    if (input->self.languages.count == 0) {
        preferences.forward_language = preferences.reverse_language = NULL;
    }
    if (input->self.media.count == 0) {
        preferences.forward_media = preferences.reverse_media = NULL;
    }
    struct text_list list = empty_list(input);
    int worst = preferences_met(&preferences, &input->self) + 1;
    add_ranked(input, &preferences, RANK_HAS_CALL, worst, false, &list);
    return list;
}

/*
 * For a PSAP that cannot take the session: the neighbours that can, and then the others. Those will
 * refuse it, but then have its data in case the caller makes a voice call and it rings there.
 */
static struct text_list all_neighbours(const struct policy_input *input, bool serves_otherwise)
{
    const struct service_tags *preferences = &input->eds->tags;
    struct text_list list = empty_list(input);
    add_ranked(input, preferences, RANK_HAS_CALL, 0, false, &list);
    add_ranked(input, preferences, RANK_HAS_CALL, 0, true, &list);
    add_ranked(input, preferences, RANK_NO_SESSION, RANK_NO_SESSION, false, &list);
    if (!serves_otherwise) {
        add_ranked(input, preferences, RANK_NO_SESSION, RANK_NO_SESSION, true, &list);
    }
    return list;
}

/* Clause 7.6, with rules 5 and 9 of clause 7.3. */
static struct pim_plan plan_session(const struct policy_input *input)
{
    const struct text_list *supported = &input->self.capabilities;
    struct pim_plan plan = {
        .refusal = own_refusal(input, pim_supports_session(input->policy, supported, input->eds))};
    if (!input->situation->from_pim && plan.refusal.reason == REASON_NONE) {
        plan.neighbours = better_neighbours(input);
    } else if (!input->situation->from_pim) {
        plan.refusal = own_refusal(input, capabilities_support_any(supported, input->eds));
        plan.neighbours = all_neighbours(input, plan.refusal.reason == REASON_NONE);
    }
    if (plan.neighbours.count > 0) {
        plan.step = PIM_FORWARD;
    } else {
        plan.step = plan.refusal.reason == REASON_NONE ? PIM_ANSWER : PIM_REFUSE;
    }
    return plan;
}

/*
 * A call-taker is on the line, so the hours and the load do not count. But the data may belong to
 * the caller's next call, which can ring at a neighbour.
 */
static struct pim_plan plan_voice_is_here(const struct policy_input *input)
{
    struct pim_plan plan = {.step = PIM_ANSWER};
    if (!pim_needs_answer(input->policy, input->eds)) {
        plan.neighbours = neighbours_to_copy_to(input);
    }
    return plan;
}

struct pim_plan pim_decide(struct arena *arena, const struct pim_policy *policy,
                           const struct pim_situation *situation, const struct eds *eds)
{
    if (capabilities_ask_discovery(eds)) {
        return (struct pim_plan){.step = PIM_DISCOVERY};
    }
    struct policy_input input = {arena, policy, situation, eds,
                                 .self = pim_self(policy, situation->snapshot)};
    find_neighbours(&input);
    if (situation->voice_is_here) {
        return plan_voice_is_here(&input);
    }
    struct pim_plan plan =
        pim_needs_answer(policy, eds) ? plan_session(&input) : plan_parallel_voice(&input);
    /* A neighbour might have served it, had there been the memory to list them. */
    if (plan.step == PIM_REFUSE && arena->failed) {
        plan.refusal = (struct refusal){REASON_RESOURCE_CONTENTION, "The PIM is out of memory"};
    }
    return plan;
}
