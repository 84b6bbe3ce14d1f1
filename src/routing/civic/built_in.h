/* The lines of data/spelling and the names of ISO 3166, as built_in.py compiles them. */
#pragma once

#include <stddef.h>

/* See data/spelling/README.md. */
enum line_kind {
    LINE_COUNTRIES,
    LINE_LETTER,
    LINE_NAME,
    LINE_TYPE,
    LINE_ENDING,
    LINE_DIRECTION,
    LINE_JOINED,
    LINE_FILLER,
    LINE_SUFFIX,
    LINE_NUMBER,
    LINE_POSTAL,
    LINE_DISTRICT,
    LINE_UNIT,
    LINE_COUNTY,
    LINE_KIND_COUNT,
};

struct spelling_line {
    unsigned table; /* The files are numbered from 0. */
    enum line_kind kind;
    const char *words;
};

/* One name or code of a country, or of a subdivision. */
struct iso_name {
    char country[3];
    char code[4];   /* Of the subdivision; "" for the country itself. */
    char parent[4]; /* The subdivision that it lies in, or "". */
    const char *name;
};

extern const struct spelling_line spelling_lines[];
extern const size_t spelling_line_count;
extern const struct iso_name iso_names[];
extern const size_t iso_name_count;
