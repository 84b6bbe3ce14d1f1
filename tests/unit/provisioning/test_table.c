#include <iconv.h>
#include <stdio.h>
#include <unistd.h>

#include "ecrf/base/buffer.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"
#include "load/services.h"
#include "support/unit.h"
#include "table/dates.h"
#include "table/table.h"
#include "table/writer.h"

enum {
    KEY,
    NAME,
    VALUE
};

static const struct table_column columns[] = {
    {"key", true, NULL}, {"name", false, "label"}, {"value", false, NULL}};
static const struct table_layout layout = {"things", columns, .column_count = COUNT_OF(columns)};

static struct buffer rows;     /* "2:key|name;" for each row of the last table, or "refused". */
static struct buffer messages; /* What it printed, and why it failed. */

static void list_rows(struct table *table, struct error *err)
{
    while (table && table_next(table)) {
        const char *key = table_text(table, KEY);
        const char *name = table_text(table, NAME);
        buffer_printf(&rows, "%zu:%s|%s;", table_row(table), key ? key : "", name ? name : "");
    }
    if (!table || !table_finish(table, err)) {
        buffer_clear(&rows);
        buffer_append_text(&rows, "refused");
    }
    table_close(table);
}

static const char *read_bytes(const void *bytes, size_t size, const char *encoding)
{
    const char *path = unit_path("messages");
    struct error err = {0};
    int saved = dup(STDERR_FILENO);
    FILE *capture = fopen(path, "w");
    REQUIRE(capture && dup2(fileno(capture), STDERR_FILENO) >= 0);
    buffer_clear(&rows);
    buffer_clear(&messages);
    list_rows(table_open_memory("t.csv", bytes, size, &layout,
                                &(struct table_options){.encoding = encoding}, &err),
              &err);
    dup2(saved, STDERR_FILENO);
    close(saved);
    fclose(capture);
    REQUIRE(buffer_append_file(&messages, path, SIZE_MAX, NULL));
    buffer_append_text(&messages, err.message);
    return buffer_text(&rows);
}

static const char *read_text(const char *text)
{
    return read_bytes(text, strlen(text), NULL);
}

static const char *read_encoded(const char *text, const char *encoding, const char *option)
{
    char bytes[1024];
    char *in = (char *)text;
    char *out = bytes;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    REQUIRE(iconv(converter, &in, &(size_t){strlen(text)}, &out, &(size_t){sizeof bytes}) == 0);
    iconv_close(converter);
    return read_bytes(bytes, (size_t)(out - bytes), option);
}

static void every_way_of_saving_gives_the_same_rows(void)
{
    static const char *const forms[] = {
        "key,name\n1,a b\n2,\n",
        "\xEF\xBB\xBFKEY;Name\r\n1;a b\r\n2;\r\n\x1A",
        "name\tkey\ra b\t1\r\t2",
        "sep=|\nkey|Label\n1|a b\n2",
        "\"key\", \"name\",,\r\r\n 1 ,\u00A0\"a\u00A0b\" ,,\r\r\n=\"2\",\"\",,\r\r\n,,,\r\r\n\r\n",
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        ASSERT_TEXT(read_text(forms[i]), "2:1|a b;3:2|;");
        ASSERT_TEXT(buffer_text(&messages), "");
    }
    ASSERT_TEXT(read_text("key\n1,5\n"), "refused");
    ASSERT_TEXT(read_text("key;name\n1,5;e\xCC\x81 \"x\"\n"), "2:1,5|é \"x\";");
}

static void rows_keep_their_numbers(void)
{
    ASSERT_TEXT(
        read_text(
            "Things, by key\n\nkey;name;value\n\n1;\"a\r\n\"\"b\"\"\"\nKey;Name;Value\n2;c\n"),
        "5:1|a\n\"b\";7:2|c;");
    ASSERT_CONTAINS(buffer_text(&messages), "row 1: skipped as a title");
    ASSERT_CONTAINS(buffer_text(&messages), "row 6 (line 7): skipped, as it repeats the header");
}

