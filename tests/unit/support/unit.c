#include "support/unit.h"

#include <CUnit/Basic.h>
#include <ftw.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/arena.h"

static unsigned short random_state[3];
static struct arena paths;
static char *folder;

static void restart_random(void)
{
    memcpy(random_state, (unsigned short[]){112, 911, 999}, sizeof random_state);
}

double unit_random(double low, double high)
{
    return low + (high - low) * erand48(random_state);
}

const char *unit_path(const char *name)
{
    if (!folder) {
        const char *parent = getenv("TMPDIR");
        folder = arena_printf(&paths, "%s/ecrf-unit-XXXXXX", parent ? parent : "/tmp");
        REQUIRE(folder && mkdtemp(folder));
    }
    return arena_printf(&paths, "%s/%s", folder, name);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status;
    (void)type;
    (void)walk;
    return remove(path);
}

void unit_abandon(const char *condition, const char *file, unsigned line)
{
    CU_assertImplementation(false, line, condition, file, "", true);
    abort();
}

void unit_check_text(const char *actual, const char *expected, bool whole, const char *file,
                     unsigned line)
{
    bool ok = !actual || !expected ? actual == expected
              : whole              ? strcmp(actual, expected) == 0
                                   : strstr(actual, expected) != NULL;
    char message[4096];
    snprintf(message, sizeof message, "got [%s], expected %s[%s]", actual ? actual : "NULL",
             whole ? "" : "it to contain ", expected ? expected : "NULL");
    CU_assertImplementation(ok, line, message, file, "", false);
}

void unit_check_near(double actual, double expected, double tolerance, const char *file,
                     unsigned line)
{
    char message[128];
    snprintf(message, sizeof message, "got %.15g, expected %.15g", actual, expected);
    CU_assertImplementation(fabs(actual - expected) <= tolerance, line, message, file, "", false);
}

int unit_run(const struct unit_test *tests, size_t count, const char *only)
{
    if (CU_initialize_registry() != CUE_SUCCESS) {
        return EXIT_FAILURE;
    }
    CU_pSuite suite =
        CU_add_suite_with_setup_and_teardown("unit", NULL, NULL, restart_random, NULL);
    bool added = suite != NULL;
    for (size_t i = 0; added && i < count; i++) {
        if (!only || strcmp(only, tests[i].name) == 0) {
            added = CU_add_test(suite, tests[i].name, tests[i].run) != NULL;
        }
    }
    CU_basic_run_tests();
    bool passed =
        added && CU_get_number_of_asserts() > 0 && CU_get_number_of_failure_records() == 0;
    CU_cleanup_registry();
    fflush(stdout); /* A leak report ends the process without flushing. */
    if (folder) {
        nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    }
    arena_free(&paths);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
