/*
 * The form in which addresses are stored, sent to a fleet and searched: grouped by locality and
 * street, in blocks of about a megabyte. A block holds text as it was written, so it stays right
 * whatever the spelling tables and aliases say. docs/store.md has the layout of its bytes.
 */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/store/source.h"

#define ELEMENTS_LOCALITY                                                                         \
    (CIVIC_BIT(CIVIC_COUNTRY) | CIVIC_BIT(CIVIC_A1) | CIVIC_BIT(CIVIC_A2) | CIVIC_BIT(CIVIC_A3) | \
     CIVIC_BIT(CIVIC_A4) | CIVIC_BIT(CIVIC_A5) | CIVIC_BIT(CIVIC_PCN) | CIVIC_BIT(CIVIC_PC))
#define ELEMENTS_STREET                                                                          \
    (CIVIC_BIT(CIVIC_A6) | CIVIC_BIT(CIVIC_PRM) | CIVIC_BIT(CIVIC_PRD) | CIVIC_BIT(CIVIC_STP) |  \
     CIVIC_BIT(CIVIC_STPS) | CIVIC_BIT(CIVIC_RD) | CIVIC_BIT(CIVIC_STS) | CIVIC_BIT(CIVIC_POD) | \
     CIVIC_BIT(CIVIC_POM))
/* All the others belong to the single row, which is called a house. */
#define ELEMENTS_HOUSE \
    ((CIVIC_BIT(CIVIC_ELEMENT_COUNT) - 1) & ~ELEMENTS_LOCALITY & ~ELEMENTS_STREET)

/* Among a locality's elements: some of its rows have an area as their place. */
#define ELEMENTS_AREA_MARK CIVIC_BIT(63)

/* The bytes of a block that are yet to be read. Reading stops at any that are malformed. */
struct block_cursor {
    const char *at;
    const char *end;
};

/* A locality, or a street of the last locality. A locality's rows without a street are in one too.
 */
struct block_group {
    bool is_street;
    const char *names;          /* For block_names. */
    uint64_t elements;          /* Of a locality: all that its rows have. A range counts as HNO. */
    uint32_t rows;              /* Of a locality. */
    struct block_cursor houses; /* Of a street. */
};

struct block_house {
    const char *names;
    struct house_range range;
    const char *place; /* For block_place. */
};

size_t address_block_rows(const struct address_block_record *block);
struct block_cursor address_block_start(const struct address_block_record *block);

/* False at the end. The cursor is then at its `end`, unless the bytes are malformed. */
bool block_next_group(struct block_cursor *cursor, struct block_group *group);
bool block_next_house(struct block_cursor *cursor, struct block_house *house);
/* The houses of the street with these `names`. */
struct block_cursor block_houses_of(const char *names);

/* Sets the elements that `names` has, pointing into the block, and returns them as a set. */
uint64_t block_names(const char *names, struct civic_address *address);
/* One of them, or NULL. */
const char *block_name(const char *names, enum civic_element element);

/* Sets the record's range and place. A road's points are the arena's; false without memory. */
bool block_place(const struct block_house *house, struct arena *arena,
                 struct address_record *record);

/* Reports a block whose bytes are malformed, and returns false. */
bool address_block_refuse(struct error *err);

/* Visits each row as a struct address_record. */
bool address_block_read(const struct address_block_record *block, record_visitor *visit,
                        void *context, struct error *err);

/* Makes blocks of rows in any order. It holds about 50 bytes for each row. */
struct block_builder;

struct block_builder *block_builder_new(void);
void block_builder_free(struct block_builder *builder);
bool block_builder_add(struct block_builder *builder, const struct address_record *record,
                       struct error *err);
/* The positions that were added so far, in that order, for the caller to change in place. */
struct position *block_builder_positions(struct block_builder *builder, size_t *count);
/*
 * Visits the blocks. Localities, their streets and their houses keep the order in which they first
 * came. A row that repeats one of the first `settled` rows is left out.
 */
bool block_builder_finish(struct block_builder *builder, size_t settled, record_visitor *visit,
                          void *context, struct error *err);
