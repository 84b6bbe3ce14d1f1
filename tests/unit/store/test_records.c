/* Each kind of record comes back as it was written, and hashes as docs/store.md says. */
#include "ecrf/base/clock.h"
#include "sample.h"

static struct error err;

struct trip {
    enum record_kind kind;
    const void *record;
    void (*check)(const void *record);
    int visits;
};

static bool visit(const void *record, void *context, struct error *failure)
{
    (void)failure;
    struct trip *trip = context;
    trip->check(record);
    trip->visits++;
    return true;
}

/* Returns the digest of the part that the record made. */
static const char *round_trip(const char *name, struct trip trip)
{
    struct store *store = sample_open(unit_path(name), STORE_CREATE);
    struct draft_writer *writer = draft_replace_table(store, trip.kind, &err);
    REQUIRE(writer && draft_write(writer, trip.kind, trip.record, &err) &&
            draft_finish(writer, NULL, &err) && store_commit(store, &err));
    struct source *draft = store_source(store, REVISION_DRAFT, &err);
    CU_ASSERT(draft && draft->read(draft, trip.kind, visit, &trip, &err) && trip.visits == 1);
    store_source_close(draft);
    store_close(store);
    return sample_sql(unit_path(name), "SELECT lower(hex(digest)) FROM part");
}

#define ASSERT_DIGEST_OF(actual, bytes) assert_digest_of(actual, bytes, sizeof(bytes) - 1)

static void assert_digest_of(const char *actual, const char *bytes, size_t size)
{
    char expected[DIGEST_HEX_SIZE];
    hex_encode(digest_of(bytes, size).bytes, DIGEST_SIZE, expected);
    ASSERT_TEXT(actual, expected);
}

static void check_route(const void *record)
{
    const struct route_record *route = record;
    ASSERT_TEXT(route->area, "");
    ASSERT_TEXT(route->name, NULL);
    ASSERT_TEXT(route->number, "0112");
    CU_ASSERT(route->from == 258 && route->until == TIME_NEVER && !route->from_layer);
}

static void routes_keep_empty_keys_leading_zeros_and_open_ends(void)
{
    struct route_record route = {"l",  "",     "s", "u", "",
                                 "de", "0112", "x", 258, .until = TIME_NEVER};
    ASSERT_DIGEST_OF(round_trip("routes", (struct trip){RECORD_ROUTE, &route, check_route, 0}),
                     "routes\0l\0\0s\0u\0\0de\0"
                     "0112\0x\0\0\0\0\0\0\0\1\2\x7f\xff\xff\xff\xff\xff\xff\xff");
}

static void check_entity(const void *record)
{
    const struct entity_record *entity = record;
    ASSERT_INT(entity->type, ENTITY_ASP);
    ASSERT_TEXT(entity->name, "Kärnten'; --");
    ASSERT_TEXT(entity->media, "m");
}

static void entities_keep_their_type_and_text(void)
{
    struct entity_record entity = {"u", ENTITY_ASP, "Kärnten'; --", "d", "f",
                                   "c", "l",        .media = "m"};
    ASSERT_DIGEST_OF(round_trip("entities", (struct trip){RECORD_ENTITY, &entity, check_entity, 0}),
                     "entities\0u\0ASP\0Kärnten'; --\0d\0f\0c\0l\0m\0");
}

static void check_cell(const void *record)
{
    const struct cell_record *cell = record;
    CU_ASSERT(cell->position.lat == -2 && cell->position.lon == 0 && cell->range == 0.5);
}

static void cells_survive_a_negative_zero(void)
{
    struct cell_record cell = {"c", {-2, -0.0}, 0.5};
    ASSERT_DIGEST_OF(round_trip("cells", (struct trip){RECORD_CELL, &cell, check_cell, 0}),
                     "cells\0c\0\xc0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x3f\xe0\0\0\0\0\0\0");
}

static void check_address(const void *record)
{
    const struct address_record *address = record;
    for (enum civic_element element = 0; element <= CIVIC_ADDCODE; element++) {
        ASSERT_TEXT(address->address.values[element], civic_element_name(element));
    }
    ASSERT_TEXT(address->area, NULL);
    CU_ASSERT(address->position.lon == 16.1);
}

static void format_1_addresses_keep_each_element_in_its_column(void)
{
    struct address_record address = {.position = {48.2, 16.1}};
    for (enum civic_element element = 0; element <= CIVIC_ADDCODE; element++) {
        address.address.values[element] = civic_element_name(element);
    }
    round_trip("addresses", (struct trip){RECORD_ADDRESS, &address, check_address, 0});
    ASSERT_TEXT(
        sample_sql(unit_path("addresses"), "SELECT country || RD || PC || ADDCODE FROM address"),
        "countryRDPCADDCODE");
}

UNIT_MAIN(TEST(routes_keep_empty_keys_leading_zeros_and_open_ends),
          TEST(entities_keep_their_type_and_text), TEST(cells_survive_a_negative_zero),
          TEST(format_1_addresses_keep_each_element_in_its_column))
