#include "entities/guard.h"

#include "cli/output.h"
#include "ecrf/base/uri.h"

#define NO_LENGTH "the server sent neither Content-Length nor chunks, so the list may be cut off"

struct guard {
    const struct list_change *change;
    void (*report)(const char *format, ...) PRINTF_LIKE(1, 2);
    size_t doubts;
    struct arena arena;
};

#define DOUBT(guard, ...) ((guard)->doubts++, (guard)->report(__VA_ARGS__))

static bool is_in_certificate(struct guard *guard, const struct catalog_entity *entity)
{
    struct uri uri = {.host = entity->record.domain};
    return (uri.host || uri_parse(&guard->arena, entity->record.uri, &uri, NULL)) &&
           tls_credentials_check_domain(guard->change->tls, uri.host, NULL);
}

static void check_own_by_certificate(struct guard *guard)
{
    const struct list_change *change = guard->change;
    for (size_t i = 0; i < change->before->entities.count; i++) {
        const struct catalog_entity *old = change->before->entities.items[i];
        const struct catalog_entity *new = catalog_entity(change->after, old->record.uri);
        if (is_in_certificate(guard, old) && !(new &&is_in_certificate(guard, new))) {
            DOUBT(guard, "the list %s %s, which is this node's own, as --cert carries its domain",
                  new ? "gives another domain to" : "drops", old->record.uri);
        }
    }
}

static void check_own(struct guard *guard)
{
    const struct list_change *change = guard->change;
    for (size_t i = 0; i < change->own.count; i++) {
        if (!catalog_entity(change->after, change->own.items[i])) {
            DOUBT(guard, "the list lacks %s, which --own names as this node's own",
                  change->own.items[i]);
        }
    }
    if (change->own.count == 0 && change->tls) {
        check_own_by_certificate(guard);
    }
}

static void check_losses(struct guard *guard)
{
    const struct list_change *change = guard->change;
    size_t count = change->before->entities.count;
    size_t dropped = 0;
    const char *first = NULL;
    for (size_t i = 0; i < count; i++) {
        const char *uri = change->before->entities.items[i]->record.uri;
        if (!catalog_entity(change->after, uri) && dropped++ == 0) {
            first = uri;
        }
    }
    if (dropped * 5 > count) {
        DOUBT(guard, "the list drops %zu of %s, which is more than a fifth; the first is %s",
              dropped, counted(count, "entity", "entities").text, first);
    }
    /* A list that was cut between two rows does harm only if it lacks an entity. */
    if (change->may_be_cut && change->ends_within_row) {
        DOUBT(guard, NO_LENGTH ", and its last line has no end");
    } else if (change->may_be_cut && dropped) {
        DOUBT(guard, NO_LENGTH ", and it lacks %s", first);
    }
}

bool entities_guard(const struct list_change *change, bool forced, size_t *doubts,
                    struct error *err)
{
    struct guard guard = {.change = change, .report = forced ? print_warning : print_error};
    check_losses(&guard);
    check_own(&guard);
    *doubts = guard.doubts;
    bool failed = guard.arena.failed;
    arena_free(&guard.arena);
    return !failed || error_memory(err);
}
