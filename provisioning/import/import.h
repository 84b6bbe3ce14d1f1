/* Replaces one layer of the draft with the areas of a boundary file. */
#pragma once

#include "ecrf/store/draft.h"
#include "import/settings.h"

struct import_request {
    const char *address;
    const char *layer; /* NULL to name it after the file. */
    bool has_priority;
    int priority;
    struct import_settings given; /* A negative number was not given. */
};

/* Its strings are the arena's. */
struct import_result {
    const char *layer;
    int priority;
    struct import_settings settings;
    const char *crs;
    bool changed;
    size_t areas;
    size_t features;
    size_t routes;
    size_t repaired;
    size_t gaps_filled;
    double filled_square_metres;
    double square_metres;
};

/* The store is open for writing; the caller commits. Notes and warnings go to standard error. */
bool import_layer(struct store *store, const struct import_request *request, struct arena *arena,
                  struct import_result *result, struct error *err);
