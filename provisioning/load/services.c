#include "load/services.h"

#include <stdio.h>
#include <string.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

#define PREFIX "urn:service:"

/* From RFC 5031 and RFC 8147. */
static const char *const registered[] = {
    "sos",
    "sos.ambulance",
    "sos.animal-control",
    "sos.fire",
    "sos.gas",
    "sos.marine",
    "sos.mountain",
    "sos.physician",
    "sos.poison",
    "sos.police",
    "sos.ecall",
    "sos.ecall.manual",
    "sos.ecall.automatic",
    "counseling",
    "counseling.children",
    "counseling.mental-health",
    "counseling.suicide",
};

static bool is_near(const char *text, const char *name, size_t max_edits)
{
    struct suggestion suggestion = {.wanted = text};
    suggestion_offer(&suggestion, name);
    return suggestion.best && suggestion.distance <= max_edits;
}

/* Under the same parent only the labels are compared, or any two short ones would seem near. */
static bool is_misspelling(const char *text, const char *urn, bool well_formed)
{
    const char *name = urn + strlen(PREFIX);
    const char *dot = strrchr(name, '.');
    const char *label = dot ? dot + 1 : name;
    size_t parent = (size_t)(label - urn);
    if (strncmp(text, urn, parent) == 0) {
        return !strchr(text + parent, '.') && is_near(text + parent, label, 2);
    }
    return is_near(text, urn, well_formed ? 1 : 4) || text_equal_nocase(text, name) ||
           text_equal_nocase(text, label) ||
           (text_starts_with(text, PREFIX) && text_equal(text + strlen(PREFIX), label));
}

bool service_meant(const char *text, struct urn *meant)
{
    struct urn parsed;
    bool well_formed = urn_parse(text, &parsed);
    bool found = false;
    for (size_t i = 0; i < COUNT_OF(registered); i++) {
        struct urn urn;
        snprintf(urn.text, sizeof urn.text, PREFIX "%s", registered[i]);
        if (well_formed && text_equal(parsed.text, urn.text)) {
            return false;
        }
        if (is_misspelling(well_formed ? parsed.text : text, urn.text, well_formed) &&
            (!found || is_near(text, urn.text, 1))) {
            *meant = urn;
            found = true;
        }
    }
    return found;
}
