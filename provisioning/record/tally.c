#include "record/tally.h"

#include <stdlib.h>
#include <string.h>

#include "ecrf/base/text.h"

void counts_add(struct counts *sum, struct counts more)
{
    sum->calls += more.calls;
    sum->defaults += more.defaults;
    sum->diverted += more.diverted;
    sum->failed += more.failed;
}

static int compare_rows(const void *a, const void *b)
{
    const struct tally_row *first = *(struct tally_row *const *)a;
    const struct tally_row *second = *(struct tally_row *const *)b;
    int order = COMPARE(second->counts.calls, first->counts.calls);
    return order ? order : strcmp(first->key, second->key);
}

void tally_sort(struct tally *tally)
{
    array_sort(tally->rows.items, tally->rows.count, sizeof(struct tally_row *), compare_rows);
}

static void drop_rarer_half(struct tally *tally)
{
    tally_sort(tally);
    while (tally->rows.count > TALLY_MAX_KEYS / 2) {
        struct tally_row *row = tally->rows.items[--tally->rows.count];
        counts_add(&tally->dropped, row->counts);
        map_remove(&tally->by_key, row->key);
        free(row);
    }
}

static struct tally_row *add_row(struct tally *tally, const char *key, const char *name)
{
    if (tally->rows.count == TALLY_MAX_KEYS) {
        drop_rarer_half(tally);
    }
    size_t key_size = strlen(key) + 1;
    size_t name_size = name ? strlen(name) + 1 : 0;
    struct tally_row *row = calloc(1, sizeof *row + key_size + name_size);
    if (!row) {
        return NULL;
    }
    memcpy(row->key, key, key_size);
    row->name = name ? memcpy(row->key + key_size, name, name_size) : row->key;
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): the items are pointers. */
    if (!ARRAY_RESERVE(&tally->rows, 1) || !map_put(&tally->by_key, row->key, row)) {
        free(row);
        return NULL;
    }
    return tally->rows.items[tally->rows.count++] = row;
}

bool tally_add(struct tally *tally, const char *key, const char *name, struct counts counts)
{
    struct tally_row *row = map_get(&tally->by_key, key);
    if (!row && !(row = add_row(tally, key, name))) {
        return false;
    }
    if (name && !text_equal(name, row->name)) {
        row->name = row->key;
    }
    counts_add(&row->counts, counts);
    return true;
}

void tally_free(struct tally *tally)
{
    for (size_t i = 0; i < tally->rows.count; i++) {
        free(tally->rows.items[i]);
    }
    free(tally->rows.items);
    map_free(&tally->by_key);
    *tally = (struct tally){0};
}
