/*
 * The zip of XML parts that a workbook is. GDAL unpacks it and libxml2 parses it. GDAL's own XLSX
 * driver is no use here: it gives each column one type, and does not tell errors from values.
 */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/base/buffer.h"

struct xlsx_archive {
    struct buffer bytes;
    char path[64];   /* In GDAL's memory file system. */
    size_t unpacked; /* Bytes so far, held to TABLE_MAX_BYTES. */
};

/* Takes over the file's bytes, even when it fails. */
bool xlsx_archive_open(struct xlsx_archive *xlsx_archive, struct buffer *file, struct error *err);
void xlsx_archive_close(struct xlsx_archive *xlsx_archive);
bool xlsx_archive_has(const struct xlsx_archive *xlsx_archive, const char *part);

/* The element that a handler is called for. Names are local ones. */
struct element {
    const char *name;
    const char *text; /* At its end: the text since the last tag. */
    const unsigned char **attributes;
    int attribute_count;
};

/* Copies an attribute's value, cut to fit, and returns the copy; NULL when there is none. */
const char *element_attribute(const struct element *element, const char *name, char *value,
                              size_t size);

typedef bool element_handler(const struct element *element, void *context, struct error *err);

/* Calls `start` and `end` (which may be NULL) for each element of a part. */
bool xlsx_archive_parse(struct xlsx_archive *xlsx_archive, const char *part, element_handler *start,
                        element_handler *end, void *context, struct error *err);
