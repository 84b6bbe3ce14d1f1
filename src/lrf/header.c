#include "header.h"

#include <string.h>

#include "ecrf/base/uri.h"

enum {
    MAX_URIS = 16,
    MAX_URI = 2048,
};

/* Past the quoted string that starts here, or at the end of a text that does not close it. */
static char *skip_quoted(char *at)
{
    for (at++; *at && *at != '"'; at++) {
        at += *at == '\\' && at[1];
    }
    return at + (*at == '"');
}

static char *find_unquoted(char *at, char wanted)
{
    while (*at && *at != wanted) {
        at = *at == '"' ? skip_quoted(at) : *at == '<' ? strchrnul(at, '>') : at + 1;
    }
    return at;
}

char *header_next_item(char **rest, char separator)
{
    char *item = *rest;
    if (!item) {
        return NULL;
    }
    char *end = find_unquoted(item, separator);
    *rest = *end ? end + 1 : NULL;
    *end = '\0';
    return text_trim(item);
}

char *header_cut_value(char *parameter)
{
    char *equals = strchr(parameter, '=');
    if (!equals) {
        return NULL;
    }
    *equals = '\0';
    text_trim(parameter);
    char *value = text_trim(equals + 1);
    if (*value == '"') {
        char *out = value;
        for (const char *in = value + 1; *in && *in != '"'; in++) {
            in += *in == '\\' && in[1];
            *out++ = *in;
        }
        *out = '\0';
    }
    return value;
}

struct text_list header_uris(struct arena *arena, const char *value)
{
    char *rest = arena_text(arena, value);
    struct text_list uris = {rest ? arena_array(arena, MAX_URIS, sizeof *uris.items) : NULL, 0};
    for (char *uri; uris.items && uris.count < MAX_URIS && (uri = header_next_item(&rest, ','));) {
        char *bracket = find_unquoted(uri, '<');
        if (*bracket) {
            *strchrnul(bracket, '>') = '\0';
            uri = text_trim(bracket + 1);
        }
        if (strlen(uri) <= MAX_URI && uri_is_valid(uri) && !text_list_has(&uris, uri)) {
            uris.items[uris.count++] = uri;
        }
    }
    return uris;
}
