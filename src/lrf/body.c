#include "body.h"

#include "ecrf/lrf/held_server.h"
#include "header.h"
#include "sdp.h"

enum {
    MAX_NESTING = 3,
    MAX_PARTS = 32,
};

struct part {
    const char *type; /* These two are header values, or NULL. */
    const char *id;
    const char *start;
    const char *end;
    int nesting;
};

/* A body and all the parts within it. Any of them may be binary, as an eCall's data is. */
struct parts {
    struct arena *arena;
    struct part items[MAX_PARTS];
    size_t count;
};

static const char *line_after(const char *at, const char *end)
{
    const char *feed = memchr(at, '\n', (size_t)(end - at));
    return feed ? feed + 1 : end;
}

static bool is_blank(char character)
{
    return character == ' ' || character == '\t';
}

/* Moves the part's start past its headers. */
static void read_headers(struct arena *arena, struct part *part)
{
    while (part->start < part->end && *part->start != '\r' && *part->start != '\n') {
        const char *next = line_after(part->start, part->end);
        while (next < part->end && is_blank(*next)) {
            next = line_after(next, part->end);
        }
        char *rest = arena_copy(arena, part->start, (size_t)(next - part->start));
        const char *name = header_next_item(&rest, ':');
        if (rest && text_equal_nocase(name, "Content-Type")) {
            part->type = text_trim(rest);
        } else if (rest && text_equal_nocase(name, "Content-ID")) {
            part->id = text_trim(rest);
        }
        part->start = next;
    }
    part->start = line_after(part->start, part->end);
}

static const char *boundary_of(struct arena *arena, const char *type)
{
    char *rest = arena_text(arena, type);
    for (char *parameter; (parameter = header_next_item(&rest, ';'));) {
        const char *value = header_cut_value(parameter);
        if (text_equal_nocase(parameter, "boundary") && !text_is_empty(value)) {
            return arena_printf(arena, "--%s", value);
        }
    }
    return NULL;
}

/* The next line that is the boundary, which may be the closing one; else the end. */
static const char *find_boundary(const char *line, const char *end, const char *boundary)
{
    size_t size = strlen(boundary);
    for (; line < end; line = line_after(line, end)) {
        if ((size_t)(end - line) >= size && memcmp(line, boundary, size) == 0) {
            const char *after = line + size;
            after += end - after >= 2 && memcmp(after, "--", 2) == 0 ? 2 : 0;
            if (after == end || is_blank(*after) || *after == '\r' || *after == '\n') {
                break;
            }
        }
    }
    return line;
}

static void add_parts(struct parts *parts, const struct part *whole)
{
    const char *boundary = boundary_of(parts->arena, whole->type);
    const char *at = boundary ? find_boundary(whole->start, whole->end, boundary) : whole->end;
    while (at < whole->end && parts->count < MAX_PARTS) {
        struct part part = {.start = line_after(at, whole->end), .nesting = whole->nesting + 1};
        at = part.end = find_boundary(part.start, whole->end, boundary);
        /* The line break before a boundary belongs to the boundary. */
        part.end -= part.end > part.start && part.end[-1] == '\n';
        part.end -= part.end > part.start && part.end[-1] == '\r';
        read_headers(parts->arena, &part);
        parts->items[parts->count++] = part;
    }
}

static bool has_type(const struct part *part, const char *type)
{
    return part->type && text_starts_with_nocase(part->type, type);
}

static bool is_named(const struct part *part, const struct text_list *uris, struct arena *arena)
{
    for (size_t i = 0; part->id && i < uris->count; i++) {
        if (text_starts_with_nocase(uris->items[i], "cid:") &&
            text_equal(part->id, arena_printf(arena, "<%s>", uris->items[i] + strlen("cid:")))) {
            return true;
        }
    }
    return false;
}

static bool read_part(struct arena *arena, const struct part *part, struct pidf *pidf,
                      struct error *err)
{
    /* Handsets leave blank lines before the XML declaration, where XML allows none. */
    const char *start = part->start;
    while (start < part->end && (is_blank(*start) || *start == '\r' || *start == '\n')) {
        start++;
    }
    const struct xml_node *root = xml_parse(arena, start, (size_t)(part->end - start), err);
    return root && pidf_read(arena, root, pidf, err);
}

static void take_apart(const struct lrf_report *report, struct parts *parts)
{
    parts->items[0] = (struct part){
        .type = report->content_type ? report->content_type : PIDF_CONTENT_TYPE,
        .start = report->body,
        .end = report->body + report->body_size,
    };
    parts->count = report->body && report->body_size > 0;
    for (size_t i = 0; i < parts->count; i++) {
        if (has_type(&parts->items[i], "multipart/") && parts->items[i].nesting < MAX_NESTING) {
            add_parts(parts, &parts->items[i]);
        }
    }
}

bool body_read_pidf(struct arena *arena, const struct lrf_report *report, struct pidf *pidf,
                    struct error *err)
{
    struct parts parts = {.arena = arena};
    take_apart(report, &parts);
    error_set(err, ERROR_NOT_FOUND, "the body holds no PIDF-LO");
    for (int round = 0; round < 2; round++) {
        for (const struct part *part = parts.items; part < parts.items + parts.count; part++) {
            bool named = is_named(part, &report->geolocation, arena);
            bool is_due = round == 0 ? named : !named && has_type(part, PIDF_CONTENT_TYPE);
            if (is_due && read_part(arena, part, pidf, err)) {
                return true;
            }
        }
    }
    return false;
}

struct needs body_read_needs(struct arena *arena, const struct lrf_report *report)
{
    struct parts parts = {.arena = arena};
    take_apart(report, &parts);
    for (const struct part *part = parts.items; part < parts.items + parts.count; part++) {
        if (has_type(part, "application/sdp") && part->start < part->end) {
            return sdp_read_needs(arena, part->start, (size_t)(part->end - part->start));
        }
    }
    return (struct needs){0};
}
