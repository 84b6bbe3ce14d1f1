/* The folder that a trial is written into. */
#pragma once

#include "ecrf/base/buffer.h"

enum file_access {
    FILE_PUBLIC = 0644,
    FILE_SECRET = 0600,
};

/* Makes the folder, or takes one that is empty, and makes it the working directory. */
bool folder_enter(const char *path, struct error *err);

/* Writes the new file STEM.EXTENSION there, and frees `content`. */
bool folder_write(const char *stem, const char *extension, enum file_access access,
                  struct buffer *content, struct error *err);
