#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/hours.h"
#include "support/unit.h"

static int64_t moment(const char *text)
{
    int64_t time;
    REQUIRE(time_parse(text, &time, NULL));
    return time;
}

static void hours_follow_the_local_clock(void)
{
    static const struct {
        const char *hours;
        const char *time;
        bool open;
    } cases[] = {
        /* 28 January 2030 is a Monday. */
        {"Mon-Fri 08:00-18:00", "2030-01-28T06:59:59Z", false},
        {"Mon-Fri 08:00-18:00", "2030-01-28T07:00:00Z", true},
        {"Mon-Fri 08:00-18:00", "2030-01-28T17:00:00Z", false},
        {"Mon-Fri 08:00-18:00", "2030-02-02T12:00:00Z", false},
        {"Mon-Fri 08:00-18:00", "2030-07-01T06:00:00Z", true},
        {"Mon-Fri 08:00-18:00", "2030-07-01T16:00:00Z", false},
        {"mo \u2013 fr 8:00 - 12:00, 13:00-18:00", "2030-01-29T12:30:00+01:00", false},
        {"mo \u2013 fr 8:00 - 12:00, 13:00-18:00", "2030-01-29T13:00:00+01:00", true},
        {"Mon 08:00-09:00, Sat,Sunday 10:00-11:00", "2030-01-28T10:00:00+01:00", false},
        {"Mon 08:00-09:00, Sat,Sunday 10:00-11:00", "2030-02-02T10:00:00+01:00", true},
        {"Sun 22:00-06:00", "2030-01-28T05:59:00+01:00", true},
        {"Sun 22:00-06:00", "2030-01-27T05:59:00+01:00", false},
        {"Fri-Mon 00:00-24:00", "2030-01-28T23:59:59+01:00", true},
        {"Fri-Mon 00:00-24:00", "2030-01-29T00:00:00+01:00", false},
        {"09:00-10:00", "2030-01-30T09:30:00+01:00", true},
        /* The hour that summer time's end repeats is open both times. */
        {"Sun 02:00-03:00", "2030-10-27T00:30:00Z", true},
        {"Sun 02:00-03:00", "2030-10-27T01:30:00Z", true},
        {"Sun 02:00-03:00", "2030-03-31T01:00:00Z", false},
    };
    struct arena arena = {0};
    const struct zone *zone = zone_load(&arena, "Europe/Vienna", NULL);
    REQUIRE(zone);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct hours *hours = hours_parse(&arena, cases[i].hours, zone, NULL);
        REQUIRE(hours);
        bool is_right = hours_are_open(hours, moment(cases[i].time)) == cases[i].open;
        ASSERT_TEXT(is_right ? NULL : cases[i].time, NULL);
    }
    arena_free(&arena);
}

/* Across both clock changes, with periods that begin or end inside the hour that they move. */
static void changes_are_where_the_answer_turns(void)
{
    static const char *const timetables[] = {"Sun 02:30-06:00", "Sat 22:00-02:30",
                                             "Wed 09:00-09:01", "Mon-Fri 08:00-18:00",
                                             "Sun 02:10-02:20"};
    struct arena arena = {0};
    const struct zone *zone = zone_load(&arena, "Europe/Vienna", NULL);
    REQUIRE(zone);
    for (size_t i = 0; i < 2 * COUNT_OF(timetables); i++) {
        const struct hours *hours = hours_parse(&arena, timetables[i / 2], zone, NULL);
        int64_t time = moment(i % 2 ? "2030-03-20T00:00:00Z" : "2030-10-20T00:00:00Z");
        for (int64_t end = time + INT64_C(21) * 86400; time < end;) {
            int64_t next = time;
            while (hours_are_open(hours, next) == hours_are_open(hours, time)) {
                next += 60;
            }
            CU_ASSERT(hours_next_change(hours, time) == next);
            CU_ASSERT(hours_next_change(hours, next - 1) == next);
            CU_ASSERT(hours_last_change(hours, next) == next);
            CU_ASSERT(hours_last_change(hours, hours_next_change(hours, next) - 1) == next);
            time = next;
        }
    }
    const struct hours *always = hours_parse(&arena, "00:00-24:00", zone, NULL);
    CU_ASSERT(hours_next_change(always, 0) == TIME_NEVER &&
              hours_next_change(NULL, 0) == TIME_NEVER);
    CU_ASSERT(hours_last_change(always, 0) == TIME_BEGINNING);
    arena_free(&arena);
}

static void wrong_hours_are_named(void)
{
    static const char *const cases[][2] = {
        {"Mon-Fry 08:00-18:00", "\"Mon-Fry\" is not a day"},
        {"Mon 8-18", "\"8-18\" is not a period"},
        {"Mon 08:00-24:01", "is not a period"},
        {"Mon 08:60-09:00", "is not a period"},
        {"Mon 08:00", "is not a period"},
        {"Mon 08", "is not a period"},
        {"S 08:00-09:00", "is not a day"},
        {"08:00-18:00 Mon-Fri", "does not end in a period"},
        {"", "does not end in a period"},
    };
    struct arena arena = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error err = {0};
        CU_ASSERT(!hours_parse(&arena, cases[i][0], NULL, &err));
        ASSERT_CONTAINS(err.message, cases[i][1]);
    }
    arena_free(&arena);
}

UNIT_MAIN(TEST(hours_follow_the_local_clock), TEST(changes_are_where_the_answer_turns),
          TEST(wrong_hours_are_named))
