/* The checkpoints' table, as loading, exporting and checking share it. */
#pragma once

#include "ecrf/store/records.h"
#include "load/layouts.h"

/* The columns of the addresses come first, for the place. */
enum checkpoint_column {
    CHECKPOINT_SERVICE = ADDRESS_LON + 1,
    CHECKPOINT_EXPECT,
    CHECKPOINT_NOTE,
    CHECKPOINT_COLUMN_COUNT,
};

/* Fills in `columns`, which must outlive the layout. */
struct table_layout checkpoints_layout(struct table_column columns[CHECKPOINT_COLUMN_COUNT]);

/* An address as a record keeps it; NULL when it has no element, or without memory. */
const char *checkpoint_address_text(struct arena *arena, const struct civic_address *address);
/* The place of a record, with its texts in the arena. False without memory. */
bool checkpoint_location(struct arena *arena, const struct checkpoint_record *record,
                         struct location *location);
