#include "ecrf/lrf/access.h"
#include "routing/fixture.h"
#include "support/unit.h"

#define UTRAN_ID ";utran-cell-id-3gpp="

static void each_access_has_its_own_widths(void)
{
    static const char *const cases[][2] = {
        {"3GPP-GERAN; cgi-3gpp=2709900C056CE", "GSM 270 99 192 22222"},
        {"3gpp-geran;CGI-3GPP=\"31041000c056ce\"", "GSM 310 410 192 22222"},
        {"3GPP-UTRAN-FDD" UTRAN_ID "27001000AFFFFFFF", "UMTS 270 1 10 268435455"},
        {"3GPP-HSPA" UTRAN_ID "310410000A0000010", "UMTS 310 410 10 16"},
        {"3GPP-E-UTRAN-FDD" UTRAN_ID "2700100100000101", "LTE 270 1 16 257"},
        {"3GPP-E-UTRAN-TDD" UTRAN_ID "31041000100000101", "LTE 310 410 16 257"},
        {"3GPP-E-UTRAN" UTRAN_ID "270010100100000101", "LTE 270 1 65552 257"},
        {"3GPP-E-UTRAN" UTRAN_ID "3104100100100000101", "LTE 310 410 65552 257"},
        {"3GPP-NR-FDD" UTRAN_ID "27077012345987654321", "NR 270 77 74565 40926266145"},
        {"3GPP-NR" UTRAN_ID "310410012345000000001", "NR 310 410 74565 1"},
        {"IEEE-802.11n ; i-wlan-node-id = AA-BB-CC-00-11-22", "id aabbcc001122"},
        {"IEEE-802.11;i-wlan-node-id=aabbcc001122", "id aabbcc001122"},
        {"ADSL;dsl-location=\"Port 7; \\\"a\\\", b\"", "id port 7; \"a\", b"},
        {"GPON;local-time-zone=\"x\";fiber-location=OLT-1", "id olt-1"},
        {"IEEE-802.3;eth-location=sw1", "id sw1"},

        {"3GPP-E-UTRAN-FDD" UTRAN_ID "0000000000000000", NULL},
        {"3GPP-E-UTRAN-FDD" UTRAN_ID "27001fffffffffff", NULL},
        {"IEEE-802.11;i-wlan-node-id=ff:ff:ff:ff:ff:ff", NULL},
        {"IEEE-802.11;i-wlan-node-id=000000000000", NULL},
        {"3GPP-E-UTRAN-FDD" UTRAN_ID "270010010000010", NULL},
        {"3GPP-E-UTRAN-FDD" UTRAN_ID "2700100100000-01", NULL},
        {"3GPP-E-UTRAN-FDD" UTRAN_ID "270A100100000101", NULL},
        {"3GPP-NR" UTRAN_ID "2700100100000101", NULL},
        {"ADSL" UTRAN_ID "2700100100000101", NULL},
        {"3GPP-GERAN;cgi-3gpp=;=;\"\\", NULL},
        {"", NULL},
        {NULL, NULL},
    };
    struct arena arena = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct access_list list;
        access_read(&arena, cases[i][0], &list);
        ASSERT_TEXT(list.count ? list.items[0].id.text : NULL, cases[i][1]);
    }
    arena_free(&arena);
}

static void the_networks_word_comes_first_however_much_the_handset_says(void)
{
    struct arena arena = {0};
    const char *header = "3GPP-GERAN;network-provided;cgi-3gpp=2709900C056CE";
    for (int i = 0; i < 2 * ACCESS_MOST_POINTS; i++) {
        header = arena_printf(&arena, "ADSL;dsl-location=x, %s", header);
    }
    struct access_list list;
    access_read(&arena, header, &list);
    ASSERT_INT(list.count, ACCESS_MOST_POINTS);
    ASSERT_TEXT(list.items[0].id.text, "GSM 270 99 192 22222");
    ASSERT_TEXT(list.items[1].method, "Wiremap");
    arena_free(&arena);
}

static const struct cell_record cells[] = {
    {"LTE 270 1 2 7", {2, 0}, 20},     {"LTE 270 1 1 7", {1, 0}, 10},
    {"LTE 270 1 1 8", {3, 0}, 30},     {"GSM 270 1 1 9", {4, 0}, 40},
    {"id aabbcc001122", {5, -180}, 0}, {"NR 270 1 1 68719476735", {-89.1234567, 0}, 60},
};

static void only_a_number_that_is_unique_is_found_in_another_area(void)
{
    static const struct {
        const char *id;
        double lat; /* 0 when it is not found. */
    } cases[] = {
        {"LTE 270 1 1 7", 1},
        {"LTE 270 1 2 7", 2},
        {"LTE 270 1 3 7", 0},
        {"LTE 270 1 3 8", 3},
        {"LTE 270 2 1 8", 0},
        {"UMTS 270 1 1 8", 0},
        {"GSM 270 1 1 9", 4},
        {"GSM 270 1 2 9", 0},
        {"id aabbcc001122", 5},
        {"id aabbcc001123", 0},
        {"NR 270 1 9 68719476735", -89.1234567},
    };
    struct snapshot *snapshot = fixture_snapshot(&(struct fixture){.cells = ROWS(cells)});
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct shape shape;
        bool found = snapshot_find_cell(snapshot, cases[i].id, &shape);
        ASSERT_NEAR(found ? shape.centre.lat : 0, cases[i].lat, 0);
    }
    snapshot_release(snapshot);
}

static bool read_all_but_cells(const struct source *source, enum record_kind kind,
                               record_visitor *visit, void *context, struct error *err)
{
    return kind != RECORD_CELL &&
           fixture_source(source->state).read(source, kind, visit, context, err);
}

static void unchanged_cells_are_not_read_again(void)
{
    const struct fixture fixture = {.cells = ROWS(cells)};
    struct snapshot *first = fixture_snapshot(&fixture);
    struct source source = fixture_source(&fixture);
    source.read = read_all_but_cells;
    struct snapshot *second = snapshot_load(&source, first, NULL);
    REQUIRE(second);
    snapshot_release(first);
    CU_ASSERT(snapshot_cell_count(second) == COUNT_OF(cells));
    source.digests[RECORD_CELL].bytes[0] ^= 1;
    CU_ASSERT_PTR_NULL(snapshot_load(&source, second, NULL));
    snapshot_release(second);
}

UNIT_MAIN(TEST(each_access_has_its_own_widths),
          TEST(the_networks_word_comes_first_however_much_the_handset_says),
          TEST(only_a_number_that_is_unique_is_found_in_another_area),
          TEST(unchanged_cells_are_not_read_again))
