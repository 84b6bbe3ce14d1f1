#include "routing/fixture.h"

#include "ecrf/base/clock.h"
#include "ecrf/geo/geos.h"
#include "support/unit.h"

struct reading {
    record_visitor *visit;
    void *context;
    struct error *err;
};

static bool read_layers(struct fixture_rows rows, struct reading to)
{
    const struct fixture_area *areas = rows.items;
    bool ok = true;
    for (size_t i = 0; ok && i < rows.count; i++) {
        size_t first = 0;
        while (!text_equal(areas[first].layer, areas[i].layer)) {
            first++;
        }
        struct layer_record record = {.name = areas[i].layer, .priority = areas[i].priority};
        ok = first < i || to.visit(&record, to.context, to.err);
    }
    return ok;
}

static bool read_area(const struct fixture_area *area, struct reading to)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *geometry = GEOSGeomFromWKT_r(geos, area->wkt);
    REQUIRE(geometry && GEOSisValid_r(geos, geometry) == 1);
    struct area_record record = {.layer = area->layer,
                                 .key = area->key,
                                 .name = area->name,
                                 .square_metres = geos_square_metres(geometry)};
    unsigned char *wkb = GEOSGeomToWKB_buf_r(geos, geometry, &record.wkb_size);
    record.wkb = wkb;
    record.geometry = digest_of(wkb, record.wkb_size);
    bool ok = to.visit(&record, to.context, to.err);
    GEOSFree_r(geos, wkb);
    GEOSGeom_destroy_r(geos, geometry);
    return ok;
}

static bool read_route(struct route_record record, struct reading to)
{
    record.service = record.service ? record.service : URN_SOS;
    record.from = record.from ? record.from : TIME_BEGINNING;
    record.until = record.until ? record.until : TIME_NEVER;
    return to.visit(&record, to.context, to.err);
}

struct table {
    struct fixture_rows rows;
    size_t row_size;
};

static struct table table_of(const struct fixture *fixture, enum record_kind kind)
{
    const struct table tables[RECORD_KIND_COUNT] = {
        [RECORD_LAYER] = {fixture->areas, sizeof(struct fixture_area)},
        [RECORD_AREA] = {fixture->areas, sizeof(struct fixture_area)},
        [RECORD_ROUTE] = {fixture->routes, sizeof(struct route_record)},
        [RECORD_ENTITY] = {fixture->entities, sizeof(struct entity_record)},
        [RECORD_ADDRESS] = {fixture->addresses, sizeof(struct address_record)},
        [RECORD_ALIAS] = {fixture->aliases, sizeof(struct alias_record)},
        [RECORD_CELL] = {fixture->cells, sizeof(struct cell_record)},
        [RECORD_LAST_UPDATED] = {fixture->updates, sizeof(struct last_updated_record)},
    };
    return tables[kind];
}

static bool read_rows(const struct source *source, enum record_kind kind, record_visitor *visit,
                      void *context, struct error *err)
{
    struct table table = table_of(source->state, kind);
    struct reading to = {visit, context, err};
    if (kind == RECORD_LAYER) {
        return read_layers(table.rows, to);
    }
    bool ok = true;
    for (size_t i = 0; ok && i < table.rows.count; i++) {
        const void *row = (const char *)table.rows.items + i * table.row_size;
        ok = kind == RECORD_AREA    ? read_area(row, to)
             : kind == RECORD_ROUTE ? read_route(*(const struct route_record *)row, to)
                                    : visit(row, context, err);
    }
    return ok;
}

struct source fixture_source(const struct fixture *fixture)
{
    struct source source = {.revision = 1,
                            .published = fixture->published,
                            .read = read_rows,
                            .state = (void *)fixture};
    /* The same array stands for the same rows. */
    for (enum record_kind kind = 0; kind < RECORD_KIND_COUNT; kind++) {
        struct fixture_rows rows = table_of(fixture, kind).rows;
        source.digests[kind] = digest_of(&rows, sizeof rows);
    }
    return source;
}

struct snapshot *fixture_snapshot(const struct fixture *fixture)
{
    struct source source = fixture_source(fixture);
    struct error err = {0};
    struct snapshot *snapshot = snapshot_load(&source, NULL, &err);
    ASSERT_TEXT(err.message, "");
    REQUIRE(snapshot);
    return snapshot;
}

struct location fixture_point(double lat, double lon)
{
    return (struct location){.kind = LOCATION_GEODETIC,
                             .shape = {.kind = SHAPE_POINT, .centre = {lat, lon}}};
}

struct location fixture_circle(double lat, double lon, double radius)
{
    return (struct location){
        .kind = LOCATION_GEODETIC,
        .shape = {.kind = SHAPE_CIRCLE, .centre = {lat, lon}, .circle.radius = radius}};
}
