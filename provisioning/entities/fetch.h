/* Fetching the entity list from a registry (EENA section 4). */
#pragma once

#include "cli/credentials.h"

/* Fails unless the answer is a whole file, as far as the answer itself can show. */
bool entities_fetch(const struct credentials *credentials, const char *url, int64_t timeout_ms,
                    struct arena *arena, struct http_result *answer, struct error *err);

/* Whether it would look just the same had the connection closed before the list's end. */
bool entities_may_be_cut(const struct http_result *answer);
bool entities_end_within_row(const struct http_result *answer);
