/*
 * Memory that is freed all at once: a request's, or a snapshot's. A zeroed arena is ready. Every
 * function returns NULL when memory runs out, and sets `failed`.
 */
#pragma once

#include <stddef.h>

#include "ecrf/base/error.h"

struct arena {
    struct arena_block *blocks;
    char *next;
    size_t left;
    bool failed;
};

/* Zeroed, and aligned for any type. */
void *arena_alloc(struct arena *arena, size_t size);
void *arena_array(struct arena *arena, size_t count, size_t size);

/* A copy of `size` bytes, followed by a NUL. */
void *arena_copy(struct arena *arena, const void *bytes, size_t size);
/* A copy of a string; NULL stays NULL. */
char *arena_text(struct arena *arena, const char *text);
char *arena_printf(struct arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);

/* Frees everything, but keeps a small block for the next use. */
void arena_reset(struct arena *arena);
void arena_free(struct arena *arena);
