#include "ecrf/pemea/pim/caller.h"

#include <ctype.h>
#include <string.h>

#include "ecrf/base/array.h"
#include "ecrf/base/form.h"

#define INTERNATIONAL_PREFIX "00"
#define PHONE_CONTEXT ";phone-context="

enum {
    MAX_EXTENSION_DIGITS = 6,
};

/* "Name" <sip:a@b> stands for what is in its brackets. */
static char *unwrap(char *text)
{
    char *open = strrchr(text, '<');
    char *close = open ? strchr(open, '>') : NULL;
    if (!close) {
        return text_trim(text);
    }
    *close = '\0';
    return text_trim(open + 1);
}

static const char *after_scheme(const char *text)
{
    static const char *const schemes[] = {"tel:", "sip:", "sips:"};
    for (size_t i = 0; i < COUNT_OF(schemes); i++) {
        if (text_starts_with(text, schemes[i])) {
            return text + strlen(schemes[i]);
        }
    }
    return text;
}

/* The size of the visual separator at `text`, or 0. Word processors bring their own. */
static size_t separator_size(const char *text)
{
    static const char *const separators[] = {
        " ",      "\t",     "-",      ".",      "/",      "(",      ")",
        "\u00A0", "\u2009", "\u202F", "\u2010", "\u2011", "\u2013",
    };
    for (size_t i = 0; i < COUNT_OF(separators); i++) {
        if (text_starts_with(text, separators[i])) {
            return strlen(separators[i]);
        }
    }
    return 0;
}

/* The digits up to any parameter or host, with a leading "+"; NULL when this is no number. */
static const char *read_number(struct arena *arena, const char *text)
{
    const char *end = text + strcspn(text, ";@");
    char *number = arena_alloc(arena, (size_t)(end - text) + 1);
    size_t size = 0;
    while (number && text < end) {
        if (size > 1 && text_starts_with(text, "(0)")) {
            text += strlen("(0)"); /* +43 (0)1 555 shows a digit that is not dialled. */
        } else if (separator_size(text)) {
            text += separator_size(text);
        } else if (isdigit((unsigned char)*text) || (*text == '+' && size == 0)) {
            number[size++] = *text++;
        } else {
            return NULL;
        }
    }
    return number;
}

static bool add_key(struct arena *arena, struct text_list *keys, const char *key)
{
    const char **items = arena_array(arena, keys->count + 1, sizeof *items);
    if (!items || !key) {
        return false;
    }
    for (size_t i = 0; i < keys->count; i++) {
        items[i] = keys->items[i];
    }
    items[keys->count++] = key;
    keys->items = items;
    return true;
}

/* `prefix` is the digits of a country code, and perhaps of an area code. */
static bool add_national(struct arena *arena, const char *prefix, const char *trunk,
                         const char *digits, struct text_list *keys)
{
    if (trunk && text_starts_with(digits, trunk) &&
        !add_key(arena, keys, arena_printf(arena, "+%s%s", prefix, digits + strlen(trunk)))) {
        return false;
    }
    /* Switches drop the trunk prefix, and in Italy a leading 0 belongs to the number. */
    return add_key(arena, keys, arena_printf(arena, "+%s%s", prefix, digits));
}

static bool add_number(struct arena *arena, const struct dial_plan *plan, const char *number,
                       const char *context, struct text_list *keys)
{
    if (number[0] == '+') {
        return add_key(arena, keys, number);
    }
    if (text_starts_with(number, INTERNATIONAL_PREFIX)) {
        return add_key(arena, keys,
                       arena_printf(arena, "+%s", number + strlen(INTERNATIONAL_PREFIX)));
    }
    if (context && context[0] == '+') {
        return add_national(arena, context + 1, plan->trunk_prefix, number, keys);
    }
    if (plan->country_code &&
        !add_national(arena, plan->country_code, plan->trunk_prefix, number, keys)) {
        return false;
    }
    /* An MSISDN is often written without its "+". No country code starts with 0. */
    return add_key(arena, keys, arena_printf(arena, "+%s", number));
}

/*
 * The host, without its port, within which a short number has its meaning; NULL for a number of the
 * public network. On a private exchange the trunk prefix leads outside, so no extension starts
 * with it.
 */
static const char *extension_host(struct arena *arena, const struct dial_plan *plan,
                                  const char *number, const char *user)
{
    const char *context = strstr(user, PHONE_CONTEXT);
    const char *at = strchr(user, '@');
    const char *host = context ? context + strlen(PHONE_CONTEXT) : at ? at + 1 : NULL;
    if (!host || host[0] == '+' || number[0] == '+' || strlen(number) > MAX_EXTENSION_DIGITS ||
        (plan->trunk_prefix && text_starts_with(number, plan->trunk_prefix))) {
        return NULL;
    }
    return arena_copy(arena, host, strcspn(host, host[0] == '[' ? "]" : ":;?@"));
}

static bool names_nobody(const char *user)
{
    static const char *const words[] = {"anonymous",  "unknown",  "unavailable",
                                        "restricted", "withheld", "private"};
    size_t size = strcspn(user, ";@");
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (size == strlen(words[i]) && text_starts_with(user, words[i])) {
            return true;
        }
    }
    return false;
}

bool caller_add_keys(struct arena *arena, const struct dial_plan *plan, const char *spelling,
                     struct text_list *keys)
{
    char *text = arena_text(arena, spelling);
    if (!text) {
        return false;
    }
    text = unwrap(text);
    text[percent_decode(text, text, strlen(text), '+')] = '\0';
    text_lower(text);

    const char *user = after_scheme(text);
    const char *number = read_number(arena, user);
    if (!number) {
        return !arena->failed &&
               (names_nobody(user) ||
                add_key(arena, keys, arena_copy(arena, user, strcspn(user, ";"))));
    }
    if (!number[strspn(number, "+0")]) {
        return true;
    }
    const char *host = extension_host(arena, plan, number, user);
    if (host) {
        return add_key(arena, keys, arena_printf(arena, "%s@%s", number, host));
    }
    const char *context = strstr(user, PHONE_CONTEXT);
    if (context) {
        context = read_number(arena, context + strlen(PHONE_CONTEXT));
    }
    return !arena->failed && add_number(arena, plan, number, context, keys);
}

bool caller_add_ids(struct arena *arena, const struct dial_plan *plan, const struct eds *eds,
                    struct text_list *keys)
{
    for (size_t i = 0; i < eds->caller_id_count && i < CALLER_MAX_IDS; i++) {
        if (!caller_add_keys(arena, plan, eds->caller_ids[i].value, keys)) {
            return false;
        }
    }
    return true;
}

bool caller_keys_match(const struct text_list *a, const struct text_list *b)
{
    for (size_t i = 0; i < a->count; i++) {
        if (text_list_has(b, a->items[i])) {
            return true;
        }
    }
    return false;
}
