#include "table/columns.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

static bool is_ignored(char byte)
{
    return byte && strchr(" \t\n_-:*", byte);
}

static bool compare_heading(const char *heading, const char *name, bool is_whole_name)
{
    for (;; heading++, name++) {
        while (is_ignored(*heading)) {
            heading++;
        }
        name += strspn(name, is_whole_name ? " _-:*" : "_-:");
        if (!*name || *name == ' ' || *name == '*') {
            return !*heading || *name == '*';
        }
        if (tolower((unsigned char)*heading) != tolower((unsigned char)*name)) {
            return false;
        }
    }
}

bool heading_is(const char *heading, const char *name)
{
    return compare_heading(heading, name, true);
}

static size_t find_first(struct text_list headings, const char *name, size_t from,
                         bool is_whole_name)
{
    for (size_t place = from; place < headings.count; place++) {
        if (*headings.items[place] && compare_heading(headings.items[place], name, is_whole_name)) {
            return place;
        }
    }
    return PLACE_NONE;
}

size_t heading_find(struct text_list headings, const char *name, size_t from)
{
    return find_first(headings, name, from, true);
}

static const char *next_name(const char *names)
{
    names = strchr(names, ' ');
    return names ? names + 1 : NULL;
}

bool heading_is_listed(const char *heading, const char *names)
{
    while (names && !compare_heading(heading, names, false)) {
        names = next_name(names);
    }
    return names != NULL;
}

/* The column's own name comes first, then its aliases in their order. */
static size_t find_column(struct text_list headings, const struct table_column *column)
{
    size_t place = heading_find(headings, column->name, 0);
    for (const char *alias = column->aliases; alias && place == PLACE_NONE;
         alias = next_name(alias)) {
        place = find_first(headings, alias, 0, false);
    }
    return place;
}

bool map_next_pair(const char **map, struct map_pair *pair)
{
    const char *start = *map ? *map + strspn(*map, ", ") : "";
    const char *end = strchrnul(start, ',');
    /* A comma ends a heading only where another pair follows. */
    while (*end && end[1] && end[1 + strcspn(end + 1, ",=")] != '=' && end[1] != ',') {
        end = strchrnul(end + 1, ',');
    }
    size_t size = strcspn(start, "=");
    const char *mark = start + size < end ? start + size : end;
    const char *heading = mark < end ? mark + 1 : end;
    snprintf(pair->column, sizeof pair->column, "%.*s", (int)(mark - start), start);
    snprintf(pair->heading, sizeof pair->heading, "%.*s", (int)(end - heading), heading);
    *map = end;
    return *start;
}

const struct table_dialect *columns_dialect(const struct table_layout *layout,
                                            struct text_list headings)
{
    for (const struct table_dialect *dialect = layout->dialects; dialect && dialect->name;
         dialect++) {
        const char *mark = dialect->marks;
        while (mark && find_first(headings, mark, 0, false) != PLACE_NONE) {
            mark = next_name(mark);
        }
        if (!mark) {
            return dialect;
        }
    }
    return NULL;
}

static size_t column_named(const struct table_layout *layout, const char *name)
{
    for (size_t i = 0; i < layout->column_count; i++) {
        if (heading_is(name, layout->columns[i].name)) {
            return i;
        }
    }
    for (size_t i = 0; i < layout->column_count; i++) {
        if (*name && heading_is_listed(name, layout->columns[i].aliases)) {
            return i;
        }
    }
    return PLACE_NONE;
}

static bool refuse_column(const struct table_layout *layout, const char *name, struct error *err)
{
    struct buffer names = {0};
    for (size_t i = 0; i < layout->column_count; i++) {
        buffer_append_item(&names, ", ", layout->columns[i].name);
    }
    error_invalid(err, "--map names \"%s\" before a =, where one of the columns of %s belongs: %s",
                  name, layout->name, buffer_text(&names));
    buffer_free(&names);
    return false;
}

static bool refuse_heading(struct text_list headings, const struct map_pair *pair,
                           struct error *err)
{
    struct arena arena = {0};
    const char *all = text_join(&arena, &headings, ", ");
    error_invalid(err, "--map takes %s from \"%s\", but the file has only: %.600s", pair->column,
                  pair->heading, all ? all : "");
    arena_free(&arena);
    return false;
}

/* A heading that is mapped to one column is no longer another, whatever its name. */
static bool apply_map(const struct table_layout *layout, struct text_list headings,
                      struct column_map map, size_t *places, struct error *err)
{
    size_t columns[TABLE_MAX_COLUMNS], targets[TABLE_MAX_COLUMNS], count = 0;
    bool ok = true;
    for (struct map_pair pair; count < TABLE_MAX_COLUMNS && map_next_pair(&map.pairs, &pair);) {
        columns[count] = column_named(layout, pair.column);
        targets[count] = heading_find(headings, pair.heading, 0);
        if (columns[count] != PLACE_NONE && targets[count] != PLACE_NONE) {
            count++;
        } else if (ok && !map.is_optional) {
            ok = columns[count] == PLACE_NONE ? refuse_column(layout, pair.column, err)
                                              : refuse_heading(headings, &pair, err);
        }
    }
    for (size_t i = 0; i < count; i++) {
        for (size_t column = 0; column < layout->column_count; column++) {
            places[column] = places[column] == targets[i] ? PLACE_NONE : places[column];
        }
    }
    for (size_t i = 0; i < count; i++) {
        places[columns[i]] = targets[i];
    }
    return ok;
}

bool columns_choose(const struct table_layout *layout, struct text_list headings,
                    const struct column_map *map, size_t *places, struct error *err)
{
    const struct table_dialect *dialect = columns_dialect(layout, headings);
    for (size_t i = 0; i < layout->column_count; i++) {
        places[i] = find_column(headings, &layout->columns[i]);
    }
    return apply_map(layout, headings, (struct column_map){dialect ? dialect->map : NULL, true},
                     places, err) &&
           apply_map(layout, headings, *map, places, err);
}

void columns_describe(const struct table_layout *layout, struct text_list headings,
                      const size_t *places, struct buffer *out)
{
    for (size_t i = 0; i < layout->column_count; i++) {
        if (places[i] < headings.count) {
            buffer_printf(out, "%s%s from %s", out->size ? ", " : "", layout->columns[i].name,
                          headings.items[places[i]]);
        }
    }
}

bool columns_have_place(const struct table_layout *layout, const size_t *places, size_t place)
{
    for (size_t i = 0; i < layout->column_count; i++) {
        if (places[i] == place) {
            return true;
        }
    }
    return false;
}
