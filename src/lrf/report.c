#include "ecrf/lrf/report.h"

#include "body.h"
#include "ecrf/base/buffer.h"
#include "ecrf/base/digest.h"
#include "ecrf/base/form.h"
#include "header.h"

enum field {
    FIELD_CALL,
    FIELD_SERVICE,
    FIELD_IDENTITY,
    FIELD_ACCESS,
    FIELD_GEOLOCATION,
    FIELD_GEOLOCATION_ROUTING,
    FIELD_CONTENT_TYPE,
    FIELD_BODY,
    FIELD_RECORD,
    FIELD_COUNT,
};

static const struct {
    const char *name;
    bool is_list; /* Repeats add up, as a SIP header's do. Of other fields the first counts. */
} fields[FIELD_COUNT] = {
    [FIELD_CALL] = {"call", false},
    [FIELD_SERVICE] = {"service", false},
    [FIELD_IDENTITY] = {"identity", true},
    [FIELD_ACCESS] = {"access", true},
    [FIELD_GEOLOCATION] = {"geolocation", true},
    [FIELD_GEOLOCATION_ROUTING] = {"geolocation_routing", false},
    [FIELD_CONTENT_TYPE] = {"content_type", false},
    [FIELD_BODY] = {"body", false},
    [FIELD_RECORD] = {"record", false},
};

static enum field field_of(const struct form_field *sent)
{
    enum field field = sent->value ? 0 : FIELD_COUNT;
    while (field < FIELD_COUNT && !form_field_is(sent, fields[field].name)) {
        field++;
    }
    return field;
}

static void append_value(struct buffer *out, const struct form_field *sent)
{
    buffer_append_item(out, ",", "");
    if (buffer_reserve(out, sent->value_size)) {
        out->size += percent_decode(out->data + out->size, sent->value, sent->value_size, ' ');
        out->data[out->size] = '\0';
    }
}

/* False when no field is known. */
static bool split(const char *at, const char *end, struct buffer values[FIELD_COUNT])
{
    bool knows_one = false;
    for (struct form_field sent; form_next(&at, end, &sent);) {
        enum field field = field_of(&sent);
        knows_one |= field != FIELD_COUNT;
        if (field != FIELD_COUNT && (values[field].size == 0 || fields[field].is_list)) {
            append_value(&values[field], &sent);
        }
    }
    return knows_one;
}

/* Folded lines are joined, and a byte that is not UTF-8 spoils no more than its own place. */
static const char *line_of(struct arena *arena, const struct buffer *value)
{
    char *line = value->size ? arena_copy(arena, value->data, value->size) : NULL;
    if (!line) {
        return NULL;
    }
    for (size_t at = 0; at < value->size;) {
        int32_t character = 0;
        size_t size = text_character(line + at, value->size - at, &character);
        if (size == 0 || character < ' ') {
            line[at] = size ? ' ' : '?';
        }
        at += size ? size : 1;
    }
    line = text_trim(line);
    return *line ? line : NULL;
}

static const char *call_name(struct arena *arena, const char *sender, const struct buffer *call)
{
    if (call->size == 0) {
        return NULL;
    }
    struct hasher hasher;
    hasher_start(&hasher);
    hasher_add_text(&hasher, sender);
    hasher_add(&hasher, call->data, call->size);
    struct digest digest = hasher_finish(&hasher);
    char hex[DIGEST_HEX_SIZE];
    hex_encode(digest.bytes, DIGEST_SIZE, hex);
    return arena_text(arena, hex);
}

static void interpret(struct arena *arena, const struct buffer values[FIELD_COUNT],
                      struct lrf_report *report)
{
    const char *service = line_of(arena, &values[FIELD_SERVICE]);
    if (!service || !urn_parse(service, &report->service)) {
        report->service = (struct urn){URN_SOS};
        report->service_is_assumed = true;
    }
    const char *routing = line_of(arena, &values[FIELD_GEOLOCATION_ROUTING]);
    report->forbids_routing = routing && !text_equal_nocase(routing, "yes");
    report->identities = header_uris(arena, line_of(arena, &values[FIELD_IDENTITY]));
    report->access = line_of(arena, &values[FIELD_ACCESS]);
    report->geolocation = header_uris(arena, line_of(arena, &values[FIELD_GEOLOCATION]));
    report->content_type = line_of(arena, &values[FIELD_CONTENT_TYPE]);
    report->body_size = values[FIELD_BODY].size;
    report->body = arena_copy(arena, buffer_text(&values[FIELD_BODY]), report->body_size);
    report->needs = body_read_needs(arena, report);
    report->needs.channel = CHANNEL_VOICE;
    report->wants_record = !text_equal_nocase(line_of(arena, &values[FIELD_RECORD]), "no");
}

bool lrf_report_read(struct arena *arena, const char *sender, const char *form, size_t size,
                     struct lrf_report *report, struct error *err)
{
    /* A form that was saved in an editor may have these around it. */
    const char *end = form + size;
    form += size >= 3 && memcmp(form, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    while (end > form && (end[-1] == '\n' || end[-1] == '\r')) {
        end--;
    }
    struct buffer values[FIELD_COUNT] = {0};
    bool is_form = split(form, end, values);
    *report = (struct lrf_report){.call = call_name(arena, sender, &values[FIELD_CALL])};
    interpret(arena, values, report);
    bool failed = arena->failed;
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        failed |= values[field].failed;
        buffer_free(&values[field]);
    }
    if (failed) {
        return error_memory(err);
    }
    return is_form || error_invalid(err, "send a form (application/x-www-form-urlencoded) with "
                                         "fields such as call, service and access");
}
