/*
 * Cells that several tables have. Results live in the loader's scratch arena or its catalog. A
 * function that returns false has reported an error of the row.
 */
#pragma once

#include "ecrf/routing/needs.h"
#include "load/loader.h"

/* The layer that a cell names, or for an empty cell the only one. */
bool field_layer(struct loader *loader, size_t column, const struct catalog_layer **layer);
/* The key of the area that a filled cell names, even if a spreadsheet made a number of it. */
bool field_area(struct loader *loader, size_t column, const struct catalog_layer *layer,
                const char **key);

/* A name for people, on one line; NULL when empty. */
const char *field_name(struct loader *loader, size_t column);
/* The text without the ".0" that a spreadsheet may give a whole number; NULL when empty. */
const char *field_code(struct loader *loader, size_t column);

/* Splits a cell at spaces and at any of `separators`. A comma after a value is dropped. */
struct text_list field_values(struct loader *loader, size_t column, const char *separators);
/* As the store keeps them: with a space between, and NULL for none. */
const char *field_join(struct loader *loader, struct text_list values);

bool is_host_name(const char *text);
