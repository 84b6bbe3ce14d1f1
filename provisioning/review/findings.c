#include "review/findings.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/output.h"
#include "ecrf/base/map.h"
#include "gis/geometry.h"

void findings_add(struct findings *findings, struct finding about, const char *format, ...)
{
    char *message = NULL;
    va_list arguments;
    va_start(arguments, format);
    bool formatted = vasprintf(&message, format, arguments) >= 0;
    va_end(arguments);
    about.message = formatted ? arena_text(&findings->arena, message) : NULL;
    about.layer = arena_text(&findings->arena, about.layer);
    about.area = arena_text(&findings->arena, about.area);
    about.service = arena_text(&findings->arena, about.service);
    if (formatted) {
        free(message);
    }
    if (!formatted || findings->arena.failed || !ARRAY_PUSH(&findings->list, about)) {
        geometry_free(about.geometry);
        findings->failed = true;
        return;
    }
    ++*(about.severity == SEVERITY_ERROR ? &findings->errors : &findings->warnings);
}

void findings_free(struct findings *findings)
{
    for (size_t i = 0; i < findings->list.count; i++) {
        geometry_free(findings->list.items[i].geometry);
    }
    free(findings->list.items);
    arena_free(&findings->arena);
    *findings = (struct findings){0};
}

static void print_line(enum severity severity, bool as_result, const char *text)
{
    if (as_result) {
        print("%s: %s\n", severity == SEVERITY_ERROR ? "error" : "warning", text);
    } else if (severity == SEVERITY_ERROR) {
        print_error("%s", text);
    } else {
        print_warning("%s", text);
    }
}

/* Prints the findings that are of the same kind and severity as the one at `first`. */
static void print_kind(const struct findings *findings, size_t first, size_t limit, bool as_result)
{
    const struct finding *model = &findings->list.items[first];
    size_t count = 0;
    for (size_t i = first; i < findings->list.count; i++) {
        const struct finding *finding = &findings->list.items[i];
        if (finding->severity == model->severity && text_equal(finding->kind, model->kind) &&
            count++ < limit) {
            print_line(finding->severity, as_result, finding->message);
        }
    }
    if (count > limit) {
        char line[200];
        snprintf(line, sizeof line, "and %s of this kind; `ecrfctl check --all` lists them",
                 counted(count - limit, "more", "more").text);
        print_line(model->severity, as_result, line);
    }
}

void findings_print(const struct findings *findings, size_t limit, bool as_result)
{
    for (enum severity severity = SEVERITY_ERROR; severity <= SEVERITY_WARNING; severity++) {
        struct map printed = {0};
        for (size_t i = 0; i < findings->list.count; i++) {
            struct finding *finding = &findings->list.items[i];
            if (finding->severity == severity && !map_get(&printed, finding->kind)) {
                /* Without memory, a kind is only printed again. */
                map_put(&printed, finding->kind, finding);
                print_kind(findings, i, limit, as_result);
            }
        }
        map_free(&printed);
    }
}
