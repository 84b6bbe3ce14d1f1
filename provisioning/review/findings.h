/* What the checks find wrong with a draft. A zeroed list is empty and ready. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"
#include "ecrf/geo/geos.h"

enum severity {
    SEVERITY_ERROR, /* publish refuses it unless forced. */
    SEVERITY_WARNING,
};

struct finding {
    enum severity severity;
    const char *kind;    /* A constant for scripts, such as "route_without_area". */
    const char *message; /* For people: the fault and its fix, without "error: ". */
    /* What it is about; NULL where that does not apply. */
    const char *layer;
    const char *area;
    const char *service;
    /* For a place on the map. The list owns the geometry, and its arena the keys. */
    GEOSGeometry *geometry;
    double square_metres;
    struct text_list neighbours;
};

struct findings {
    ARRAY_OF(struct finding) list;
    size_t errors;
    size_t warnings;
    struct arena arena;
    bool failed; /* Memory ran out, so the list is not whole. */
};

/*
 * Copies the strings of `about` and formats its message. A failure sets `failed`, so checks need
 * not test each call. Add every case: printing shortens a long run of one kind.
 *
 *     findings_add(findings, (struct finding){SEVERITY_WARNING, "no_sip_uri", .area = key}, "...");
 */
void findings_add(struct findings *findings, struct finding about, const char *format, ...)
    PRINTF_LIKE(3, 4);
void findings_free(struct findings *findings);

/* As "error: " and "warning: " lines, errors first, and at most `limit` of each kind. */
void findings_print(const struct findings *findings, size_t limit, bool as_result);
