/* A file's bytes, piece by piece. One that is gzipped is unpacked on the way. */
#pragma once

#include "ecrf/base/buffer.h"

struct input;

/* The path "-" is standard input. Reading fails with ERROR_LIMIT past `limit` unpacked bytes. */
struct input *input_open(const char *path, uint64_t limit, struct error *err);
/* Accepts NULL. */
void input_close(struct input *input);

/* Appends `size` bytes, or those that are left. */
bool input_read(struct input *input, size_t size, struct buffer *out, struct error *err);
bool input_has_ended(const struct input *input);
/* How much of the file has been read, from 0 to 1; 0 for a pipe, until it ends. */
double input_progress(const struct input *input);
