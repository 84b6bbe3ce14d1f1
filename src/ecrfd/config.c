#include "config.h"

#include <ini.h>
#include <libgen.h>
#include <stdlib.h>

#include "ecrf/base/text_file.h"

enum {
    MAX_LINE = 64 << 10,
};

/* inih splits the lines that we feed it. Counting them, and their length, is left to us. */
struct reader {
    struct config *config;
    const char *rest;
    int line;
    /* inih is silent about a section without keys, so each heading is followed by a made-up key. */
    enum {
        FED_TEXT,
        FED_HEADING,
        FED_MARKER
    } fed;
    struct section *section;
    bool failed;
    struct error *err;
};

#define fail_at_line(reader, ...)                             \
    (error_format((reader)->err, ERROR_INVALID, __VA_ARGS__), \
     error_prefix((reader)->err, "%s:%d", (reader)->config->path, (reader)->line))

static const char *skip_blanks(const char *text)
{
    return text + strspn(text, " \t\v\f");
}

/* inih ignores whatever follows a heading. */
static bool check_heading(struct reader *reader, const char *line)
{
    const char *end = strchr(line, ']');
    if (!end || !strchr(";#", *skip_blanks(end + 1))) {
        return fail_at_line(reader, "a heading is a name in brackets on a line of its own");
    }
    return true;
}

/* Text that is pasted from a web page or a PDF often has no-break spaces. */
static void blank_no_break_spaces(char *line)
{
    for (char *at = line; (at = strstr(at, "\xC2\xA0")); at++) {
        memmove(at, at + 1, strlen(at));
        *at = ' ';
    }
}

static bool take_line(struct reader *reader, char *line, size_t room)
{
    size_t size = strcspn(reader->rest, "\n");
    reader->line++;
    if (size > MAX_LINE || size >= room) {
        return fail_at_line(reader, "the line is longer than %d bytes", MAX_LINE);
    }
    memcpy(line, reader->rest, size);
    line[size] = '\0';
    blank_no_break_spaces(line);
    reader->rest += size;
    reader->rest += *reader->rest == '\n';
    reader->fed = *skip_blanks(line) == '[' ? FED_HEADING : FED_TEXT;
    return reader->fed == FED_TEXT || check_heading(reader, line);
}

static char *feed(char *line, int room, void *context)
{
    struct reader *reader = context;
    if (reader->fed == FED_HEADING) {
        reader->fed = FED_MARKER;
        return memcpy(line, "=", sizeof "=");
    }
    if (!*reader->rest) {
        return NULL;
    }
    reader->failed = !take_line(reader, line, (size_t)room);
    return reader->failed ? NULL : line;
}

/* The end of a message about an unknown name: the nearest known one, or else all of them. */
struct hint {
    struct suggestion suggestion;
    struct buffer known;
};

static void hint_offer(struct hint *hint, const char *name)
{
    suggestion_offer(&hint->suggestion, name);
    buffer_append_item(&hint->known, ", ", name);
}

static bool refuse_unknown(struct reader *reader, const char *what, struct hint *hint)
{
    const char *best = hint->suggestion.best;
    (void)fail_at_line(reader, "unknown %s; %s %s%s", what, best ? "did you mean" : "there are",
                       best ? best : buffer_text(&hint->known), best ? "?" : "");
    buffer_free(&hint->known);
    return false;
}

static bool enter_section(struct reader *reader, char *name)
{
    struct config *config = reader->config;
    reader->section = config_section(config, name);
    if (reader->section) {
        reader->section->line = reader->section->line ? reader->section->line : reader->line;
        return true;
    }
    char what[128];
    struct hint hint = {.suggestion.wanted = name};
    snprintf(what, sizeof what, "section [%s]", name);
    for (size_t i = 0; i < config->section_count; i++) {
        hint_offer(&hint, config->sections[i].type->name);
    }
    return refuse_unknown(reader, what, &hint);
}

/* Another section's key usually means that a heading is missing or commented out. */
static void list_sections_with_key(const struct config *config, const char *name,
                                   struct buffer *sections)
{
    for (size_t i = 0; i < config->section_count; i++) {
        const struct section *section = &config->sections[i];
        if (section_find(section, name)) {
            buffer_printf(sections, "%s[%s]", sections->size ? " or " : " (it is a key of ",
                          section->type->name);
        }
    }
    buffer_append_text(sections, sections->size ? ")" : "");
}

static bool refuse_key(struct reader *reader, const char *name)
{
    const struct section_type *type = reader->section->type;
    char what[256];
    struct hint hint = {.suggestion.wanted = name};
    struct buffer sections = {0};
    list_sections_with_key(reader->config, name, &sections);
    snprintf(what, sizeof what, "key \"%.100s\" in [%s]%s", name, type->name,
             buffer_text(&sections));
    buffer_free(&sections);
    for (size_t i = 0; i < type->key_count; i++) {
        hint_offer(&hint, type->keys[i].name);
    }
    return refuse_unknown(reader, what, &hint);
}

