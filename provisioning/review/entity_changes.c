#include <stdlib.h>

#include "ecrf/routing/psap.h"
#include "load/psap_table.h"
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

/* Lists and counts the message if there is one, and empties it. False without memory. */
static bool note_change(struct row_changes *changes, struct buffer *message, size_t *counter)
{
    *counter += message->size > 0;
    bool ok = !message->failed && (message->size == 0 || row_changes_list(changes, message));
    buffer_clear(message);
    return ok;
}

bool entities_compare(struct version old, struct version new, struct row_changes *changes,
                      struct error *err)
{
    struct buffer message = {0};
    bool ok = true;
    for (size_t i = 0; ok && old.snapshot && i < snapshot_entity_count(old.snapshot); i++) {
        const struct entity *before = snapshot_entity(old.snapshot, i);
        const struct entity *after = snapshot_find_entity(new.snapshot, before->uri);
        if (after) {
            describe_entity(before, after, &message);
        } else {
            buffer_printf(&message, "the %s %s is revoked", entity_type_name(before->type),
                          before->uri);
        }
        ok = note_change(changes, &message, after ? &changes->changed : &changes->removed);
    }
    for (size_t i = 0; ok && i < snapshot_entity_count(new.snapshot); i++) {
        const struct entity *after = snapshot_entity(new.snapshot, i);
        if (!old.snapshot || !snapshot_find_entity(old.snapshot, after->uri)) {
            buffer_printf(&message, "the %s %s is added", entity_type_name(after->type),
                          after->uri);
            ok = note_change(changes, &message, &changes->added);
        }
    }
    buffer_free(&message);
    return ok || error_memory(err);
}

static void describe_psap(const struct psap *before, const struct psap *after,
                          struct buffer *message)
{
    const char *old_cells[PSAP_COLUMN_COUNT];
    const char *new_cells[PSAP_COLUMN_COUNT];
    struct buffer columns = {0};
    psap_cells(&before->record, old_cells);
    psap_cells(&after->record, new_cells);
    for (size_t i = 0; i < PSAP_COLUMN_COUNT; i++) {
        compare_cell(psaps_layout.columns[i].name, old_cells[i], new_cells[i], &columns);
    }
    if (columns.size) {
        buffer_printf(message, "%s changes its %s", psap_label(after), columns.data);
    }
    message->failed |= columns.failed;
    buffer_free(&columns);
}

bool psaps_compare(struct version old, struct version new, struct row_changes *changes,
                   struct error *err)
{
    struct buffer message = {0};
    bool ok = true;
    for (size_t i = 0; ok && old.snapshot && i < snapshot_psap_count(old.snapshot); i++) {
        const struct psap *before = snapshot_psap(old.snapshot, i);
        const struct psap *after = snapshot_find_psap(new.snapshot, before->record.id);
        if (after) {
            describe_psap(before, after, &message);
        } else {
            buffer_printf(&message, "%s is removed", psap_label(before));
        }
        ok = note_change(changes, &message, after ? &changes->changed : &changes->removed);
    }
    for (size_t i = 0; ok && i < snapshot_psap_count(new.snapshot); i++) {
        const struct psap *after = snapshot_psap(new.snapshot, i);
        if (!old.snapshot || !snapshot_find_psap(old.snapshot, after->record.id)) {
            buffer_printf(&message, "%s is added", psap_label(after));
        }
        ok = note_change(changes, &message, &changes->added);
    }
    buffer_free(&message);
    return ok || error_memory(err);
}

static struct layer namesake(const struct snapshot *snapshot, const struct layer *layer)
{
    for (size_t i = 0; snapshot && i < snapshot_layer_count(snapshot); i++) {
        if (text_equal(snapshot_layer(snapshot, i)->name, layer->name)) {
            return *snapshot_layer(snapshot, i);
        }
    }
    return (struct layer){0};
}

bool layer_options_compare(struct version old, struct version new, struct row_changes *changes,
                           struct error *err)
{
    struct buffer message = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < snapshot_layer_count(new.snapshot); i++) {
        const struct layer *after = snapshot_layer(new.snapshot, i);
        struct layer before = namesake(old.snapshot, after);
        if (before.reach != after->reach) {
            buffer_printf(&message,
                          "the reach of %s goes from %g m to %g m, so calls from between those "
                          "distances outside its areas go to %s",
                          after->name, before.reach, after->reach,
                          after->reach > before.reach ? "the nearest area" : "the default mapping");
        }
        ok = note_change(changes, &message, &changes->changed);
        if (before.min_share != after->min_share) {
            buffer_printf(&message,
                          "the minimum share of %s goes from %g %% to %g %%, so it %s the shapes "
                          "of which it holds a share between those",
                          after->name, before.min_share, after->min_share,
                          after->min_share > before.min_share ? "loses" : "gains");
        }
        ok = ok && note_change(changes, &message, &changes->changed);
    }
    buffer_free(&message);
    return ok || error_memory(err);
}
