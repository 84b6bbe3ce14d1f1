/* The columns of the PSAPs' table, as loading, exporting and comparing share them. */
#pragma once

#include "ecrf/store/records.h"
#include "table/table.h"

enum psap_column {
    PSAP_ID,
    PSAP_URIS,
    PSAP_NAME,
    PSAP_LANG,
    PSAP_NUMBER,
    PSAP_HOURS,
    PSAP_TIMEZONE,
    PSAP_MEDIA,
    PSAP_LANGUAGES,
    PSAP_FALLBACK,
    PSAP_COLUMN_COUNT,
};

extern const struct table_layout psaps_layout;

/* The record's cells, by column. */
void psap_cells(const struct psap_record *psap, const char *cells[PSAP_COLUMN_COUNT]);
