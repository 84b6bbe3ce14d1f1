/* What authentication needs of the server. */
#pragma once

#include "ecrf/net/http.h"

/* Answers like http_reply_text, and counts and logs the refusal. */
void http_refuse(struct http_request *request, int status, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Makes the request's connection one of the last to give way at the connection limit. */
void http_trust_connection(struct http_request *request);
