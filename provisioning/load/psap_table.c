#include "load/psap_table.h"

#include <string.h>

static const struct table_column columns[PSAP_COLUMN_COUNT] = {
    [PSAP_ID] = {.name = "id", .required = true},
    [PSAP_URIS] = {.name = "uris", .required = true},
    [PSAP_NAME] = {.name = "name"},
    [PSAP_LANG] = {.name = "lang"},
    [PSAP_NUMBER] = {.name = "number"},
    [PSAP_HOURS] = {.name = "hours"},
    [PSAP_TIMEZONE] = {.name = "timezone"},
    [PSAP_MEDIA] = {.name = "media"},
    [PSAP_LANGUAGES] = {.name = "languages"},
    [PSAP_FALLBACK] = {.name = "fallback"},
};

const struct table_layout psaps_layout = {
    .name = "psaps", .columns = columns, .column_count = PSAP_COLUMN_COUNT};

void psap_cells(const struct psap_record *psap, const char *cells[PSAP_COLUMN_COUNT])
{
    const char *const all[PSAP_COLUMN_COUNT] = {
        psap->id,    psap->uris,     psap->name,  psap->lang,      psap->number,
        psap->hours, psap->timezone, psap->media, psap->languages, psap->fallback,
    };
    memcpy(cells, all, sizeof all);
}
