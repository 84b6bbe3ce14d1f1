/* The lists and parameters that SIP and MIME header values share. */
#pragma once

#include "ecrf/base/text.h"

/*
 * Cuts the next item off `*rest`, in place and trimmed; NULL after the last. A separator within
 * quotes or angle brackets does not count.
 */
char *header_next_item(char **rest, char separator);

/* Cuts NAME=VALUE in two, in place. Returns the value without its quotes, or NULL without one. */
char *header_cut_value(char *parameter);

/* The well-formed URIs in a list of addresses, with or without brackets and display names. */
struct text_list header_uris(struct arena *arena, const char *value);
