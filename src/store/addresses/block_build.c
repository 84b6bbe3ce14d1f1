#include <endian.h>
#include <math.h>
#include <stdlib.h>

#include "addresses/block_format.h"
#include "ecrf/base/array.h"
#include "ecrf/base/buffer.h"
#include "ecrf/base/map.h"
#include "ecrf/base/text.h"

enum {
    MAX_ROWS = 1000 * 1000 * 1000,
    /*
     * A block ends after one locality in so many, chosen by its name. A change to a few rows then
     * leaves the other blocks as they were, and revisions share those.
     */
    LOCALITIES_PER_BLOCK = 64,
    MIN_BLOCK_ROWS = 10000,
    MAX_BLOCK_BYTES = 16 << 20,
    /* It stands for a NUL in the key of a map. UTF-8 has no such byte. */
    KEY_NUL = 0xFF,
};

/* A locality, or a street in one. */
struct group {
    struct group *next;         /* Of its kind, and for a street in its locality. */
    struct group *first_street; /* With `last_street`, of a locality. */
    struct group *last_street;
    uint32_t first_row; /* With `last_row`, of a street. */
    uint32_t last_row;
    const char *names; /* The end of `key`. */
    char key[];
};

#define NO_ROW UINT32_MAX

/* Its bytes and its positions end where those of the row after it begin. */
struct row {
    size_t bytes; /* Of `houses`: a house as in a block, but without its positions. */
    uint32_t first_position;
    uint32_t next; /* In its street. */
};

struct block_builder {
    struct arena arena;
    struct map groups;
    struct group *first_locality;
    struct group *last_locality;
    struct group *locality; /* With `street`, that of the last row: files are mostly sorted. */
    struct group *street;
    struct buffer key;
    struct buffer houses;
    ARRAY_OF(struct row) rows;
    ARRAY_OF(struct position) positions;
};

struct block_builder *block_builder_new(void)
{
    return calloc(1, sizeof(struct block_builder));
}

void block_builder_free(struct block_builder *builder)
{
    if (builder) {
        arena_free(&builder->arena);
        map_free(&builder->groups);
        buffer_free(&builder->key);
        buffer_free(&builder->houses);
        free(builder->rows.items);
        free(builder->positions.items);
        free(builder);
    }
}

static void append_byte(struct buffer *out, int byte)
{
    buffer_append(out, &(char){(char)byte}, 1);
}

static void append_number(struct buffer *out, uint32_t number)
{
    buffer_append(out, &(uint32_t){htole32(number)}, sizeof number);
}

static void append_long_number(struct buffer *out, uint64_t number)
{
    buffer_append(out, &(uint64_t){htole64(number)}, sizeof number);
}

static void append_names(struct buffer *out, const struct civic_address *address, uint64_t set,
                         int terminator)
{
    for (; set; set &= set - 1) {
        int element = __builtin_ctzll(set);
        if (address->values[element] && *address->values[element]) {
            append_byte(out, element + 1);
            buffer_append_text(out, address->values[element]);
            append_byte(out, terminator);
        }
    }
}

/* The group with the builder's key, whose names begin at `names_at`. A new one joins the list. */
static struct group *find_group(struct block_builder *builder, size_t names_at,
                                struct group **first, struct group **last)
{
    const struct buffer *key = &builder->key;
    struct group *group = map_get(&builder->groups, key->data);
    if (group) {
        return group;
    }
    if (!(group = arena_alloc(&builder->arena, sizeof *group + key->size + 1))) {
        return NULL;
    }
    memcpy(group->key, key->data, key->size);
    group->names = group->key + names_at;
    group->first_row = NO_ROW;
    *(*last ? &(*last)->next : first) = group;
    *last = group;
    return map_put(&builder->groups, group->key, group) ? group : NULL;
}

static bool enter_locality(struct block_builder *builder, const struct civic_address *address)
{
    buffer_clear(&builder->key);
    append_byte(&builder->key, MARK_LOCALITY);
    append_names(&builder->key, address, ELEMENTS_LOCALITY, KEY_NUL);
    if (builder->key.failed) {
        return false;
    }
    if (!builder->locality || strcmp(builder->locality->key, builder->key.data) != 0) {
        builder->locality =
            find_group(builder, 1, &builder->first_locality, &builder->last_locality);
    }
    return builder->locality != NULL;
}

