/* Which of a file's headings is which column of a table. GIS fields are chosen in the same way. */
#pragma once

#include "ecrf/base/buffer.h"
#include "ecrf/base/text.h"
#include "table/table.h"

#define PLACE_NONE SIZE_MAX

/* Without regard to case, spaces and the marks _ - : *. */
bool heading_is(const char *heading, const char *name);
/* The place of the first heading with the name, from `from` on. */
size_t heading_find(struct text_list headings, const char *name, size_t from);

/* One COLUMN=THEIRS of a map. */
struct map_pair {
    char column[64];
    char heading[256];
};

/* Moves past the next pair; false at the end. A pair without a = has an empty heading. */
bool map_next_pair(const char **map, struct map_pair *pair);

/* The publisher's form that the headings show, or NULL. */
const struct table_dialect *columns_dialect(const struct table_layout *layout,
                                            struct text_list headings);

/*
 * Fills in the place of each of the layout's columns, or PLACE_NONE: by the user's map, else by the
 * dialect, else by its name or an alias. It does so even when it fails, for a fault of the map.
 */
bool columns_choose(const struct table_layout *layout, struct text_list headings,
                    const struct column_map *map, size_t *places, struct error *err);

/* Appends "A3 from city, ...". */
void columns_describe(const struct table_layout *layout, struct text_list headings,
                      const size_t *places, struct buffer *out);
bool columns_have_place(const struct table_layout *layout, const size_t *places, size_t place);
/* Whether a heading is in a list of names between spaces. One that ends in * stands for a prefix.
 */
bool heading_is_listed(const char *heading, const char *names);
