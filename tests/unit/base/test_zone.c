#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "ecrf/base/buffer.h"
#include "ecrf/base/zone.h"
#include "support/unit.h"

static void expect_agreement(const struct zone *zone, time_t time)
{
    struct tm fields;
    REQUIRE(localtime_r(&time, &fields));
    ASSERT_INT(zone_offset(zone, time), fields.tm_gmtoff);
}

/* Between them they have every form that a yearly rule takes. */
static void zones_agree_with_the_c_library(void)
{
    static const char *const names[] = {
        "Europe/Vienna",     "Europe/Dublin",    "Australia/Lord_Howe",
        "Africa/Casablanca", "Asia/Gaza",        "America/Nuuk",
        "America/St_Johns",  "America/Santiago", "Etc/GMT-5"};
    struct arena arena = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const struct zone *zone = zone_load(&arena, names[i], NULL);
        REQUIRE(zone && setenv("TZ", names[i], 1) == 0);
        tzset();
        for (int n = 0; n < 500; n++) {
            expect_agreement(zone, (time_t)unit_random(-3e9, 5e9));
        }
        /* The two sides of each change in 2090, which only the rule gives. */
        for (time_t time = 3786912000; time < 3818448000; time += 86400) {
            bool changes = zone_offset(zone, time) != zone_offset(zone, time + 86400);
            for (time_t step = 0; changes && step <= 86400; step += 1800) {
                expect_agreement(zone, time + step - 1);
                expect_agreement(zone, time + step);
            }
        }
    }
    arena_free(&arena);
}

static void an_unknown_zone_is_not_taken_for_utc(void)
{
    static const char *const names[] = {"Europe/Wien", "Europe", "zone.tab", "", "../zoneinfo/UTC"};
    struct arena arena = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct error err = {0};
        CU_ASSERT(!zone_load(&arena, names[i], &err));
        ASSERT_CONTAINS(err.message, "is not a time zone");
    }
    arena_free(&arena);
}

static void a_file_that_is_cut_short_is_refused(void)
{
    struct arena arena = {0};
    struct buffer whole = {0};
    REQUIRE(buffer_append_file(&whole, "/usr/share/zoneinfo/Europe/Vienna", 1 << 20, NULL));
    REQUIRE(setenv("TZDIR", unit_path(""), 1) == 0);
    for (size_t lost = 0; lost <= whole.size; lost += lost < 40 ? 1 : 97) {
        FILE *file = fopen(unit_path("Cut"), "wb");
        REQUIRE(file && fwrite(whole.data, 1, whole.size - lost, file) == whole.size - lost);
        REQUIRE(fclose(file) == 0);
        ASSERT_INT(zone_load(&arena, "Cut", NULL) != NULL, lost == 0);
    }
    REQUIRE(unsetenv("TZDIR") == 0);
    buffer_free(&whole);
    arena_free(&arena);
}

UNIT_MAIN(TEST(zones_agree_with_the_c_library), TEST(an_unknown_zone_is_not_taken_for_utc),
          TEST(a_file_that_is_cut_short_is_refused))
