#include "ecrf/base/arena.h"

#include <sanitizer/asan_interface.h>
#include <stdalign.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_BLOCK_SIZE = 8 * 1024,
    MAX_BLOCK_SIZE = 1024 * 1024,
    MAX_KEPT_SIZE = 64 * 1024,
};

/* Under AddressSanitizer a poisoned gap follows each allocation, so that overruns still show. */
#if __has_feature(address_sanitizer) || defined(__SANITIZE_ADDRESS__)
#define GAP 16
#else
#define GAP 0
#endif

struct arena_block {
    struct arena_block *older;
    size_t size;
    alignas(max_align_t) char bytes[];
};

static void use_block(struct arena *arena, struct arena_block *block)
{
    arena->blocks = block;
    arena->next = block->bytes;
    arena->left = block->size;
    ASAN_POISON_MEMORY_REGION(block->bytes, block->size);
}

__attribute__((cold)) static bool add_block(struct arena *arena, size_t needed)
{
    size_t size = arena->blocks ? 2 * arena->blocks->size : FIRST_BLOCK_SIZE;
    size = size > MAX_BLOCK_SIZE ? MAX_BLOCK_SIZE : size;
    size = size < needed ? needed : size;
    struct arena_block *block = malloc(sizeof *block + size);
    if (!block) {
        return false;
    }
    *block = (struct arena_block){.older = arena->blocks, .size = size};
    use_block(arena, block);
    return true;
}

static inline void *take(struct arena *arena, size_t size)
{
    size_t padded = (size + GAP + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);
    bool fits = arena->blocks && padded <= arena->left;
    if (size > SIZE_MAX / 4 || (!fits && !add_block(arena, padded))) {
        arena->failed = true;
        return NULL;
    }
    char *memory = arena->next;
    arena->next += padded;
    arena->left -= padded;
    ASAN_UNPOISON_MEMORY_REGION(memory, size);
    return memory;
}

void *arena_alloc(struct arena *arena, size_t size)
{
    void *memory = take(arena, size);
    return memory ? memset(memory, 0, size) : NULL;
}

void *arena_array(struct arena *arena, size_t count, size_t size)
{
    size_t total;
    return arena_alloc(arena, __builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total);
}

void *arena_copy(struct arena *arena, const void *bytes, size_t size)
{
    char *copy = take(arena, size + 1);
    if (!copy) {
        return NULL;
    }
    if (size > 0) {
        memcpy(copy, bytes, size);
    }
    copy[size] = '\0';
    return copy;
}

char *arena_text(struct arena *arena, const char *text)
{
    return text ? arena_copy(arena, text, strlen(text)) : NULL;
}

char *arena_printf(struct arena *arena, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *text = take(arena, size < 0 ? SIZE_MAX : (size_t)size + 1);
    if (text) {
        va_start(arguments, format);
        vsnprintf(text, (size_t)size + 1, format, arguments);
        va_end(arguments);
    }
    return text;
}

void arena_reset(struct arena *arena)
{
    struct arena_block *kept = arena->blocks;
    if (!kept || kept->size > MAX_KEPT_SIZE) {
        arena_free(arena);
        return;
    }
    arena->blocks = kept->older;
    arena_free(arena);
    kept->older = NULL;
    use_block(arena, kept);
}

void arena_free(struct arena *arena)
{
    /* The arena itself may live in one of its blocks. */
    struct arena_block *block = arena->blocks;
    *arena = (struct arena){0};
    while (block) {
        struct arena_block *older = block->older;
        free(block);
        block = older;
    }
}
