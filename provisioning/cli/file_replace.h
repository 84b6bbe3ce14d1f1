#pragma once

#include "ecrf/base/buffer.h"

/* The new file is whole, and on the disk, before it takes the name. */
bool file_replace(const char *path, const struct buffer *content, struct error *err);
