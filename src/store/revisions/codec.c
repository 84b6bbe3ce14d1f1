/* Records to and from bytes and rows, by their layouts. */
#include <endian.h>
#include <math.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"
#include "revisions/layout.h"

#define ADDED_FIELDS_MARK "\xff"

static bool is_text(enum field_type type)
{
    return type == FIELD_TEXT || type == FIELD_KEY || type == FIELD_ENTITY_TYPE;
}

/* 0 for a field that is not plain bytes. */
static size_t byte_count(enum field_type type)
{
    return type == FIELD_DIGEST ? DIGEST_SIZE : type == FIELD_SOURCE_ID ? SOURCE_ID_SIZE : 0;
}

static const char *get_text(const struct field *field, const void *record)
{
    const void *member = (const char *)record + field->offset;
    return field->type != FIELD_ENTITY_TYPE ? *(const char *const *)member
                                            : entity_type_name(*(const enum entity_type *)member);
}

/* An unknown entity type comes out as another, and so fails the check against the hash. */
static void set_text(const struct field *field, void *record, const char *text)
{
    void *member = (char *)record + field->offset;
    if (field->type != FIELD_ENTITY_TYPE) {
        *(const char **)member = text && *text ? text : field->type == FIELD_KEY ? "" : NULL;
        return;
    }
    enum entity_type type = ENTITY_PIM;
    while (type > ENTITY_AP && !text_equal(text, entity_type_name(type))) {
        type--;
    }
    *(enum entity_type *)member = type;
}

/* SQLite keeps neither the sign of a zero nor a NaN, so the bytes must not either. */
static int64_t get_bits(const struct field *field, const void *record)
{
    const void *member = (const char *)record + field->offset;
    if (field->type == FIELD_REAL &&
        (*(const double *)member == 0 || isnan(*(const double *)member))) {
        return 0;
    }
    int64_t bits;
    memcpy(&bits, member, sizeof bits);
    return bits;
}

static void set_bits(const struct field *field, void *record, int64_t bits)
{
    memcpy((char *)record + field->offset, &bits, sizeof bits);
}

/* The first of the fields that format 2 added, or NULL. */
static const struct field *first_added_field(const struct layout *layout)
{
    const struct field *end = layout->fields;
    while (layout->added_fields > 0 && end->type != FIELD_END) {
        end++;
    }
    return layout->added_fields > 0 ? end - layout->added_fields : NULL;
}

size_t record_format(const struct layout *layout, const void *record)
{
    const struct field *added = first_added_field(layout);
    for (size_t i = 0; i < layout->added_fields; i++) {
        if (!text_is_empty(get_text(&added[i], record))) {
            return 2;
        }
    }
    return layout->format ? layout->format : 1;
}

void record_encode(const struct layout *layout, const void *record, struct buffer *out)
{
    const struct field *added = first_added_field(layout);
    for (const struct field *field = layout->fields; field->type != FIELD_END; field++) {
        if (field == added && record_format(layout, record) == 1) {
            return;
        }
        if (field == added) {
            buffer_append_text(out, ADDED_FIELDS_MARK);
        }
        if (is_text(field->type)) {
            const char *text = get_text(field, record);
            buffer_append(out, text ? text : "", text ? strlen(text) + 1 : 1);
        } else if (field->type == FIELD_BLOCK) {
            const struct address_block_record *block = record;
            buffer_append(out, block->bytes, block->size);
        } else if (byte_count(field->type)) {
            buffer_append(out, (const char *)record + field->offset, byte_count(field->type));
        } else {
            uint64_t bits = htobe64((uint64_t)get_bits(field, record));
            buffer_append(out, &bits, sizeof bits);
        }
    }
}

static size_t encoded_size(const struct field *field, const char *at, size_t left)
{
    if (is_text(field->type)) {
        return strnlen(at, left) + 1;
    }
    if (field->type == FIELD_BLOCK) {
        return left ? left : 1;
    }
    return byte_count(field->type) ? byte_count(field->type) : sizeof(uint64_t);
}

bool record_decode(const struct layout *layout, const char **at, const char *end,
                   union record *record)
{
    const struct field *added = first_added_field(layout);
    memset(record, 0, sizeof *record);
    for (const struct field *field = layout->fields; field->type != FIELD_END; field++) {
        if (field == added && (*at == end || **at != *ADDED_FIELDS_MARK)) {
            return true;
        }
        *at += field == added;
        size_t size = encoded_size(field, *at, (size_t)(end - *at));
        if (size > (size_t)(end - *at)) {
            return false;
        }
        if (is_text(field->type)) {
            set_text(field, record, *at);
        } else if (field->type == FIELD_BLOCK) {
            record->block = (struct address_block_record){*at, size};
        } else if (byte_count(field->type)) {
            memcpy((char *)record + field->offset, *at, size);
        } else {
            uint64_t bits;
            memcpy(&bits, *at, sizeof bits);
            set_bits(field, record, (int64_t)be64toh(bits));
        }
        *at += size;
    }
    return true;
}

static bool is_open_time(enum field_type type, int64_t time)
{
    return (type == FIELD_FROM && time == TIME_BEGINNING) ||
           (type == FIELD_UNTIL && time == TIME_NEVER);
}

static struct db_value field_value(const struct field *field, const void *record)
{
    const void *member = (const char *)record + field->offset;
    if (is_text(field->type)) {
        return db_text(get_text(field, record));
    }
    if (field->type == FIELD_BLOCK) {
        const struct address_block_record *block = record;
        return db_blob(block->bytes, block->size);
    }
    if (byte_count(field->type)) {
        return db_blob(member, byte_count(field->type));
    }
    if (field->type == FIELD_REAL) {
        return db_real(*(const double *)member);
    }
    int64_t number = get_bits(field, record);
    return is_open_time(field->type, number) ? db_text(NULL) : db_integer(number);
}

size_t record_to_values(const struct layout *layout, const void *record, struct db_value *values)
{
    size_t count = 0;
    for (const struct field *field = layout->fields; field->type != FIELD_END; field++) {
        values[count++] = field_value(field, record);
    }
    return count;
}

static void read_field(const struct field *field, struct db_rows *rows, int column, void *record)
{
    void *member = (char *)record + field->offset;
    if (is_text(field->type)) {
        set_text(field, record, db_column_text(rows, column));
    } else if (field->type == FIELD_BLOCK) {
        struct address_block_record *block = record;
        block->bytes = db_column_blob(rows, column, &block->size);
    } else if (byte_count(field->type)) {
        size_t size = 0;
        const void *bytes = db_column_blob(rows, column, &size);
        if (bytes && size == byte_count(field->type)) {
            memcpy(member, bytes, size);
        }
    } else if (field->type == FIELD_REAL) {
        *(double *)member = db_column_real(rows, column);
    } else if (field->type != FIELD_INTEGER && db_column_is_null(rows, column)) {
        set_bits(field, record, field->type == FIELD_FROM ? TIME_BEGINNING : TIME_NEVER);
    } else {
        set_bits(field, record, db_column_integer(rows, column));
    }
}

void record_from_row(const struct layout *layout, struct db_rows *rows, union record *record)
{
    /* A table of an older format lacks the last columns. */
    const struct field *field = layout->fields;
    int count = db_column_count(rows);
    memset(record, 0, sizeof *record);
    for (int column = LAYOUT_KEY_COLUMNS; field->type != FIELD_END && column < count; column++) {
        read_field(field++, rows, column, record);
    }
}
