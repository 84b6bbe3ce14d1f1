#include "review/changes.h"

#include <stdlib.h>

static int compare_periods(const struct reroute *a, const struct reroute *b)
{
    int order = strcmp(a->service, b->service);
    order = order ? order : COMPARE(a->from, b->from);
    return order ? order : COMPARE(a->until, b->until);
}

static int compare_changes(const struct reroute *a, const struct reroute *b)
{
    int order = compare_periods(a, b);
    order = order ? order : COMPARE(!b->place, !a->place);
    order = order ? order : COMPARE(a->before->serial, b->before->serial);
    return order ? order : COMPARE(a->after->serial, b->after->serial);
}

static int compare_reroutes(const void *left, const void *right)
{
    const struct reroute *a = left;
    const struct reroute *b = right;
    int order = compare_changes(a, b);
    return order || !a->place ? order : COMPARE(b->place->square_metres, a->place->square_metres);
}

/* The default mapping comes first: it stands for the rest of the world. */
static int compare_groups(const void *left, const void *right)
{
    const struct change_group *a = left;
    const struct change_group *b = right;
    int order = compare_periods(a->reroutes, b->reroutes);
    order = order ? order : COMPARE(!b->reroutes->place, !a->reroutes->place);
    order = order ? order : COMPARE(b->square_metres, a->square_metres);
    return order ? order : compare_changes(a->reroutes, b->reroutes);
}

static bool group_reroutes(struct changes *changes)
{
    const struct reroute *reroutes = changes->reroutes.items;
    array_sort(changes->reroutes.items, changes->reroutes.count, sizeof *reroutes,
               compare_reroutes);
    for (size_t i = 0; i < changes->reroutes.count; i++) {
        if ((i == 0 || compare_changes(&reroutes[i - 1], &reroutes[i]) != 0) &&
            !ARRAY_PUSH(&changes->groups, (struct change_group){.reroutes = &reroutes[i]})) {
            return false;
        }
        struct change_group *group = &changes->groups.items[changes->groups.count - 1];
        group->count++;
        group->square_metres += reroutes[i].place ? reroutes[i].place->square_metres : 0;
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
        ok = comparison_reroutes(changes->comparison, new_services.items[i], &changes->reroutes,
                                 err);
    }
    for (size_t i = 0; ok && i < old_services.count; i++) {
        ok = text_list_has(&new_services, old_services.items[i]) ||
             comparison_reroutes(changes->comparison, old_services.items[i], &changes->reroutes,
                                 err);
    }
    return ok && (group_reroutes(changes) || error_memory(err));
}

void changes_free(struct changes *changes)
{
    comparison_free(changes->comparison);
    free(changes->groups.items);
    free(changes->reroutes.items);
    *changes = (struct changes){0};
}
