#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/store/address_block.h"
#include "ecrf/store/draft.h"
#include "revisions/history.h"

struct stored_source {
    struct source source;
    struct store *store;
    struct manifest manifest;
    int64_t restores;
};

/* One pass over a source's rows. */
struct reading {
    struct store *store;
    const struct entry *entry;
    bool with_geometry;
    struct buffer wkb;
    record_visitor *visit;
    void *context;
};

const struct manifest *source_manifest(const struct source *source)
{
    return &((const struct stored_source *)source->state)->manifest;
}

int64_t source_restores(const struct source *source)
{
    return ((const struct stored_source *)source->state)->restores;
}

/* Adds what the rows leave to their entry, so that equal rows can serve under any name. */
static bool complete_record(union record *record, void *context, struct error *err)
{
    struct reading *reading = context;
    const struct entry *entry = reading->entry;
    if (entry->part.kind == RECORD_ROUTE && entry->name[0]) {
        record->route.layer = entry->name;
        record->route.from_layer = true;
    } else if (entry->part.kind == RECORD_AREA) {
        if (reading->with_geometry &&
            !geometry_get(reading->store, &record->area.geometry, &reading->wkb, err)) {
            return false;
        }
        record->area.layer = entry->name;
        record->area.wkb = reading->wkb.data;
        record->area.wkb_size = reading->wkb.size;
    }
    return reading->visit(record, reading->context, err);
}

static bool expand_block(union record *record, void *context, struct error *err)
{
    const struct reading *reading = context;
    return address_block_read(&record->block, reading->visit, reading->context, err);
}

static struct layer_record layer_of(const struct entry *entry)
{
    json_t *options = entry->options ? json_loads(entry->options, 0, NULL) : NULL;
    struct layer_record layer = {
        .name = entry->name,
        .priority = entry->priority,
        .content = entry->part.digest,
        .options = entry->options,
        .area_count = entry->part.rows,
        .reach = json_number_value(json_object_get(options, "reach")),
        .min_share = json_number_value(json_object_get(options, "min_share")),
    };
    json_decref(options);
    return layer;
}

static bool read_entries(const struct source *source, enum record_kind kind, const char *name,
                         struct reading *reading, struct error *err)
{
    const struct stored_source *stored = source->state;
    reading->store = stored->store;
    bool ok = true;
    for (size_t i = 0; ok && i < stored->manifest.entries.count; i++) {
        const struct entry *entry = reading->entry = &stored->manifest.entries.items[i];
        if (kind == RECORD_LAYER && entry->part.kind == RECORD_AREA) {
            struct layer_record layer = layer_of(entry);
            ok = reading->visit(&layer, reading->context, err);
        } else if (entry->part.kind == kind && (!name || strcmp(entry->name, name) == 0)) {
            ok = part_read(stored->store, &entry->part, complete_record, reading, err);
        } else if (entry->part.kind == RECORD_ADDRESS_BLOCK && kind == RECORD_ADDRESS) {
            ok = part_read(stored->store, &entry->part, expand_block, reading, err);
        }
    }
    buffer_free(&reading->wkb);
    return ok;
}

static bool read_kind(const struct source *source, enum record_kind kind, record_visitor *visit,
                      void *context, struct error *err)
{
    struct reading reading = {.with_geometry = true, .visit = visit, .context = context};
    return read_entries(source, kind, NULL, &reading, err);
}

bool store_source_areas(const struct source *source, const char *layer, bool with_geometry,
                        record_visitor *visit, void *context, struct error *err)
{
    struct reading reading = {.with_geometry = with_geometry, .visit = visit, .context = context};
    return read_entries(source, RECORD_AREA, layer, &reading, err);
}

static bool has_block(const struct source *source, const struct digest *digest)
{
    const struct manifest *manifest = source_manifest(source);
    for (size_t i = 0; i < manifest->entries.count; i++) {
        if (digest_equal(&manifest->entries.items[i].part.digest, digest)) {
            return true;
        }
    }
    return false;
}

bool store_source_own_addresses(const struct source *source, const struct source *other,
                                record_visitor *visit, void *context, struct error *err)
{
    if (!other || source->counts[RECORD_ADDRESS_BLOCK] == 0) {
        return read_kind(source, RECORD_ADDRESS, visit, context, err);
    }
    const struct stored_source *stored = source->state;
    struct reading reading = {.visit = visit, .context = context};
    bool ok = true;
    for (size_t i = 0; ok && i < stored->manifest.entries.count; i++) {
        const struct part *part = &stored->manifest.entries.items[i].part;
        ok = part->kind != RECORD_ADDRESS_BLOCK || has_block(other, &part->digest) ||
             part_read(stored->store, part, expand_block, &reading, err);
    }
    return ok;
}

static void summarise(struct stored_source *stored)
{
    struct source *source = &stored->source;
    const struct manifest *manifest = &stored->manifest;
    memset(source->counts, 0, sizeof source->counts);
    for (size_t i = 0; i < manifest->entries.count; i++) {
        const struct part *part = &manifest->entries.items[i].part;
        source->counts[part->kind] += part->rows;
        source->counts[RECORD_LAYER] += part->kind == RECORD_AREA;
    }
    for (enum record_kind kind = RECORD_AREA; kind < RECORD_KIND_COUNT; kind++) {
        source->digests[kind] = manifest_digest(manifest, KINDS_OF(kind));
    }
    source->digests[RECORD_LAYER] = source->digests[RECORD_AREA];
    source->counts[RECORD_ADDRESS] += source->counts[RECORD_ADDRESS_BLOCK];
    source->digests[RECORD_ADDRESS] =
        manifest_digest(manifest, KINDS_OF(RECORD_ADDRESS) | KINDS_OF(RECORD_ADDRESS_BLOCK));
    source->content = manifest_digest(manifest, KINDS_CONTENT);
}