static bool enter_street(struct block_builder *builder, const struct civic_address *address)
{
    struct group *locality = builder->locality;
    buffer_clear(&builder->key);
    buffer_append_integer(&builder->key, (int64_t)(uintptr_t)locality);
    append_byte(&builder->key, MARK_STREET);
    size_t names_at = builder->key.size;
    append_names(&builder->key, address, ELEMENTS_STREET, KEY_NUL);
    if (builder->key.failed) {
        return false;
    }
    if (!builder->street || strcmp(builder->street->key, builder->key.data) != 0) {
        builder->street =
            find_group(builder, names_at, &locality->first_street, &locality->last_street);
    }
    return builder->street != NULL;
}

static bool add_house(struct block_builder *builder, const struct address_record *record)
{
    struct buffer *out = &builder->houses;
    append_names(out, &record->address, ELEMENTS_HOUSE, 0);
    append_byte(out, 0);
    append_byte(out, (int)record->range.parity);
    if (record->range.parity != PARITY_NONE) {
        append_number(out, record->range.from);
        append_number(out, record->range.to);
    }
    if (record->layer) {
        buffer_printf(out, "%c%s%c%s%c", MARK_AREA, record->layer, 0,
                      record->area ? record->area : "", 0);
        return !out->failed;
    }
    if (record->road.count == 0) {
        return !out->failed && ARRAY_PUSH(&builder->positions, record->position);
    }
    append_byte(out, record->road.is_right ? MARK_RIGHT : MARK_LEFT);
    append_number(out, (uint32_t)record->road.count);
    for (size_t i = 0; i < record->road.count; i++) {
        out->failed |= !ARRAY_PUSH(&builder->positions, record->road.points[i]);
    }
    return !out->failed;
}

bool block_builder_add(struct block_builder *builder, const struct address_record *record,
                       struct error *err)
{
    if (builder->rows.count == MAX_ROWS ||
        builder->positions.count + record->road.count >= MAX_ROWS) {
        return error_set(err, ERROR_LIMIT, "there are more than 1,000 million addresses or points");
    }
    uint32_t number = (uint32_t)builder->rows.count;
    struct row row = {builder->houses.size, (uint32_t)builder->positions.count, NO_ROW};
    if (!enter_locality(builder, &record->address) || !enter_street(builder, &record->address) ||
        !add_house(builder, record) || !ARRAY_PUSH(&builder->rows, row)) {
        return error_memory(err);
    }
    struct group *street = builder->street;
    *(street->first_row == NO_ROW ? &street->first_row
                                  : &builder->rows.items[street->last_row].next) = number;
    street->last_row = number;
    return true;
}

struct position *block_builder_positions(struct block_builder *builder, size_t *count)
{
    *count = builder->positions.count;
    return builder->positions.items;
}

/* A block in the making. */
struct writer {
    const struct block_builder *builder;
    size_t settled;
    record_visitor *visit;
    void *context;
    struct buffer out;
    uint32_t rows;
    size_t locality_at; /* Where the open locality's numbers are; 0 for none. */
    uint64_t locality_elements;
    uint32_t locality_rows;
    size_t street_at;   /* Where the open street's houses begin; 0 for none. */
    size_t settled_end; /* Where its settled ones end. */
};

/* Returns the set of the elements. */
static uint64_t write_group(struct buffer *out, int mark, const struct group *group)
{
    uint64_t set = 0;
    append_byte(out, mark);
    for (const char *name = group->names; *name;) {
        const char *end = strchr(name, KEY_NUL);
        set |= CIVIC_BIT(*name - 1);
        buffer_append(out, name, (size_t)(end - name));
        append_byte(out, 0);
        name = end + 1;
    }
    append_byte(out, 0);
    return set;
}

static void write_position(struct buffer *out, struct position position)
{
    double lat = rint(position.lat * UNITS_PER_DEGREE);
    double lon = rint(position.lon * UNITS_PER_DEGREE);
    if (lat / UNITS_PER_DEGREE == position.lat && lon / UNITS_PER_DEGREE == position.lon &&
        fabs(lat) <= INT32_MAX && fabs(lon) <= INT32_MAX) {
        append_byte(out, MARK_ROUND);
        append_number(out, (uint32_t)(int32_t)lat);
        append_number(out, (uint32_t)(int32_t)lon);
        return;
    }
    uint64_t bits[2];
    memcpy(bits, &position, sizeof bits);
    append_byte(out, MARK_DOUBLES);
    append_long_number(out, bits[0]);
    append_long_number(out, bits[1]);
}

static void set_number(struct writer *writer, size_t at, uint32_t number)
{
    if (!writer->out.failed) {
        memcpy(writer->out.data + at, &(uint32_t){htole32(number)}, sizeof number);
    }
}

static void close_street(struct writer *writer)
{
    if (writer->street_at) {
        set_number(writer, writer->street_at - 4, (uint32_t)(writer->out.size - writer->street_at));
    }
    writer->street_at = 0;
}

