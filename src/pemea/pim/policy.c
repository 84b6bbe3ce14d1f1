#include "ecrf/pemea/pim/policy.h"

#include <strings.h>

#include "ecrf/base/uri.h"
#include "ecrf/pemea/pim/capabilities.h"

enum {
    MAX_PREFERENCES = 4, /* A language and a medium, each way. */
};

/* One EDS under consideration. */
struct policy_input {
    struct arena *arena;
    const struct pim_policy *policy;
    const struct pim_situation *situation;
    const struct eds *eds;
    struct entity self;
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

/* Whether the EDS offers a capability that is in both lists. */
static bool offers(const struct eds *eds, const struct text_list *a, const struct text_list *b)
{
    for (size_t i = 0; i < eds->information_count; i++) {
        if (capabilities_have(a, eds->information[i].type) &&
            capabilities_have(b, eds->information[i].type)) {
            return true;
        }
    }
    return false;
}

bool pim_needs_answer(const struct pim_policy *policy, const struct eds *eds)
{
    return offers(eds, &policy->auto_response, &policy->auto_response);
}

static bool supports_session(const struct policy_input *input, const struct entity *pim)
{
    return offers(input->eds, &input->policy->auto_response, &pim->capabilities);
}

/* de serves de-AT; but the subtags of sgn tell whole sign languages apart. */
static bool speaks(const struct entity *pim, const char *language)
{
    for (size_t i = 0; language && i < pim->languages.count; i++) {
        const char *spoken = pim->languages.items[i];
        const char *ends = text_starts_with_nocase(spoken, "sgn-") ? "" : "-_";
        size_t size = strcspn(spoken, ends);
        if (size == strcspn(language, ends) && strncasecmp(spoken, language, size) == 0) {
            return true;
        }
    }
    return false;
}

static bool handles(const struct entity *pim, const char *medium)
{
    if (!medium) {
        return false;
    }
    return capabilities_have(&pim->media, medium) ||
           ((text_equal(medium, "audio") || text_equal(medium, "video")) &&
            capabilities_have(&pim->media, "audio_video"));
}

static int preferences_met(const struct service_tags *preferences, const struct entity *pim)
{
    return speaks(pim, preferences->forward_language) + speaks(pim, preferences->reverse_language) +
           handles(pim, preferences->forward_media) + handles(pim, preferences->reverse_media);
}

/* NULL for a neighbour that is revoked or that the EDS has been to; and for all, under rule 3. */
static const struct entity *usable_neighbour(const struct policy_input *input, size_t index)
{
    const struct text_list *neighbours = &input->policy->neighbours;
    const char *uri = neighbours->items[index];
    if (input->situation->ap_was_told) {
        return NULL;
    }
    for (size_t i = 0; i < index; i++) {
        if (uri_equal(uri, neighbours->items[i])) {
            return NULL;
        }
    }
    const struct entity *entity = snapshot_find_entity(input->situation->snapshot, uri);
    if (!entity || entity->type != ENTITY_PIM || pemea_route_has(&input->eds->route, uri)) {
        return NULL;
    }
    return entity;
}

/* Without memory it is empty, and the PIM acts as if it were alone. */
static struct text_list neighbour_room(const struct policy_input *input)
{
    size_t count = input->policy->neighbours.count;
    return (struct text_list){arena_array(input->arena, count + 1, sizeof(const char *)), 0};
}

static struct text_list all_neighbours(const struct policy_input *input)
{
    struct text_list list = neighbour_room(input);
    for (size_t i = 0; list.items && i < input->policy->neighbours.count; i++) {
        if (usable_neighbour(input, i)) {
            list.items[list.count++] = input->policy->neighbours.items[i];
        }
    }
    return list;
}

/* Those that support the session and meet at least `least` preferences: the best first, then as
 * configured. */
static void add_suitable(const struct policy_input *input, const struct service_tags *preferences,
                         int least, bool unresponsive, struct text_list *list)
{
    const struct text_list *neighbours = &input->policy->neighbours;
    for (int met = MAX_PREFERENCES; list->items && met >= least; met--) {
        for (size_t i = 0; i < neighbours->count; i++) {
            const struct entity *neighbour = usable_neighbour(input, i);
            if (neighbour && supports_session(input, neighbour) &&
                preferences_met(preferences, neighbour) == met &&
                text_list_has(&input->situation->unresponsive, neighbours->items[i]) ==
                    unresponsive) {
                list->items[list->count++] = neighbours->items[i];
            }
        }
    }
}

static struct pim_plan answer_if(const struct policy_input *input, bool able)
{
    enum availability availability = input->situation->availability;
    if (able && availability == PSAP_AVAILABLE) {
        return (struct pim_plan){.step = PIM_ANSWER};
    }
    return (struct pim_plan){.step = PIM_REFUSE, .refusal = pim_refusal(availability)};
}

/* Clause 7.4. A PSAP that is closed or full has its voice calls diverted, so the data follows. */
static struct pim_plan plan_parallel_voice(const struct policy_input *input)
{
    const struct pim_situation *situation = input->situation;
    struct pim_plan plan = {.step = PIM_HOLD};
    if (!situation->from_pim) {
        plan.neighbours = all_neighbours(input);
    }
    if (situation->availability == PSAP_AVAILABLE || plan.neighbours.count > 0) {
        return plan;
    }
    return answer_if(input, false);
}

/* Clause 7.6. */
static struct pim_plan plan_session(const struct policy_input *input)
{
    const struct entity *self = &input->self;
    bool able = supports_session(input, self);
    if (input->situation->from_pim) {
        return answer_if(input, able);
    }

    struct service_tags preferences = input->eds->tags;
    int least = 0;
    bool could_answer = able && input->situation->availability == PSAP_AVAILABLE;
    if (could_answer) {
        /* An empty cell in its own row is no reason to give a call away. */
        if (self->languages.count == 0) {
            preferences.forward_language = preferences.reverse_language = NULL;
        }
        if (self->media.count == 0) {
            preferences.forward_media = preferences.reverse_media = NULL;
        }
        least = preferences_met(&preferences, self) + 1;
    }
    struct text_list better = neighbour_room(input);
    add_suitable(input, &preferences, least, false, &better);
    /* A caller waits out another time-out only when nobody else can talk to them. */
    if (!could_answer) {
        add_suitable(input, &preferences, least, true, &better);
    }
    if (better.count > 0) {
        return (struct pim_plan){.step = PIM_FORWARD, .neighbours = better};
    }
    return answer_if(input, offers(input->eds, &self->capabilities, &self->capabilities));
}

struct pim_plan pim_decide(struct arena *arena, const struct pim_policy *policy,
                           const struct pim_situation *situation, const struct eds *eds)
{
    if (capabilities_ask_discovery(eds)) {
        return (struct pim_plan){.step = PIM_DISCOVERY};
    }
    /* A call-taker is on the line, so neither the hours nor the load have a say. */
    if (situation->voice_is_here) {
        return (struct pim_plan){.step = PIM_ANSWER};
    }
    struct policy_input input = {arena, policy, situation, eds,
                                 pim_self(policy, situation->snapshot)};
    struct pim_plan plan =
        pim_needs_answer(policy, eds) ? plan_session(&input) : plan_parallel_voice(&input);
    /* A neighbour might have served it, had there been the memory to list them. */
    if (plan.step == PIM_REFUSE && arena->failed) {
        plan.refusal = (struct refusal){REASON_RESOURCE_CONTENTION, "The PIM is out of memory"};
    }
    return plan;
}
