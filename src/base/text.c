#include "ecrf/base/text.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>
#include <utf8proc.h>

#include "ecrf/base/array.h"

static const char SPACE[] = " \t\r\n\f\v";

static char lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
}

bool text_is_empty(const char *text)
{
    return !text || !*text;
}

bool text_equal(const char *a, const char *b)
{
    return strcmp(a ? a : "", b ? b : "") == 0;
}

bool text_equal_nocase(const char *a, const char *b)
{
    return strcasecmp(a ? a : "", b ? b : "") == 0;
}

bool text_starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool text_starts_with_nocase(const char *text, const char *prefix)
{
    return strncasecmp(text, prefix, strlen(prefix)) == 0;
}

size_t text_character(const char *text, size_t size, int32_t *code_point)
{
    utf8proc_ssize_t used =
        utf8proc_iterate((const uint8_t *)text, (utf8proc_ssize_t)size, code_point);
    return used > 0 ? (size_t)used : 0;
}

bool text_is_utf8(const char *text, size_t size)
{
    for (size_t at = 0, used; at < size; at += used) {
        int32_t code_point;
        used =
            (unsigned char)text[at] < 0x80 ? 1 : text_character(text + at, size - at, &code_point);
        if (used == 0) {
            return false;
        }
    }
    return true;
}

char *text_trim(char *text)
{
    text += strspn(text, SPACE);
    size_t size = strlen(text);
    while (size > 0 && strchr(SPACE, text[size - 1])) {
        size--;
    }
    text[size] = '\0';
    return text;
}

void text_lower(char *text)
{
    for (; *text; text++) {
        *text = lower(*text);
    }
}

void text_drop_cut_character(char *text)
{
    size_t size = strlen(text);
    size_t start = size;
    while (start > 0 && size - start < 3 && (text[start - 1] & 0xc0) == 0x80) {
        start--;
    }
    if (start > 0 && (text[start - 1] & 0xc0) == 0xc0 &&
        !text_is_utf8(text + start - 1, size - start + 1)) {
        text[start - 1] = '\0';
    }
}

bool text_split(struct arena *arena, const char *text, struct text_list *words)
{
    *words = (struct text_list){0};
    size_t count = 0;
    for (const char *at = text; at && *(at += strspn(at, SPACE)); at += strcspn(at, SPACE)) {
        count++;
    }
    if (count == 0) {
        return true;
    }
    char *rest = arena_text(arena, text);
    words->items = arena_array(arena, count, sizeof *words->items);
    if (!rest || !words->items) {
        return false;
    }
    while (words->count < count) {
        words->items[words->count++] = strtok_r(rest, SPACE, &rest);
    }
    return true;
}

void text_copy_all(struct arena *arena, const char **const *texts, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        *texts[i] = arena_text(arena, *texts[i]);
    }
}

const char *text_join(struct arena *arena, const struct text_list *list, const char *separator)
{
    size_t size = 1;
    for (size_t i = 0; i < list->count; i++) {
        size += strlen(separator) + strlen(list->items[i]);
    }
    char *joined = arena_alloc(arena, size);
    char *end = joined;
    for (size_t i = 0; joined && i < list->count; i++) {
        end = stpcpy(stpcpy(end, i ? separator : ""), list->items[i]);
    }
    return joined;
}

bool text_list_equal(const struct text_list *a, const struct text_list *b)
{
    bool equal = a->count == b->count;
    for (size_t i = 0; equal && i < a->count; i++) {
        equal = text_equal(a->items[i], b->items[i]);
    }
    return equal;
}

bool text_list_has(const struct text_list *list, const char *text)
{
    for (size_t i = 0; i < list->count; i++) {
        if (text_equal(list->items[i], text)) {
            return true;
        }
    }
    return false;
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

void text_list_sort(struct text_list *list)
{
    array_sort(list->items, list->count, sizeof *list->items, compare_texts);
}

static bool is_blank(const char *text)
{
    return text[strspn(text, SPACE)] == '\0';
}

/*
 * The usual "48.2082", in a tenth of strtod's time. Up to 15 digits, and a power of ten that small,
 * are exact doubles, so their quotient is rounded as strtod would round it.
 */
static bool read_short_decimal(const char *text, double *number)
{
    int64_t digits = 0, scale = 1;
    int count = 0;
    bool is_fraction = false;
    for (const char *at = text + (*text == '-'); *at; at++) {
        if (*at >= '0' && *at <= '9' && ++count <= 15) {
            digits = 10 * digits + (*at - '0');
            scale *= is_fraction ? 10 : 1;
        } else if (*at == '.' && !is_fraction) {
            is_fraction = true;
        } else {
            return false;
        }
    }
    *number = (*text == '-' ? -1 : 1) * ((double)digits / (double)scale);
    return count > 0;
}

bool text_to_double(const char *text, double *number)
{
    if (!text) {
        return false;
    }
    if (read_short_decimal(text, number)) {
        return true;
    }
    text += strspn(text, SPACE);
    /* strtod would also take hexadecimal, "inf" and "nan". */
    size_t size = strspn(text, "0123456789+-.eE");
    char *end;
    *number = strtod(text, &end);
    return size > 0 && end == text + size && is_blank(end) && isfinite(*number);
}

bool text_to_integer(const char *text, int64_t *number)
{
    if (!text) {
        return false;
    }
    char *end;
    errno = 0;
    *number = strtoll(text, &end, 10);
    return errno == 0 && end != text && is_blank(end);
}

size_t text_from_integer(int64_t number, char *digits)
{
    char reversed[INTEGER_TEXT_SIZE];
    size_t count = 0;
    uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;
    do {
        reversed[count++] = (char)('0' + rest % 10);
        rest /= 10;
    } while (rest > 0);
    if (number < 0) {
        reversed[count++] = '-';
    }
    for (size_t i = 0; i < count; i++) {
        digits[i] = reversed[count - 1 - i];
    }
    digits[count] = '\0';
    return count;
}

enum {
    MAX_SUGGESTION = 127,
};

/* Insertions, deletions, changes and swaps of neighbours, ignoring case. */
static size_t edit_distance(const char *a, size_t a_size, const char *b, size_t b_size)
{
    size_t rows[3][MAX_SUGGESTION + 1];
    for (size_t i = 0; i <= a_size; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3];
        for (size_t j = 0; j <= b_size; j++) {
            if (i == 0 || j == 0) {
                row[j] = i + j;
                continue;
            }
            size_t changed = above[j - 1] + (lower(a[i - 1]) != lower(b[j - 1]));
            row[j] = MIN(changed, MIN(above[j], row[j - 1]) + 1);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
                row[j] = MIN(row[j], rows[(i + 1) % 3][j - 2] + 1);
            }
        }
    }
    return rows[a_size % 3][b_size];
}

void suggestion_offer(struct suggestion *suggestion, const char *candidate)
{
    size_t wanted_size = strlen(suggestion->wanted);
    size_t size = strlen(candidate);
    size_t limit = suggestion->best ? suggestion->distance : (wanted_size + 1) / 3 + 1;
    if (wanted_size > MAX_SUGGESTION || size > MAX_SUGGESTION || wanted_size >= size + limit ||
        size >= wanted_size + limit) {
        return;
    }
    size_t distance = edit_distance(suggestion->wanted, wanted_size, candidate, size);
    if (distance < limit) {
        suggestion->best = candidate;
        suggestion->distance = distance;
    }
}