static void doubtful_tables_are_refused_with_the_cause(void)
{
    static const char *const cases[][2] = {
        {"", "empty"},
        {"name\na\n", "needs a header with the column \"key\""},
        {"kye,name\n1,a\n", "\"kye\"; did you mean \"key\"?"},
        {"key,nmae\n1,a\n", "\"nmae\"; did you mean \"name\"?"},
        {"key,name,Name\n1,a,b\n", "two columns"},
        {"1,a\nkey,name\n2,b\n", "row 1: this looks like data"},
        {"key,name\n1,a,b\n2,c,d\n", "row 3: \"d\" is beyond"},
        {"key,name\n1,\"a\n2,b\n", "row 2: a quote"},
        {"key,name\n1,\"a\n2,\"b\"\n", "row 2: a cell goes on after"},
        {"key,name\n1,#REF!\n", "name is #REF!"},
        {"key,name\n1,a\x07\n", "control character"},
        {"key,name\n1,Kärnten Öst\n2,K\xE4rnten\n", "line 3: the text is not UTF-8"},
        {"\xD0\xCF\x11\xE0", "old .xls"},
        {"PK\3\4", "not an XLSX workbook"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ASSERT_TEXT(read_text(cases[i][0]), "refused");
        ASSERT_CONTAINS(buffer_text(&messages), cases[i][1]);
    }
    ASSERT_TEXT(read_text("key,remarks\n1,a\n"), "2:1|;");
    ASSERT_CONTAINS(buffer_text(&messages), "\"remarks\" is not one of the things table");
}

static void encodings_are_told_or_asked_for(void)
{
    static const struct {
        const char *encoding;
        const char *name;
        bool plain; /* No other code page makes words of it. */
    } cases[] = {
        {"UTF-16", "Kärnten", true},
        {"UTF-16BE", "Kärnten", true},
        {"UTF-32", "東京", true},
        {"CP1252", "Kärnten", true},
        {"CP1252", "Große Straße – Süd", true},
        {"CP1252", "Côte-d’Or Isère Rhône Drôme Bégles à", true},
        {"CP1250", "Łódź Śląskie Kraków", true},
        {"CP1250", "Středočeský kraj Plzeň", true},
        {"CP1251", "Московская область Санкт-Петербург", true},
        {"CP1253", "Περιφέρεια Αττικής Θεσσαλονίκη", true},
        {"CP932", "東京都の消防と警察", true},
        {"CP850", "Kärnten Niederösterreich", false},
        {"MACINTOSH", "Kärnten Niederösterreich", false},
        {"CP1254", "Eskişehir Iğdır", false},
        {"CP1252", "Isère", false},
        {"CP1252", "København", false},
        {"CP1252", "A Coruña", false},
        {"CP1250", "Győr Pécs", false},
        {"CP1257", "Šiauliai Panevėžys", false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char text[256];
        char expected[256];
        snprintf(text, sizeof text, "key,name\n1,%s\n", cases[i].name);
        snprintf(expected, sizeof expected, "2:1|%s;", cases[i].name);
        const char *read = read_encoded(text, cases[i].encoding, NULL);
        if (!cases[i].plain && text_equal(read, "refused")) {
            ASSERT_CONTAINS(buffer_text(&messages), "--encoding");
            read = read_encoded(text, cases[i].encoding, cases[i].encoding);
        }
        ASSERT_TEXT(read, expected);
    }
}

/* The cell as a number of one kind: 'n' for any, 'i' for a whole one, 'l' for a latitude. */
static const char *read_value(char kind, const char *cell)
{
    static char text[128];
    snprintf(text, sizeof text, "key;value\n0;%s", cell);
    struct table *table = table_open_memory("t", text, strlen(text), &layout,
                                            &(struct table_options){.quiet = true}, NULL);
    struct position position = {0};
    int64_t whole = 0;
    REQUIRE(table && table_next(table));
    bool read = kind == 'n'   ? table_number(table, VALUE, &position.lat)
                : kind == 'i' ? table_integer(table, VALUE, &whole)
                              : table_position(table, VALUE, KEY, &position);
    ASSERT_INT(table_finish(table, NULL), read);
    table_close(table);
    snprintf(text, sizeof text, "%.10g", position.lat + (double)whole);
    return read ? text : "refused";
}

static void numbers_are_read_in_any_locale(void)
{
    static const char *const cases[][3] = {
        {"n", "48,25", "48.25"},       {"n", "1.234,5", "1234.5"},     {"n", "1,234.5", "1234.5"},
        {"n", "1 234", "1234"},        {"n", "1.234.567", "1234567"},  {"n", "−0,125", "-0.125"},
        {"n", "1,234", "refused"},     {"n", "1.234", "refused"},      {"n", "1,2,3", "refused"},
        {"n", "12 m", "refused"},      {"n", "", "refused"},           {"i", "12.0", "12"},
        {"i", "1.234", "1234"},        {"i", "1,000", "refused"},      {"i", "1,5", "refused"},
        {"i", "1,23E+08", "refused"},  {"l", "48,208", "48.208"},      {"l", "48.5° S", "-48.5"},
        {"l", "48°30'36\"N", "48.51"}, {"l", "-0°30'", "-0.5"},        {"l", "48 E", "refused"},
        {"l", "91", "refused"},        {"l", "48.208.200", "refused"}, {"l", "nan", "refused"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ASSERT_TEXT(read_value(cases[i][0][0], cases[i][1]), cases[i][2]);
    }
}

static void dates_mean_one_moment_or_are_refused(void)
{
    static const char vienna[] = "Europe/Vienna";
    static const struct {
        const char *text;
        struct date_rules rules;
        const char *result;
    } cases[] = {
        {"2030-01-31T18:00:00.5+01:00", {0}, "2030-01-31T17:00:00Z"},
        {"20300131T1800Z", {0}, "2030-01-31T18:00:00Z"},
        {"2030/1/31 18:00 UTC-5", {0}, "2030-01-31T23:00:00Z"},
        {"01.07.2030 18:00", {vienna, 0}, "2030-07-01T16:00:00Z"},
        {"1/31/2030 12:30 AM", {"UTC", 0}, "2030-01-31T00:30:00Z"},
        {"31/01/2030 24:00", {"+01:00", 0}, "2030-01-31T23:00:00Z"},
        {"Friday, February 1st, 2030", {vienna, 0}, "2030-01-31T23:00:00Z"},
        {"1. März 2030 18.30 Uhr", {"UTC", 0}, "2030-03-01T18:30:00Z"},
        {"01/02/30", {"UTC", DATE_ORDER_MDY}, "2030-01-02T00:00:00Z"},
        {"2030-10-27 02:30+01:00", {vienna, 0}, "2030-10-27T01:30:00Z"},
        {"2030-09-08", {"America/Santiago", 0}, "2030-09-08T04:00:00Z"},
        {"01/02/2030", {"UTC", 0}, "ambiguous"},
        {"31-01-30", {"UTC", 0}, "ambiguous"},
        {"2030-10-27 02:30", {vienna, 0}, "comes twice"},
        {"2030-03-31 02:30", {vienna, 0}, "clocks skip it"},
        {"2030-01-31 18:00", {0}, "--timezone"},
        {"2030-02-30", {"UTC", 0}, "that exists"},
        {"2030-01-31 18:00 CST", {"UTC", 0}, "not a date"},
        {"47514", {"UTC", 0}, "not a date"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error err;
        int64_t time = 0;
        bool read = date_read(cases[i].text, &cases[i].rules, &time, &err);
        struct time_text text = time_format(time);
        ASSERT_CONTAINS(read ? text.text : err.message, cases[i].result);
    }
    CU_ASSERT_FALSE(date_rules_read("Europe/Wien", NULL, &(struct date_rules){0}, NULL));
}

static void check_round_trip(const char *path, const char *const *names, size_t count)
{
    struct buffer expected = {0};
    struct buffer file = {0};
    struct table_writer *writer = table_writer_new(path, "things", NULL);
    REQUIRE(writer);
    for (size_t i = 0; i <= count; i++) {
        table_writer_cell(writer, i ? "007" : "key");
        table_writer_cell(writer, i ? names[i - 1] : "name");
        table_writer_end_row(writer);
        if (i) {
            buffer_printf(&expected, "%zu:007|%s;", i + 1, names[i - 1]);
        }
    }
    REQUIRE(table_writer_save(writer, NULL) && buffer_append_file(&file, path, SIZE_MAX, NULL));
    ASSERT_TEXT(read_bytes(file.data, file.size, NULL), expected.data);
    table_writer_free(writer);
    buffer_free(&expected);
    buffer_free(&file);
}

static void what_is_written_reads_back_unchanged(void)
{
    static const char *const names[] = {"=1+1", "'=1", "''@x",   "'t Zand",          "+43",
                                        "-1.5", "-",   "=\"x\"", "a;=b,\"c\"\nd\te", "<&>_x0041_",
                                        "Łódź", ""};
    check_round_trip(unit_path("t.csv"), names, COUNT_OF(names));
    check_round_trip(unit_path("t.tsv"), names, COUNT_OF(names));
    check_round_trip(unit_path("t.XLSX"), names, COUNT_OF(names));
}

static void mistyped_services_are_told_from_new_ones(void)
{
    static const char *const cases[][2] = {
        {"urn:service:sos.polcie", URN_SOS ".police"},
        {"urn:service:sos:fire", URN_SOS ".fire"},
        {"urn:servce:sos", URN_SOS},
        {"Police", URN_SOS ".police"},
        {"urn:service:SOS.Gas", NULL},
        {"urn:service:sos.a", NULL},
        {"urn:service:sos.police.traffic", NULL},
        {"urn:service:test.sos", NULL},
        {"urn:emergency:service:sos", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct urn meant;
        ASSERT_TEXT(service_meant(cases[i][0], &meant) ? meant.text : NULL, cases[i][1]);
    }
}

UNIT_MAIN(TEST(every_way_of_saving_gives_the_same_rows), TEST(rows_keep_their_numbers),
          TEST(doubtful_tables_are_refused_with_the_cause), TEST(encodings_are_told_or_asked_for),
          TEST(numbers_are_read_in_any_locale), TEST(dates_mean_one_moment_or_are_refused),
          TEST(what_is_written_reads_back_unchanged),
          TEST(mistyped_services_are_told_from_new_ones))
