/* Runs the region for a range of seeds. docs/reliability.md says what is simulated and checked. */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "simulation.h"
#include "support/unit.h"

#define USAGE "Usage: simulation FIRST-SEED COUNT\nWith a count of 1 it prints the whole trace.\n"

struct totals {
    int64_t calls;
    int64_t applied[CHECK_COUNT];
    int64_t failed[CHECK_COUNT];
};

static int64_t first, count; /* The range of seeds. */
static char seed_line[64];   /* What a crash prints. */

static void print_seed(int signal_number)
{
    ssize_t written = write(STDERR_FILENO, seed_line, strlen(seed_line));
    (void)written;
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

void simulation_abort(const char *condition, const char *file, int line)
{
    printf("%s:%d: %s\n", file, line, condition);
    fflush(stdout);
    abort();
}

static void describe_call(const struct scenario *scenario, int number)
{
    static const char *const oddities[ODD_COUNT] = {"", ", a test", ", too large", ", causes a 500",
                                                    ", causes a hang"};
    const struct planned_call *call = &scenario->calls[number];
    printf("call %d: caller %d, area %d, offers %s%s%s%s%s%s\n", number, call->caller, call->area,
           call->session ? call->session : "no session",
           call->offers_location ? " and Location_Update" : "",
           call->prefers_french ? ", in French" : "", call->expires_soon ? ", expires soon" : "",
           call->callbacks == CALLBACKS_OWN ? "" : ", no usable onErrorPost",
           oddities[call->oddity]);
}

static void print_trace(const struct scenario *scenario, int call)
{
    const struct region *region = region_get(scenario->layout, PUBLISH_NOTHING);
    printf("voice_wait %" PRId64 " s, max_in_flight %zu, kind of publish %d\n",
           scenario->voice_wait_ms / 1000, scenario->max_in_flight, scenario->publish);
    for (int pim = 0; pim < PIM_COUNT; pim++) {
        printf("pim%d: has \"%s\", max_calls %zu, fallback %d, neighbours", pim,
               region->capabilities[pim], scenario->max_calls[pim], region->fallback[pim]);
        for (int other = 0; other < PIM_COUNT; other++) {
            if (scenario->is_neighbour[pim][other]) {
                printf(" %d", other);
            }
        }
        putchar('\n');
    }
    for (int number = 0; number < scenario->call_count; number++) {
        describe_call(scenario, number);
    }
    struct run run = {scenario, .is_traced = true, .traced_call = call};
    run_scenario(&run);
    arena_free(&run.arena);
}

/* Only the first failure of each check gets a trace, and only the first few are named. */
static void report(const struct scenario *scenario, enum check check, int call,
                   struct totals *totals)
{
    if (++totals->failed[check] <= 5) {
        printf("seed %" PRIu64 ", call %d: FAILED: %s\n", scenario->seed, call,
               check_description(check));
    }
    if (totals->failed[check] == 1) {
        print_trace(scenario, call);
    }
}

static void try_seed(uint64_t seed, struct totals *totals)
{
    snprintf(seed_line, sizeof seed_line, "seed %" PRIu64 " crashed\n", seed);
    const struct scenario scenario = scenario_of(seed);
    struct scenario without_odd_call = scenario;
    struct run run = {.scenario = &scenario}, twin = {.scenario = &without_odd_call};
    bool has_twin = scenario.odd_call != NO_CALL;
    run_scenario(&run);
    if (has_twin) {
        without_odd_call.call_count--;
        run_scenario(&twin);
    }
    for (int call = 0; call < scenario.call_count; call++) {
        for (enum check check = 0; check < CHECK_COUNT; check++) {
            enum finding finding = check_call(check, &run, has_twin ? &twin : NULL, call);
            totals->applied[check] += finding != FINDING_NOT_APPLICABLE;
            if (finding == FINDING_FAILS) {
                report(&scenario, check, call, totals);
            }
        }
    }
    totals->calls += scenario.call_count;
    arena_free(&run.arena);
    arena_free(&twin.arena);
}

static void every_check_holds(void)
{
    struct totals totals = {0};
    for (int64_t i = 0; i < count; i++) {
        try_seed((uint64_t)first + (uint64_t)i, &totals);
    }
    if (count == 1) {
        const struct scenario scenario = scenario_of((uint64_t)first);
        print_trace(&scenario, NO_CALL);
    }
    printf("%" PRId64 " seeds, %" PRId64 " calls\n%10s %7s\n", count, totals.calls, "checked",
           "failed");
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        printf("%10" PRId64 " %7" PRId64 "  %s\n", totals.applied[check], totals.failed[check],
               check_description(check));
        /* In a long run, a check that never applies is broken. */
        CU_ASSERT(count < 1000 || totals.applied[check] > 0);
        ASSERT_INT(totals.failed[check], 0);
    }
    regions_free();
}

int main(int argc, char **argv)
{
    if (argc != 3 || !text_to_integer(argv[1], &first) || !text_to_integer(argv[2], &count) ||
        first < 0 || count < 1) {
        fputs(USAGE, stderr);
        return 2;
    }
    signal(SIGABRT, print_seed);
    signal(SIGSEGV, print_seed);
    return unit_run(&(struct unit_test)TEST(every_check_holds), 1, NULL);
}
