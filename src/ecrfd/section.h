/*
 * Configuration sections. sections/NAME.c defines `const struct section_type section_NAME`, and the
 * build finds it:
 *
 *     static const struct key keys[] = {
 *         LISTEN_KEY("https://0.0.0.0:8443"),
 *         AUTH_KEYS,
 *         TLS_KEYS,
 *         {"expires", KEY_SECONDS, .preset = "3600", .help = "How long an answer may be cached."},
 *     };
 *
 *     const struct section_type section_lost = {
 *         .name = "lost", .help = "...", .keys = keys, .key_count = COUNT_OF(keys), .build = build,
 *     };
 *
 * Values are checked by their type before any section is built. The manual page and the annotated
 * configuration are made from these tables, so `help` is whole sentences, for an operator.
 */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

enum key_type {
    KEY_TEXT,
    KEY_DOMAIN,    /* A host name with a dot, as LoST's `source`; read in lower case. */
    KEY_PATH,      /* Read as an absolute path. The file need not exist. */
    KEY_URL,       /* http or https. */
    KEY_HTTPS_URL, /* https alone. */
    KEY_LISTEN,    /* What http_address_parse takes. */
    KEY_CHOICE,    /* One of `choices`, in any case; read as it is spelt there. */
    KEY_FLAG,      /* yes or no; true, false, on, off, 1 and 0 too. */
    KEY_INTEGER,
    KEY_NUMBER,
    KEY_SECONDS, /* May have a fraction; read in milliseconds. */
};

struct key {
    const char *name;
    enum key_type type;
    bool is_list; /* Several values, between white space; for the types that are text. */
    bool required;
    const char *preset;  /* The default, as it would be written; or NULL. */
    const char *example; /* Shown for a key that has no preset. */
    const char *help;
    const char *choices; /* Separated by spaces. */
    double min;          /* Bounds for numbers, as written. A `max` of 0 means a billion. */
    double max;
};

struct config;
struct section;
struct setup;

struct section_type {
    const char *name;
    const char *help;
    const struct key *keys;
    size_t key_count;
    /*
     * For a section like [servers]: how to read the value of a key that is not among `keys`. Its
     * `name` is an example. With `free_keys_are_domains`, each must be what KEY_DOMAIN takes.
     */
    const struct key *free_key;
    bool free_keys_are_domains;
    /* Makes the section's role, with the help of setup.h; NULL in a section that is no role. */
    struct role *(*build)(const struct section *section, struct setup *setup, struct error *err);
};

/*
 * Another section of the same file. One that is not in the file reads as its presets. What a
 * section returns lasts as long as the roles do, and may be read from any thread.
 */
const struct section *section_sibling(const struct section *section, const char *name);
const char *section_name(const struct section *section);
bool section_exists(const struct section *section);

/*
 * A key's value, else its preset, else NULL, an empty list or 0. Only a list can be emptied of its
 * preset. The key must be one of the section's.
 */
const char *section_text(const struct section *section, const char *key);
struct text_list section_list(const struct section *section, const char *key);
bool section_flag(const struct section *section, const char *key);
int64_t section_integer(const struct section *section, const char *key);
double section_number(const struct section *section, const char *key);
int64_t section_ms(const struct section *section, const char *key);
/* Whether the file itself sets the key. */
bool section_sets(const struct section *section, const char *key);

/* The free keys, in the file's order and in lower case. Read their values as any other key's. */
struct text_list section_free_keys(const struct section *section);

void section_format_blame(const struct section *section, const char *key, struct error *err);

/*
 * Puts "FILE:LINE: [section] key: " before the message in `err`, and yields false. With a NULL key,
 * or one that is not set, the line is the section's.
 */
#define section_blame(section, key, err) (section_format_blame(section, key, err), error_failed())
/* The same with a new message. */
#define section_refuse(section, key, err, ...) \
    (error_format(err, ERROR_INVALID, __VA_ARGS__), section_blame(section, key, err))
