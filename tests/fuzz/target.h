/*
 * A target takes bytes from outside through the code that reads them and acts on them. libFuzzer,
 * the seeded run and the allocation sweep all drive the same targets.
 */
#pragma once

#include "ecrf/base/json.h"
#include "ecrf/base/xml.h"

struct trial {
    const char *bytes; /* No NUL follows them. */
    size_t size;
    struct arena arena;
    struct buffer outcome; /* What came of it. The same bytes give the same outcome. */
    bool gave_up;          /* The code said that it had no memory. */
    bool is_terse;         /* It left out what is optional, so only the first line counts. */
};

struct target {
    const char *name;  /* Also of its folder in seeds/. */
    const char *words; /* Its dictionary in words/. */
    void (*run)(struct trial *trial);
};

extern const struct target *const targets[];
extern const size_t target_count;
/* NULL when there is none. */
const struct target *target_named(const char *name);

/* Ends the process when a promise is broken, which is how a fuzzer hears of it. */
#define PROMISE(condition) ((condition) ? (void)0 : promise_broken(#condition, __FILE__, __LINE__))
_Noreturn void promise_broken(const char *condition, const char *file, int line);

/* These add to the outcome, by means that the sweep does not fail. */
void trial_note(struct trial *trial, const char *format, ...) PRINTF_LIKE(2, 3);
void trial_note_error(struct trial *trial, const struct error *err);
/* Takes XML that the node would send, promises that it is well-formed, and frees it. */
void trial_note_xml(struct trial *trial, struct buffer *xml);
/* Releases the value. */
void trial_note_json(struct trial *trial, json_t *value);

/* A path at which the bytes can be read, until the next call. */
const char *trial_as_file(const struct trial *trial);
void trial_free(struct trial *trial);
