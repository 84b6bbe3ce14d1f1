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

static void describe_details(const struct shift *shift, struct buffer *out)
{
    const struct destination *before = shift->before;
    const struct destination *after = shift->after;
    buffer_printf(out, " stay with %s for %s",
                  *after->uris    ? after->uris
                  : after->server ? after->server
                                  : after->name,
                  shift->service);
    size_t start = out->size;
    describe_detail("the name", before->name, after->name, start, out);
    describe_detail("the language", before->lang, after->lang, start, out);
    describe_detail("the number", before->number, after->number, start, out);
    describe_detail("the service", before->service, after->service, start, out);
}

void change_describe(const struct change_group *group, struct buffer *out)
{
    const struct shift *shift = group->shifts;
    buffer_append_text(out, shift->place ? size_format(group->square_metres).text
                                         : "Calls from outside the routed areas");
    if (effect_of(shift->before, shift->after) == EFFECT_DETAILS) {
        describe_details(shift, out);
    } else {
        buffer_append_text(out, " move from ");
        destinations_describe(shift->before, shift->after, shift->service, out);
        buffer_printf(out, " for %s", shift->service);
    }
    if (shift->from != TIME_BEGINNING) {
        buffer_printf(out, ", from %s", time_format(shift->from).text);
    }
    if (shift->until != TIME_NEVER) {
        buffer_printf(out, "%s until %s", shift->from == TIME_BEGINNING ? "," : "",
                      time_format(shift->until).text);
    }
}

static json_t *destination_json(const struct destination *destination)
{
    if (destination->outcome == OUTCOME_NOT_FOUND) {
        return json_null();
    }
    json_t *uris = json_array();
    for (const char *uri = destination->uris; uris && *uri; uri += strspn(uri, " ")) {
        size_t length = strcspn(uri, " ");
        if (json_array_append_new(uris, json_stringn(uri, length)) != 0) {
            json_decref(uris);
            return NULL;
        }
        uri += length;
    }
    return json_pack("{s:s, s:o, s:s?, s:s?, s:s, s:b}", "name", destination->name, "uris", uris,
                     "server", destination->server, "number", destination->number, "service",
                     destination->service, "default", destination->outcome == OUTCOME_DEFAULT);
}

json_t *change_json(const struct change_group *group)
{
    const struct shift *shift = group->shifts;
    struct position place = {0};
    bool placed = shift->place && geometry_inner_position(shift->place->surface, &place);
    struct buffer message = {0};
    change_describe(group, &message);
    json_t *object = json_pack(
        "{s:s, s:s, s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:s}", "service", shift->service, "effect",
        effect_name(effect_of(shift->before, shift->after)), "square_metres",
        shift->place ? json_real(group->square_metres) : json_null(), "lat",
        placed ? json_real(place.lat) : json_null(), "lon",
        placed ? json_real(place.lon) : json_null(), "before", destination_json(shift->before),
        "after", destination_json(shift->after), "from", time_json(shift->from), "until",
        time_json(shift->until), "message", message.failed ? NULL : message.data);
    buffer_free(&message);
    return object;
}

json_t *shift_properties(const struct shift *shift)
{
    struct change_group alone = {shift, 1, shift->place ? shift->place->square_metres : 0};
    struct buffer message = {0};
    change_describe(&alone, &message);
    json_t *object = json_pack(
        "{s:s, s:s, s:f, s:s?, s:s, s:s?, s:s?, s:s, s:s?, s:o, s:o, s:s}", "service",
        shift->service, "effect", effect_name(effect_of(shift->before, shift->after)),
        "square_metres", alone.square_metres, "old_name", shift->before->name, "old_uris",
        shift->before->uris, "old_area", shift->old_area ? shift->old_area->key : NULL, "new_name",
        shift->after->name, "new_uris", shift->after->uris, "new_area",
        shift->new_area ? shift->new_area->key : NULL, "from", time_json(shift->from), "until",
        time_json(shift->until), "message", message.failed ? NULL : message.data);
    buffer_free(&message);
    return object;
}
