#include "review/changes.h"

#include <stdlib.h>

static int compare_periods(const struct shift *a, const struct shift *b)
{
    int order = strcmp(a->service, b->service);
    order = order ? order : COMPARE(a->from, b->from);
    return order ? order : COMPARE(a->until, b->until);
}

static int compare_changes(const struct shift *a, const struct shift *b)
{
    int order = compare_periods(a, b);
    order = order ? order : COMPARE(!b->place, !a->place);
    order = order ? order : COMPARE(a->before->serial, b->before->serial);
    return order ? order : COMPARE(a->after->serial, b->after->serial);
}

static int compare_shifts(const void *left, const void *right)
{
    const struct shift *a = left;
    const struct shift *b = right;
    int order = compare_changes(a, b);
    return order || !a->place ? order : COMPARE(b->place->square_metres, a->place->square_metres);
}

/* The default mapping comes first: it stands for the rest of the world. */
static int compare_groups(const void *left, const void *right)
{
    const struct change_group *a = left;
    const struct change_group *b = right;
    int order = compare_periods(a->shifts, b->shifts);
    order = order ? order : COMPARE(!b->shifts->place, !a->shifts->place);
    order = order ? order : COMPARE(b->square_metres, a->square_metres);
    return order ? order : compare_changes(a->shifts, b->shifts);
}

static bool group_shifts(struct changes *changes)
{
    const struct shift *shifts = changes->shifts.items;
    array_sort(changes->shifts.items, changes->shifts.count, sizeof *shifts, compare_shifts);
    for (size_t i = 0; i < changes->shifts.count; i++) {
        if ((i == 0 || compare_changes(&shifts[i - 1], &shifts[i]) != 0) &&
            !ARRAY_PUSH(&changes->groups, (struct change_group){.shifts = &shifts[i]})) {
            return false;
        }
        struct change_group *group = &changes->groups.items[changes->groups.count - 1];
        group->count++;
        group->square_metres += shifts[i].place ? shifts[i].place->square_metres : 0;
    }
    array_sort(changes->groups.items, changes->groups.count, sizeof *changes->groups.items,
               compare_groups);
    return true;
}

bool changes_find(struct changes *changes, const struct snapshot *old, const struct snapshot *new,
                  int64_t now, struct error *err)
{
    struct text_list old_services = old ? snapshot_services(old) : (struct text_list){0};
    struct text_list new_services = snapshot_services(new);
    bool ok = (changes->comparison = comparison_new(old, new, now, err));
    for (size_t i = 0; ok && i < new_services.count; i++) {
        ok = comparison_shifts(changes->comparison, new_services.items[i], &changes->shifts, err);
    }
    for (size_t i = 0; ok && i < old_services.count; i++) {
        ok = text_list_has(&new_services, old_services.items[i]) ||
             comparison_shifts(changes->comparison, old_services.items[i], &changes->shifts, err);
    }
    return ok && (group_shifts(changes) || error_memory(err));
}

void changes_free(struct changes *changes)
{
    comparison_free(changes->comparison);
    free(changes->groups.items);
    free(changes->shifts.items);
    *changes = (struct changes){0};
}
