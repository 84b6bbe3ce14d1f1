/* The last step of routing: diversions, opening hours, and the caller's media and languages. */
#include "ecrf/base/clock.h"
#include "mapping.h"

/* How well a PSAP can serve the call. Each rank has what the lower ones have. */
enum fitness {
    FITNESS_NONE, /* It has no URI that may be answered. */
    FITNESS_CLOSED,
    FITNESS_OPEN,
    FITNESS_MEDIA,
    FITNESS_LANGUAGE,
};

struct psap_choice {
    const struct search *search;
    /* The times between which all that was looked at stays as it is. */
    int64_t changed;
    int64_t valid_until;
};

/* A chain of diversions that leads back to a PSAP in it ends before that one. */
static const struct psap *follow_diversions(struct psap_choice *choice, const struct psap *psap)
{
    const struct snapshot *snapshot = choice->search->snapshot;
    int64_t time = choice->search->query->time;
    const struct diversion *followed[PSAP_MAX_STAND_INS];
    for (size_t count = 0; count < COUNT_OF(followed); count++) {
        const struct diversion *diversion = psap_diversion(snapshot, psap, time);
        if (!diversion_is_in_force(diversion, time)) {
            choice->changed =
                time_later(choice->changed, diversion ? diversion->record.until : TIME_BEGINNING);
            return psap;
        }
        choice->changed = time_later(choice->changed, diversion->record.since);
        choice->valid_until = time_earlier(choice->valid_until, diversion->record.until);
        followed[count] = diversion;
        for (size_t i = 0; i <= count; i++) {
            if (diversion_applies_to(followed[i], diversion->to)) {
                return psap;
            }
        }
        psap = diversion->to;
    }
    return psap;
}

static bool speaks_with_caller(const struct psap *psap, const struct needs *needs)
{
    bool speaks = psap->languages.count == 0 || needs->languages.count == 0;
    for (size_t i = 0; i < needs->languages.count && !speaks; i++) {
        speaks = language_is_spoken(&psap->languages, needs->languages.items[i]);
    }
    return speaks;
}

static enum fitness fitness_of(struct psap_choice *choice, const struct psap *psap)
{
    const struct query *query = choice->search->query;
    choice->changed = time_later(choice->changed, hours_last_change(psap->hours, query->time));
    choice->valid_until =
        time_earlier(choice->valid_until, hours_next_change(psap->hours, query->time));
    if (!hours_are_open(psap->hours, query->time)) {
        return FITNESS_CLOSED;
    }
    if (psap->media && (query->needs.media & ~psap->media)) {
        return FITNESS_OPEN;
    }
    return speaks_with_caller(psap, &query->needs) ? FITNESS_LANGUAGE : FITNESS_MEDIA;
}

/* The first of the fittest among `first` and its fallbacks. Returns the fitness of `first`. */
static enum fitness take_fittest(struct psap_choice *choice, const struct psap *first,
                                 struct mapping *mapping)
{
    const struct psap *list[PSAP_MAX_STAND_INS];
    size_t count = psap_with_fallbacks(choice->search->snapshot, first, list);
    const struct mapping planned = *mapping;
    enum fitness best = FITNESS_NONE;
    enum fitness of_first = FITNESS_NONE;
    for (size_t i = 0; i < count && best < FITNESS_LANGUAGE; i++) {
        const struct psap *psap = i == 0 ? first : follow_diversions(choice, list[i]);
        enum fitness fitness = fitness_of(choice, psap);
        struct mapping offered = planned;
        if (fitness > best &&
            (psap == planned.planned || mapping_replace_psap(choice->search, &offered, psap))) {
            best = fitness;
            *mapping = offered;
        }
        of_first = i == 0 ? fitness : of_first;
    }
    return of_first;
}

static void choose_psap(struct psap_choice *choice, struct mapping *mapping)
{
    const struct psap *first = follow_diversions(choice, mapping->planned);
    enum fitness fitness = take_fittest(choice, first, mapping);
    if (mapping->psap != mapping->planned) {
        mapping->replacement = first != mapping->planned   ? REPLACEMENT_DIVERTED
                               : fitness == FITNESS_CLOSED ? REPLACEMENT_CLOSED
                               : fitness == FITNESS_OPEN   ? REPLACEMENT_MEDIA
                                                           : REPLACEMENT_LANGUAGE;
        choice->changed = time_later(choice->changed, choice->search->snapshot->published);
    }
    /* A client takes the mapping in place of its copy only if it looks newer. */
    if (choice->changed >= mapping->last_updated) {
        mapping->last_updated = time_later(choice->changed, mapping->last_updated + 1);
    }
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
        struct psap_choice choice = {search, TIME_BEGINNING, answer->valid_until};
        if (mapping->planned) {
            choose_psap(&choice, mapping);
        }
        if (mapping->replacement && (needs->media || needs->languages.count > 0)) {
            give_own_source_id(search, mapping);
        }
        answer->valid_until = choice.valid_until;
    }
    return !search->arena->failed;
}
