#include <assert.h>
#include <math.h>
#include <string.h>

#include "config.h"

#define ENTRY(stem) extern const struct section_type section_##stem;
#include "sections.inc"
#undef ENTRY

const struct section_type *const section_types[] = {
#define ENTRY(stem) &section_##stem,
#include "sections.inc"
#undef ENTRY
};

const size_t section_type_count = COUNT_OF(section_types);

struct section *config_section(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->section_count; i++) {
        if (text_equal_nocase(config->sections[i].type->name, name)) {
            return &config->sections[i];
        }
    }
    return NULL;
}

struct value *section_find(const struct section *section, const char *key)
{
    for (size_t i = 0; i < section->values.count; i++) {
        if (text_equal_nocase(section->values.items[i].name, key)) {
            return &section->values.items[i];
        }
    }
    return NULL;
}

static const struct value *declared(const struct section *section, const char *key)
{
    static const struct value nothing;
    const struct value *value = section_find(section, key);
    assert(value);
    return value ? value : &nothing;
}

const struct section *section_sibling(const struct section *section, const char *name)
{
    const struct section *sibling = config_section(section->config, name);
    assert(sibling);
    return sibling;
}

const char *section_name(const struct section *section)
{
    return section->type->name;
}

bool section_exists(const struct section *section)
{
    return section->line != 0;
}

const char *section_text(const struct section *section, const char *key)
{
    return declared(section, key)->text;
}

struct text_list section_list(const struct section *section, const char *key)
{
    return declared(section, key)->list;
}

bool section_flag(const struct section *section, const char *key)
{
    return declared(section, key)->number != 0;
}

int64_t section_integer(const struct section *section, const char *key)
{
    return (int64_t)declared(section, key)->number;
}

double section_number(const struct section *section, const char *key)
{
    return declared(section, key)->number;
}

int64_t section_ms(const struct section *section, const char *key)
{
    /* Zero often means "off", so a short time must not round to it. */
    double seconds = declared(section, key)->number;
    return seconds > 0 ? llround(fmax(seconds * 1000, 1)) : 0;
}

bool section_sets(const struct section *section, const char *key)
{
    return declared(section, key)->line != 0;
}

struct text_list section_free_keys(const struct section *section)
{
    return (struct text_list){section->free_keys.items, section->free_keys.count};
}

void section_format_blame(const struct section *section, const char *key, struct error *err)
{
    const struct value *value = key ? section_find(section, key) : NULL;
    int line = value && value->line ? value->line : section->line;
    error_format_prefix(err, "[%s]%s%s", section->type->name, key ? " " : "", key ? key : "");
    if (line) {
        error_format_prefix(err, "%s:%d", section->config->path, line);
    } else {
        error_format_prefix(err, "%s", section->config->path);
    }
}
