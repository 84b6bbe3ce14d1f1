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
struct hashed_row {
    uint64_t name;
    uint64_t places[2]; /* By side, the sum of the hashes of its places; 0 for none. */
    bool reported;
};

struct place_diff {
    struct diff_side versions[2];
    enum record_kind kind;
    int64_t now;
    enum side side; /* That being read. */
    size_t rows_read;
    ARRAY_OF(struct hashed_row) rows;
    struct row_changes *changes;
    struct summary_set summaries;
    struct buffer text;
    struct arena scratch;
};

static void write_name(struct place_diff *diff, const void *record)
{
    buffer_clear(&diff->text);
    if (diff->kind == RECORD_CELL) {
        buffer_append_text(&diff->text, ((const struct cell_record *)record)->id);
        return;
    }
    if (diff->kind == RECORD_ALIAS) {
        const struct alias_record *alias = record;
        buffer_printf(&diff->text, "%s=%s for %s%s", alias->element, alias->alias, alias->name,
                      civic_elements(&alias->scope) ? " in " : "");
        civic_append_text(&diff->text, &alias->scope, " ");
        return;
    }
    const struct address_record *row = record;
    civic_append_text(&diff->text, &row->address, " ");
    if (row->range.parity != PARITY_NONE) {
        buffer_printf(&diff->text, " HNO=%u..%u (%s)", row->range.from, row->range.to,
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

static struct hashed_row hash_row(struct place_diff *diff, const void *record)
{
    progress_set(++diff->rows_read);
    write_name(diff, record);
    return (struct hashed_row){.name = map_hash(buffer_text(&diff->text), diff->text.size)};
}

static bool note_row(const void *record, void *context, struct error *err)
{
    struct place_diff *diff = context;
    struct hashed_row row = hash_row(diff, record);
    row.places[diff->side] = place_hash(diff->kind, record);
    return (!diff->text.failed && ARRAY_PUSH(&diff->rows, row)) || error_memory(err);
}

static int compare_rows(const void *a, const void *b)
{
    return COMPARE(((const struct hashed_row *)a)->name, ((const struct hashed_row *)b)->name);
}

static void keep_changed_rows(struct place_diff *diff)
{
    struct hashed_row *rows = diff->rows.items;
    size_t kept = 0;
    array_sort(rows, diff->rows.count, sizeof *rows, compare_rows);
    for (size_t i = 0; i < diff->rows.count;) {
        struct hashed_row sum = {.name = rows[i].name};
        for (; i < diff->rows.count && rows[i].name == sum.name; i++) {
            sum.places[SIDE_OLD] += rows[i].places[SIDE_OLD];
            sum.places[SIDE_NEW] += rows[i].places[SIDE_NEW];
        }
        if (sum.places[SIDE_OLD] != sum.places[SIDE_NEW]) {
            rows[kept++] = sum;
        }
    }
    diff->rows.count = kept;
}

static const struct answer_summary *answer_of(struct place_diff *diff, enum side side,
                                              const struct query *query, struct error *err)
{
    const struct snapshot *snapshot = diff->versions[side].snapshot;
    struct answer answer = {0};
    arena_reset(&diff->scratch);
    if (snapshot && !routing_find(snapshot, query, &diff->scratch, &answer, err)) {
        return NULL;
    }
    const struct answer_summary *summary = summarize_answer(&diff->summaries, &answer);
    return summary ? summary : (error_memory(err), NULL);
}

static uint32_t range_first_house(struct house_range range)
{
    uint32_t least = range.from < range.to ? range.from : range.to;
    return least +
           (range.parity != PARITY_BOTH && (range.parity == PARITY_ODD) != (least % 2 == 1));
}

/* Tells of the first service for which calls from the address go elsewhere. */
static bool describe_rerouting(struct place_diff *diff, const struct address_record *record,
                               struct error *err)
{
    struct location location = {.kind = LOCATION_CIVIC, .civic = record->address};
    char number[INTEGER_TEXT_SIZE];
    if (record->range.parity != PARITY_NONE) {
        text_from_integer(range_first_house(record->range), number);
        location.civic.values[CIVIC_HNO] = number;
    }
    struct text_list services = snapshot_services(diff->versions[SIDE_NEW].snapshot);
    for (size_t i = 0; i < services.count; i++) {
        struct query query = {.location = &location, .time = diff->now, .as_planned = true};
        urn_parse(services.items[i], &query.service);
        const struct answer_summary *before = answer_of(diff, SIDE_OLD, &query, err);
        const struct answer_summary *after = answer_of(diff, SIDE_NEW, &query, err);
        if (!before || !after) {
            return false;
        }
        if (effect_of(before, after) != EFFECT_DETAILS) {
            diff->changes->rerouted++;
            buffer_append_text(&diff->text, ", so its calls move from ");
            describe_move(before, after, services.items[i], &diff->text);
            buffer_printf(&diff->text, " for %s", services.items[i]);
            break;
        }
    }
    return true;
}

static bool report_row(const void *record, void *context, struct error *err)
{
    struct place_diff *diff = context;
    struct row_changes *changes = diff->changes;
    struct hashed_row wanted = hash_row(diff, record);
    struct hashed_row *row =
        bsearch(&wanted, diff->rows.items, diff->rows.count, sizeof wanted, compare_rows);
    if (!row || row->reported) {
        return true;
    }
    row->reported = true;
    bool added = !row->places[SIDE_OLD];
    bool removed = !row->places[SIDE_NEW];
    ++*(added ? &changes->added : removed ? &changes->removed : &changes->changed);
    buffer_append_text(&diff->text, added     ? " is added"
                                    : removed ? " is removed"
                                              : " has another place");
    return (diff->kind != RECORD_ADDRESS || describe_rerouting(diff, record, err)) &&
           (row_changes_list(changes, &diff->text) || error_memory(err));
}

static bool read_both(struct place_diff *diff, record_visitor *visit, struct error *err)
{
    bool ok = true;
    for (diff->side = SIDE_OLD; ok && diff->side <= SIDE_NEW; diff->side++) {
        const struct source *source = diff->versions[diff->side].source;
        const struct source *other = diff->versions[SIDE_NEW - diff->side].source;
        ok = !source || (diff->kind == RECORD_ADDRESS
                             ? store_source_own_addresses(source, other, visit, diff, err)
                             : source->read(source, diff->kind, visit, diff, err));
    }
    return ok;
}

bool addresses_differ(const struct source *old, const struct source *new)
{
    return !old || !digest_equal(&old->digests[RECORD_ADDRESS], &new->digests[RECORD_ADDRESS]);
}

bool places_compare(struct diff_side old, struct diff_side new, enum record_kind kind, int64_t now,
                    struct row_changes *changes, struct error *err)
{
    if (old.source &&
        memcmp(&old.source->digests[kind], &new.source->digests[kind], DIGEST_SIZE) == 0) {
        return true;
    }
    struct place_diff diff = {.versions = {old, new}, .kind = kind, .now = now, .changes = changes};
    progress_start(kind == RECORD_CELL ? "Comparing cells" : "Comparing addresses",
                   2 * ((old.source ? old.source->counts[kind] : 0) + new.source->counts[kind]));
    bool ok = read_both(&diff, note_row, err);
    keep_changed_rows(&diff);
    ok = ok && (diff.rows.count == 0 || read_both(&diff, report_row, err));
    progress_end();
    free(diff.rows.items);
    summary_set_free(&diff.summaries);
    buffer_free(&diff.text);
    arena_free(&diff.scratch);
    return ok;
}
