/* Zip archives, with a limit on what they unpack to. Paths are absolute, or under /vsimem/. */
#pragma once

#include <stdint.h>

#include "ecrf/base/error.h"

#define ARCHIVE_MAX_FILES 10000

/* Whether the file starts as a zip archive does. */
bool archive_is_zip(const char *path);

/*
 * Unpacks into `folder`, under /vsimem/. With NULL it only proves that the archive is whole and
 * within the limit, before a driver opens it. Past `limit` bytes it is ERROR_LIMIT, whatever sizes
 * the archive declares. What macOS adds to an archive is left out.
 */
bool archive_unpack(const char *path, const char *folder, uint64_t limit, struct error *err);

/* Whether a path inside an archive or a folder is one of macOS's: in __MACOSX, or named ._*. */
bool archive_is_clutter(const char *name);
