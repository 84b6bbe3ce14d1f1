/* The entry points for libFuzzer. ECRF_TARGET names the target. */
#include <stdio.h>
#include <stdlib.h>

#include "corpus.h"
#include "support/unit.h"
#include "world.h"

/* libFuzzer has no header for these, and finds some of them by name at run time. */
#pragma GCC visibility push(default)
int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t capacity, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t *bytes, size_t size, size_t capacity);
#pragma GCC visibility pop

static const struct target *target;
static struct corpus corpus;

int LLVMFuzzerInitialize(int *argc, char ***argv) /* NOLINT(readability-non-const-parameter) */
{
    (void)argc;
    (void)argv;
    target = target_named(getenv("ECRF_TARGET"));
    if (!target) {
        fputs("Set ECRF_TARGET to the name of a folder in tests/fuzz/seeds.\n", stderr);
        exit(2);
    }
    corpus_load(&corpus, target);
    PROMISE(unit_run(&(struct unit_test)TEST(world_open), 1, NULL) == EXIT_SUCCESS);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    struct trial trial = {(const char *)bytes, .size = size};
    target->run(&trial);
    PROMISE(!trial.gave_up);
    trial_free(&trial);
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t capacity, unsigned seed)
{
    return seed % 2 ? corpus_mutate(&corpus, (char *)bytes, size, capacity, seed)
                    : LLVMFuzzerMutate(bytes, size, capacity);
}
