/* URIs, as far as routing and admission look into them. */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/base/buffer.h"

struct uri {
    const char *scheme; /* Lower case. */
    const char *host;   /* Lower case; an IPv6 address keeps its brackets. */
    int port;           /* The scheme's own when none is written. */
    const char *path;   /* As written, or "/". */
    /* For comparing: no space around, default port, fragment or trailing slash. */
    const char *canonical;
};

/* Takes apart an http or https URI, into the arena. One with a user name is refused. */
bool uri_parse(struct arena *arena, const char *text, struct uri *uri, struct error *err);

/*
 * A form for comparing URIs. Space around a URI and the case of its scheme never count; for http,
 * https, sip and sips, nor do the case of the host and a default port. NULL without memory.
 */
const char *uri_canonical(struct arena *arena, const char *text);
bool uri_equal(const char *a, const char *b);

/* Whether the text is a URI of any scheme, with nothing that a URI may not hold. */
bool uri_is_valid(const char *text);
bool uri_has_scheme(const char *text, const char *scheme);
/* Whether its scheme is sip or sips. */
bool uri_is_sip(const char *text);
/* Whether it is sip, sips or tel. */
bool uri_takes_voice(const char *text);

/* Appends text with all but letters, digits and "-._~" percent-encoded. */
void uri_append_encoded(struct buffer *out, const char *text);
/* The same, into room for three times the text and a NUL. Returns where the NUL is. */
char *uri_encode(char *out, const char *text);
