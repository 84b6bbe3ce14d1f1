#include "target.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"
#include "scarcity.h"

#define ENTRY(stem) extern const struct target stem##_target;
#include "targets.inc"
#undef ENTRY

const struct target *const targets[] = {
#define ENTRY(stem) &stem##_target,
#include "targets.inc"
#undef ENTRY
};
const size_t target_count = COUNT_OF(targets);

const struct target *target_named(const char *name)
{
    for (size_t i = 0; i < target_count; i++) {
        if (text_equal(targets[i]->name, name)) {
            return targets[i];
        }
    }
    return NULL;
}

void promise_broken(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: broken promise: %s\n", file, line, condition);
    abort();
}

void trial_note(struct trial *trial, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    PROMISE(vasprintf(&text, format, arguments) >= 0);
    va_end(arguments);
    scarcity_pause();
    buffer_append_text(&trial->outcome, text);
    buffer_append_text(&trial->outcome, "\n");
    scarcity_resume();
    free(text);
}

void trial_note_error(struct trial *trial, const struct error *err)
{
    PROMISE(err->kind != ERROR_NONE && !text_is_empty(err->message));
    trial->gave_up |= err->kind == ERROR_MEMORY;
    trial_note(trial, "%s", err->message);
}

void trial_note_xml(struct trial *trial, struct buffer *xml)
{
    trial->gave_up |= xml->failed;
    if (!xml->failed && xml->size > 0) {
        struct arena arena = {0};
        struct error err = {0};
        scarcity_pause();
        /* What is passed on inside a wrapper may be past a limit that it was within. */
        bool is_well_formed =
            xml_parse(&arena, xml->data, xml->size, &err) || err.kind == ERROR_LIMIT;
        scarcity_resume();
        if (!is_well_formed) {
            fprintf(stderr, "%s\n%s\n", xml->data, err.message);
        }
        PROMISE(is_well_formed);
        trial_note(trial, "%s", xml->data);
        arena_free(&arena);
    }
    buffer_free(xml);
}

void trial_note_json(struct trial *trial, json_t *value)
{
    struct buffer text = {0};
    buffer_append_json(&text, value);
    trial->gave_up |= text.failed;
    trial_note(trial, "%s", buffer_text(&text));
    buffer_free(&text);
}

const char *trial_as_file(const struct trial *trial)
{
    static int file = -1;
    static char path[32];
    if (file < 0) {
        file = memfd_create("input", 0);
        snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    }
    PROMISE(ftruncate(file, 0) == 0);
    PROMISE(pwrite(file, trial->bytes, trial->size, 0) == (ssize_t)trial->size);
    return path;
}

void trial_free(struct trial *trial)
{
    arena_free(&trial->arena);
    buffer_free(&trial->outcome);
}
