#include "index.h"

#include <stdlib.h>

#include "ecrf/base/buffer.h"

const enum civic_element name_elements[NAME_LEVEL_COUNT] = {CIVIC_A2, CIVIC_A3, CIVIC_A4, CIVIC_A5,
                                                            CIVIC_PCN};

struct loading {
    struct address_index *index;
    struct arena arena;
    struct buffer key;
    struct map states;
    struct map town_numbers;
};

size_t name_postings(const struct name_key *name, bool is_sought, uint64_t keys[MAX_NAME_POSTINGS])
{
    /* A district is listed under its number, and under ANY for those who name only its town. */
    const uint64_t any = 1000;
    size_t count = 0;
    for (enum form form = 0; form < FORM_COUNT; form++) {
        uint64_t hash = name->forms[form];
        if (!hash || (form > 0 && hash == name->forms[form - 1])) {
            continue;
        }
        keys[count++] = hash + (form == FORM_WRITTEN ? 0 : name->district);
        if (name->district || is_sought) {
            keys[count++] = hash + (name->district && is_sought ? 0 : any);
        }
    }
    keys[count] = name->code;
    return count + (name->code != 0);
}

struct street_filter street_filter_of(const struct street_key *key)
{
    /* A name of nothing but types and directions has no core, and its whole stands in. */
    uint64_t core =
        key->cores[FORM_EXPANDED] ? key->cores[FORM_EXPANDED] : key->forms[FORM_EXPANDED];
    return (struct street_filter){
        (uint32_t)key->forms[FORM_WRITTEN], (uint32_t)key->forms[FORM_EXPANDED], (uint32_t)core,
        (uint32_t)(key->cores[FORM_TRANSCRIBED] ? key->cores[FORM_TRANSCRIBED] : core)};
}

static void set_key(struct loading *loading, const struct civic_address *address, uint64_t set)
{
    buffer_clear(&loading->key);
    for (; set; set &= set - 1) {
        const char *text = address->values[__builtin_ctzll(set)];
        buffer_append_text(&loading->key, text ? text : "");
        buffer_append_text(&loading->key, "\n");
    }
}

static bool remember(struct loading *loading, struct map *map, void *value)
{
    const char *key = arena_text(&loading->arena, buffer_text(&loading->key));
    return key && value && !loading->key.failed && map_put(map, key, value);
}

static const struct state *find_state(struct loading *loading, const struct civic_address *address)
{
    struct address_index *index = loading->index;
    const char *name = address->values[CIVIC_A1];
    set_key(loading, address, ELEMENTS_STATE);
    struct state *state = map_get(&loading->states, buffer_text(&loading->key));
    if (state) {
        return state;
    }
    uint64_t country = country_key(&index->spellings, address->values[CIVIC_COUNTRY]);
    const struct spelling *spelling = spelling_for(&index->spellings, country);
    state = arena_alloc(&index->arena, sizeof *state);
    if (!spelling || !remember(loading, &loading->states, state) ||
        (name && !spellings_load_subdivisions(&index->spellings))) {
        return NULL;
    }
    *state = (struct state){index->states,
                            index->towns.count,
                            country,
                            name_key_of(spelling, name),
                            subdivisions_named(&index->spellings, name),
                            spelling};
    index->lacks_country |= spelling == index->any_spelling;
    return index->states = state;
}

static bool add_town(struct address_index *index, const struct civic_address *address,
                     struct town town)
{
    size_t number = index->towns.count;
    bool ok = true;
    town.elements = (town.state->country ? CIVIC_BIT(CIVIC_COUNTRY) : 0) |
                    (name_is_given(&town.state->name) ? CIVIC_BIT(CIVIC_A1) : 0) |
                    (town.postcode.hash ? CIVIC_BIT(CIVIC_PC) : 0);
    for (enum name_level level = 0; level < NAME_LEVEL_COUNT; level++) {
        uint64_t keys[MAX_NAME_POSTINGS];
        town.names[level] =
            name_key_of(town.state->spelling, address->values[name_elements[level]]);
        town.elements |= name_is_given(&town.names[level]) ? CIVIC_BIT(name_elements[level]) : 0;
        for (size_t i = name_postings(&town.names[level], false, keys); ok && i-- > 0;) {
            ok = postings_add(&index->by_name, keys[i], number);
        }
    }
    bool is_wide = !(town.elements & CIVIC_BIT(CIVIC_A3)) &&
                   (town.elements & ~ELEMENTS_STATE) != CIVIC_BIT(CIVIC_PC);
    return ok && ARRAY_PUSH(&index->towns, town) &&
           (!is_wide || ARRAY_PUSH(&index->wide_towns, (uint32_t)number)) &&
           (town.elements & ~ELEMENTS_STATE || ARRAY_PUSH(&index->state_towns, (uint32_t)number));
}

