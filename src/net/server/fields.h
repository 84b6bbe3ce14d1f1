/* The syntax of header fields (RFC 9110 section 5), and what they say about a request's framing. */
#pragma once

#include "ecrf/net/http.h"

struct framing {
    uint64_t length; /* UINT64_MAX for any that is larger still. */
    bool has_length;
    bool is_chunked;
    bool asks_to_close;
    bool asks_to_keep_alive;
    bool expects_continue;

    int status; /* Of the refusal; or 0. */
    const char *problem;
};

bool field_is_token_character(char c);

/* Splits a line in place, and trims the value. False when it is no header field. */
bool field_parse(char *line, struct http_header *header);

struct framing fields_framing(const struct http_request *request);

/* What follows "Bearer" in the Authorization header; or NULL. */
const char *fields_bearer_token(const struct http_request *request);
