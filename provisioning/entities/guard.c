/* Keeps a damaged entity list from taking effect while nobody is watching. */
#include "ecrf/base/uri.h"
#include "entities/update.h"

#define NO_LENGTH "the server sent neither Content-Length nor chunks, so the list may be cut off"

struct guard {
    const struct entity_update *update;
    const struct catalog *after;
    struct arena *arena;
    void (*report)(const char *format, ...) PRINTF_LIKE(1, 2);
    size_t doubts;
};

#define DOUBT(guard, ...) ((guard)->doubts++, (guard)->report(__VA_ARGS__))

static bool is_in_certificate(struct guard *guard, const struct catalog_entity *entity)
{
    struct uri uri = {.host = entity->record.domain};
    return (uri.host || uri_parse(guard->arena, entity->record.uri, &uri, NULL)) &&
           tls_credentials_check_domain(guard->update->credentials.tls, uri.host, NULL);
}

static void check_own_by_certificate(struct guard *guard)
{
    const struct entity_update *update = guard->update;
    for (size_t i = 0; i < update->before.entities.count; i++) {
        const struct catalog_entity *old = update->before.entities.items[i];
        const struct catalog_entity *kept = catalog_entity(guard->after, old->record.uri);
        if (is_in_certificate(guard, old) && !(kept && is_in_certificate(guard, kept))) {
            DOUBT(guard, "the list %s %s, which is this node's own, as --cert carries its domain",
                  kept ? "gives another domain to" : "drops", old->record.uri);
        }
    }
}

static void check_own(struct guard *guard)
{
    const struct entity_update *update = guard->update;
    for (size_t i = 0; i < update->own.count; i++) {
        if (!catalog_entity(guard->after, update->own.items[i])) {
            DOUBT(guard, "the list lacks %s, which --own names as this node's own",
                  update->own.items[i]);
        }
    }
}

static void check_losses(struct guard *guard)
{
    const struct entity_update *update = guard->update;
    size_t count = update->before.entities.count;
    size_t dropped = 0;
    const char *first = NULL;
    for (size_t i = 0; i < count; i++) {
        const char *uri = update->before.entities.items[i]->record.uri;
        if (!catalog_entity(guard->after, uri) && dropped++ == 0) {
            first = uri;
        }
    }
    if (dropped * 5 > count) {
        DOUBT(guard, "the list drops %zu of %s, which is more than a fifth; the first is %s",
              dropped, counted(count, "entity", "entities").text, first);
    }
    /* A list that was cut between two rows does harm only if it lacks an entity. */
    if (update->may_be_cut && update->ends_within_row) {
        DOUBT(guard, NO_LENGTH ", and its last line has no end");
    } else if (update->may_be_cut && dropped) {
        DOUBT(guard, NO_LENGTH ", and it lacks %s", first);
    }
}

bool entities_guard(struct cli *cli, struct entity_update *update, struct error *err)
{
    bool forced = cli_flag(cli, "force");
    struct guard guard = {update, &update->loader.catalog, &cli->arena,
                          .report = forced ? print_warning : print_error};
    check_losses(&guard);
    if (update->own.count == 0 && cli_flag(cli, "cert")) {
        check_own_by_certificate(&guard);
    }
    check_own(&guard);
    update->publishing.revision.forced = guard.doubts > 0;
    return (!cli->arena.failed || error_memory(err)) &&
           (guard.doubts == 0 || forced ||
            error_invalid(err, "nothing was changed; if the list is right, give --force"));
}
