#include <stdlib.h>

#include "review/row_changes.h"

bool row_changes_list(struct row_changes *changes, const struct buffer *message)
{
    if (changes->messages.count == ROW_CHANGES_LISTED) {
        return true;
    }
    const char *copy = message->failed ? NULL : arena_text(&changes->arena, buffer_text(message));
    return copy && ARRAY_PUSH(&changes->messages, copy);
}

void row_changes_free(struct row_changes *changes)
{
    free(changes->messages.items);
    arena_free(&changes->arena);
    *changes = (struct row_changes){0};
}

static void compare_words(const char *column, struct text_list before, struct text_list after,
                          struct buffer *out)
{
    if (text_list_equal(&before, &after)) {
        return;
    }
    struct arena arena = {0};
    const char *from = before.count ? text_join(&arena, &before, " ") : "none";
    const char *to = after.count ? text_join(&arena, &after, " ") : "none";
    out->failed |= arena.failed;
    buffer_append_item(out, ", ", column);
    if (from && to) {
        buffer_printf(out, " from %s to %s", from, to);
    }
    arena_free(&arena);
}

static void compare_cell(const char *column, const char *before, const char *after,
                         struct buffer *out)
{
    compare_words(column, (struct text_list){&before, before != NULL},
                  (struct text_list){&after, after != NULL}, out);
}

/* Leaves `message` empty when nothing differs. */
static void describe_entity(const struct entity *before, const struct entity *after,
                            struct buffer *message)
{
    struct buffer columns = {0};
    compare_cell("type", entity_type_name(before->type), entity_type_name(after->type), &columns);
    compare_cell("name", before->name, after->name, &columns);
    compare_cell("domain", before->domain, after->domain, &columns);
    compare_words("fallback", before->fallback, after->fallback, &columns);
    compare_words("capabilities", before->capabilities, after->capabilities, &columns);
    compare_words("languages", before->languages, after->languages, &columns);
    compare_words("media", before->media, after->media, &columns);
    compare_cell("id", before->id, after->id, &columns);
    compare_words("callback_hosts", before->callback_hosts, after->callback_hosts, &columns);
    if (columns.size) {
        buffer_printf(message, "%s changes its %s", after->uri, columns.data);
    }
    message->failed |= columns.failed;
    buffer_free(&columns);
}

bool entities_compare(struct version old, struct version new, struct row_changes *changes,
                      struct error *err)
{
    struct buffer message = {0};
    bool ok = true;
    for (size_t i = 0; ok && old.snapshot && i < snapshot_entity_count(old.snapshot); i++) {
        const struct entity *before = snapshot_entity(old.snapshot, i);
        const struct entity *after = snapshot_find_entity(new.snapshot, before->uri);
        buffer_clear(&message);
        if (after) {
            describe_entity(before, after, &message);
            changes->changed += message.size > 0;
        } else {
            buffer_printf(&message, "the %s %s is revoked", entity_type_name(before->type),
                          before->uri);
            changes->removed++;
        }
        ok = !message.failed && (message.size == 0 || row_changes_list(changes, &message));
    }
    for (size_t i = 0; ok && i < snapshot_entity_count(new.snapshot); i++) {
        const struct entity *after = snapshot_entity(new.snapshot, i);
        if (!old.snapshot || !snapshot_find_entity(old.snapshot, after->uri)) {
            buffer_clear(&message);
            buffer_printf(&message, "the %s %s is added", entity_type_name(after->type),
                          after->uri);
            changes->added++;
            ok = row_changes_list(changes, &message);
        }
    }
    buffer_free(&message);
    return ok || error_memory(err);
}
