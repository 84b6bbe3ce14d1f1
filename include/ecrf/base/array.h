/* Arrays, fixed and growing. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* The type of a growing array. A zeroed one is empty; its owner frees `items`. */
#define ARRAY_OF(type)                                                                          \
    struct {                                                                                    \
        type *items; /* NOLINT(bugprone-macro-parentheses): a type cannot be in parentheses. */ \
        size_t count;                                                                           \
        size_t capacity;                                                                        \
    }

/* Makes room for `extra` more items; false when memory runs out. */
#define ARRAY_RESERVE(array, extra)                                           \
    array_grow(&(array)->items, &(array)->capacity, (array)->count + (extra), \
               sizeof *(array)->items)

/* Appends a value; false when memory runs out. */
#define ARRAY_PUSH(array, ...) \
    (ARRAY_RESERVE(array, 1) && ((array)->items[(array)->count++] = (__VA_ARGS__), true))

/* `items` is the address of the pointer to the items. */
bool array_grow(void *items, size_t *capacity, size_t needed, size_t item_size);

/* qsort, but `items` may be NULL when there are none. */
void array_sort(void *items, size_t count, size_t item_size,
                int (*compare)(const void *, const void *));

/* -1, 0 or 1, for comparison functions. */
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))
