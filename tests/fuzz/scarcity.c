#include "scarcity.h"

#include <errno.h>
#include <jansson.h>
#include <libxml/xmlmemory.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "dial.h"
#include "ecrf/base/arena.h"

/* The allocation that takes it from 1 to 0 fails. */
static _Atomic int64_t own_countdown;
static _Atomic int64_t *countdown = &own_countdown;
static _Thread_local int pauses;

void scarcity_begin(int64_t granted)
{
    *countdown = granted + 1;
}

bool scarcity_end(void)
{
    return atomic_exchange(countdown, 0) <= 0;
}

void scarcity_pause(void)
{
    pauses++;
}

void scarcity_resume(void)
{
    pauses--;
}

static bool is_refused(void)
{
    if (pauses > 0 || *countdown <= 0 || atomic_fetch_sub(countdown, 1) != 1) {
        return false;
    }
    errno = ENOMEM;
    return true;
}

static bool is_refused_in(struct arena *arena)
{
    bool refused = is_refused();
    arena->failed |= refused;
    return refused;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses): the linker's names. */
#define WRAP(type, name, parameters, refused, ...)          \
    type *__real_##name parameters;                         \
    type *__wrap_##name parameters;                         \
    type *__wrap_##name parameters                          \
    {                                                       \
        return refused ? NULL : __real_##name(__VA_ARGS__); \
    }

/* clang-format off */
WRAP(void, malloc, (size_t size), is_refused(), size)
WRAP(void, calloc, (size_t count, size_t size), is_refused(), count, size)
WRAP(void, realloc, (void *old, size_t size), is_refused(), old, size)
WRAP(void, reallocarray, (void *old, size_t count, size_t size), is_refused(), old, count, size)
WRAP(char, strdup, (const char *text), is_refused(), text)
WRAP(void, arena_alloc, (struct arena *arena, size_t size), is_refused_in(arena), arena, size)
WRAP(void, arena_array, (struct arena *arena, size_t count, size_t size), is_refused_in(arena),
     arena, count, size)
WRAP(void, arena_copy, (struct arena *arena, const void *bytes, size_t size), is_refused_in(arena),
     arena, bytes, size)
WRAP(char, arena_text, (struct arena *arena, const char *text), text && is_refused_in(arena),
     arena, text)
/* clang-format on */

char *__wrap_arena_printf(struct arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
char *__wrap_arena_printf(struct arena *arena, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int size = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (size < 0) {
        abort();
    }
    char *copy = arena_copy(arena, text, (size_t)size);
    copy = is_refused_in(arena) ? NULL : copy;
    free(text);
    return copy;
}
/* NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses) */

/* A test in another process sets the countdown through the file that ECRF_COUNTDOWN names. */
__attribute__((constructor)) static void install(void)
{
    xmlMemSetup(free, __wrap_malloc, __wrap_realloc, __wrap_strdup);
    json_set_alloc_funcs(__wrap_malloc, free);
    countdown = dial_open("ECRF_COUNTDOWN", countdown);
}
