#include "psap_table.h"

#include <stdlib.h>

#include "ecrf/routing/destination.h"

/* Copies the record. NULL without memory. */
static struct psap *psap_new(struct arena *arena, const struct psap_record *row)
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
    return psap.destination ? arena_copy(arena, &psap, sizeof psap) : NULL;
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

static bool add_psap(const void *row, void *context, struct error *err)
{
    struct psap_table *table = context;
    struct psap *psap = psap_new(&table->arena, row);
    if (!psap || !ARRAY_PUSH(&table->psaps, psap) ||
        !map_put(&table->by_id, psap->record.id, psap) ||
        (!map_get(&table->by_destination, psap->destination) &&
         !map_put(&table->by_destination, psap->destination, psap))) {
        return error_memory(err);
    }
    return !psap->record.hours || read_hours(table, psap, err) ||
           error_prefix(err, "the hours of PSAP %s", psap->record.id);
}

/* The PSAP as today's table has it, by id or else by destination; failing both, as it was. */
static const struct psap *resolve_end(struct psap_table *table, const struct diversion_end *end)
{
    const struct psap *listed = end->psap ? map_get(&table->by_id, end->psap) : NULL;
    if (listed) {
        return listed;
    }
    const struct psap *former =
        psap_new(&table->arena, &(struct psap_record){.uris = end->uris, .name = end->name});
    listed = former ? map_get(&table->by_destination, former->destination) : NULL;
    return listed ? listed : former;
}

static bool add_diversion(const void *row, void *context, struct error *err)
{
    struct psap_table *table = context;
    struct diversion_record record = *(const struct diversion_record *)row;
    const char **texts[] = {&record.from.psap, &record.from.uris, &record.from.name,
                            &record.own_uri,   &record.to.psap,   &record.to.uris,
                            &record.to.name,   &record.author,    &record.message};
    text_copy_all(&table->arena, texts, COUNT_OF(texts));
    struct diversion diversion = {record, resolve_end(table, &record.from),
                                  resolve_end(table, &record.to)};
    return (!table->arena.failed && ARRAY_PUSH(&table->diversions, diversion)) || error_memory(err);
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
