/*
 * Many recorded questions, sorted by place. Neighbours are routed through the same areas, which
 * are then still in the processor's cache; in the order of time, each call would fetch its own.
 */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/store/record/decision.h"

struct question {
    uint64_t order;
    const char *service;
    enum decision_role role;
    enum location_kind kind;
    bool is_rounded;
    /* Not a struct location, which has room for a whole address. */
    union {
        struct shape shape;
        const struct civic_address *civic;
    };
};

/* A zeroed one is empty. */
struct question_batch {
    ARRAY_OF(struct question) questions;
    struct arena arena;
    size_t arena_bytes;
};

/* Copies the decision's question. False without memory. */
bool question_batch_add(struct question_batch *batch, const struct decision *decision);
bool question_batch_is_full(const struct question_batch *batch);
void question_batch_sort(struct question_batch *batch);
void question_batch_clear(struct question_batch *batch);
void question_batch_free(struct question_batch *batch);

/* It borrows from the batch. */
void question_location(const struct question *question, struct location *location);
