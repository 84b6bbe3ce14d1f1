#include "review/row_changes.h"

#include <stdlib.h>

#include "ecrf/routing/psap.h"
#include "load/psap_table.h"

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
    buffer_free(&changes->columns);
    arena_free(&changes->arena);
    *changes = (struct row_changes){0};
}

/* `message` is in the arena of `changes`, whose `failed` stands for any lack of memory. */
static void add_change(struct row_changes *changes, size_t *counter, const char *message)
{
    ++*counter;
    changes->arena.failed |=
        changes->messages.count < ROW_CHANGES_LISTED && !ARRAY_PUSH(&changes->messages, message);
}

static void compare_words(struct row_changes *changes, const char *column, struct text_list before,
                          struct text_list after)
{
    if (text_list_equal(&before, &after)) {
        return;
    }
    const char *from = before.count ? text_join(&changes->arena, &before, " ") : "none";
    const char *to = after.count ? text_join(&changes->arena, &after, " ") : "none";
    buffer_append_item(&changes->columns, ", ", column);
    if (from && to) {
        buffer_printf(&changes->columns, " from %s to %s", from, to);
    }
}

static void compare_cell(struct row_changes *changes, const char *column, const char *before,
                         const char *after)
{
    compare_words(changes, column, (struct text_list){&before, before != NULL},
                  (struct text_list){&after, after != NULL});
}

/* Counts the row as changed if any of its columns differed. */
static void end_row(struct row_changes *changes, const char *label)
{
    if (changes->columns.size) {
        add_change(
            changes, &changes->changed,
            arena_printf(&changes->arena, "%s changes its %s", label, changes->columns.data));
    }
    changes->arena.failed |= changes->columns.failed;
    buffer_clear(&changes->columns);
}

static void compare_entity(struct row_changes *changes, const struct entity *before,
                           const struct entity *after)
{
    compare_cell(changes, "type", entity_type_name(before->type), entity_type_name(after->type));
    compare_cell(changes, "name", before->name, after->name);
    compare_cell(changes, "domain", before->domain, after->domain);
    compare_words(changes, "fallback", before->fallback, after->fallback);
    compare_words(changes, "capabilities", before->capabilities, after->capabilities);
    compare_words(changes, "languages", before->languages, after->languages);
    compare_words(changes, "media", before->media, after->media);
    compare_cell(changes, "id", before->id, after->id);
    compare_words(changes, "callback_hosts", before->callback_hosts, after->callback_hosts);
    end_row(changes, after->uri);
}

bool entities_compare(struct diff_side old, struct diff_side new, struct row_changes *changes,
                      struct error *err)
{
    struct arena *arena = &changes->arena;
    for (size_t i = 0; old.snapshot && i < snapshot_entity_count(old.snapshot); i++) {
        const struct entity *before = snapshot_entity(old.snapshot, i);
        const struct entity *after = snapshot_find_entity(new.snapshot, before->uri);
        if (after) {
            compare_entity(changes, before, after);
        } else {
            add_change(changes, &changes->removed,
                       arena_printf(arena, "the %s %s is revoked", entity_type_name(before->type),
                                    before->uri));
        }
    }
    for (size_t i = 0; i < snapshot_entity_count(new.snapshot); i++) {
        const struct entity *after = snapshot_entity(new.snapshot, i);
        if (!old.snapshot || !snapshot_find_entity(old.snapshot, after->uri)) {
            add_change(changes, &changes->added,
                       arena_printf(arena, "the %s %s is added", entity_type_name(after->type),
                                    after->uri));
        }
    }
    return !arena->failed || error_memory(err);
}

static void compare_psap(struct row_changes *changes, const struct psap *before,
                         const struct psap *after)
{
    const char *old_cells[PSAP_COLUMN_COUNT];
    const char *new_cells[PSAP_COLUMN_COUNT];
    psap_cells(&before->record, old_cells);
    psap_cells(&after->record, new_cells);
    for (size_t i = 0; i < PSAP_COLUMN_COUNT; i++) {
        compare_cell(changes, psaps_layout.columns[i].name, old_cells[i], new_cells[i]);
    }
    end_row(changes, psap_label(after));
}

bool psaps_compare(struct diff_side old, struct diff_side new, struct row_changes *changes,
                   struct error *err)
{
    struct arena *arena = &changes->arena;
    for (size_t i = 0; old.snapshot && i < snapshot_psap_count(old.snapshot); i++) {
        const struct psap *before = snapshot_psap(old.snapshot, i);
        const struct psap *after = snapshot_find_psap(new.snapshot, before->record.id);
        if (after) {
            compare_psap(changes, before, after);
        } else {
            add_change(changes, &changes->removed,
                       arena_printf(arena, "%s is removed", psap_label(before)));
        }
    }
    for (size_t i = 0; i < snapshot_psap_count(new.snapshot); i++) {
        const struct psap *after = snapshot_psap(new.snapshot, i);
        if (!old.snapshot || !snapshot_find_psap(old.snapshot, after->record.id)) {
            add_change(changes, &changes->added,
                       arena_printf(arena, "%s is added", psap_label(after)));
        }
    }
    return !arena->failed || error_memory(err);
}

bool layer_options_compare(struct diff_side old, struct diff_side new, struct row_changes *changes,
                           struct error *err)
{
    struct arena *arena = &changes->arena;
    for (size_t i = 0; i < snapshot_layer_count(new.snapshot); i++) {
        const struct layer *after = snapshot_layer(new.snapshot, i);
        const struct layer *found =
            old.snapshot ? snapshot_find_layer(old.snapshot, after->name) : NULL;
        struct layer before = found ? *found : (struct layer){0};
        if (before.reach != after->reach) {
            add_change(changes, &changes->changed,
                       arena_printf(arena,
                                    "the reach of %s goes from %g m to %g m, so calls from "
                                    "between those distances outside its areas go to %s",
                                    after->name, before.reach, after->reach,
                                    after->reach > before.reach ? "the nearest area"
                                                                : "the default mapping"));
        }
        if (before.min_share != after->min_share) {
            add_change(changes, &changes->changed,
                       arena_printf(arena,
                                    "the minimum share of %s goes from %g %% to %g %%, so it %s "
                                    "the shapes of which it holds a share between those",
                                    after->name, before.min_share, after->min_share,
                                    after->min_share > before.min_share ? "loses" : "gains"));
        }
    }
    return !arena->failed || error_memory(err);
}
