#include "ecrf/routing/origin.h"

#include "ecrf/base/clock.h"

static bool read_expiry(const char *text, int64_t *expires)
{
    *expires = text_equal(text, "NO-EXPIRATION") ? TIME_NEVER : TIME_BEGINNING;
    return *expires == TIME_NEVER || text_equal(text, "NO-CACHE") ||
           (text && time_parse(text, expires, NULL));
}

bool origin_read(const struct origin_record *record, const json_t *options, struct origin *origin)
{
    const char *peer = json_string_value(json_object_get(options, LAYER_OPTION_PEER));
    *origin = (struct origin){
        .source = record->source,
        .source_id = record->source_id,
        .expires = TIME_BEGINNING,
        .is_firsthand = !peer || text_equal_nocase(peer, record->source),
    };
    if (!record->last_updated || !time_parse(record->last_updated, &origin->last_updated, NULL) ||
        !read_expiry(record->expires, &origin->expires)) {
        return false;
    }
    const json_t *renewed =
        json_object_get(json_object_get(options, LAYER_OPTION_RENEWED), record->source);
    if (json_is_integer(renewed)) {
        origin->expires = json_integer_value(renewed);
    }
    return true;
}

/* A quotation mark inside a JSON string is escaped, so this can only be a member's name. */
bool layer_is_learnt(const struct layer_record *layer)
{
    return layer->options && strstr(layer->options, "\"" LAYER_OPTION_PEER "\":");
}
