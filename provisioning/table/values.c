/* Cells as numbers, positions and times, in the spellings of any locale. */
#include <ctype.h>
#include <math.h>
#include <stdio.h>

#include "ecrf/base/text.h"
#include "table/reader.h"

#define DIGITS "0123456789"

/* A number's text, on its way to the one spelling that C reads. */
struct numeral {
    char text[64];
};

static const char *name_of(const struct table *table, size_t column)
{
    return table->layout->columns[column].name;
}

static const char *filled_cell(struct table *table, size_t column)
{
    const char *cell = table_text(table, column);
    if (!cell) {
        table_error(table, "%s is empty", name_of(table, column));
    }
    return cell;
}

static bool numeral_copy(struct numeral *numeral, const char *text)
{
    bool minus = text_starts_with(text, "−") || text_starts_with(text, "–");
    text += minus ? strlen("−") : 0;
    return snprintf(numeral->text, sizeof numeral->text, "%s%s", minus ? "-" : "", text) <
           (int)sizeof numeral->text;
}

/* Takes out a mark that stands between thousands; false where it stands anywhere else. */
static bool numeral_ungroup(struct numeral *numeral, const char *mark)
{
    size_t length = strlen(mark);
    for (char *at; (at = strstr(numeral->text, mark));) {
        if (at == numeral->text || !isdigit((unsigned char)at[-1]) ||
            strspn(at + length, DIGITS) != 3) {
            return false;
        }
        memmove(at, at + length, strlen(at + length) + 1);
    }
    return true;
}

/* The last point or comma is the decimal one, unless it is there twice. */
static bool numeral_read(struct numeral *numeral, double *number)
{
    char *point = strrchr(numeral->text, '.');
    char *comma = strrchr(numeral->text, ',');
    bool comma_is_last = comma && (!point || comma > point);
    char *last = comma_is_last ? comma : point;
    bool repeats = last && strchr(numeral->text, *last) != last;
    if (!numeral_ungroup(numeral, comma_is_last == repeats ? "," : ".") ||
        !numeral_ungroup(numeral, " ") || !numeral_ungroup(numeral, "'") ||
        !numeral_ungroup(numeral, "’")) {
        return false;
    }
    comma = strchr(numeral->text, ',');
    if (comma) {
        *comma = '.';
    }
    return text_to_double(numeral->text, number);
}

/* The point or comma of a number such as 1,234, which may or may not mark thousands; else 0. */
static char doubtful_mark(const struct table *table, const char *text)
{
    text += *text == '-' || *text == '+';
    size_t whole = strspn(text, DIGITS);
    bool doubtful =
        whole >= 1 && whole <= 3 && *text != '0' &&
        (text[whole] == ',' || (text[whole] == '.' && !table->rows->points_are_decimal)) &&
        strspn(text + whole + 1, DIGITS) == 3 && !text[whole + 4];
    return (char)(doubtful ? text[whole] : 0);
}

bool table_number(struct table *table, size_t column, double *number)
{
    const char *cell = filled_cell(table, column);
    struct numeral numeral;
    if (!cell) {
        return false;
    }
    bool fits = numeral_copy(&numeral, cell);
    if (fits && doubtful_mark(table, numeral.text)) {
        return table_error(table,
                           "%s \"%s\" could have decimals or thousands; write it without a "
                           "thousands mark, or with more or fewer decimals",
                           name_of(table, column), cell);
    }
    return (fits && numeral_read(&numeral, number)) ||
           table_error(table, "%s \"%s\" is not a number", name_of(table, column), cell);
}

