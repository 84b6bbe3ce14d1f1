#include <endian.h>
#include <string.h>

#include "addresses/block_format.h"

static uint32_t number_at(const char *at)
{
    uint32_t number;
    memcpy(&number, at, sizeof number);
    return le32toh(number);
}

static uint64_t long_number_at(const char *at)
{
    return number_at(at) | (uint64_t)number_at(at + 4) << 32;
}

/* Each of these moves past something, and returns where that began; NULL if it is cut short. */
static const char *take(struct block_cursor *cursor, size_t size)
{
    if ((size_t)(cursor->end - cursor->at) < size) {
        return NULL;
    }
    cursor->at += size;
    return cursor->at - size;
}

static const char *take_text(struct block_cursor *cursor)
{
    const char *end = cursor->at;
    while (end < cursor->end && *end) {
        end++;
    }
    return take(cursor, (size_t)(end - cursor->at) + 1);
}

static const char *take_names(struct block_cursor *cursor)
{
    const char *names = cursor->at;
    for (const char *name; (name = take_text(cursor));) {
        if (!*name) {
            return names;
        }
        if ((unsigned char)*name > CIVIC_ELEMENT_COUNT) {
            break;
        }
    }
    return NULL;
}

static size_t position_size(char mark)
{
    return mark == MARK_ROUND ? 2 * sizeof(int32_t) : 2 * sizeof(double);
}

static bool skip_position(struct block_cursor *cursor)
{
    const char *mark = take(cursor, 1);
    return mark && (*mark == MARK_ROUND || *mark == MARK_DOUBLES) &&
           take(cursor, position_size(*mark));
}

static bool skip_place(struct block_cursor *cursor)
{
    if (cursor->at == cursor->end) {
        return false;
    }
    if (*cursor->at == MARK_AREA) {
        const char *layer = take_text(cursor);
        return layer && take_text(cursor);
    }
    if (*cursor->at != MARK_LEFT && *cursor->at != MARK_RIGHT) {
        return skip_position(cursor);
    }
    const char *head = take(cursor, 1 + sizeof(uint32_t));
    bool whole = head && number_at(head + 1) >= 2;
    for (uint32_t i = 0; whole && i < number_at(head + 1); i++) {
        whole = skip_position(cursor);
    }
    return whole;
}

size_t address_block_rows(const struct address_block_record *block)
{
    return block->size < sizeof(uint32_t) ? 0 : number_at(block->bytes);
}

struct block_cursor address_block_start(const struct address_block_record *block)
{
    const char *bytes = block->bytes ? block->bytes : "";
    struct block_cursor cursor = {bytes, bytes + block->size};
    take(&cursor, sizeof(uint32_t));
    return cursor;
}

bool block_next_group(struct block_cursor *cursor, struct block_group *group)
{
    struct block_cursor rest = *cursor;
    const char *mark = take(&rest, 1);
    if (!mark || (*mark != MARK_LOCALITY && *mark != MARK_STREET)) {
        return false;
    }
    *group = (struct block_group){.is_street = *mark == MARK_STREET, .names = take_names(&rest)};
    const char *numbers = group->names ? take(&rest, group->is_street ? 4 : 8 + 4) : NULL;
    if (!numbers) {
        return false;
    }
    if (!group->is_street) {
        group->elements = long_number_at(numbers);
        group->rows = number_at(numbers + 8);
    } else if (take(&rest, number_at(numbers))) {
        group->houses = (struct block_cursor){numbers + 4, rest.at};
    } else {
        return false;
    }
    *cursor = rest;
    return true;
}

struct block_cursor block_houses_of(const char *names)
{
    while (*names) {
        names += strlen(names) + 1;
    }
    const char *houses = names + 1 + sizeof(uint32_t);
    return (struct block_cursor){houses, houses + number_at(names + 1)};
}

bool block_next_house(struct block_cursor *cursor, struct block_house *house)
{
    struct block_cursor rest = *cursor;
    *house = (struct block_house){.names = take_names(&rest)};
    const char *parity = house->names ? take(&rest, 1) : NULL;
    if (!parity || (unsigned char)*parity > PARITY_BOTH) {
        return false;
    }
    if (*parity != PARITY_NONE) {
        const char *ends = take(&rest, 2 * sizeof(uint32_t));
        if (!ends) {
            return false;
        }
        house->range =
            (struct house_range){(enum parity) * parity, number_at(ends), number_at(ends + 4)};
    }
    house->place = rest.at;
    if (!skip_place(&rest)) {
        return false;
    }
    *cursor = rest;
    return true;
}

uint64_t block_names(const char *names, struct civic_address *address)
{
    uint64_t set = 0;
    for (; *names; names += strlen(names) + 1) {
        address->values[*names - 1] = names + 1;
        set |= CIVIC_BIT(*names - 1);
    }
    return set;
}

const char *block_name(const char *names, enum civic_element element)
{
    while (*names && *names - 1 != (int)element) {
        names += strlen(names) + 1;
    }
    return *names ? names + 1 : NULL;
}

static struct position position_at(const char *at)
{
    if (*at == MARK_ROUND) {
        return (struct position){(int32_t)number_at(at + 1) / UNITS_PER_DEGREE,
                                 (int32_t)number_at(at + 5) / UNITS_PER_DEGREE};
    }
    struct position position;
    memcpy(&position.lat, &(uint64_t){long_number_at(at + 1)}, sizeof(double));
    memcpy(&position.lon, &(uint64_t){long_number_at(at + 9)}, sizeof(double));
    return position;
}

bool block_place(const struct block_house *house, struct arena *arena,
                 struct address_record *record)
{
    const char *at = house->place;
    record->range = house->range;
    record->layer = record->area = NULL;
    record->position = (struct position){0};
    record->road = (struct road_side){0};
    if (*at == MARK_AREA) {
        record->layer = at + 1;
        record->area = at + strlen(at) + 1;
    } else if (*at == MARK_LEFT || *at == MARK_RIGHT) {
        size_t count = number_at(at + 1);
        struct position *points = arena_array(arena, count, sizeof *points);
        record->road = (struct road_side){points, count, *at == MARK_RIGHT};
        at += 1 + sizeof(uint32_t);
        for (size_t i = 0; points && i < count; i++, at += 1 + position_size(*at)) {
            points[i] = position_at(at);
        }
        return points != NULL;
    } else {
        record->position = position_at(at);
    }
    return true;
}

bool address_block_refuse(struct error *err)
{
    return error_invalid(err, "a block of addresses is damaged");
}

static bool read_houses(struct block_cursor houses, const struct civic_address *street,
                        record_visitor *visit, void *context, struct error *err)
{
    struct arena arena = {0};
    bool ok = true;
    for (struct block_house house; ok && block_next_house(&houses, &house);) {
        struct address_record record = {.address = *street};
        block_names(house.names, &record.address);
        arena_reset(&arena);
        ok =
            block_place(&house, &arena, &record) ? visit(&record, context, err) : error_memory(err);
    }
    arena_free(&arena);
    return ok && (houses.at == houses.end || address_block_refuse(err));
}

bool address_block_read(const struct address_block_record *block, record_visitor *visit,
                        void *context, struct error *err)
{
    struct block_cursor cursor = address_block_start(block);
    const char *locality = "";
    for (struct block_group group; block_next_group(&cursor, &group);) {
        if (!group.is_street) {
            locality = group.names;
            continue;
        }
        struct civic_address street = {0};
        block_names(locality, &street);
        block_names(group.names, &street);
        if (!read_houses(group.houses, &street, visit, context, err)) {
            return false;
        }
    }
    return cursor.at == cursor.end || address_block_refuse(err);
}
