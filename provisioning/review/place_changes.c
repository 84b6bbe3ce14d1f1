/* Addresses and cells come by the million, so they are compared by their hashes. */
#include <stdlib.h>

#include "cli/output.h"
#include "ecrf/geo/civic_xml.h"
#include "ecrf/store/store.h"
#include "load/layouts.h"
#include "review/answer_summary.h"
#include "review/row_changes.h"

enum side {
    SIDE_OLD,
    SIDE_NEW,
};

/* An address or a cell id. Several rows may have the same address. */
struct entry {
    uint64_t name;
    uint64_t places[2]; /* By side, the sum of the hashes of its places; 0 for none. */
    bool reported;
};

struct place_diff {
    struct version versions[2];
    enum record_kind kind;
    int64_t now;
    enum side side; /* That being read. */
    size_t rows_read;
    ARRAY_OF(struct entry) entries;
    struct row_changes *changes;
    struct summaries summaries;
    struct buffer text;
    struct arena scratch;
};

static void write_name(struct place_diff *place_diff, const void *record)
{
    buffer_clear(&place_diff->text);
    if (place_diff->kind == RECORD_CELL) {
        buffer_append_text(&place_diff->text, ((const struct cell_record *)record)->id);
        return;
    }
    if (place_diff->kind == RECORD_ALIAS) {
        const struct alias_record *alias = record;
        buffer_printf(&place_diff->text, "%s=%s for %s%s", alias->element, alias->alias,
                      alias->name, civic_elements(&alias->scope) ? " in " : "");
        civic_append_text(&place_diff->text, &alias->scope, " ");
        return;
    }
    const struct address_record *row = record;
    civic_append_text(&place_diff->text, &row->address, " ");
    if (row->range.parity != PARITY_NONE) {
        buffer_printf(&place_diff->text, " HNO=%u..%u (%s)", row->range.from, row->range.to,
                      parity_name(row->range.parity));
    }
}

static uint64_t place_hash(enum record_kind kind, const void *record)
{
    const struct cell_record *cell = record;
    const struct address_record *address = record;
    if (kind == RECORD_CELL) {
        double circle[] = {cell->position.lat, cell->position.lon, cell->range};
        return map_hash(circle, sizeof circle) | 1;
    }
    if (kind == RECORD_ALIAS) {
        return 1;
    }
    if (address->road.count) {
        return ((address->road.is_right ? 2U : 0U) +
                map_hash(address->road.points,
                         address->road.count * sizeof *address->road.points)) |
               1;
    }
    if (address->area) {
        return (31 * map_hash(address->layer, strlen(address->layer)) +
                map_hash(address->area, strlen(address->area))) |
               1;
    }
    return map_hash(&address->position, sizeof address->position) | 1;
}

static struct entry entry_of(struct place_diff *place_diff, const void *record)
{
    progress_set(++place_diff->rows_read);
    write_name(place_diff, record);
    return (struct entry){.name = map_hash(buffer_text(&place_diff->text), place_diff->text.size)};
}

static bool note_row(const void *record, void *context, struct error *err)
{
    struct place_diff *place_diff = context;
    struct entry entry = entry_of(place_diff, record);
    entry.places[place_diff->side] = place_hash(place_diff->kind, record);
    return (!place_diff->text.failed && ARRAY_PUSH(&place_diff->entries, entry)) ||
           error_memory(err);
}

static int compare_entries(const void *a, const void *b)
{
    return COMPARE(((const struct entry *)a)->name, ((const struct entry *)b)->name);
}

static void keep_changed_entries(struct place_diff *place_diff)
{
    struct entry *entries = place_diff->entries.items;
    size_t kept = 0;
    array_sort(entries, place_diff->entries.count, sizeof *entries, compare_entries);
    for (size_t i = 0; i < place_diff->entries.count;) {
        struct entry sum = {.name = entries[i].name};
        for (; i < place_diff->entries.count && entries[i].name == sum.name; i++) {
            sum.places[SIDE_OLD] += entries[i].places[SIDE_OLD];
            sum.places[SIDE_NEW] += entries[i].places[SIDE_NEW];
        }
        if (sum.places[SIDE_OLD] != sum.places[SIDE_NEW]) {
            entries[kept++] = sum;
        }
    }
    place_diff->entries.count = kept;
}

static const struct summary *answer_of(struct place_diff *place_diff, enum side side,
                                       const struct query *query, struct error *err)
{
    const struct snapshot *snapshot = place_diff->versions[side].snapshot;
    struct answer answer = {0};
    arena_reset(&place_diff->scratch);
    if (snapshot && !routing_find(snapshot, query, &place_diff->scratch, &answer, err)) {
        return NULL;
    }
    const struct summary *summary = summary_of(&place_diff->summaries, &answer);
    return summary ? summary : (error_memory(err), NULL);
}

