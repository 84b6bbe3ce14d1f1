#include "stamp_table.h"

#include <stdlib.h>
#include <string.h>

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"

struct stamp_list {
    ARRAY_OF(struct stamp_record) stamps;
};

static bool add_stamp(const void *row, void *context, struct error *err)
{
    struct stamp_list *list = context;
    return ARRAY_PUSH(&list->stamps, *(const struct stamp_record *)row) || error_memory(err);
}

/* The id's slot, or the free one where it would go. */
static struct stamp_record *find_slot(const struct stamp_table *table, const uint8_t *source_id)
{
    uint32_t start;
    memcpy(&start, source_id, sizeof start);
    size_t at = start % table->capacity;
    while (table->slots[at].updated != TIME_NEVER &&
           memcmp(table->slots[at].source_id, source_id, SOURCE_ID_SIZE) != 0) {
        at = at + 1 < table->capacity ? at + 1 : 0;
    }
    return &table->slots[at];
}

static bool fill(struct stamp_table *table, const struct stamp_list *list)
{
    table->capacity = 2 * list->stamps.count + 1;
    if (!(table->slots = calloc(table->capacity, sizeof *table->slots))) {
        return false;
    }
    for (size_t i = 0; i < table->capacity; i++) {
        table->slots[i].updated = TIME_NEVER;
    }
    for (size_t i = 0; i < list->stamps.count; i++) {
        *find_slot(table, list->stamps.items[i].source_id) = list->stamps.items[i];
    }
    return true;
}

bool stamp_table_load(struct stamp_table *table, const struct source *source, struct error *err)
{
    struct stamp_list list = {0};
    bool ok = source->read(source, RECORD_STAMP, add_stamp, &list, err) &&
              (fill(table, &list) || error_memory(err));
    free(list.stamps.items);
    return ok;
}

void stamp_table_free(struct stamp_table *table)
{
    free(table->slots);
}

int64_t stamp_table_find(const struct stamp_table *table, const uint8_t source_id[SOURCE_ID_SIZE],
                         int64_t otherwise)
{
    int64_t updated = find_slot(table, source_id)->updated;
    return updated != TIME_NEVER ? updated : otherwise;
}
