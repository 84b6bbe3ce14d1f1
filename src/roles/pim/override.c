/* The body of PUT /api/pim/state, with which a PSAP opens or closes whatever its hours. */
#include <stdio.h>

#include "ecrf/base/zone.h"
#include "pim.h"

/* The offset is required. It may lack the colon of xs:dateTime, since strftime writes +0100. */
static bool read_moment(const char *text, int64_t *time)
{
    char local[64];
    bool has_offset = false;
    const char *clock = text ? strpbrk(text, "Tt") : NULL;
    const char *sign = clock ? strpbrk(clock, "+-") : NULL;
    if (!sign || (size_t)(sign - text) >= sizeof local) {
        return time_parse(text, time, &has_offset) && has_offset;
    }
    int64_t offset;
    snprintf(local, sizeof local, "%.*s", (int)(sign - text), text);
    if (!time_parse(local, time, &has_offset) || has_offset || !zone_read_offset(sign, &offset)) {
        return false;
    }
    *time -= offset;
    return true;
}

static bool read_until(const json_t *value, int64_t now, int64_t *until, struct error *err)
{
    *until = TIME_NEVER;
    if (!value || json_is_null(value)) {
        return true;
    }
    if (!read_moment(json_string_value(value), until)) {
        return error_invalid(err, "\"until\" must be a time with its offset, such as "
                                  "\"2030-01-31T06:00:00+01:00\"");
    }
    return *until > now || error_invalid(err, "\"until\" has passed");
}

/* A misspelt "until" must not close a PSAP for good. */
bool pim_read_override(const json_t *body, int64_t now, struct opening_override *override,
                       struct error *err)
{
    const json_t *open = json_object_get(body, "open");
    const json_t *until = json_object_get(body, "until");
    *override = (struct opening_override){.open = json_is_true(open)};
    if (!json_is_boolean(open) && !json_is_null(open)) {
        return error_invalid(err, "\"open\" must be true, false, or null for the opening hours");
    }
    if (json_object_size(body) > (until ? 2 : 1)) {
        return error_invalid(err, "the only fields are \"open\" and \"until\"");
    }
    if (json_is_null(open)) {
        return !until || json_is_null(until) ||
               error_invalid(err, "\"until\" needs \"open\" to be true or false");
    }
    return read_until(until, now, &override->until, err);
}
