/*
 * How functions fail. One that can fail takes a `struct error *` last and returns false or NULL
 * with the error filled in. The message is for people: it names the cause and, where there is
 * one, the fix. Callers that do not care pass NULL.
 */
#pragma once

#include <stdbool.h>

#define PRINTF_LIKE(format_at, arguments_at) \
    __attribute__((format(printf, format_at, arguments_at)))

enum error_kind {
    ERROR_NONE,
    ERROR_INVALID,   /* The input is wrong. */
    ERROR_NOT_FOUND, /* What was named does not exist. */
    ERROR_LIMIT,     /* The input is past a stated limit. */
    ERROR_BUSY,      /* Trying again later may work. */
    ERROR_MEMORY,
    ERROR_SYSTEM, /* A disk, a socket or a library failed. */
};

struct error {
    enum error_kind kind;
    char message[1024]; /* UTF-8; a longer message is cut between characters. */
};

void error_format(struct error *err, enum error_kind kind, const char *format, ...)
    PRINTF_LIKE(3, 4);
void error_format_errno(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);
void error_format_prefix(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* A function, not a constant, so that the macros below may also stand as statements. */
static inline bool error_failed(void)
{
    return false;
}

/*
 * All of these yield false, for `return error_set(...)`. They are macros so that compilers and
 * analyzers can see as much.
 */
#define error_set(err, kind, ...) (error_format(err, kind, __VA_ARGS__), error_failed())
#define error_invalid(err, ...) error_set(err, ERROR_INVALID, __VA_ARGS__)
#define error_memory(err) error_set(err, ERROR_MEMORY, "out of memory")
/* Ends the message with ": " and what errno means. */
#define error_errno(err, ...) (error_format_errno(err, __VA_ARGS__), error_failed())
/* Puts context and ": " before the message that is already there. */
#define error_prefix(err, ...) (error_format_prefix(err, __VA_ARGS__), error_failed())
