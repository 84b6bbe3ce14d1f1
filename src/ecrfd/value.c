/* Reads a key's value by its type. */
#include <math.h>
#include <string.h>

#include "config.h"
#include "ecrf/base/uri.h"
#include "ecrf/net/http_server.h"

#define LETTERS_AND_DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

enum {
    MAX_DOMAIN = 253,
    MAX_NUMBER = 1000000000,
};

/* The pattern of `source` in RFC 5222's schema, which allows no hyphen in the last label. */
bool domain_check(const char *text, struct error *err)
{
    size_t size = strlen(text);
    const char *last = strrchr(text, '.');
    bool ok = last && size <= MAX_DOMAIN && strspn(text, LETTERS_AND_DIGITS "-.") == size &&
              text[0] != '.' && !strstr(text, "..") && last[1] && !strchr(last, '-');
    return ok || error_invalid(
                     err, "\"%s\" is not a domain name with a dot, like ecrf.region.example", text);
}

static bool read_choice(const char **word, const struct key *key, struct arena *arena,
                        struct error *err)
{
    struct text_list choices;
    if (!text_split(arena, key->choices, &choices)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < choices.count; i++) {
        if (text_equal_nocase(*word, choices.items[i])) {
            *word = choices.items[i];
            return true;
        }
    }
    return error_invalid(err, "\"%s\" is not one of: %s", *word, key->choices);
}

static bool check_url(const char *word, const struct key *key, struct arena *arena,
                      struct error *err)
{
    struct uri uri;
    if (!uri_parse(arena, word, &uri, err)) {
        return false;
    }
    return key->type != KEY_HTTPS_URL || text_equal(uri.scheme, "https") ||
           error_invalid(err, "\"%s\" must begin with https://", word);
}

/* Checks one word, and gives it its usual spelling. Without memory that is NULL. */
static bool read_word(const char **word, const struct key *key, struct config *config,
                      struct error *err)
{
    struct http_address address;
    switch (key->type) {
    case KEY_DOMAIN:
        /* Every word is a copy in the arena. */
        text_lower((char *)*word);
        return domain_check(*word, err);
    case KEY_PATH:
        if (**word != '/') {
            *word = arena_printf(&config->arena, "%s/%s", config->folder, *word);
        }
        return *word || error_memory(err);
    case KEY_URL:
    case KEY_HTTPS_URL:
        return check_url(*word, key, &config->arena, err);
    case KEY_LISTEN:
        return http_address_parse(*word, &address, err);
    case KEY_CHOICE:
        return read_choice(word, key, &config->arena, err);
    default:
        return true;
    }
}

/* People put commas between the items of a list; one inside a URL is the URL's own. */
static void blank_commas(char *text, const struct key *key)
{
    for (char *comma = strchr(text, ','); comma; comma = strchr(comma + 1, ',')) {
        if (key->type == KEY_CHOICE || strchr(" \t", comma[1]) ||
            text_starts_with_nocase(comma + 1, "http://") ||
            text_starts_with_nocase(comma + 1, "https://")) {
            *comma = ' ';
        }
    }
}

static bool read_list(struct value *value, char *text, struct config *config, struct error *err)
{
    blank_commas(text, value->key);
    if (!text_split(&config->arena, text, &value->list)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < value->list.count; i++) {
        if (!read_word(&value->list.items[i], value->key, config, err)) {
            return false;
        }
    }
    return value->list.count || !value->key->required || error_invalid(err, "it needs a value");
}

static bool read_flag(struct value *value, const char *text, struct error *err)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (text_equal_nocase(text, words[i])) {
            value->number = (double)(i % 2);
            return true;
        }
    }
    return error_invalid(err, "\"%s\" is neither yes nor no", text);
}

static bool read_number(struct value *value, const char *text, struct error *err)
{
    const struct key *key = value->key;
    double max = key->max ? key->max : MAX_NUMBER;
    if (text_to_double(text, &value->number) && value->number >= key->min && value->number <= max &&
        (key->type != KEY_INTEGER || floor(value->number) == value->number)) {
        return true;
    }
    const char *kind = key->type == KEY_INTEGER   ? "a whole number"
                       : key->type == KEY_SECONDS ? "a number of seconds"
                                                  : "a number";
    return error_invalid(err, "\"%s\" is not %s from %.15g to %.15g", text, kind, key->min, max);
}

static char *copy_unquoted(struct arena *arena, const char *text)
{
    size_t size = strlen(text);
    bool quoted = (*text == '"' || *text == '\'') && strchr(text + 1, *text) == text + size - 1;
    return quoted ? arena_copy(arena, text + 1, size - 2) : arena_text(arena, text);
}

bool value_read(struct value *value, const char *text, struct config *config, struct error *err)
{
    const struct key *key = value->key;
    char *copy = copy_unquoted(&config->arena, text);
    if (!copy) {
        return error_memory(err);
    }
    if (!text_is_utf8(copy, strlen(copy))) {
        return error_invalid(err, "the value is not UTF-8; save the file as UTF-8");
    }
    value->text = *copy ? copy : NULL;
    if (key->is_list) {
        return read_list(value, copy, config, err);
    }
    if (!value->text) {
        bool optional = !key->required && !key->preset && value->name == key->name;
        return optional || error_invalid(err, "it needs a value");
    }
    switch (key->type) {
    case KEY_FLAG:
        return read_flag(value, copy, err);
    case KEY_INTEGER:
    case KEY_NUMBER:
    case KEY_SECONDS:
        return read_number(value, copy, err);
    default:
        return read_word(&value->text, key, config, err);
    }
}
