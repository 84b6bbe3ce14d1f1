/* The last step of routing: diversions, opening hours, and the caller's media and languages. */
#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "mapping.h"

/* How well a PSAP can serve the call. */
enum fitness {
    FITNESS_NONE,          /* It has no URI that may be answered. */
    FITNESS_OTHER_CHANNEL, /* It has none for this kind of call, unlike the route's own PSAP. */
    FITNESS_CLOSED,
    FITNESS_OPEN, /* One that has some of the media gets up to seven more. */
    FITNESS_MEDIA = FITNESS_OPEN + 8,
    FITNESS_LANGUAGE,
};

struct psap_choice {
    const struct search *search;
    struct stand_ins list;
    const struct mapping planned;
    struct mapping best;
    int best_fitness;
    int first_fitness;
};

static bool speaks_with_caller(const struct psap *psap, const struct needs *needs)
{
    bool speaks = psap->languages.count == 0 || needs->languages.count == 0;
    for (size_t i = 0; i < needs->languages.count && !speaks; i++) {
        speaks = language_is_spoken(&psap->languages, needs->languages.items[i]);
    }
    return speaks;
}

/* Text comes first, since a caller who asks for it may have no other way to be understood. */
static int fitness_by_media(unsigned media)
{
    return FITNESS_OPEN + (media & MEDIUM_TEXT ? 4 : 0) + (media & MEDIUM_VIDEO ? 2 : 0) +
           (media & MEDIUM_AUDIO ? 1 : 0);
}

static int fitness_of(struct psap_choice *choice, const struct psap *psap)
{
    const struct query *query = choice->search->query;
    struct stand_ins *list = &choice->list;
    list->changed = time_later(list->changed, hours_last_change(psap->hours, query->time));
    list->valid_until =
        time_earlier(list->valid_until, hours_next_change(psap->hours, query->time));
    if (!hours_are_open(psap->hours, query->time)) {
        return FITNESS_CLOSED;
    }
    if (psap->media && (query->needs.media & ~psap->media)) {
        return fitness_by_media(query->needs.media & psap->media);
    }
    return speaks_with_caller(psap, &query->needs) ? FITNESS_LANGUAGE : FITNESS_MEDIA;
}

static bool has_channel(const struct mapping *mapping, enum channel channel)
{
    bool has = channel == CHANNEL_APP && mapping->entity;
    for (size_t i = 0; channel == CHANNEL_VOICE && i < mapping->uris.count; i++) {
        has |= uri_takes_voice(mapping->uris.items[i]);
    }
    return has;
}

/* Keeps the first of the fittest. */
static void try_stand_ins(struct psap_choice *choice)
{
    enum channel channel = choice->search->query->needs.channel;
    for (const struct psap *psap;
         choice->best_fitness < FITNESS_LANGUAGE && (psap = stand_ins_next(&choice->list));) {
        struct mapping offered = choice->planned;
        int fitness = fitness_of(choice, psap);
        if (psap != offered.planned && !mapping_replace_psap(choice->search, &offered, psap)) {
            fitness = FITNESS_NONE;
        } else if (has_channel(&choice->planned, channel) && !has_channel(&offered, channel)) {
            fitness = FITNESS_OTHER_CHANNEL;
        }
        choice->first_fitness = choice->list.taken == 1 ? fitness : choice->first_fitness;
        if (fitness > choice->best_fitness) {
            choice->best_fitness = fitness;
            choice->best = offered;
        }
    }
}

static enum replacement reason_for(const struct psap_choice *choice)
{
    if (choice->best.psap == choice->planned.psap) {
        return REPLACEMENT_NONE;
    }
    return choice->list.items[0] != choice->planned.psap ? REPLACEMENT_DIVERTED
           : choice->first_fitness == FITNESS_CLOSED     ? REPLACEMENT_CLOSED
           : choice->first_fitness < FITNESS_MEDIA       ? REPLACEMENT_MEDIA
                                                         : REPLACEMENT_LANGUAGE;
}

/* Returns when the choice may next be different. */
static int64_t choose_psap(const struct search *search, struct mapping *mapping)
{
    struct psap_choice choice = {search, .planned = *mapping, .best = *mapping};
    stand_ins_start(&choice.list, search->snapshot, mapping->planned, search->query->time);
    try_stand_ins(&choice);
    /* Where a diversion leads nowhere, the diverted PSAP's fallbacks are better than its empty
     * desks. */
    if (choice.best_fitness < FITNESS_CLOSED) {
        stand_ins_add_fallbacks(&choice.list, mapping->planned);
        try_stand_ins(&choice);
    }
    *mapping = choice.best;
    mapping->replacement = reason_for(&choice);
    /* A client replaces its copy only with a newer one, and any publish may alter a stand-in. */
    int64_t changed = choice.list.changed;
    if (mapping->replacement || choice.list.taken > 1) {
        changed = time_later(changed, search->snapshot->published);
    }
    if (changed >= mapping->last_updated) {
        mapping->last_updated = time_later(changed, mapping->last_updated + 1);
    }
    return choice.list.valid_until;
}

/* An answer to one caller's needs must not replace the general one in a client's cache. */
static void give_own_source_id(const struct search *search, struct mapping *mapping)
{
    const char *name =
        arena_printf(search->arena, "%s %s", mapping->service, mapping->psap->destination);
    uint8_t id[SOURCE_ID_SIZE];
    mapping_source_id(mapping->area, name, id);
    hex_encode(id, sizeof id, mapping->source_id);
}

bool search_choose_psaps(const struct search *search, struct answer *answer)
{
    const struct needs *needs = &search->query->needs;
    for (size_t i = 0; i < answer->mapping_count && !search->query->as_planned; i++) {
        struct mapping *mapping = (struct mapping *)&answer->mappings[i];
        if (mapping->planned) {
            answer->valid_until = time_earlier(answer->valid_until, choose_psap(search, mapping));
        }
        if (mapping->replacement && (needs->media || needs->languages.count > 0)) {
            give_own_source_id(search, mapping);
        }
    }
    return !search->arena->failed;
}
