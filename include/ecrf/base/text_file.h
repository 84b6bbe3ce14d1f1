/* Small text files, as editors and shells on any system save them. */
#pragma once

#include "ecrf/base/buffer.h"

/*
 * Fills an empty buffer, which the caller frees in any case. UTF-16 becomes UTF-8, a byte-order
 * mark is dropped, and every line ends in a plain line feed.
 */
bool text_file_read(struct buffer *text, const char *path, struct error *err);