bool table_integer(struct table *table, size_t column, int64_t *number)
{
    const char *cell = filled_cell(table, column);
    if (!cell || text_to_integer(cell, number)) {
        return cell != NULL;
    }
    if (strcasestr(cell, "e+")) {
        return table_error(table,
                           "%s \"%s\" was rounded by a spreadsheet; format the column as text "
                           "and enter it again",
                           name_of(table, column), cell);
    }
    /* Of the two ways to read 1,234, only one is whole. Both are for 1,000. */
    struct numeral numeral;
    char mark[2] = {doubtful_mark(table, cell)};
    double value = 0;
    if (*mark && !text_equal(strchr(cell, *mark) + 1, "000")) {
        return numeral_copy(&numeral, cell) && numeral_ungroup(&numeral, mark) &&
               text_to_integer(numeral.text, number);
    }
    if (!table_number(table, column, &value)) {
        return false;
    }
    if (value != trunc(value) || fabs(value) > 1e15) {
        return table_error(table, "%s \"%s\" is not a whole number", name_of(table, column), cell);
    }
    *number = (int64_t)value;
    return true;
}

/* Takes a hemisphere's letter off either end, and returns its sign; 0 when there is none. */
static int take_hemisphere(char *text, const char *letters)
{
    char *ends[] = {text, text + strlen(text) - 1};
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        const char *letter = strchr(letters, toupper((unsigned char)*ends[i]));
        if (letter) {
            *ends[i] = ' ';
            return letter == letters ? 1 : -1;
        }
    }
    return 0;
}

/* Reads 48.2, 48,2°, 48.2 N and 48°12'30"N. Degrees have no thousands, so a comma is decimal. */
static bool parse_degrees(const char *cell, const char *hemispheres, double *degrees)
{
    static const char *const marks[][3] = {{"°", "º", "˚"}, {"'", "′", "’"}, {"\"", "″", "''"}};
    struct numeral numeral;
    if (!numeral_copy(&numeral, cell)) {
        return false;
    }
    int sign = take_hemisphere(numeral.text, hemispheres);
    char *rest = text_trim(numeral.text);
    bool negative = *rest == '-';
    double total = 0;
    for (size_t part = 0; part < COUNT_OF(marks) && (part == 0 || *rest); part++) {
        char digits[sizeof numeral.text];
        size_t length = strspn(rest, DIGITS ".,+-eE ");
        double value = 0;
        snprintf(digits, sizeof digits, "%.*s", (int)length, rest);
        for (char *comma; (comma = strchr(digits, ','));) {
            *comma = '.';
        }
        if (!text_to_double(digits, &value) || (part > 0 && (value < 0 || value >= 60))) {
            return false;
        }
        total += fabs(value) / pow(60, (double)part);
        rest += length;
        for (size_t i = 0; i < COUNT_OF(marks[part]); i++) {
            rest += text_starts_with(rest, marks[part][i]) ? strlen(marks[part][i]) : 0;
        }
    }
    *degrees = negative || sign < 0 ? -total : total;
    return !*rest && !(negative && sign);
}

static bool read_degrees(struct table *table, size_t column, const char *hemispheres, double limit,
                         double *degrees)
{
    const char *cell = filled_cell(table, column);
    if (!cell) {
        return false;
    }
    if (!text_to_double(cell, degrees) && !parse_degrees(cell, hemispheres, degrees)) {
        return table_error(table, "%s \"%s\" is not a number of degrees", name_of(table, column),
                           cell);
    }
    return fabs(*degrees) <= limit ||
           table_error(table, "%s %s is not between -%g and %g; positions are in degrees on WGS 84",
                       name_of(table, column), cell, limit, limit);
}

bool table_position(struct table *table, size_t lat, size_t lon, struct position *position)
{
    bool has_lat = read_degrees(table, lat, "NS", 90, &position->lat);
    return read_degrees(table, lon, "EW", 180, &position->lon) && has_lat;
}

bool table_time(struct table *table, size_t column, int64_t *time)
{
    const char *cell = filled_cell(table, column);
    struct error why;
    return cell && (date_read(cell, &table->date_rules, time, &why) ||
                    table_error(table, "%s %s", name_of(table, column), why.message));
}
