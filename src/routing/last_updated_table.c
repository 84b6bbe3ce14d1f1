#include <stdlib.h>
#include <string.h>

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "snapshot_private.h"

struct record_list {
    ARRAY_OF(struct last_updated_record) updates;
};

static bool add_update(const void *row, void *context, struct error *err)
{
    struct record_list *list = context;
    return ARRAY_PUSH(&list->updates, *(const struct last_updated_record *)row) ||
           error_memory(err);
}

/* The id's slot, or the free one where it would go. An id is already a hash. */
static struct last_updated_record *find_slot(const struct last_updated_table *table,
                                             const uint8_t *source_id)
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

static bool fill(struct last_updated_table *table, const struct record_list *list)
{
    table->capacity = 2 * list->updates.count + 1;
    if (!(table->slots = calloc(table->capacity, sizeof *table->slots))) {
        return false;
    }
    for (size_t i = 0; i < table->capacity; i++) {
        table->slots[i].updated = TIME_NEVER;
    }
    for (size_t i = 0; i < list->updates.count; i++) {
        *find_slot(table, list->updates.items[i].source_id) = list->updates.items[i];
    }
    return true;
}

bool last_updated_table_load(struct last_updated_table *table, const struct source *source,
                             struct error *err)
{
    struct record_list list = {0};
    bool ok = source->read(source, RECORD_LAST_UPDATED, add_update, &list, err) &&
              (fill(table, &list) || error_memory(err));
    free(list.updates.items);
    return ok;
}

void last_updated_table_free(struct last_updated_table *table)
{
    free(table->slots);
}

int64_t last_updated_table_find(const struct last_updated_table *table,
                                const uint8_t source_id[SOURCE_ID_SIZE], int64_t otherwise)
{
    int64_t updated = find_slot(table, source_id)->updated;
    return updated != TIME_NEVER ? updated : otherwise;
}
