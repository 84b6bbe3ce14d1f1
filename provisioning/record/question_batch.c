#include "record/question_batch.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_QUESTIONS = 400000,
    MAX_ARENA_BYTES = 32 << 20,
    BANDS_PER_DEGREE = 32,
};

/* Bands of latitude, each from west to east. */
static uint64_t order_of(struct position position)
{
    return (uint64_t)((position.lat + 90) * BANDS_PER_DEGREE) << 32 |
           (uint64_t)((position.lon + 180) * 1e7);
}

static const char *keep_service(struct question_batch *batch, const char *service)
{
    size_t count = batch->questions.count;
    if (count > 0 && text_equal(batch->questions.items[count - 1].service, service)) {
        return batch->questions.items[count - 1].service;
    }
    batch->arena_bytes += strlen(service) + 1;
    return arena_text(&batch->arena, service);
}

bool question_batch_add(struct question_batch *batch, const struct decision *decision)
{
    struct location location = decision->location;
    struct question question = {.service = keep_service(batch, decision->service),
                                .role = decision->role,
                                .is_rounded = decision->rounding > 0,
                                .kind = location.kind};
    batch->arena_bytes += decision_copy_location(&location, &batch->arena);
    if (location.kind == LOCATION_GEODETIC) {
        question.shape = location.shape;
        question.order = order_of(location.shape.centre);
    } else if (location.kind == LOCATION_CIVIC) {
        question.civic = arena_copy(&batch->arena, &location.civic, sizeof location.civic);
        batch->arena_bytes += sizeof location.civic;
    }
    return !batch->arena.failed && ARRAY_PUSH(&batch->questions, question);
}

bool question_batch_is_full(const struct question_batch *batch)
{
    return batch->questions.count >= MAX_QUESTIONS || batch->arena_bytes >= MAX_ARENA_BYTES;
}

static int compare_questions(const void *a, const void *b)
{
    return COMPARE(((const struct question *)a)->order, ((const struct question *)b)->order);
}

void question_batch_sort(struct question_batch *batch)
{
    array_sort(batch->questions.items, batch->questions.count, sizeof(struct question),
               compare_questions);
}

void question_batch_clear(struct question_batch *batch)
{
    batch->questions.count = 0;
    batch->arena_bytes = 0;
    arena_reset(&batch->arena);
}

void question_batch_free(struct question_batch *batch)
{
    free(batch->questions.items);
    arena_free(&batch->arena);
}

void question_location(const struct question *question, struct location *location)
{
    location->kind = question->kind;
    if (question->kind == LOCATION_GEODETIC) {
        location->shape = question->shape;
    } else if (question->kind == LOCATION_CIVIC) {
        location->civic = *question->civic;
    }
}
