/* A configuration file, read and checked against the sections' tables of keys. */
#pragma once

#include "section.h"

/* Every section that the program knows, by name. */
extern const struct section_type *const section_types[];
extern const size_t section_type_count;

struct value {
    const char *name;
    const struct key *key;
    int line; /* 0 for a preset. */
    const char *text;
    struct text_list list;
    double number; /* For a flag, 0 or 1. */
};

struct section {
    const struct section_type *type;
    struct config *config;
    int line;                      /* 0 when it is not in the file. */
    ARRAY_OF(struct value) values; /* One for each of the type's keys, then the free ones. */
    ARRAY_OF(const char *) free_keys;
};

struct config {
    struct arena arena;
    const char *path;
    const char *folder; /* Absolute. */
    struct section *sections;
    size_t section_count;
};

/* `types` must outlive the configuration. An error names the file and the line. */
struct config *config_load(const char *path, const struct section_type *const *types,
                           size_t type_count, struct error *err);
void config_free(struct config *config);

/* NULL for a name that is none of the types'. */
struct section *config_section(const struct config *config, const char *name);
/* NULL for a key that is neither declared nor set. */
struct value *section_find(const struct section *section, const char *key);

/* Reads `text` by the value's key. */
bool value_read(struct value *value, const char *text, struct config *config, struct error *err);
bool domain_check(const char *text, struct error *err);