static uint32_t range_first_house(struct house_range range)
{
    uint32_t least = range.from < range.to ? range.from : range.to;
    return least +
           (range.parity != PARITY_BOTH && (range.parity == PARITY_ODD) != (least % 2 == 1));
}

/* Tells of the first service for which calls from the address go elsewhere. */
static bool describe_rerouting(struct place_diff *place_diff, const struct address_record *record,
                               struct error *err)
{
    struct location location = {.kind = LOCATION_CIVIC, .civic = record->address};
    char number[INTEGER_TEXT_SIZE];
    if (record->range.parity != PARITY_NONE) {
        text_from_integer(range_first_house(record->range), number);
        location.civic.values[CIVIC_HNO] = number;
    }
    struct text_list services = snapshot_services(place_diff->versions[SIDE_NEW].snapshot);
    for (size_t i = 0; i < services.count; i++) {
        struct query query = {.location = &location, .time = place_diff->now, .as_planned = true};
        urn_parse(services.items[i], &query.service);
        const struct summary *before = answer_of(place_diff, SIDE_OLD, &query, err);
        const struct summary *after = answer_of(place_diff, SIDE_NEW, &query, err);
        if (!before || !after) {
            return false;
        }
        if (effect_of(before, after) != EFFECT_DETAILS) {
            place_diff->changes->rerouted++;
            buffer_append_text(&place_diff->text, ", so its calls move from ");
            summaries_describe(before, after, services.items[i], &place_diff->text);
            buffer_printf(&place_diff->text, " for %s", services.items[i]);
            break;
        }
    }
    return true;
}

static bool report_row(const void *record, void *context, struct error *err)
{
    struct place_diff *place_diff = context;
    struct row_changes *changes = place_diff->changes;
    struct entry wanted = entry_of(place_diff, record);
    struct entry *entry = bsearch(&wanted, place_diff->entries.items, place_diff->entries.count,
                                  sizeof wanted, compare_entries);
    if (!entry || entry->reported) {
        return true;
    }
    entry->reported = true;
    bool added = !entry->places[SIDE_OLD];
    bool removed = !entry->places[SIDE_NEW];
    ++*(added ? &changes->added : removed ? &changes->removed : &changes->changed);
    buffer_append_text(&place_diff->text, added     ? " is added"
                                          : removed ? " is removed"
                                                    : " has another place");
    return (place_diff->kind != RECORD_ADDRESS || describe_rerouting(place_diff, record, err)) &&
           (row_changes_list(changes, &place_diff->text) || error_memory(err));
}

static bool read_both(struct place_diff *place_diff, record_visitor *visit, struct error *err)
{
    bool ok = true;
    for (place_diff->side = SIDE_OLD; ok && place_diff->side <= SIDE_NEW; place_diff->side++) {
        const struct source *source = place_diff->versions[place_diff->side].source;
        const struct source *other = place_diff->versions[SIDE_NEW - place_diff->side].source;
        ok = !source || (place_diff->kind == RECORD_ADDRESS
                             ? store_source_own_addresses(source, other, visit, place_diff, err)
                             : source->read(source, place_diff->kind, visit, place_diff, err));
    }
    return ok;
}

bool addresses_differ(const struct source *old, const struct source *new)
{
    return !old || !digest_equal(&old->digests[RECORD_ADDRESS], &new->digests[RECORD_ADDRESS]);
}

bool places_compare(struct version old, struct version new, enum record_kind kind, int64_t now,
                    struct row_changes *changes, struct error *err)
{
    if (old.source &&
        memcmp(&old.source->digests[kind], &new.source->digests[kind], DIGEST_SIZE) == 0) {
        return true;
    }
    struct place_diff place_diff = {
        .versions = {old, new}, .kind = kind, .now = now, .changes = changes};
    progress_start(kind == RECORD_CELL ? "Comparing cells" : "Comparing addresses",
                   2 * ((old.source ? old.source->counts[kind] : 0) + new.source->counts[kind]));
    bool ok = read_both(&place_diff, note_row, err);
    keep_changed_entries(&place_diff);
    ok = ok && (place_diff.entries.count == 0 || read_both(&place_diff, report_row, err));
    progress_end();
    free(place_diff.entries.items);
    summaries_free(&place_diff.summaries);
    buffer_free(&place_diff.text);
    arena_free(&place_diff.scratch);
    return ok;
}
