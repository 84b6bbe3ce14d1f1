#include "load/fields.h"

#include <ctype.h>

#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

enum {
    /* A suggestion reads every area, so a file that is wrong throughout gets only so many. */
    MAX_SUGGESTIONS = 100,
};

static const char *layer_names(struct loader *loader)
{
    const char *names = "";
    for (size_t i = 0; i < loader->catalog.layers.count && names; i++) {
        names = arena_printf(&loader->scratch, "%s%s%s", names, i ? ", " : "",
                             loader->catalog.layers.items[i].name);
    }
    return names ? names : "";
}

bool field_layer(struct loader *loader, size_t column, const struct catalog_layer **layer)
{
    const struct catalog *catalog = &loader->catalog;
    const char *name = table_text(loader->table, column);
    if (catalog->layers.count == 0) {
        return table_error(loader->table,
                           "the draft has no areas yet; load them first, with `ecrfctl import`");
    }
    if (!name) {
        *layer = &catalog->layers.items[0];
        return catalog->layers.count == 1 ||
               table_error(loader->table, "layer is empty, but there are several; name one of: %s",
                           layer_names(loader));
    }
    *layer = catalog_layer(catalog, name);
    if (*layer) {
        return true;
    }
    struct suggestion suggestion = {.wanted = name};
    for (size_t i = 0; i < catalog->layers.count; i++) {
        suggestion_offer(&suggestion, catalog->layers.items[i].name);
    }
    return suggestion.best
               ? table_error(loader->table, "there is no layer \"%s\"; did you mean \"%s\"?", name,
                             suggestion.best)
               : table_error(loader->table, "there is no layer \"%s\"; the layers are: %s", name,
                             layer_names(loader));
}

/* People write an area's name for its key, so names are compared too. */
static const struct catalog_area *nearest_area(const struct catalog_layer *layer, const char *text)
{
    struct suggestion suggestion = {.wanted = text};
    const struct catalog_area *nearest = NULL;
    for (size_t i = 0; i < layer->areas.count; i++) {
        const struct catalog_area *area = layer->areas.items[i];
        const char *before = suggestion.best;
        suggestion_offer(&suggestion, area->key);
        if (area->name) {
            suggestion_offer(&suggestion, area->name);
        }
        nearest = suggestion.best != before ? area : nearest;
    }
    return nearest;
}

static bool no_such_area(struct loader *loader, const struct catalog_layer *layer, const char *text)
{
    struct table *table = loader->table;
    const struct catalog_area *near =
        table_error_count(table) < MAX_SUGGESTIONS ? nearest_area(layer, text) : NULL;
    if (near && near->name && !text_equal(near->name, near->key)) {
        return table_error(table, "layer %s has no area \"%s\"; did you mean \"%s\" (%s)?",
                           layer->name, text, near->key, near->name);
    }
    if (near) {
        return table_error(table, "layer %s has no area \"%s\"; did you mean \"%s\"?", layer->name,
                           text, near->key);
    }
    return table_error(table, "layer %s has no area \"%s\"; its keys look like \"%s\"", layer->name,
                       text,
                       layer->areas.count ? layer->areas.items[layer->areas.count - 1]->key : "");
}

bool field_area(struct loader *loader, size_t column, const struct catalog_layer *layer,
                const char **key)
{
    const char *text = table_text(loader->table, column);
    const struct catalog_area *area = map_get(&layer->by_key, text);
    if (!area) {
        area = catalog_areas_alike(layer, text);
        if (!area) {
            return no_such_area(loader, layer, text);
        }
        if (area->alike) {
            return table_error(loader->table,
                               "area \"%s\" could be \"%s\" or \"%s\"; format the column "
                               "as text and write the key in full",
                               text, area->alike->key, area->key);
        }
        table_report(loader->table, TABLE_NOTE,
                     "area \"%s\" is taken as \"%s\", the only key that fits", text, area->key);
    }
    *key = area->key;
    return true;
}

/* "ZÃ¼rich": the two bytes of a Latin letter in UTF-8, taken for two letters and saved again. */
static bool is_garbled(const char *text)
{
    static const char *const signs[] = {"Ã\xC2", "Ä\xC2", "Å\xC2", "ÃŸ",    "Ã–",
                                        "Ãœ",    "Ã‰",    "Å‚",    "\uFFFD"};
    /* Every sign starts with one of these bytes, and most cells have neither. */
    for (size_t i = 0; i < COUNT_OF(signs) && strpbrk(text, "\xC3\xEF"); i++) {
        if (strstr(text, signs[i])) {
            return true;
        }
    }
    return false;
}

const char *field_name(struct loader *loader, size_t column)
{
    struct text_list words = {0};
    const char *text = table_text(loader->table, column);
    if (text && is_garbled(text)) {
        table_report(loader->table, TABLE_WARNING,
                     "\"%s\" looks garbled, as when a UTF-8 file is opened in another encoding and "
                     "saved; correct it in the file",
                     text);
    }
    if (!text || !strpbrk(text, "\n\t")) {
        return text;
    }
    return text_split(&loader->scratch, text, &words) ? field_join(loader, words) : NULL;
}

const char *field_code(struct loader *loader, size_t column)
{
    const char *text = field_name(loader, column);
    size_t digits = text ? strspn(text, DIGITS) : 0;
    bool gained =
        digits > 0 && (text_equal(text + digits, ".0") || text_equal(text + digits, ",0"));
    return gained ? arena_copy(&loader->scratch, text, digits) : text;
}

struct text_list field_values(struct loader *loader, size_t column, const char *separators)
{
    struct text_list values = {0};
    char *text = arena_text(&loader->scratch, table_text(loader->table, column));
    for (char *at = text; at && *at; at++) {
        bool ends_value = (*at == ',' || *at == ';') && (!at[1] || isspace((unsigned char)at[1]));
        if (ends_value || strchr(separators, *at)) {
            *at = ' ';
        }
    }
    return text_split(&loader->scratch, text, &values) ? values : (struct text_list){0};
}

const char *field_join(struct loader *loader, struct text_list values)
{
    return values.count ? text_join(&loader->scratch, &values, " ") : NULL;
}

bool is_host_name(const char *text)
{
    for (;; text++) {
        size_t length = strspn(text, LETTERS DIGITS "-");
        text += length;
        if (length < 1 || length > 63 || *text != '.') {
            return length >= 1 && length <= 63 && !*text;
        }
    }
}