static bool refuse_unavailable(const struct store *store, int64_t number,
                               const struct revision *revision, struct error *err)
{
    if (revision->pruned) {
        return error_set(err, ERROR_NOT_FOUND,
                         "%s has only the log entry of revision %lld, not its content", store->path,
                         (long long)number);
    }
    if (number == REVISION_NEWEST) {
        return error_set(err, ERROR_NOT_FOUND,
                         "nothing has been published in %s yet; run `ecrfctl publish`",
                         store->path);
    }
    return error_set(err, ERROR_NOT_FOUND, "%s has no revision %lld; `ecrfctl log` lists them",
                     store->path, (long long)number);
}

static bool load_revision(struct stored_source *stored, int64_t number, struct error *err)
{
    struct store *store = stored->store;
    struct revision revision;
    if (!revision_get(store, number, &stored->manifest.arena, &revision, err)) {
        return false;
    }
    if (revision.id.number == 0 || revision.pruned) {
        return refuse_unavailable(store, number, &revision, err);
    }
    if (!manifest_load(store, revision.id.number, &stored->manifest, err)) {
        return false;
    }
    stored->source.revision = revision.id.number;
    stored->source.published = revision.published;
    stored->source.hash = revision_hash(&revision, &stored->manifest);
    return digest_equal(&stored->source.hash, &revision.id.hash) ||
           db_damaged(store->db, "a revision does not match its hash", err);
}

struct source *store_source(struct store *store, int64_t revision, struct error *err)
{
    struct stored_source *stored = calloc(1, sizeof *stored);
    if (!(stored || error_memory(err)) || !store_begin_reading(store, err)) {
        free(stored);
        return NULL;
    }
    stored->store = store;
    stored->source = (struct source){.published = clock_now(), .read = read_kind, .state = stored};
    if (revision == REVISION_DRAFT ? !manifest_load(store, revision, &stored->manifest, err)
                                   : !load_revision(stored, revision, err)) {
        store_source_close(&stored->source);
        return NULL;
    }
    summarise(stored);
    return &stored->source;
}

void store_source_close(struct source *source)
{
    if (source) {
        struct stored_source *stored = source->state;
        store_end_reading(stored->store);
        manifest_free(&stored->manifest);
        free(stored);
    }
}

/* Gives a source the named items of another revision, or of the draft, in place of its own. */
static struct source *with_items(struct source *source, int64_t revision, unsigned kinds,
                                 const char *name, struct error *err)
{
    if (!source) {
        return NULL;
    }
    struct stored_source *stored = source->state;
    struct manifest other = {0};
    bool ok = revision == REVISION_NEWEST ? manifest_load_newest(stored->store, &other, err)
                                          : manifest_load(stored->store, revision, &other, err);
    for (enum record_kind kind = RECORD_AREA; ok && kind < RECORD_KIND_COUNT; kind++) {
        if (kinds & KINDS_OF(kind)) {
            const struct entry *entry = manifest_find(&other, kind, name);
            manifest_remove(&stored->manifest, kind, name);
            ok = !entry || manifest_set(&stored->manifest, entry, err);
        }
    }
    manifest_free(&other);
    summarise(stored);
    if (!ok) {
        store_source_close(source);
    }
    return ok ? source : NULL;
}

struct source *store_source_restored(struct store *store, int64_t revision, bool with_entities,
                                     struct error *err)
{
    struct source *source = store_source(store, revision, err);
    if (source) {
        ((struct stored_source *)source->state)->restores = source->revision;
    }
    unsigned kept = KINDS_OF(RECORD_DIVERSION) | (with_entities ? 0 : KINDS_OF(RECORD_ENTITY));
    return with_items(source, REVISION_NEWEST, kept, "", err);
}

struct source *store_source_with_table(struct store *store, enum record_kind kind,
                                       struct error *err)
{
    return with_items(store_source(store, REVISION_NEWEST, err), REVISION_DRAFT, KINDS_OF(kind), "",
                      err);
}

struct source *store_source_with_layer(struct store *store, const char *name, struct error *err)
{
    return with_items(store_source(store, REVISION_NEWEST, err), REVISION_DRAFT,
                      KINDS_OF(RECORD_AREA) | KINDS_OF(RECORD_ROUTE), name, err);
}

bool draft_layers(struct store *store, struct arena *arena, struct layer_list *layers,
                  struct error *err)
{
    struct source *draft = store_source(store, REVISION_DRAFT, err);
    if (!draft) {
        return false;
    }
    const struct manifest *manifest = source_manifest(draft);
    struct layer_record *items = arena_array(arena, manifest->entries.count + 1, sizeof *items);
    *layers = (struct layer_list){.items = items};
    for (size_t i = 0; items && i < manifest->entries.count; i++) {
        struct entry entry = manifest->entries.items[i];
        if (entry.part.kind == RECORD_AREA) {
            entry.name = arena_text(arena, entry.name);
            entry.options = arena_text(arena, entry.options);
            items[layers->count++] = layer_of(&entry);
        }
    }
    store_source_close(draft);
    return !arena->failed || error_memory(err);
}

bool draft_table_options(struct store *store, enum record_kind kind, struct arena *arena,
                         const char **options, struct error *err)
{
    struct source *draft = store_source(store, REVISION_DRAFT, err);
    if (!draft) {
        return false;
    }
    const struct entry *entry = manifest_find(source_manifest(draft), kind, "");
    *options = entry ? arena_text(arena, entry->options) : NULL;
    store_source_close(draft);
    return !arena->failed || error_memory(err);
}
