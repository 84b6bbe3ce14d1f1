#include "server/fields.h"

#include <stdlib.h>
#include <strings.h>

bool field_is_token_character(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
           (c != '\0' && strchr("-!#$%&'*+.^_`|~", c));
}

bool field_parse(char *line, struct http_header *header)
{
    char *colon = line;
    while (field_is_token_character(*colon)) {
        colon++;
    }
    if (colon == line || *colon != ':') {
        return false;
    }
    *colon = '\0';
    *header = (struct http_header){.name = line, .value = text_trim(colon + 1)};
    return true;
}

static bool list_has(const char *list, const char *word)
{
    while (*list) {
        list += strspn(list, ", \t");
        size_t size = strcspn(list, ", \t");
        if (size == strlen(word) && strncasecmp(list, word, size) == 0) {
            return true;
        }
        list += size;
    }
    return false;
}

static void object(struct framing *framing, int status, const char *problem)
{
    framing->status = status;
    framing->problem = problem;
}

static void read_length(struct framing *framing, const char *value)
{
    uint64_t length = strtoull(value, NULL, 10);
    if (!*value || value[strspn(value, "0123456789")]) {
        object(framing, 400, "Content-Length is not a number");
    } else if (framing->has_length && framing->length != length) {
        object(framing, 400, "the Content-Length headers disagree");
    }
    framing->has_length = true;
    framing->length = length;
}

static void read_coding(struct framing *framing, const char *value)
{
    if (strcasecmp(value, "chunked") != 0) {
        object(framing, 501, "the only Transfer-Encoding understood is chunked");
    } else if (framing->is_chunked) {
        object(framing, 400, "Transfer-Encoding is given twice");
    }
    framing->is_chunked = true;
}

static void read_expectation(struct framing *framing, const char *value)
{
    if (strcasecmp(value, "100-continue") == 0) {
        framing->expects_continue = true;
    } else if (*value) {
        object(framing, 417, "the only expectation understood is 100-continue");
    }
}

/* Most names differ in their first letter, which spares the call. */
static bool is_named(const struct http_header *header, const char *name)
{
    return (header->name[0] | 0x20) == (name[0] | 0x20) && strcasecmp(header->name, name) == 0;
}

struct framing fields_framing(const struct http_request *request)
{
    struct framing framing = {0};
    size_t hosts = 0;
    for (size_t i = 0; i < request->header_count; i++) {
        const struct http_header *header = &request->headers[i];
        if (is_named(header, "content-length")) {
            read_length(&framing, header->value);
        } else if (is_named(header, "transfer-encoding")) {
            read_coding(&framing, header->value);
        } else if (is_named(header, "connection")) {
            framing.asks_to_close |= list_has(header->value, "close");
            framing.asks_to_keep_alive |= list_has(header->value, "keep-alive");
        } else if (is_named(header, "expect")) {
            read_expectation(&framing, header->value);
        } else if (is_named(header, "host") && ++hosts > 1) {
            object(&framing, 400, "Host is given twice");
        }
    }
    if (framing.has_length && framing.is_chunked) {
        object(&framing, 400, "Content-Length and Transfer-Encoding exclude each other");
    }
    return framing;
}

const char *http_request_header(const struct http_request *request, const char *name)
{
    for (size_t i = 0; i < request->header_count; i++) {
        if (is_named(&request->headers[i], name)) {
            return request->headers[i].value;
        }
    }
    return NULL;
}

const char *fields_bearer_token(const struct http_request *request)
{
    const char *value = http_request_header(request, "authorization");
    if (!value || !text_starts_with_nocase(value, "Bearer ")) {
        return NULL;
    }
    value += strlen("Bearer ");
    return value + strspn(value, " ");
}
