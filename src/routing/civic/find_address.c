/* Routes a civic address: the rows that fit it give places, which must all get one answer. */
#include "address_match.h"
#include "search.h"

enum {
    /* Kinds of place that are routed for one answer, and for its boundary. They bound the time. */
    MAX_PLACES = 4096,
    MAX_BOUNDARY_PLACES = 64,
};

/* Asks places in turn, for as long as they agree with the first. */
struct poll {
    const struct search *search;
    bool (*agree)(struct arena *arena, const struct mapping *a, const struct mapping *b);
    size_t places_left;
    bool has_answer;
    bool agreed;
    struct answer answer;
};

static bool same_destination(struct arena *arena, const struct mapping *a, const struct mapping *b)
{
    return text_equal(mapping_destination(arena, a), mapping_destination(arena, b));
}

static bool same_mapping(struct arena *arena, const struct mapping *a, const struct mapping *b)
{
    (void)arena;
    return a->area == b->area && a->route == b->route;
}

static bool search_place(const struct search *search, const struct address_place *place,
                         struct answer *answer)
{
    *answer = answer_none(search);
    if (!place->area) {
        return search_at_point(search, place->position, answer);
    }
    const struct area *area =
        snapshot_find_area(search->snapshot, place->area->layer, place->area->key);
    return !area || search_in_area(search, area, answer);
}

static void count_vote(struct poll *poll, const struct answer *vote)
{
    struct answer *answer = &poll->answer;
    if (!poll->has_answer) {
        poll->has_answer = true;
        *answer = *vote;
        return;
    }
    answer->valid_until =
        vote->valid_until < answer->valid_until ? vote->valid_until : answer->valid_until;
    poll->agreed = vote->outcome == answer->outcome &&
                   (vote->mapping_count == 0 ||
                    poll->agree(poll->search->arena, vote->mappings, answer->mappings));
}

/* False only when memory runs out. */
static bool poll_rows(struct poll *poll, struct row_range rows)
{
    const struct addresses *book = poll->search->snapshot->addresses;
    for (uint32_t row = rows.first; poll->agreed && row < rows.end;
         row = address_book_next_kind(book, rows, row + 1)) {
        struct answer vote;
        if (poll->places_left-- == 0) {
            poll->agreed = false;
        } else if (search_place(poll->search, &book->tree->places[row], &vote)) {
            count_vote(poll, &vote);
        } else {
            return false;
        }
    }
    return !poll->search->arena->failed;
}

/* In the caller's own spelling, where the address has the word. */
static const struct civic_address *spell_boundary(const struct search *search,
                                                  const struct phrase *phrase,
                                                  const struct enclosure *enclosure)
{
    const struct address_tree *tree = search->snapshot->addresses->tree;
    struct civic_address *boundary = arena_alloc(search->arena, sizeof *boundary);
    for (uint32_t rest = enclosure->elements; rest && boundary; rest &= rest - 1) {
        enum depth depth = __builtin_ctz(rest);
        uint32_t word = enclosure->words[depth];
        boundary->values[element_at_depth[depth]] =
            word == phrase->words[depth]
                ? search->query->location->civic.values[phrase->origins[depth]]
                : tree->words[depth].items[word].spelling;
    }
    return boundary;
}

static bool try_boundary(const struct search *search, const struct match *match, bool narrow,
                         struct answer *answer)
{
    struct enclosure enclosure;
    struct poll poll = {search, same_mapping, MAX_BOUNDARY_PLACES, true, true, *answer};
    if (answer->civic.boundary ||
        !address_enclose(search->snapshot->addresses->tree, match, narrow, &enclosure)) {
        return true;
    }
    for (size_t i = 0; i < enclosure.count; i++) {
        struct row_range rivals = enclosure.rivals[i];
        bool is_answer =
            rivals.first == match->fits[0].node->first && rivals.end == rivals.first + 1;
        if (!is_answer && !poll_rows(&poll, rivals)) {
            return false;
        }
    }
    if (poll.agreed) {
        answer->valid_until = poll.answer.valid_until;
        answer->civic.boundary = spell_boundary(search, &match->phrase, &enclosure);
    }
    return !search->arena->failed;
}

static struct civic_verdict verdict_of(const struct match *match,
                                       const struct civic_address *address)
{
    struct civic_verdict verdict = {0};
    for (enum depth depth = 0; depth < DEPTH_COUNT; depth++) {
        enum civic_element element = match->phrase.origins[depth];
        uint64_t *set = match->valid & DEPTH_BIT(depth)     ? &verdict.valid
                        : match->invalid & DEPTH_BIT(depth) ? &verdict.invalid
                                                            : &verdict.unchecked;
        *set |= address->values[element] ? (uint32_t)1 << element : 0;
    }
    return verdict;
}

bool address_is_heavy(const struct snapshot *snapshot, const struct civic_address *address)
{
    (void)address;
    /* An address that is a whole area may have to be shared out among another layer's. */
    return snapshot->addresses->tree->has_areas && snapshot_layer_count(snapshot) > 1;
}

bool search_by_address(const struct search *search, const struct civic_address *address,
                       struct answer *answer)
{
    struct match match;
    address_match(search->snapshot->addresses->tree, address, &match);
    struct poll poll = {search, same_destination, MAX_PLACES, false, !match.too_vague, *answer};
    for (size_t i = 0; i < match.count; i++) {
        if (!poll_rows(&poll, fit_rows(&match.fits[i]))) {
            return false;
        }
    }
    if (poll.agreed) {
        *answer = poll.answer;
    } else {
        answer->rule = RULE_AMBIGUOUS_ADDRESS;
        answer->valid_until = poll.answer.valid_until;
    }
    answer->civic = verdict_of(&match, address);
    return answer->outcome != OUTCOME_FOUND || (try_boundary(search, &match, false, answer) &&
                                                try_boundary(search, &match, true, answer));
}
