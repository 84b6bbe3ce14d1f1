/* Addresses and cells come by the million, so they are compared by their hashes. */
#include <stdlib.h>

#include "cli/output.h"
#include "review/destination.h"
#include "review/row_changes.h"

enum side {
    SIDE_OLD,
    SIDE_NEW,
};

/* An address or a cell id. Several rows may have the same address. */
struct subject {
    uint64_t name;
    uint64_t places[2]; /* By side, the sum of the hashes of its places; 0 for none. */
    bool reported;
};

struct survey {
    struct edition editions[2];
    enum record_kind kind;
    int64_t now;
    enum side side; /* That being read. */
    size_t rows_read;
    ARRAY_OF(struct subject) subjects;
    struct row_changes *changes;
    struct destinations destinations;
    struct buffer text;
    struct arena scratch;
};

static void write_name(struct survey *survey, const void *record)
{
    buffer_clear(&survey->text);
    if (survey->kind == RECORD_CELL) {
        buffer_append_text(&survey->text, ((const struct cell_record *)record)->id);
        return;
    }
    const struct civic_address *address = &((const struct address_record *)record)->address;
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        if (address->values[element]) {
            buffer_printf(&survey->text, "%s%s=%s", survey->text.size ? " " : "",
                          civic_element_name(element), address->values[element]);
        }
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
    if (address->area) {
        return (31 * map_hash(address->layer, strlen(address->layer)) +
                map_hash(address->area, strlen(address->area))) |
               1;
    }
    return map_hash(&address->position, sizeof address->position) | 1;
}

static struct subject subject_of(struct survey *survey, const void *record)
{
    progress_set(++survey->rows_read);
    write_name(survey, record);
    return (struct subject){.name = map_hash(buffer_text(&survey->text), survey->text.size)};
}

static bool note_row(const void *record, void *context, struct error *err)
{
    struct survey *survey = context;
    struct subject subject = subject_of(survey, record);
    subject.places[survey->side] = place_hash(survey->kind, record);
    return (!survey->text.failed && ARRAY_PUSH(&survey->subjects, subject)) || error_memory(err);
}

static int compare_subjects(const void *a, const void *b)
{
    return COMPARE(((const struct subject *)a)->name, ((const struct subject *)b)->name);
}

static void keep_changed_subjects(struct survey *survey)
{
    struct subject *subjects = survey->subjects.items;
    size_t kept = 0;
    array_sort(subjects, survey->subjects.count, sizeof *subjects, compare_subjects);
    for (size_t i = 0; i < survey->subjects.count;) {
        struct subject sum = {.name = subjects[i].name};
        for (; i < survey->subjects.count && subjects[i].name == sum.name; i++) {
            sum.places[SIDE_OLD] += subjects[i].places[SIDE_OLD];
            sum.places[SIDE_NEW] += subjects[i].places[SIDE_NEW];
        }
        if (sum.places[SIDE_OLD] != sum.places[SIDE_NEW]) {
            subjects[kept++] = sum;
        }
    }
    survey->subjects.count = kept;
}

static const struct destination *answer_of(struct survey *survey, enum side side,
                                           const struct query *query, struct error *err)
{
    const struct snapshot *snapshot = survey->editions[side].snapshot;
    struct answer answer = {0};
    arena_reset(&survey->scratch);
    if (snapshot && !routing_find(snapshot, query, &survey->scratch, &answer, err)) {
        return NULL;
    }
    const struct destination *destination = destination_of(&survey->destinations, &answer);
    return destination ? destination : (error_memory(err), NULL);
}

/* Tells of the first service for which calls from the address go elsewhere. */
static bool describe_rerouting(struct survey *survey, const struct address_record *record,
                               struct error *err)
{
    struct location location = {.kind = LOCATION_CIVIC, .civic = record->address};
    struct text_list services = snapshot_services(survey->editions[SIDE_NEW].snapshot);
    for (size_t i = 0; i < services.count; i++) {
        struct query query = {.location = &location, .time = survey->now};
        urn_parse(services.items[i], &query.service);
        const struct destination *before = answer_of(survey, SIDE_OLD, &query, err);
        const struct destination *after = answer_of(survey, SIDE_NEW, &query, err);
        if (!before || !after) {
            return false;
        }
        if (effect_of(before, after) != EFFECT_DETAILS) {
            survey->changes->rerouted++;
            buffer_append_text(&survey->text, ", so its calls move from ");
            destinations_describe(before, after, services.items[i], &survey->text);
            buffer_printf(&survey->text, " for %s", services.items[i]);
            break;
        }
    }
    return true;
}

static bool report_row(const void *record, void *context, struct error *err)
{
    struct survey *survey = context;
    struct row_changes *changes = survey->changes;
    struct subject wanted = subject_of(survey, record);
    struct subject *subject = bsearch(&wanted, survey->subjects.items, survey->subjects.count,
                                      sizeof wanted, compare_subjects);
    if (!subject || subject->reported) {
        return true;
    }
    subject->reported = true;
    bool added = !subject->places[SIDE_OLD];
    bool removed = !subject->places[SIDE_NEW];
    ++*(added ? &changes->added : removed ? &changes->removed : &changes->changed);
    buffer_append_text(&survey->text, added     ? " is added"
                                      : removed ? " is removed"
                                                : " has another place");
    return (survey->kind == RECORD_CELL || describe_rerouting(survey, record, err)) &&
           (row_changes_list(changes, &survey->text) || error_memory(err));
}

static bool read_both(struct survey *survey, record_visitor *visit, struct error *err)
{
    bool ok = true;
    for (survey->side = SIDE_OLD; ok && survey->side <= SIDE_NEW; survey->side++) {
        const struct source *source = survey->editions[survey->side].source;
        ok = !source || source->read(source, survey->kind, visit, survey, err);
    }
    return ok;
}

bool places_compare(struct edition old, struct edition new, enum record_kind kind, int64_t now,
                    struct row_changes *changes, struct error *err)
{
    if (old.source &&
        memcmp(&old.source->digests[kind], &new.source->digests[kind], DIGEST_SIZE) == 0) {
        return true;
    }
    struct survey survey = {.editions = {old, new}, .kind = kind, .now = now, .changes = changes};
    progress_start(kind == RECORD_CELL ? "Comparing cells" : "Comparing addresses",
                   2 * ((old.source ? old.source->counts[kind] : 0) + new.source->counts[kind]));
    bool ok = read_both(&survey, note_row, err);
    keep_changed_subjects(&survey);
    ok = ok && (survey.subjects.count == 0 || read_both(&survey, report_row, err));
    progress_end();
    free(survey.subjects.items);
    destinations_free(&survey.destinations);
    buffer_free(&survey.text);
    arena_free(&survey.scratch);
    return ok;
}
