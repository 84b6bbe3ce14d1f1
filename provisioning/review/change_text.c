/* A change in words, and as JSON. */
#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "review/changes.h"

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
    const struct summary *before = reroute->before;
    const struct summary *after = reroute->after;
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
        summaries_describe(reroute->before, reroute->after, reroute->service, out);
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

static json_t *destination_json(const struct summary *summary)
{
    if (summary->outcome == OUTCOME_NOT_FOUND) {
        return json_null();
    }
    json_t *uris = json_array();
    for (const char *uri = summary->uris; uris && *uri; uri += strspn(uri, " ")) {
        size_t length = strcspn(uri, " ");
        if (json_array_append_new(uris, json_stringn(uri, length)) != 0) {
            json_decref(uris);
            return NULL;
        }
        uri += length;
    }
    return json_pack("{s:s, s:o, s:s?, s:s?, s:s, s:b}", "name", summary->name, "uris", uris,
                     "server", summary->server, "number", summary->number, "service",
                     summary->service, "default", summary->outcome == OUTCOME_DEFAULT);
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
