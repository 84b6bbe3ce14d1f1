/*
 * How each kind of record becomes a row of SQL, and bytes. The bytes are what is hashed and what a
 * fleet exchanges, so they are part of the format: a text and a NUL; a number in eight bytes, the
 * highest first; a digest as it is.
 *
 * Text fields that format 2 added to an older kind follow the byte 0xFF, with which no row begins.
 * A row that uses none of them has neither, so its bytes and its hash are those of format 1.
 */
#pragma once

#include "ecrf/base/buffer.h"
#include "ecrf/store/db.h"
#include "ecrf/store/source.h"

enum {
    LAYOUT_KEY_COLUMNS = 2, /* The part and the position, which come before the fields. */
    LAYOUT_MAX_FIELDS = 40,
};

enum field_type {
    FIELD_END,
    FIELD_TEXT,
    FIELD_KEY, /* A text that stays "" when it is empty, as others become NULL. */
    FIELD_INTEGER,
    FIELD_REAL,
    FIELD_FROM,  /* A time; TIME_BEGINNING is SQL's NULL. */
    FIELD_UNTIL, /* A time; TIME_NEVER is SQL's NULL. */
    FIELD_ENTITY_TYPE,
    FIELD_DIGEST,
    FIELD_SOURCE_ID,
    FIELD_BLOCK, /* A struct address_block_record. It is its part's only record, so needs no length.
                  */
};

struct field {
    enum field_type type;
    size_t offset;
};

struct layout {
    const char *name;
    struct field fields[LAYOUT_MAX_FIELDS];
    size_t format;       /* The first that has the kind; 0 stands for 1. */
    size_t added_fields; /* How many of its last fields format 2 added. */
    const char *insert;  /* Takes every column. */
    const char *select;  /* Takes the part; gives every column. */
    const char *delete;  /* Takes the part. */
};

union record {
    struct area_record area;
    struct route_record route;
    struct entity_record entity;
    struct address_record address;
    struct address_block_record block;
    struct alias_record alias;
    struct cell_record cell;
    struct psap_record psap;
    struct diversion_record diversion;
    struct checkpoint_record checkpoint;
    struct last_updated_record update;
};

/* Every kind but RECORD_LAYER has one. */
const struct layout *layout_of(enum record_kind kind);
/* False for a name that no layout has. */
bool layout_kind(const char *name, enum record_kind *kind);

/* The first format that can hold the record. */
size_t record_format(const struct layout *layout, const void *record);

void record_encode(const struct layout *layout, const void *record, struct buffer *out);
/* Moves `at` past one record, whose strings point into the bytes. False when they are malformed. */
bool record_decode(const struct layout *layout, const char **at, const char *end,
                   union record *record);

/* Returns the number of values. */
size_t record_to_values(const struct layout *layout, const void *record, struct db_value *values);
void record_from_row(const struct layout *layout, struct db_rows *rows, union record *record);
