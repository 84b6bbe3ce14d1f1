#include "review/changes.h"

#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"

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

static void describe_detail(const char *what, const char *before, const char *after, size_t start,
                            struct buffer *out)
{
    if (!text_equal(before, after)) {
        buffer_printf(out, "%s %s changes from %s to %s", out->size > start ? "," : ", but", what,
                      before ? before : "none", after ? after : "none");
    }
}

static void describe_details(const struct reroute *reroute, struct buffer *out)
{
    const struct answer_summary *before = reroute->before;
    const struct answer_summary *after = reroute->after;
    buffer_printf(out, " stay with %s for %s",
                  *after->uris    ? after->uris
                  : after->server ? after->server
                                  : after->name,
                  reroute->service);
    size_t start = out->size;
    describe_detail("the name", before->name, after->name, start, out);
    describe_detail("the language", before->lang, after->lang, start, out);
    describe_detail("the number", before->number, after->number, start, out);
    describe_detail("the service", before->service, after->service, start, out);
}

void change_describe(const struct change_group *group, struct buffer *out)
{
    const struct reroute *reroute = group->reroutes;
    buffer_append_text(out, reroute->place ? size_format(group->square_metres).text
                                           : "Calls from outside the routed areas");
    if (effect_of(reroute->before, reroute->after) == EFFECT_DETAILS) {
        describe_details(reroute, out);
    } else {
        buffer_append_text(out, " move from ");
        describe_move(reroute->before, reroute->after, reroute->service, out);
        buffer_printf(out, " for %s", reroute->service);
    }
    if (reroute->from != TIME_BEGINNING) {
        buffer_printf(out, ", from %s", time_format(reroute->from).text);
    }
    if (reroute->until != TIME_NEVER) {
        buffer_printf(out, "%s until %s", reroute->from == TIME_BEGINNING ? "," : "",
                      time_format(reroute->until).text);
    }
}

static json_t *destination_json(const struct answer_summary *summary)
{
    if (summary->outcome == OUTCOME_NOT_FOUND) {
        return json_null();
    }
    return json_pack("{s:s, s:o, s:s?, s:s?, s:s, s:b}", "name", summary->name, "uris",
                     text_list_json(&summary->uri_list), "server", summary->server, "number",
                     summary->number, "service", summary->service, "default",
                     summary->outcome == OUTCOME_DEFAULT);
}

json_t *change_json(const struct change_group *group)
{
    const struct reroute *reroute = group->reroutes;
    struct position place = {0};
    bool placed = reroute->place && geometry_inner_position(reroute->place->surface, &place);
    struct buffer message = {0};
    change_describe(group, &message);
    json_t *object = json_pack(
        "{s:s, s:s, s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:s}", "service", reroute->service, "effect",
        effect_name(effect_of(reroute->before, reroute->after)), "square_metres",
        reroute->place ? json_real(group->square_metres) : json_null(), "lat",
        placed ? json_real(place.lat) : json_null(), "lon",
        placed ? json_real(place.lon) : json_null(), "before", destination_json(reroute->before),
        "after", destination_json(reroute->after), "from", time_json(reroute->from), "until",
        time_json(reroute->until), "message", message.failed ? NULL : message.data);
    buffer_free(&message);
    return object;
}

json_t *reroute_properties(const struct reroute *reroute)
{
    struct change_group alone = {reroute, 1, reroute->place ? reroute->place->square_metres : 0};
    struct buffer message = {0};
    change_describe(&alone, &message);
    json_t *object = json_pack(
        "{s:s, s:s, s:f, s:s?, s:s, s:s?, s:s?, s:s, s:s?, s:o, s:o, s:s}", "service",
        reroute->service, "effect", effect_name(effect_of(reroute->before, reroute->after)),
        "square_metres", alone.square_metres, "old_name", reroute->before->name, "old_uris",
        reroute->before->uris, "old_area", reroute->old_area ? reroute->old_area->key : NULL,
        "new_name", reroute->after->name, "new_uris", reroute->after->uris, "new_area",
        reroute->new_area ? reroute->new_area->key : NULL, "from", time_json(reroute->from),
        "until", time_json(reroute->until), "message", message.failed ? NULL : message.data);
    buffer_free(&message);
    return object;
}
