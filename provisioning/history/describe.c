#include "history/describe.h"

#include "ecrf/base/clock.h"

json_t *revision_json(const struct revision *revision)
{
    char hash[DIGEST_HEX_SIZE];
    char content[DIGEST_HEX_SIZE];
    hex_encode(revision->id.hash.bytes, DIGEST_SIZE, hash);
    hex_encode(revision->content.bytes, DIGEST_SIZE, content);
    return json_pack(
        "{sI ss ss ss? so? sb sb ss ss}", "revision", (json_int_t)revision->id.number, "published",
        time_format(revision->published).text, "author", revision->author, "message",
        revision->message, "restores", revision->restores ? json_integer(revision->restores) : NULL,
        "forced", revision->forced, "pruned", revision->pruned, "hash", hash, "content", content);
}

void revision_print(const struct revision *revision)
{
    print("Revision %lld  %s  %s", (long long)revision->id.number,
          time_format(revision->published).text, revision->author);
    if (revision->restores) {
        print("  (restores %lld)", (long long)revision->restores);
    }
    print("%s%s\n", revision->forced ? "  (forced)" : "", revision->pruned ? "  (pruned)" : "");
    for (const char *line = revision->message; line && *line;) {
        size_t length = strcspn(line, "\n");
        print("    %.*s\n", (int)length, line);
        line += length + (line[length] != '\0');
    }
}

const char *change_name(enum change change)
{
    static const char *const names[] = {
        [CHANGE_NONE] = "unchanged",
        [CHANGE_ADDED] = "added",
        [CHANGE_REPLACED] = "changed",
        [CHANGE_REMOVED] = "removed",
    };
    return names[change];
}

json_t *item_json(const struct item *item)
{
    if (!item->is_layer) {
        return json_pack("{ss sI ss}", "name", item->name, "rows", (json_int_t)item->rows, "change",
                         change_name(item->change));
    }
    return json_pack("{ss sI si sI ss}", "name", item->name, "areas", (json_int_t)item->rows,
                     "priority", item->priority, "routes", (json_int_t)item->routes, "change",
                     change_name(item->change));
}

bool newest_source(struct store *store, struct source **source, struct error *err)
{
    struct revision_id newest;
    *source = NULL;
    return store_newest(store, &newest, err) &&
           (newest.number == 0 || (*source = store_source(store, newest.number, err)));
}

bool draft_items(struct store *store, struct arena *arena, struct item_list *items,
                 struct error *err)
{
    struct source *draft = store_source(store, REVISION_DRAFT, err);
    struct source *newest = NULL;
    bool ok = draft && newest_source(store, &newest, err) &&
              store_compare(draft, newest, arena, items, err);
    store_source_close(newest);
    store_source_close(draft);
    return ok;
}

const char *changed_names(const struct item_list *items, struct arena *arena)
{
    const char *names = "";
    for (size_t i = 0; names && i < items->count; i++) {
        if (items->items[i].change != CHANGE_NONE) {
            names = arena_printf(arena, "%s%s%s", names, *names ? ", " : "", items->items[i].name);
        }
    }
    return names;
}

const char *diversion_describe(struct arena *arena, const struct diversion *diversion)
{
    int64_t until = diversion->record.until;
    return arena_printf(arena, "%s to %s, until %s", psap_label(diversion->from),
                        psap_label(diversion->to),
                        until == TIME_NEVER ? "it is ended" : time_format(until).text);
}

size_t diversions_print(const struct snapshot *snapshot, int64_t time, struct arena *arena)
{
    size_t count = 0;
    for (size_t i = 0; snapshot && i < snapshot_diversion_count(snapshot); i++) {
        const struct diversion *diversion = snapshot_diversion(snapshot, i);
        const struct diversion_record *record = &diversion->record;
        const char *text =
            diversion_is_in_force(diversion, time) ? diversion_describe(arena, diversion) : NULL;
        if (text) {
            print("Diverted: %s\n    since %s, by %s%s%s\n", text, time_format(record->since).text,
                  record->author, record->message ? ": " : "",
                  record->message ? record->message : "");
            count++;
        }
    }
    return count;
}