static bool add_locality(struct loading *loading, const struct block_group *group)
{
    struct address_index *index = loading->index;
    struct civic_address address = {0};
    block_names(group->names, &address);
    struct town town = {find_state(loading, &address),
                        .postcode = postcode_key_of(address.values[CIVIC_PC])};
    set_key(loading, &address, ELEMENTS_STATE | ELEMENTS_NAME);
    buffer_printf(&loading->key, "%.2s %d", town.postcode.start, town.postcode.digits);
    uint32_t *number = map_get(&loading->town_numbers, buffer_text(&loading->key));
    if (!number) {
        number =
            arena_copy(&loading->arena, &(uint32_t){(uint32_t)index->towns.count}, sizeof *number);
        if (!town.state || !remember(loading, &loading->town_numbers, number) ||
            !add_town(index, &address, town)) {
            return false;
        }
    }
    index->towns.items[*number].row_elements |= group->elements;
    index->elements |= group->elements;
    index->rows += group->rows;
    return ARRAY_PUSH(&index->localities,
                      (struct locality){group->names, group->elements, town.postcode.hash, *number,
                                        group->rows, (uint32_t)index->streets.count, 0});
}

static bool add_street(struct address_index *index, const struct block_group *group)
{
    struct locality *locality = &index->localities.items[index->localities.count - 1];
    struct civic_address address = {0};
    block_names(group->names, &address);
    struct street_key key =
        street_key_of(index->towns.items[locality->town].state->spelling, &address);
    locality->street_count++;
    return ARRAY_PUSH(&index->streets, group->names) &&
           ARRAY_PUSH(&index->filters, street_filter_of(&key));
}

static bool add_block(const void *record, void *context, struct error *err)
{
    struct loading *loading = context;
    struct address_index *index = loading->index;
    struct address_block_record block = *(const struct address_block_record *)record;
    if (!index->any_spelling && !(spellings_load_countries(&index->spellings) &&
                                  (index->any_spelling = spelling_for(&index->spellings, 0)))) {
        return error_memory(err);
    }
    void *copy = ARRAY_RESERVE(&index->blocks, 1) ? malloc(block.size + 1) : NULL;
    if (!copy) {
        return error_memory(err);
    }
    block.bytes = index->blocks.items[index->blocks.count++] =
        memcpy(copy, block.bytes ? block.bytes : "", block.size);
    struct block_cursor cursor = address_block_start(&block);
    size_t localities = index->localities.count;
    for (struct block_group group; block_next_group(&cursor, &group);) {
        if (group.is_street && index->localities.count == localities) {
            return address_block_refuse(err);
        }
        if (!(group.is_street ? add_street(index, &group) : add_locality(loading, &group))) {
            return error_memory(err);
        }
    }
    return cursor.at == cursor.end || address_block_refuse(err);
}

static bool add_row(const void *record, void *builder, struct error *err)
{
    return block_builder_add(builder, record, err);
}

/* A store of format 1 has plain rows, which are put into blocks here. */
static bool read_blocks(struct loading *loading, const struct source *source, struct error *err)
{
    if (source->counts[RECORD_ADDRESS] > 0 && source->counts[RECORD_ADDRESS_BLOCK] > 0) {
        return source->read(source, RECORD_ADDRESS_BLOCK, add_block, loading, err);
    }
    struct block_builder *builder = block_builder_new();
    bool ok = (builder || error_memory(err)) &&
              source->read(source, RECORD_ADDRESS, add_row, builder, err) &&
              block_builder_finish(builder, 0, add_block, loading, err);
    block_builder_free(builder);
    return ok;
}

static int compare_localities(const void *left, const void *right)
{
    const struct locality *a = left, *b = right;
    return a->town != b->town ? COMPARE(a->town, b->town)
                              : COMPARE(a->first_street, b->first_street);
}

static bool link_localities(struct address_index *index)
{
    array_sort(index->localities.items, index->localities.count, sizeof(struct locality),
               compare_localities);
    for (size_t i = 0; i < index->localities.count; i++) {
        const struct locality *locality = &index->localities.items[i];
        struct town *town = &index->towns.items[locality->town];
        town->localities = town->locality_count++ ? town->localities : locality;
        if (!postings_add(&index->by_postcode, locality->postcode, i)) {
            return false;
        }
    }
    postings_sort(&index->by_name);
    postings_sort(&index->by_postcode);
    return true;
}

struct address_index *address_index_load(const struct source *source,
                                         struct address_index *previous, struct error *err)
{
    if (previous && digest_equal(&previous->digest, &source->digests[RECORD_ADDRESS])) {
        previous->references++;
        return previous;
    }
    struct address_index *index = calloc(1, sizeof *index);
    if (!index) {
        return error_memory(err), NULL;
    }
    index->references = 1;
    index->digest = source->digests[RECORD_ADDRESS];
    struct loading loading = {.index = index};
    bool ok = read_blocks(&loading, source, err) && (link_localities(index) || error_memory(err));
    arena_free(&loading.arena);
    buffer_free(&loading.key);
    map_free(&loading.states);
    map_free(&loading.town_numbers);
    if (!ok) {
        address_index_release(index);
    }
    return ok ? index : NULL;
}

void address_index_release(struct address_index *index)
{
    if (!index || --index->references > 0) {
        return;
    }
    for (size_t i = 0; i < index->blocks.count; i++) {
        free(index->blocks.items[i]);
    }
    free(index->blocks.items);
    free(index->towns.items);
    free(index->localities.items);
    free(index->streets.items);
    free(index->filters.items);
    free(index->by_name.all.items);
    free(index->by_postcode.all.items);
    free(index->wide_towns.items);
    free(index->state_towns.items);
    spellings_free(&index->spellings);
    arena_free(&index->arena);
    free(index);
}
