/* Damaged files give rows or an error, and never a crash, a leak or text that is not UTF-8. */
#include <string.h>

#include "ecrf/base/text.h"
#include "support/unit.h"
#include "table/table.h"
#include "table/xlsx_out.h"

static const struct table_column columns[] = {{"key", true, NULL}, {"value", false, NULL}};
static const struct table_layout layout = {"things", columns, .column_count = COUNT_OF(columns)};

static size_t read_all(const struct buffer *file)
{
    struct table_options options = {.timezone = "UTC", .quiet = true};
    struct table *table = table_open_memory("t", file->data, file->size, &layout, &options, NULL);
    size_t rows = 0;
    for (; table && table_next(table); rows++) {
        const char *value = table_text(table, 1);
        CU_ASSERT(!value || text_is_utf8(value, strlen(value)));
        table_number(table, 1, &(double){0});
        table_integer(table, 1, &(int64_t){0});
        table_position(table, 1, 1, &(struct position){0});
        table_time(table, 1, &(int64_t){0});
    }
    table_close(table);
    return rows;
}

/* Most new bytes are the sample's own, which keeps the damage plausible. */
static void damage(const char *sample, struct buffer *out)
{
    double size = (double)strlen(sample);
    buffer_clear(out);
    buffer_append_text(out, sample);
    for (int edits = (int)unit_random(1, 5); edits > 0; edits--) {
        char byte = sample[(size_t)unit_random(0, size)];
        out->data[(size_t)unit_random(0, size)] =
            (char)(unit_random(0, 1) < 0.1 ? (int)unit_random(1, 256) : byte);
    }
}

static void damaged_text_is_survived(void)
{
    struct buffer file = {0};
    size_t rows = 0;
    for (int i = 0; i < 3000; i++) {
        damage("sep=;\nkey;value\r\n1;\"a\n\"\"\"\n2;48°30'36\"N\n3;Mon, 1st Jan 2030 6:30:00.5 PM "
               "UTC+01:00\n"
               "4;-1.234.567,5\n5;20300131T1800Z\n6;=\"1 234\"\n",
               &file);
        rows += read_all(&file);
    }
    CU_ASSERT(rows > 3000);
    buffer_free(&file);
}

static void damaged_sheets_are_survived(void)
{
    struct buffer sheet = {0};
    struct buffer file = {0};
    size_t rows = 0;
    for (int i = 0; i < 1500; i++) {
        damage("<row r=\"1\"><c r=\"A1\" t=\"str\"><v>key</v></c><c "
               "t=\"inlineStr\"><is><t>value</t></is></c></row>"
               "<row><c r=\"A2\" s=\"1\"><v>12345.678901234567</v></c><c r=\"B2\" "
               "t=\"str\"><v>_x00E4__x0041_</v></c></row>"
               "<row r=\"99\"><c r=\"BB99\" t=\"b\"><f/><v>1</v></c></row><mergeCell "
               "ref=\"B2:BB100\"/>",
               &sheet);
        buffer_clear(&file);
        REQUIRE(xlsx_pack("things", &sheet, 3, &file, NULL));
        if (i % 4 == 0) {
            file.data[(size_t)unit_random(0, (double)file.size)] ^= 1;
        }
        rows += read_all(&file);
    }
    CU_ASSERT(rows > 50);
    buffer_free(&sheet);
    buffer_free(&file);
}

UNIT_MAIN(TEST(damaged_text_is_survived), TEST(damaged_sheets_are_survived))
