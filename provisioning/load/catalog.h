/* The names that tables refer to, and their rows: layers and area keys, entities, PSAPs, routes. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/map.h"
#include "ecrf/base/text.h"
#include "ecrf/store/source.h"

struct catalog_area {
    const char *key;
    const char *name;
    struct catalog_area *alike; /* The next whose key is the same number. */
};

struct catalog_layer {
    const char *name;
    ARRAY_OF(struct catalog_area *) areas;
    struct map by_key;
    struct map by_loose_key;
};

struct catalog_entity {
    struct entity_record record;
    size_t row; /* In the user's file; 0 for one from the store. */
};

struct catalog_route {
    struct route_record record;
    size_t row;
    const char *service_key; /* The same for both spellings of a test service. */
};

struct route_span {
    const struct catalog_route *items;
    size_t count;
};

/* A zeroed catalog is empty. When memory runs out, `arena.failed` is set. */
struct catalog {
    struct arena arena;
    ARRAY_OF(struct catalog_layer) layers;
    ARRAY_OF(struct catalog_entity *) entities;
    struct map entities_by_uri;
    ARRAY_OF(const struct psap_record *) psaps;
    struct map psaps_by_id;
    ARRAY_OF(struct catalog_route) routes;
};

/* Adds a source's RECORD_AREA (with the layers), RECORD_ENTITY, RECORD_PSAP or RECORD_ROUTE. */
bool catalog_load(struct catalog *catalog, const struct source *source, enum record_kind kind,
                  struct error *err);
void catalog_free(struct catalog *catalog);

/* These copy the record. */
bool catalog_add_entity(struct catalog *catalog, const struct entity_record *record, size_t row);
bool catalog_add_psap(struct catalog *catalog, const struct psap_record *record);
bool catalog_add_route(struct catalog *catalog, const struct route_record *record, size_t row);

/* NULL when there is none. An entity's URI may be in any spelling. */
const struct catalog_layer *catalog_layer(const struct catalog *catalog, const char *name);
const struct catalog_entity *catalog_entity(const struct catalog *catalog, const char *uri);
/* The id may be in any case, and without the leading zeros that a spreadsheet drops. */
const struct psap_record *catalog_psap(const struct catalog *catalog, const char *id);

/*
 * The areas whose keys a spreadsheet could have turned into `key`, linked by `alike`: 01344 into
 * 1344 or 1344.0. NULL when there is none.
 */
const struct catalog_area *catalog_areas_alike(const struct catalog_layer *layer, const char *key);

/* Orders the routes by layer, area, service, origin and start. Loading does so itself. */
void catalog_sort_routes(struct catalog *catalog);
/* The sorted routes of an area cell; `service` may be NULL for all. */
struct route_span catalog_routes(const struct catalog *catalog, const char *layer, const char *area,
                                 const char *service);
