#include "revisions/layout.h"

#define AREA(member) offsetof(struct area_record, member)
#define ROUTE(member) offsetof(struct route_record, member)
#define ENTITY(member) offsetof(struct entity_record, member)
#define ADDRESS(member) offsetof(struct address_record, member)
#define CIVIC(element)                                       \
    {                                                        \
        FIELD_TEXT, ADDRESS(address.values[CIVIC_##element]) \
    }
#define ALIAS(member) offsetof(struct alias_record, member)
#define SCOPE(element)                                   \
    {                                                    \
        FIELD_TEXT, ALIAS(scope.values[CIVIC_##element]) \
    }
#define CELL(member) offsetof(struct cell_record, member)
#define PSAP(member) offsetof(struct psap_record, member)
#define DIVERSION(member) offsetof(struct diversion_record, member)
#define CHECKPOINT(member) offsetof(struct checkpoint_record, member)
#define UPDATE(member) offsetof(struct last_updated_record, member)

static const struct layout areas = {
    .name = "areas",
    .fields = {{FIELD_KEY, AREA(key)},
               {FIELD_TEXT, AREA(name)},
               {FIELD_REAL, AREA(square_metres)},
               {FIELD_DIGEST, AREA(geometry)}},
    .insert = "INSERT INTO area VALUES (?1, ?2, ?3, ?4, ?5, ?6, percent_encode(?3))",
    .select = "SELECT * FROM area WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM area WHERE part = ?",
};

static const struct layout routes = {
    .name = "routes",
    .fields = {{FIELD_TEXT, ROUTE(layer)},
               {FIELD_KEY, ROUTE(area)},
               {FIELD_KEY, ROUTE(service)},
               {FIELD_TEXT, ROUTE(uris)},
               {FIELD_TEXT, ROUTE(name)},
               {FIELD_TEXT, ROUTE(lang)},
               {FIELD_TEXT, ROUTE(number)},
               {FIELD_TEXT, ROUTE(server)},
               {FIELD_FROM, ROUTE(from)},
               {FIELD_UNTIL, ROUTE(until)},
               {FIELD_TEXT, ROUTE(psap)},
               {FIELD_TEXT, ROUTE(origin.source)},
               {FIELD_TEXT, ROUTE(origin.source_id)},
               {FIELD_TEXT, ROUTE(origin.last_updated)},
               {FIELD_TEXT, ROUTE(origin.expires)}},
    .added_fields = 5,
    .insert = "INSERT INTO route VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    .select = "SELECT * FROM route WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM route WHERE part = ?",
};

static const struct layout entities = {
    .name = "entities",
    .fields = {{FIELD_KEY, ENTITY(uri)},
               {FIELD_ENTITY_TYPE, ENTITY(type)},
               {FIELD_TEXT, ENTITY(name)},
               {FIELD_TEXT, ENTITY(domain)},
               {FIELD_TEXT, ENTITY(fallback)},
               {FIELD_TEXT, ENTITY(capabilities)},
               {FIELD_TEXT, ENTITY(languages)},
               {FIELD_TEXT, ENTITY(media)},
               {FIELD_TEXT, ENTITY(id)},
               {FIELD_TEXT, ENTITY(callback_hosts)}},
    .added_fields = 2,
    .insert = "INSERT INTO entity VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    .select = "SELECT * FROM entity WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM entity WHERE part = ?",
};

static const struct layout addresses = {
    .name = "addresses",
    /* clang-format off */
    .fields = {CIVIC(COUNTRY), CIVIC(A1), CIVIC(A2), CIVIC(A3), CIVIC(A4), CIVIC(A5), CIVIC(A6),
               CIVIC(PRM), CIVIC(PRD), CIVIC(RD), CIVIC(STS), CIVIC(POD), CIVIC(POM), CIVIC(RDSEC),
               CIVIC(RDBR), CIVIC(RDSUBBR), CIVIC(HNO), CIVIC(HNS), CIVIC(LMK), CIVIC(LOC),
               CIVIC(FLR), CIVIC(NAM), CIVIC(PC), CIVIC(BLD), CIVIC(UNIT), CIVIC(ROOM), CIVIC(SEAT),
               CIVIC(PLC), CIVIC(PCN), CIVIC(POBOX), CIVIC(ADDCODE),
               {FIELD_TEXT, ADDRESS(layer)},
               {FIELD_TEXT, ADDRESS(area)},
               {FIELD_REAL, ADDRESS(position.lat)},
               {FIELD_REAL, ADDRESS(position.lon)}},
    /* clang-format on */
    .insert = "INSERT INTO address VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?,"
              " ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    .select = "SELECT * FROM address WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM address WHERE part = ?",
};

static const struct layout address_blocks = {
    .name = "address_blocks",
    .fields = {{FIELD_BLOCK, 0}},
    .format = 2,
    .insert = "INSERT INTO address_block VALUES (?, ?, ?)",
    .select = "SELECT * FROM address_block WHERE part = ?",
    .delete = "DELETE FROM address_block WHERE part = ?",
};

static const struct layout aliases = {
    .name = "aliases",
    /* clang-format off */
    .fields = {{FIELD_KEY, ALIAS(element)}, {FIELD_KEY, ALIAS(name)}, {FIELD_KEY, ALIAS(alias)},
               SCOPE(COUNTRY), SCOPE(A1), SCOPE(A2), SCOPE(A3), SCOPE(A4), SCOPE(A5), SCOPE(PCN),
               SCOPE(PC), SCOPE(RD)},
    /* clang-format on */
    .format = 2,
    .insert = "INSERT INTO alias VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    .select = "SELECT * FROM alias WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM alias WHERE part = ?",
};

static const struct layout cells = {
    .name = "cells",
    .fields = {{FIELD_KEY, CELL(id)},
               {FIELD_REAL, CELL(position.lat)},
               {FIELD_REAL, CELL(position.lon)},
               {FIELD_REAL, CELL(range)}},
    .insert = "INSERT INTO cell VALUES (?, ?, ?, ?, ?, ?)",
    .select = "SELECT * FROM cell WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM cell WHERE part = ?",
};

static const struct layout psaps = {
    .name = "psaps",
    .fields = {{FIELD_KEY, PSAP(id)},
               {FIELD_TEXT, PSAP(uris)},
               {FIELD_TEXT, PSAP(name)},
               {FIELD_TEXT, PSAP(lang)},
               {FIELD_TEXT, PSAP(number)},
               {FIELD_TEXT, PSAP(hours)},
               {FIELD_TEXT, PSAP(timezone)},
               {FIELD_TEXT, PSAP(media)},
               {FIELD_TEXT, PSAP(languages)},
               {FIELD_TEXT, PSAP(fallback)}},
    .format = 2,
    .insert = "INSERT INTO psap VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    .select = "SELECT * FROM psap WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM psap WHERE part = ?",
};

static const struct layout diversions = {
    .name = "diversions",
    .fields = {{FIELD_TEXT, DIVERSION(from.psap)},
               {FIELD_TEXT, DIVERSION(from.uris)},
               {FIELD_TEXT, DIVERSION(from.name)},
               {FIELD_TEXT, DIVERSION(own_uri)},
               {FIELD_TEXT, DIVERSION(to.psap)},
               {FIELD_TEXT, DIVERSION(to.uris)},
               {FIELD_TEXT, DIVERSION(to.name)},
               {FIELD_INTEGER, DIVERSION(since)},
               {FIELD_UNTIL, DIVERSION(until)},
               {FIELD_TEXT, DIVERSION(author)},
               {FIELD_TEXT, DIVERSION(message)}},
    .format = 2,
    .insert = "INSERT INTO diversion VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    .select = "SELECT * FROM diversion WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM diversion WHERE part = ?",
};

static const struct layout checkpoints = {
    .name = "checkpoints",
    .fields = {{FIELD_TEXT, CHECKPOINT(address)},
               {FIELD_REAL, CHECKPOINT(position.lat)},
               {FIELD_REAL, CHECKPOINT(position.lon)},
               {FIELD_KEY, CHECKPOINT(service)},
               {FIELD_KEY, CHECKPOINT(expect)},
               {FIELD_TEXT, CHECKPOINT(note)}},
    .format = 2,
    .insert = "INSERT INTO checkpoint VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
    .select = "SELECT * FROM checkpoint WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM checkpoint WHERE part = ?",
};

static const struct layout updates = {
    .name = "stamps",
    .fields = {{FIELD_SOURCE_ID, UPDATE(source_id)}, {FIELD_INTEGER, UPDATE(updated)}},
    .insert = "INSERT INTO stamp VALUES (?, ?, ?, ?)",
    .select = "SELECT * FROM stamp WHERE part = ? ORDER BY position",
    .delete = "DELETE FROM stamp WHERE part = ?",
};

const struct layout *layout_of(enum record_kind kind)
{
    static const struct layout *const layouts[RECORD_KIND_COUNT] = {
        [RECORD_AREA] = &areas,
        [RECORD_ROUTE] = &routes,
        [RECORD_ENTITY] = &entities,
        [RECORD_ADDRESS] = &addresses,
        [RECORD_CELL] = &cells,
        [RECORD_PSAP] = &psaps,
        [RECORD_DIVERSION] = &diversions,
        [RECORD_CHECKPOINT] = &checkpoints,
        [RECORD_ALIAS] = &aliases,
        [RECORD_LAST_UPDATED] = &updates,
        [RECORD_ADDRESS_BLOCK] = &address_blocks,
    };
    return layouts[kind];
}

const char *record_kind_name(enum record_kind kind)
{
    return kind == RECORD_LAYER ? "layers" : layout_of(kind)->name;
}

bool layout_kind(const char *name, enum record_kind *kind)
{
    for (*kind = RECORD_AREA; name && *kind < RECORD_KIND_COUNT; (*kind)++) {
        if (strcmp(layout_of(*kind)->name, name) == 0) {
            return true;
        }
    }
    return false;
}
