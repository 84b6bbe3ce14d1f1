#include "review/destination.h"

#include "ecrf/base/array.h"

static void append_uris(struct buffer *out, struct text_list uris)
{
    for (size_t i = 0; i < uris.count; i++) {
        buffer_append_text(out, i ? " " : "");
        buffer_append_text(out, uris.items[i]);
    }
}

static struct destination *add_destination(struct destinations *destinations, enum outcome outcome,
                                           const struct mapping *mapping, size_t uris_size)
{
    struct arena *arena = &destinations->arena;
    const char *signature = arena_text(arena, destinations->text.data);
    struct destination *destination = arena_alloc(arena, sizeof *destination);
    if (!signature || !destination) {
        return NULL;
    }
    *destination = (struct destination){
        .outcome = outcome,
        .service = arena_text(arena, mapping->service),
        .name = arena_text(arena, mapping->name),
        .lang = arena_text(arena, mapping->lang),
        .number = arena_text(arena, mapping->number),
        .uris = arena_copy(arena, signature, uris_size),
        .server = arena_text(arena, mapping->server),
        .serial = destinations->by_signature.count,
    };
    return !arena->failed && map_put(&destinations->by_signature, signature, destination)
               ? destination
               : NULL;
}

const struct destination *destination_of(struct destinations *destinations,
                                         const struct answer *answer)
{
    static const struct mapping nowhere;
    const struct mapping *mapping = answer->mapping_count ? answer->mappings : &nowhere;
    enum outcome outcome = answer->mapping_count ? answer->outcome : OUTCOME_NOT_FOUND;
    const char *details[] = {outcome_name(outcome), mapping->service, mapping->server,
                             mapping->lang,         mapping->number,  mapping->name};
    struct buffer *signature = &destinations->text;
    buffer_clear(signature);
    append_uris(signature, mapping->uris);
    size_t uris_size = signature->size;
    for (size_t i = 0; i < COUNT_OF(details); i++) {
        buffer_append_text(signature, "\n");
        buffer_append_text(signature, details[i] ? details[i] : "");
    }
    if (signature->failed) {
        return NULL;
    }
    const struct destination *known = map_get(&destinations->by_signature, signature->data);
    return known ? known : add_destination(destinations, outcome, mapping, uris_size);
}

void destinations_free(struct destinations *destinations)
{
    map_free(&destinations->by_signature);
    buffer_free(&destinations->text);
    arena_free(&destinations->arena);
}

/* A route outranks the default mapping, and that no answer. */
static int rank_of(const struct destination *destination)
{
    return destination->outcome == OUTCOME_FOUND ? 2 : destination->outcome == OUTCOME_DEFAULT;
}

enum effect effect_of(const struct destination *before, const struct destination *after)
{
    if (rank_of(before) != rank_of(after)) {
        return rank_of(before) > rank_of(after) ? EFFECT_LOST : EFFECT_GAINED;
    }
    return text_equal(before->uris, after->uris) && text_equal(before->server, after->server)
               ? EFFECT_DETAILS
               : EFFECT_MOVED;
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

static void describe(const struct destination *destination, const char *service, bool with_address,
                     struct buffer *out)
{
    if (destination->outcome == OUTCOME_NOT_FOUND) {
        buffer_append_text(out, "no answer");
        return;
    }
    buffer_printf(out,
                  destination->outcome == OUTCOME_DEFAULT ? "the default mapping \"%s\"" : "%s",
                  destination->name);
    if (with_address && destination->server) {
        buffer_printf(out, " (server %s%s%s)", destination->server,
                      *destination->uris ? ", else " : "", destination->uris);
    } else if (with_address) {
        buffer_printf(out, " (%s)", *destination->uris ? destination->uris : "no URI");
    }
    if (!text_equal(destination->service, service)) {
        buffer_printf(out, " (as %s)", destination->service);
    }
}

void destinations_describe(const struct destination *before, const struct destination *after,
                           const char *service, struct buffer *out)
{
    bool same_name = text_equal(before->name, after->name);
    describe(before, service, same_name, out);
    buffer_append_text(out, " to ");
    describe(after, service, same_name, out);
}
