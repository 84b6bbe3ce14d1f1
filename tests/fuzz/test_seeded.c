/* Each target's seeds, which include all that the fuzzers have found, and mutations of them. */
#include <stdio.h>
#include <stdlib.h>

#include "corpus.h"
#include "support/unit.h"
#include "world.h"

enum {
    MUTATIONS = 1500,
    LONGEST_INPUT = 16384,
};

static void run_once(const struct target *target, const char *bytes, size_t size)
{
    /* In memory of its own size, so that reading past its end shows. */
    char *copy = malloc(size + (size == 0));
    REQUIRE(copy);
    struct trial trial = {memcpy(copy, bytes, size), .size = size};
    target->run(&trial);
    CU_ASSERT_FALSE(trial.gave_up);
    trial_free(&trial);
    free(copy);
}

static void mutate_seeds(const struct target *target)
{
    static char input[LONGEST_INPUT];
    struct corpus corpus;
    corpus_load(&corpus, target);
    REQUIRE(corpus.seeds.count > 0);
    fprintf(stderr, "%s\n", target->name);
    for (size_t i = 0; i < corpus.seeds.count; i++) {
        run_once(target, corpus.seeds.items[i].bytes, corpus.seeds.items[i].size);
    }
    for (unsigned i = 0; i < MUTATIONS; i++) {
        struct piece seed = corpus.seeds.items[i % corpus.seeds.count];
        REQUIRE(seed.size <= sizeof input);
        memcpy(input, seed.bytes, seed.size);
        run_once(target, input, corpus_mutate(&corpus, input, seed.size, sizeof input, i));
    }
    corpus_free(&corpus);
}

static void no_input_breaks_a_promise(void)
{
    world_open();
    for (size_t i = 0; i < target_count; i++) {
        mutate_seeds(targets[i]);
    }
    world_close();
}

UNIT_MAIN(TEST(no_input_breaks_a_promise))
