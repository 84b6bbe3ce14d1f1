#include "psap_table.h"

#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/uri.h"
#include "ecrf/routing/destination.h"

struct psap *psap_new(struct arena *arena, const struct psap_record *row)
{
    const struct psap_record *copy = psap_record_copy(arena, row);
    if (!copy) {
        return NULL;
    }
    struct psap_record record = *copy;
    struct psap psap = {.record = record};
    struct text_list media = {0};
    text_split(arena, record.uris, &psap.uris);
    text_split(arena, record.media, &media);
    text_split(arena, record.languages, &psap.languages);
    text_split(arena, record.fallback, &psap.fallback);
    if (arena->failed) {
        return NULL;
    }
    uris_put_sip_first(&psap.uris);
    psap.media = media_of(&media);
    psap.destination = destination_key(arena, NULL, &psap.uris);
    if (psap.uris.count > 0 && !uri_has_scheme(psap.uris.items[0], "https")) {
        psap.address = uri_canonical(arena, psap.uris.items[0]);
    }
    return !arena->failed ? arena_copy(arena, &psap, sizeof psap) : NULL;
}

static bool read_hours(struct psap_table *table, struct psap *psap, struct error *err)
{
    const char *name = psap->record.timezone ? psap->record.timezone : "UTC";
    const struct zone *zone = map_get(&table->zones, name);
    if (!zone && !(zone = zone_load(&table->arena, name, err))) {
        return false;
    }
    return (map_put(&table->zones, name, (void *)zone) || error_memory(err)) &&
           (psap->hours = hours_parse(&table->arena, psap->record.hours, zone, err));
}

const struct psap *psap_table_find(const struct psap_table *table, const char *id)
{
    char key[PSAP_ID_SIZE];
    bool fits = id && (size_t)snprintf(key, sizeof key, "%s", id) < sizeof key;
    if (fits) {
        text_lower(key);
    }
    return fits ? map_get(&table->by_id, key) : NULL;
}

static bool add_psap(const void *row, void *context, struct error *err)
{
    struct psap_table *table = context;
    struct psap *psap = psap_new(&table->arena, row);
    char *key = psap ? arena_text(&table->arena, psap->record.id) : NULL;
    if (key) {
        text_lower(key);
    }
    if (!key || !ARRAY_PUSH(&table->psaps, psap) || !map_put(&table->by_id, key, psap) ||
        (!map_get(&table->by_destination, psap->destination) &&
         !map_put(&table->by_destination, psap->destination, psap))) {
        return error_memory(err);
    }
    return !psap->record.hours || read_hours(table, psap, err) ||
           error_prefix(err, "the hours of PSAP %s", psap->record.id);
}

static bool is_at_same_place(const struct psap *a, const struct psap *b)
{
    return a->address ? text_equal(a->address, b->address)
                      : text_equal(a->destination, b->destination);
}

/* The row that has a PSAP's address now, since ids can be given anew; else the one with its id. */
static const struct psap *find_again(const struct psap_table *table, const char *id,
                                     const struct psap *former)
{
    const struct psap *by_id = psap_table_find(table, id);
    if (by_id && is_at_same_place(by_id, former)) {
        return by_id;
    }
    const struct psap *found = map_get(&table->by_destination, former->destination);
    for (size_t i = 0; !found && i < table->psaps.count; i++) {
        found = is_at_same_place(table->psaps.items[i], former) ? table->psaps.items[i] : NULL;
    }
    return found ? found : by_id ? by_id : former;
}

static const struct psap *former_psap(struct psap_table *table, const struct diversion_end *end)
{
    return psap_new(&table->arena, &(struct psap_record){.uris = end->uris, .name = end->name});
}

static bool add_diversion(const void *row, void *context, struct error *err)
{
    struct psap_table *table = context;
    struct diversion_record record = *(const struct diversion_record *)row;
    const char **texts[] = {&record.from.psap, &record.from.uris, &record.from.name,
                            &record.own_uri,   &record.to.psap,   &record.to.uris,
                            &record.to.name,   &record.author,    &record.message};
    text_copy_all(&table->arena, texts, COUNT_OF(texts));
    const struct psap *from = former_psap(table, &record.from);
    const struct psap *to = former_psap(table, &record.to);
    return (from && to &&
            ARRAY_PUSH(&table->diversions,
                       (struct diversion){record, from, find_again(table, record.from.psap, from),
                                          find_again(table, record.to.psap, to)})) ||
           error_memory(err);
}

bool psap_table_load(struct psap_table *table, const struct source *source, struct error *err)
{
    return source->read(source, RECORD_PSAP, add_psap, table, err) &&
           source->read(source, RECORD_DIVERSION, add_diversion, table, err);
}

void psap_table_free(struct psap_table *table)
{
    free(table->psaps.items);
    free(table->diversions.items);
    map_free(&table->by_id);
    map_free(&table->by_destination);
    map_free(&table->zones);
    arena_free(&table->arena);
}
