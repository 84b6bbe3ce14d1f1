#include "ecrf/base/uri.h"

#include <libxml/uri.h>
#include <libxml/xmlerror.h>
#include <strings.h>

#include "ecrf/base/text.h"

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789"
#define UNRESERVED LETTERS DIGITS "-._~"

/* libxml2's URI parser knows only those with a host, and so refuses sip:user@[::1]. */
bool uri_is_valid(const char *text)
{
    size_t scheme = strspn(text, LETTERS DIGITS "+-.");
    if (strspn(text, LETTERS) == 0 || text[scheme] != ':' || !text[scheme + 1]) {
        return false;
    }
    for (text += scheme; *(text += strspn(text, UNRESERVED ":/?#[]@!$&'()*+,;=")); text += 3) {
        if (*text != '%' || strspn(text + 1, DIGITS "abcdefABCDEF") < 2) {
            return false;
        }
    }
    return true;
}

bool uri_has_scheme(const char *text, const char *scheme)
{
    size_t size = strlen(scheme);
    return strncasecmp(text, scheme, size) == 0 && text[size] == ':';
}

bool uri_is_sip(const char *text)
{
    return uri_has_scheme(text, "sip") || uri_has_scheme(text, "sips");
}

bool uri_takes_voice(const char *text)
{
    return uri_is_sip(text) || uri_has_scheme(text, "tel");
}

/* libxml2 gives the same for port 0 as for none. */
static bool has_port_zero(const char *text)
{
    const char *host = strchr(text, ':') + strlen("://");
    const char *end = host + strcspn(host, "/?#");
    const char *zeros = end;
    while (zeros > host && zeros[-1] == '0') {
        zeros--;
    }
    return zeros < end && zeros[-1] == ':';
}

static bool check_parts(const char *text, const xmlURI *parts, struct error *err)
{
    if (!parts || text_is_empty(parts->server)) {
        return error_invalid(err, "\"%s\" is not a well-formed address with a host", text);
    }
    if (parts->user) {
        return error_invalid(err, "the address of %s must not hold a user name", parts->server);
    }
    if (parts->port > 65535 || has_port_zero(text)) {
        return error_invalid(err, "the port in \"%s\" is not from 1 to 65535", text);
    }
    return true;
}

static const char *make_canonical(struct arena *arena, const struct uri *uri, int usual_port,
                                  const char *query)
{
    int path_size = (int)strlen(uri->path);
    path_size -= uri->path[path_size - 1] == '/';
    char port[1 + INTEGER_TEXT_SIZE] = "";
    if (uri->port != usual_port) {
        port[0] = ':';
        text_from_integer(uri->port, port + 1);
    }
    return arena_printf(arena, "%s://%s%s%.*s%s%s", uri->scheme, uri->host, port, path_size,
                        uri->path, query ? "?" : "", query ? query : "");
}

static bool copy_parts(struct arena *arena, const xmlURI *parts, struct uri *uri)
{
    bool secure = text_equal_nocase(parts->scheme, "https");
    int usual_port = secure ? 443 : 80;
    char *host = arena_text(arena, parts->server);
    *uri = (struct uri){
        .scheme = secure ? "https" : "http",
        .host = host,
        .port = parts->port > 0 ? parts->port : usual_port,
        .path = text_is_empty(parts->path) ? "/" : arena_text(arena, parts->path),
    };
    if (!host || !uri->path) {
        return false;
    }
    text_lower(host);
    uri->canonical = make_canonical(arena, uri, usual_port, parts->query_raw);
    return uri->canonical != NULL;
}

static void note_lack_of_memory(void *out_of_memory, xmlError *problem)
{
    *(bool *)out_of_memory |= problem->code == XML_ERR_NO_MEMORY;
}

/* Without memory libxml2 leaves a part out, and says so only on standard error or to a handler. */
static xmlURI *split(const char *text, bool *out_of_memory)
{
    xmlSetStructuredErrorFunc(out_of_memory, note_lack_of_memory);
    xmlURI *parts = xmlParseURIRaw(text, 2); /* 2 keeps %-escapes. */
    xmlSetStructuredErrorFunc(NULL, NULL);
    return parts;
}

bool uri_parse(struct arena *arena, const char *text, struct uri *uri, struct error *err)
{
    char *copy = arena_text(arena, text ? text : "");
    if (!copy) {
        return error_memory(err);
    }
    text = text_trim(copy);
    if (!uri_has_scheme(text, "https") && !uri_has_scheme(text, "http")) {
        return error_invalid(err, "\"%s\" does not start with https:// or http://", text);
    }
    bool out_of_memory = false;
    xmlURI *parts = uri_is_valid(text) ? split(text, &out_of_memory) : NULL;
    arena->failed |= out_of_memory;
    bool ok = (!out_of_memory || error_memory(err)) && check_parts(text, parts, err) &&
              (copy_parts(arena, parts, uri) || error_memory(err));
    xmlFreeURI(parts);
    return ok;
}

static void lower_span(char *text, size_t size)
{
    char kept = text[size];
    text[size] = '\0';
    text_lower(text);
    text[size] = kept;
}

/* The user, the parameters and the headers stay as they are (RFC 3261, section 19.1.1). */
static void make_sip_canonical(char *uri)
{
    const char *usual_port = uri_has_scheme(uri, "sips") ? ":5061" : ":5060";
    size_t port_size = strlen(usual_port);
    char *at = strchr(uri, '@');
    char *host = (at ? at : strchr(uri, ':')) + 1;
    size_t size = strcspn(host, ";?");
    lower_span(host, size);
    if (size > port_size && strncmp(host + size - port_size, usual_port, port_size) == 0) {
        memmove(host + size - port_size, host + size, strlen(host + size) + 1);
    }
}

const char *uri_canonical(struct arena *arena, const char *text)
{
    char *copy = arena_text(arena, text ? text : "");
    if (!copy) {
        return NULL;
    }
    copy = text_trim(copy);
    struct uri uri;
    if (text_starts_with_nocase(copy, "http") && uri_parse(arena, copy, &uri, NULL)) {
        return uri.canonical;
    }
    if (uri_is_valid(copy)) {
        lower_span(copy, strcspn(copy, ":"));
    }
    if (uri_is_sip(copy)) {
        make_sip_canonical(copy);
    }
    return arena->failed ? NULL : copy;
}

bool uri_equal(const char *a, const char *b)
{
    if (text_equal(a, b)) {
        return true;
    }
    struct arena arena = {0};
    a = uri_canonical(&arena, a);
    b = uri_canonical(&arena, b);
    bool equal = a && b && strcmp(a, b) == 0;
    arena_free(&arena);
    return equal;
}

static bool is_unreserved(char c)
{
    return (c >= '0' && c <= '9') || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '-' ||
           c == '.' || c == '_' || c == '~';
}

char *uri_encode(char *out, const char *text)
{
    static const char digits[] = "0123456789ABCDEF";
    for (; *text; text++) {
        if (is_unreserved(*text)) {
            *out++ = *text;
        } else {
            *out++ = '%';
            *out++ = digits[(unsigned char)*text >> 4];
            *out++ = digits[*text & 15];
        }
    }
    *out = '\0';
    return out;
}

void uri_append_encoded(struct buffer *out, const char *text)
{
    if (buffer_reserve(out, 3 * strlen(text))) {
        out->size = (size_t)(uri_encode(out->data + out->size, text) - out->data);
    }
}