static struct value *add_free_key(struct reader *reader, const char *name)
{
    struct section *section = reader->section;
    if (section->type->free_keys_are_domains && !domain_check(name, reader->err)) {
        error_format_prefix(reader->err, "%s:%d", reader->config->path, reader->line);
        return NULL;
    }
    struct value value = {.name = name, .key = section->type->free_key};
    if (!ARRAY_PUSH(&section->free_keys, name) || !ARRAY_PUSH(&section->values, value)) {
        error_memory(reader->err);
        return NULL;
    }
    return &section->values.items[section->values.count - 1];
}

static bool set_key(struct reader *reader, const char *name, const char *text)
{
    struct section *section = reader->section;
    if (!section) {
        return fail_at_line(reader, "\"%s\" comes before the first [section]", name);
    }
    if (text_starts_with(text, "//")) {
        return fail_at_line(reader, "a URL without a key; the items of a list share one line");
    }
    struct value *value = section_find(section, name);
    if (!value && !section->type->free_key) {
        return refuse_key(reader, name);
    }
    value = value ? value : add_free_key(reader, name);
    if (!value) {
        return false;
    }
    if (value->line) {
        return fail_at_line(reader, "[%s] %s is already set on line %d", section->type->name, name,
                            value->line);
    }
    value->line = reader->line;
    return value_read(value, text, reader->config, reader->err) ||
           section_blame(section, name, reader->err);
}

static int on_pair(void *context, const char *section, const char *key, const char *text)
{
    struct reader *reader = context;
    bool is_heading = reader->fed == FED_MARKER;
    char *name = arena_text(&reader->config->arena, is_heading ? section : key);
    bool ok = name || error_memory(reader->err);
    if (ok) {
        text_lower(name);
        ok = is_heading ? enter_section(reader, text_trim(name)) : set_key(reader, name, text);
    }
    reader->failed = !ok;
    return ok;
}

static bool parse(struct config *config, const struct buffer *file, struct error *err)
{
    struct reader reader = {.config = config, .rest = buffer_text(file), .err = err};
    ini_use_stack = true;
    ini_max_line = MAX_LINE + 3;
    ini_allow_multiline = false; /* Or an indented key would continue the value above it. */
    ini_inline_comment_prefixes = ";#";
    ini_stop_on_first_error = true;
    if (ini_parse_stream(feed, &reader, on_pair, &reader) != 0 && !reader.failed) {
        return fail_at_line(&reader, "expected [section] or key = value");
    }
    return !reader.failed;
}

static bool add_sections(struct config *config, const struct section_type *const *types,
                         size_t count, struct error *err)
{
    config->sections = arena_array(&config->arena, count, sizeof *config->sections);
    if (!config->sections) {
        return error_memory(err);
    }
    config->section_count = count;
    for (size_t i = 0; i < count; i++) {
        struct section *section = &config->sections[i];
        *section = (struct section){.type = types[i], .config = config};
        for (size_t k = 0; k < types[i]->key_count; k++) {
            struct value value = {.name = types[i]->keys[k].name, .key = &types[i]->keys[k]};
            if (!ARRAY_PUSH(&section->values, value)) {
                return error_memory(err);
            }
        }
    }
    return true;
}

static bool apply_presets(struct section *section, struct error *err)
{
    for (size_t i = 0; i < section->values.count; i++) {
        struct value *value = &section->values.items[i];
        const struct key *key = value->key;
        if (value->line) {
            continue;
        }
        if (key->required && section_exists(section)) {
            return section_refuse(section, key->name, err, "it is missing%s%s",
                                  key->example ? "; for example: " : "",
                                  key->example ? key->example : "");
        }
        if (key->preset && !value_read(value, key->preset, section->config, err)) {
            return section_blame(section, key->name, err);
        }
    }
    return true;
}

static bool locate(struct config *config, const char *path, struct error *err)
{
    char *copy = arena_text(&config->arena, path);
    char *folder = copy ? realpath(dirname(copy), NULL) : NULL;
    if (!folder) {
        return error_errno(err, "cannot find the folder of %s", path);
    }
    config->path = arena_text(&config->arena, path);
    config->folder = arena_text(&config->arena, folder);
    free(folder);
    return !config->arena.failed || error_memory(err);
}

struct config *config_load(const char *path, const struct section_type *const *types,
                           size_t type_count, struct error *err)
{
    struct config *config = calloc(1, sizeof *config);
    struct buffer file = {0};
    bool ok = (config || error_memory(err)) && text_file_read(&file, path, err) &&
              locate(config, path, err) && add_sections(config, types, type_count, err) &&
              parse(config, &file, err);
    for (size_t i = 0; ok && i < type_count; i++) {
        ok = apply_presets(&config->sections[i], err);
    }
    buffer_free(&file);
    if (!ok) {
        config_free(config);
        return NULL;
    }
    return config;
}

void config_free(struct config *config)
{
    if (!config) {
        return;
    }
    for (size_t i = 0; i < config->section_count; i++) {
        free(config->sections[i].values.items);
        free(config->sections[i].free_keys.items);
    }
    arena_free(&config->arena);
    free(config);
}
