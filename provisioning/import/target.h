/* The layer that an import replaces or adds, and what the draft knows that bears on it. */
#pragma once

#include "import/import.h"

struct import_target {
    const char *name;
    const struct layer_record *existing; /* NULL for a new layer. */
    struct import_settings remembered;
    bool has_expected;
    struct box expected; /* Around the areas of all layers. */
};

/*
 * The name is `layer_option` (--layer), or else `default_name`. A new name beside other layers must
 * have been asked for, so that next year's file cannot slip in beside this year's.
 */
bool target_find(struct store *store, const char *layer_option, const char *default_name,
                 struct arena *arena, struct import_target *target, struct error *err);

/* The file's name without its folder and extensions. NULL without memory. */
const char *target_name_of_file(const char *path, struct arena *arena);

void box_extend(struct box *box, bool *has_box, struct box other);
