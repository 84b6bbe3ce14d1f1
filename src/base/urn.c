#include "ecrf/base/urn.h"

#include <string.h>

#include "ecrf/base/text.h"

static bool is_letter_or_digit(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9');
}

/* The end of a label, or NULL: letters and digits, with hyphens or underscores only inside. */
static const char *skip_label(const char *label)
{
    const char *end = label;
    while (is_letter_or_digit(*end) || *end == '-' || *end == '_') {
        end++;
    }
    return is_letter_or_digit(*label) && is_letter_or_digit(end[-1]) ? end : NULL;
}

static bool is_well_formed(const char *text)
{
    if (!text_starts_with(text, "urn:")) {
        return false;
    }
    const char *at = skip_label(text + strlen("urn:"));
    if (!at || *at != ':') {
        return false;
    }
    while (at && *at == ':') {
        at = skip_label(at + 1);
    }
    while (at && *at == '.') {
        at = skip_label(at + 1);
    }
    return at && *at == '\0';
}

bool urn_parse(const char *text, struct urn *urn)
{
    static const char space[] = " \t\r\n";
    if (!text) {
        return false;
    }
    text += strspn(text, space);
    size_t size = strcspn(text, space);
    if (size >= sizeof urn->text || text[size + strspn(text + size, space)] != '\0') {
        return false;
    }
    memmove(urn->text, text, size);
    urn->text[size] = '\0';
    text_lower(urn->text);
    return is_well_formed(urn->text);
}

bool urn_is_within(const char *urn, const char *ancestor)
{
    size_t size = strlen(ancestor);
    return strncmp(urn, ancestor, size) == 0 && (urn[size] == '\0' || urn[size] == '.');
}

bool urn_is_test(const struct urn *urn, struct urn *real)
{
    const char *colon = strrchr(urn->text, ':');
    const char *dot = strrchr(urn->text, '.');
    if (!colon || !dot) {
        return false;
    }
    bool leads = text_starts_with(colon + 1, "test.");
    if (!leads && strcmp(dot, ".test") != 0) {
        return false;
    }
    if (real) {
        size_t cut = (size_t)((leads ? colon + 1 : dot) - urn->text);
        const char *rest = urn->text + cut + strlen("test.");
        memmove(real->text, urn->text, cut);
        memmove(real->text + cut, rest, strlen(rest) + 1);
    }
    return true;
}
