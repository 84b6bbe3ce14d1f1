/* What every unit test program shares: a runner, and assertions that show what they saw. */
#pragma once

#include <CUnit/CUnit.h>
#include <stdbool.h>
#include <stdint.h>

#include "ecrf/base/array.h"

struct unit_test {
    const char *name;
    void (*run)(void);
};

/* clang-format off */
#define TEST(function) {#function, function}
/* clang-format on */

/* Ends a test file: UNIT_MAIN(TEST(one), TEST(two)). An argument runs only the test of that name.
 */
#define UNIT_MAIN(...)                                                      \
    int main(int argc, char **argv)                                         \
    {                                                                       \
        static const struct unit_test tests[] = {__VA_ARGS__};              \
        return unit_run(tests, COUNT_OF(tests), argc > 1 ? argv[1] : NULL); \
    }

int unit_run(const struct unit_test *tests, size_t count, const char *only);

/* Ends the test when the condition is false; analyzers can tell, as they cannot with CUnit's own.
 */
#define REQUIRE(condition)                                                                        \
    ((condition) ? (void)CU_assertImplementation(true, __LINE__, #condition, __FILE__, "", false) \
                 : unit_abandon(#condition, __FILE__, __LINE__))

/* Either text may be NULL. */
#define ASSERT_TEXT(actual, expected) unit_check_text(actual, expected, true, __FILE__, __LINE__)
#define ASSERT_CONTAINS(actual, part) unit_check_text(actual, part, false, __FILE__, __LINE__)
#define ASSERT_INT(actual, expected) \
    unit_check_near((double)(actual), (double)(expected), 0, __FILE__, __LINE__)
#define ASSERT_NEAR(actual, expected, tolerance) \
    unit_check_near(actual, expected, tolerance, __FILE__, __LINE__)

_Noreturn void unit_abandon(const char *condition, const char *file, unsigned line);
void unit_check_text(const char *actual, const char *expected, bool whole, const char *file,
                     unsigned line);
void unit_check_near(double actual, double expected, double tolerance, const char *file,
                     unsigned line);

/* A number in [low, high) from a sequence that starts afresh, and the same, in every test. */
double unit_random(double low, double high);

/* A path in a folder of the program's own, which is removed at the end. It lasts until then. */
const char *unit_path(const char *name);