static void close_locality(struct writer *writer)
{
    close_street(writer);
    if (writer->locality_at) {
        set_number(writer, writer->locality_at, (uint32_t)writer->locality_elements);
        set_number(writer, writer->locality_at + 4, (uint32_t)(writer->locality_elements >> 32));
        set_number(writer, writer->locality_at + 8, writer->locality_rows);
    }
    writer->locality_at = 0;
}

static bool close_block(struct writer *writer, struct error *err)
{
    if (writer->out.size == 0 || writer->out.failed) {
        return !writer->out.failed || error_memory(err);
    }
    close_locality(writer);
    set_number(writer, 0, writer->rows);
    bool ok = writer->visit(&(struct address_block_record){writer->out.data, writer->out.size},
                            writer->context, err);
    buffer_clear(&writer->out);
    writer->rows = 0;
    return ok;
}

/* Opens whatever is not open. A locality or a street that was cut at a block's end begins again. */
static void open_street(struct writer *writer, const struct group *locality,
                        const struct group *street)
{
    struct buffer *out = &writer->out;
    if (out->size == 0) {
        append_number(out, 0);
    }
    if (!writer->locality_at) {
        writer->locality_elements = write_group(out, MARK_LOCALITY, locality);
        writer->locality_rows = 0;
        writer->locality_at = out->size;
        append_long_number(out, 0);
        append_number(out, 0);
    }
    if (!writer->street_at) {
        writer->locality_elements |= write_group(out, MARK_STREET, street);
        append_number(out, 0);
        writer->street_at = writer->settled_end = out->size;
    }
}

/* Whether the house that ends the block is among the street's settled ones. */
static bool is_repeat(const struct writer *writer, size_t house_at)
{
    const char *bytes = writer->out.data;
    struct block_cursor settled = {bytes + writer->street_at, bytes + writer->settled_end};
    size_t size = writer->out.size - house_at;
    for (struct block_house house; block_next_house(&settled, &house);) {
        if ((size_t)(settled.at - house.names) == size &&
            memcmp(house.names, bytes + house_at, size) == 0) {
            return true;
        }
    }
    return false;
}

static void write_house(struct writer *writer, uint32_t number)
{
    const struct block_builder *builder = writer->builder;
    const struct row *row = &builder->rows.items[number];
    const char *house = builder->houses.data + row->bytes;
    size_t house_at = writer->out.size;
    buffer_append(&writer->out, house, row[1].bytes - row->bytes);
    for (uint32_t i = row->first_position; i < row[1].first_position; i++) {
        write_position(&writer->out, builder->positions.items[i]);
    }
    if (number < writer->settled) {
        writer->settled_end = writer->out.size;
    } else if (!writer->out.failed && is_repeat(writer, house_at)) {
        writer->out.size = house_at;
        return;
    }
    for (; *house; house += strlen(house) + 1) {
        writer->locality_elements |= CIVIC_BIT(*house - 1);
    }
    writer->locality_elements |= house[1] != PARITY_NONE ? CIVIC_BIT(CIVIC_HNO) : 0;
    writer->locality_elements |=
        row[1].first_position == row->first_position ? ELEMENTS_AREA_MARK : 0;
    writer->locality_rows++;
    writer->rows++;
}

static bool write_locality(struct writer *writer, const struct group *locality, struct error *err)
{
    const struct row *rows = writer->builder->rows.items;
    for (const struct group *street = locality->first_street; street; street = street->next) {
        for (uint32_t row = street->first_row; row != NO_ROW; row = rows[row].next) {
            if (writer->out.size >= MAX_BLOCK_BYTES && !close_block(writer, err)) {
                return false;
            }
            open_street(writer, locality, street);
            write_house(writer, row);
        }
        close_street(writer);
    }
    close_locality(writer);
    struct digest name = digest_of(locality->names, strlen(locality->names));
    return writer->rows < MIN_BLOCK_ROWS || name.bytes[0] % LOCALITIES_PER_BLOCK != 0 ||
           close_block(writer, err);
}

bool block_builder_finish(struct block_builder *builder, size_t settled, record_visitor *visit,
                          void *context, struct error *err)
{
    struct writer writer = {builder, settled, visit, .context = context};
    struct row end = {builder->houses.size, (uint32_t)builder->positions.count, NO_ROW};
    bool ok = ARRAY_PUSH(&builder->rows, end) || error_memory(err);
    for (const struct group *locality = builder->first_locality; ok && locality;
         locality = locality->next) {
        ok = write_locality(&writer, locality, err);
    }
    ok = ok && close_block(&writer, err);
    buffer_free(&writer.out);
    return ok;
}
