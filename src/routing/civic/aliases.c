#include "aliases.h"

#include <stdlib.h>

enum {
    KEY_COUNT = FORM_COUNT + 1,
};

/* Keys that are not used stay 0. An alias of a town's name holds at every level. */
static void alias_keys(const struct address_index *index, const struct civic_address *address,
                       enum civic_element element, uint64_t keys[KEY_COUNT])
{
    const char *text = address->values[element];
    uint64_t kind = CIVIC_BIT(element) & ELEMENTS_NAME ? CIVIC_A3 : element;
    if (element == CIVIC_RD) {
        struct street_key street = street_key_of(index->any_spelling, address);
        for (enum form form = 0; form < FORM_COUNT; form++) {
            keys[form] = street.forms[form];
        }
    } else if (element == CIVIC_PC) {
        keys[0] = postcode_key_of(text).hash;
    } else {
        struct name_key name = name_key_of(index->any_spelling, text);
        for (enum form form = 0; form < FORM_COUNT; form++) {
            keys[form] = name.forms[form] + (form == FORM_WRITTEN ? 0 : name.district);
        }
        keys[FORM_COUNT] = name.code ? name.code + element : 0;
    }
    for (size_t i = 0; i < KEY_COUNT; i++) {
        keys[i] = keys[i] ? keys[i] + (kind << 32) : 0;
    }
}

struct loading {
    struct aliases *aliases;
    const struct address_index *index;
};

static bool add_alias(const void *row, void *context, struct error *err)
{
    const struct alias_record *record = row;
    const struct loading *loading = context;
    struct aliases *aliases = loading->aliases;
    enum civic_element element = civic_element_named(record->element);
    if (element == CIVIC_ELEMENT_COUNT) {
        return error_invalid(err, "an alias is for \"%s\", which is no address element",
                             record->element);
    }
    struct alias alias = {.name = arena_text(&aliases->arena, record->name)};
    for (enum civic_element which = 0; which < CIVIC_ELEMENT_COUNT; which++) {
        alias.scope.values[which] = arena_text(&aliases->arena, record->scope.values[which]);
    }
    struct civic_address address = {0};
    uint64_t keys[KEY_COUNT] = {0};
    address.values[element] = record->alias;
    alias_keys(loading->index, &address, element, keys);
    bool ok = !aliases->arena.failed;
    for (size_t i = 0; ok && i < KEY_COUNT; i++) {
        ok = postings_add(&aliases->by_alias, keys[i], aliases->all.count);
    }
    return (ok && ARRAY_PUSH(&aliases->all, alias)) || error_memory(err);
}

bool aliases_load(struct aliases *aliases, const struct source *source,
                  const struct address_index *index, struct error *err)
{
    bool ok = index->rows == 0 ||
              source->read(source, RECORD_ALIAS, add_alias, &(struct loading){aliases, index}, err);
    postings_sort(&aliases->by_alias);
    return ok;
}

void aliases_free(struct aliases *aliases)
{
    arena_free(&aliases->arena);
    free(aliases->all.items);
    free(aliases->by_alias.all.items);
}

size_t aliases_find(const struct aliases *aliases, const struct address_index *index,
                    const struct civic_address *address, enum civic_element element,
                    const struct alias *found[MAX_ALIASES_FOUND])
{
    uint64_t keys[KEY_COUNT] = {0};
    size_t count = 0;
    if (aliases->all.count == 0) {
        return 0;
    }
    alias_keys(index, address, element, keys);
    for (size_t i = 0; i < KEY_COUNT; i++) {
        bool is_new = keys[i] && (i == 0 || keys[i] != keys[i - 1]);
        struct posting_list list = postings_find(&aliases->by_alias, is_new ? keys[i] : 0);
        for (size_t j = 0; j < list.count && count < MAX_ALIASES_FOUND; j++) {
            found[count++] = &aliases->all.items[list.items[j].item];
        }
    }
    return count;
}

bool state_is_named(const struct address_index *index, const struct state *state, const char *text,
                    uint64_t country)
{
    struct name_key name = name_key_of(state->spelling, text);
    return names_compare(&name, &state->name, true) != UNLIKE ||
           subdivisions_agree(subdivisions_named(&index->spellings, text), state->subdivisions,
                              state->country ? state->country : country);
}

static bool town_has(const struct address_index *index, const struct town *town,
                     enum civic_element element, const char *text)
{
    if (element == CIVIC_COUNTRY) {
        return town->state->country == country_key(&index->spellings, text);
    }
    if (element == CIVIC_A1) {
        return state_is_named(index, town->state, text, 0);
    }
    bool has = false;
    uint64_t postcode = element == CIVIC_PC ? postcode_key_of(text).hash : 0;
    for (size_t i = 0; postcode && i < town->locality_count; i++) {
        has |= town->localities[i].postcode == postcode;
    }
    struct name_key name = name_key_of(town->state->spelling, text);
    for (enum name_level level = 0; CIVIC_BIT(element) & ELEMENTS_NAME && level < NAME_LEVEL_COUNT;
         level++) {
        has |= names_compare(&name, &town->names[level], name_elements[level] == element) != UNLIKE;
    }
    return has;
}

bool alias_applies(const struct alias *alias, const struct address_index *index,
                   const struct town *town, const struct civic_address *address)
{
    for (uint64_t rest = alias ? civic_elements(&alias->scope) : 0; rest; rest &= rest - 1) {
        enum civic_element element = __builtin_ctzll(rest);
        const char *limit = alias->scope.values[element];
        const char *given = address->values[element];
        bool address_has =
            given ? fold_hash(given, false) == fold_hash(limit, false) : element == CIVIC_COUNTRY;
        if (!town_has(index, town, element, limit) &&
            (town->elements & CIVIC_BIT(element) || !address_has)) {
            return false;
        }
    }
    return true;
}
