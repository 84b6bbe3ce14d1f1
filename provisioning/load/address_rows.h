/* What loading addresses from a table and from a GIS layer share: from cells to rows, and to
 * blocks. */
#pragma once

#include <ogr_api.h>

#include "ecrf/store/address_block.h"
#include "gis/point.h"
#include "load/layouts.h"
#include "load/loader.h"

/* The caller sets `loader.cli` and the two after it, and zeroes the rest. */
struct address_rows {
    struct loader loader;
    const char *country; /* For rows that have none; may be NULL. */
    bool is_projected;   /* A table's coordinates are in the CRS of --srs. */
    struct block_builder *builder;
    const struct table_dialect *dialect; /* Of the file, or NULL. */
    size_t settled;                      /* With --add, the rows that the draft had, */
    struct digest settled_digest;        /* and their digest. */
    size_t projected;                    /* The builder's positions that are degrees already. */
    size_t unnumbered;                   /* Rows of a register that were left out, */
    size_t townless;                     /* and rows that have a street but no town or postcode. */
};

/* It only reads the store, so that a long load holds up no other command. */
bool address_rows_begin(struct address_rows *rows, struct error *err);

/*
 * Makes a record's address and range of a row's cells, by enum address_column; its texts are theirs
 * or the scratch arena's. A failure is what is wrong with the row: ERROR_NOT_FOUND if it is empty.
 */
bool address_from_cells(struct address_rows *rows, const char *const cells[ADDRESS_COLUMN_COUNT],
                        struct address_record *record, struct error *fault);
/* Sets the record's place to a point, or with a side to a line. A failure is the row's. */
bool address_place_at(struct address_rows *rows, OGRGeometryH geometry, const char *side,
                      struct address_record *record, struct error *fault);
bool address_rows_add(struct address_rows *rows, const struct address_record *record,
                      struct error *err);

/* Turns the positions that were added since the last call into degrees. `declared` may be NULL. */
bool address_rows_project(struct address_rows *rows, OGRSpatialReferenceH declared,
                          struct problems *problems, struct error *err);

/* Makes the blocks, and only then locks the store to write them. */
bool address_rows_commit(struct address_rows *rows, struct error *err);
void address_rows_free(struct address_rows *rows);
