#include "review/answer_summary.h"

#include "ecrf/base/array.h"

static struct answer_summary *add_summary(struct summary_set *summaries, enum outcome outcome,
                                          const struct mapping *mapping, const char *destination)
{
    struct arena *arena = &summaries->arena;
    const char *signature = arena_text(arena, summaries->text.data);
    struct answer_summary *summary = arena_alloc(arena, sizeof *summary);
    if (!signature || !summary) {
        return NULL;
    }
    *summary = (struct answer_summary){
        .outcome = outcome,
        .destination = arena_text(arena, destination),
        .service = arena_text(arena, mapping->service),
        .name = arena_text(arena, mapping->name),
        .lang = arena_text(arena, mapping->lang),
        .number = arena_text(arena, mapping->number),
        .uris = text_join(arena, &mapping->uris, " "),
        .server = arena_text(arena, mapping->server),
        .serial = summaries->by_signature.count,
    };
    text_split(arena, summary->uris, &summary->uri_list);
    return !arena->failed && map_put(&summaries->by_signature, signature, summary) ? summary : NULL;
}

const struct answer_summary *summarize_answer(struct summary_set *summaries,
                                              const struct answer *answer)
{
    static const struct mapping nowhere;
    const struct mapping *mapping = answer->mapping_count ? answer->mappings : &nowhere;
    enum outcome outcome = answer->mapping_count ? answer->outcome : OUTCOME_NOT_FOUND;
    arena_reset(&summaries->scratch);
    const char *destination = mapping_destination(&summaries->scratch, mapping);
    const char *details[] = {outcome_name(outcome),
                             destination,
                             mapping->service,
                             mapping->lang,
                             mapping->number,
                             mapping->name,
                             mapping->psap ? mapping->psap->record.id : NULL};
    struct buffer *signature = &summaries->text;
    buffer_clear(signature);
    for (size_t i = 0; i < COUNT_OF(details); i++) {
        buffer_append_item(signature, "\n", details[i] ? details[i] : "");
    }
    if (!destination || signature->failed) {
        return NULL;
    }
    const struct answer_summary *known = map_get(&summaries->by_signature, signature->data);
    return known ? known : add_summary(summaries, outcome, mapping, destination);
}

void summary_set_free(struct summary_set *summaries)
{
    map_free(&summaries->by_signature);
    buffer_free(&summaries->text);
    arena_free(&summaries->arena);
    arena_free(&summaries->scratch);
}

/* A route is better than the default mapping, which is better than no answer. */
static int rank_of(const struct answer_summary *summary)
{
    return summary->outcome == OUTCOME_FOUND ? 2 : summary->outcome == OUTCOME_DEFAULT;
}

enum effect effect_of(const struct answer_summary *before, const struct answer_summary *after)
{
    if (rank_of(before) != rank_of(after)) {
        return rank_of(before) > rank_of(after) ? EFFECT_LOST : EFFECT_GAINED;
    }
    return text_equal(before->destination, after->destination) ? EFFECT_DETAILS : EFFECT_MOVED;
}

const char *effect_name(enum effect effect)
{
    static const char *const names[] = {
        [EFFECT_LOST] = "lost",
        [EFFECT_MOVED] = "moved",
        [EFFECT_GAINED] = "gained",
        [EFFECT_DETAILS] = "details",
    };
    return names[effect];
}

static void describe(const struct answer_summary *summary, const char *service, bool with_address,
                     struct buffer *out)
{
    if (summary->outcome == OUTCOME_NOT_FOUND) {
        buffer_append_text(out, "no answer");
        return;
    }
    buffer_printf(out, summary->outcome == OUTCOME_DEFAULT ? "the default mapping \"%s\"" : "%s",
                  summary->name);
    if (with_address && summary->server) {
        buffer_printf(out, " (server %s%s%s)", summary->server, *summary->uris ? ", else " : "",
                      summary->uris);
    } else if (with_address) {
        buffer_printf(out, " (%s)", *summary->uris ? summary->uris : "no URI");
    }
    if (!text_equal(summary->service, service)) {
        buffer_printf(out, " (as %s)", summary->service);
    }
}

void describe_move(const struct answer_summary *before, const struct answer_summary *after,
                   const char *service, struct buffer *out)
{
    bool same_name = text_equal(before->name, after->name);
    describe(before, service, same_name, out);
    buffer_append_text(out, " to ");
    describe(after, service, same_name, out);
}
