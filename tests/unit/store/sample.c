#include "sample.h"

#include <sqlite3.h>
#include <stdio.h>

#include "ecrf/base/clock.h"
#include "ecrf/geo/geos.h"

struct store *sample_open(const char *path, enum store_mode mode)
{
    struct error err = {0};
    struct store *store = store_open(path, mode, 0, &err);
    ASSERT_TEXT(err.message, "");
    REQUIRE(store);
    return store;
}

void sample_commit(struct store *store)
{
    REQUIRE(store_commit(store, NULL));
    store_close(store);
}

static void write_square(struct draft_writer *writer, char letter)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *square = GEOSGeom_createRectangle_r(geos, letter - 'a', 0, letter - 'a' + 1, 1);
    GEOSWKBWriter *encoder = GEOSWKBWriter_create_r(geos);
    struct area_record area = {.key = (char[]){letter, '\0'}, .square_metres = 1.2e10};
    unsigned char *wkb = GEOSWKBWriter_write_r(geos, encoder, square, &area.wkb_size);
    area.wkb = wkb;
    CU_ASSERT(draft_write(writer, RECORD_AREA, &area, NULL));
    GEOSFree_r(geos, wkb);
    GEOSWKBWriter_destroy_r(geos, encoder);
    GEOSGeom_destroy_r(geos, square);
}

void sample_layer(struct store *store, const char *name, const char *keys)
{
    struct draft_writer *writer =
        draft_replace_layer(store, &(struct layer_record){.name = name}, NULL);
    REQUIRE(writer);
    for (; *keys; keys++) {
        write_square(writer, *keys);
    }
    REQUIRE(draft_finish(writer, NULL, NULL));
}

static void replace_table(struct store *store, enum record_kind kind, const void *record)
{
    struct draft_writer *writer = draft_replace_table(store, kind, NULL);
    REQUIRE(writer && draft_write(writer, kind, record, NULL) && draft_finish(writer, NULL, NULL));
}

void sample_routes(struct store *store, const char *uris)
{
    struct route_record route = {"towns",
                                 AREA_EVERY,
                                 "urn:service:sos",
                                 .uris = uris,
                                 .from = TIME_BEGINNING,
                                 .until = TIME_NEVER};
    replace_table(store, RECORD_ROUTE, &route);
}

void sample_entity(struct store *store, const char *uri)
{
    replace_table(store, RECORD_ENTITY, &(struct entity_record){.uri = uri, .type = ENTITY_PIM});
}

int64_t sample_publish_source(struct store *store, struct source *source)
{
    struct revision revision = {.published = 1800000000, .author = "tester"};
    REQUIRE(source && store_publish(store, source, NULL, 0, &revision, NULL));
    store_source_close(source);
    return revision.id.number;
}

int64_t sample_publish(struct store *store)
{
    return sample_publish_source(store, store_source(store, REVISION_DRAFT, NULL));
}

static char text[4096];

static bool add_word(const char *first, const char *second)
{
    size_t used = strlen(text);
    snprintf(text + used, sizeof text - used, "%s%s%s%s", used ? " " : "", first ? first : "NULL",
             second ? "/" : "", second ? second : "");
    return true;
}

static bool describe_record(const void *record, void *context, struct error *err)
{
    (void)err;
    const struct area_record *area = record;
    switch (*(enum record_kind *)context) {
    case RECORD_AREA:
        return add_word(area->layer, area->key);
    case RECORD_ROUTE:
        return add_word(((const struct route_record *)record)->uris, NULL);
    default:
        return add_word(((const struct entity_record *)record)->uri, NULL);
    }
}

const char *sample_describe(struct store *store, int64_t revision)
{
    struct error err = {0};
    struct source *source = store_source(store, revision, &err);
    bool ok = source != NULL;
    text[0] = '\0';
    for (enum record_kind kind = RECORD_AREA; ok && kind <= RECORD_ENTITY; kind++) {
        ok = source->read(source, kind, describe_record, &kind, &err);
    }
    store_source_close(source);
    if (!ok) {
        snprintf(text, sizeof text, "%s", err.message);
    }
    return text;
}

static int add_row(void *context, int count, char **values, char **names)
{
    (void)context, (void)count, (void)names;
    return !add_word(values[0], NULL);
}

const char *sample_sql(const char *path, const char *sql)
{
    sqlite3 *db = NULL;
    text[0] = '\0';
    if (sqlite3_open(path, &db) != SQLITE_OK ||
        sqlite3_exec(db, sql, add_row, NULL, NULL) != SQLITE_OK) {
        add_word(sqlite3_errmsg(db), NULL);
    }
    sqlite3_close(db);
    return text;
}
