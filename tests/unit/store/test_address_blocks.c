#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/buffer.h"
#include "ecrf/geo/civic_xml.h"
#include "ecrf/store/address_block.h"
#include "support/unit.h"

static struct arena arena;
static ARRAY_OF(struct address_block_record) blocks;

static bool keep_block(const void *record, void *context, struct error *err)
{
    (void)context, (void)err;
    const struct address_block_record *block = record;
    return ARRAY_PUSH(&blocks, (struct address_block_record){
                                   arena_copy(&arena, block->bytes, block->size), block->size});
}

static void build(const struct address_record *records, size_t count, size_t settled)
{
    struct block_builder *builder = block_builder_new();
    blocks.count = 0;
    for (size_t i = 0; i < count; i++) {
        REQUIRE(block_builder_add(builder, &records[i], NULL));
    }
    REQUIRE(block_builder_finish(builder, settled, keep_block, NULL, NULL));
    block_builder_free(builder);
}

static bool describe(const void *row, void *out, struct error *err)
{
    (void)err;
    const struct address_record *record = row;
    civic_append_text(out, &record->address, ",");
    buffer_printf(out, " %d:%u-%u %s/%s %a %a %d", (int)record->range.parity, record->range.from,
                  record->range.to, record->layer ? record->layer : "",
                  record->area ? record->area : "", record->position.lat, record->position.lon,
                  record->road.is_right);
    for (size_t i = 0; i < record->road.count; i++) {
        buffer_printf(out, " %a %a", record->road.points[i].lat, record->road.points[i].lon);
    }
    buffer_append_text(out, "\n");
    return true;
}

static const struct position line[] = {{-33.9, 151.2}, {-33.90000001, -179.9999999}};
static struct address_record rows[] = {
    {{.values = {[CIVIC_A3] = "Wien", [CIVIC_RD] = "Ring", [CIVIC_HNO] = "1"}},
     .position = {48.2, 16.1 + 1e-12}},
    {{.values = {[CIVIC_A3] = "Graz"}}, .layer = "states", .area = "6"},
    {{.values = {[CIVIC_A3] = "Wien", [CIVIC_RD] = "Kai"}},
     .range = {PARITY_EVEN, 98, 2},
     .road = {line, 2, true}},
    {{.values = {[CIVIC_A3] = "Wien", [CIVIC_RD] = "Ring", [CIVIC_HNO] = "2"}},
     .position = {-90, 180}},
    {.position = {0, 0}},
};

static void rows_come_back_exactly_and_grouped(void)
{
    struct buffer expected = {0}, found = {0};
    static const size_t order[] = {0, 3, 2, 1, 4};
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        rows[4].address.values[element] = civic_element_name(element);
    }
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        describe(&rows[order[i]], &expected, NULL);
    }
    build(rows, COUNT_OF(rows), 0);
    REQUIRE(blocks.count == 1 && address_block_read(blocks.items, describe, &found, NULL));
    ASSERT_TEXT(found.data, expected.data);
    ASSERT_INT(address_block_rows(blocks.items), 5);
    buffer_free(&expected);
    buffer_free(&found);
}

static void only_a_repeat_of_a_settled_row_is_left_out(void)
{
    const struct address_record repeated[] = {rows[0], rows[2], rows[0], rows[3], rows[3], rows[2]};
    build(repeated, COUNT_OF(repeated), 2);
    ASSERT_INT(address_block_rows(blocks.items), 4);
}

static void damaged_bytes_are_read_within_their_bounds(void)
{
    struct buffer text = {0};
    size_t refused = 0;
    build(rows, COUNT_OF(rows), 0);
    for (int round = 0; round < 5000; round++) {
        size_t size =
            round % 2 ? blocks.items->size : (size_t)unit_random(1, (double)blocks.items->size);
        char *bytes = malloc(size);
        REQUIRE(bytes);
        memcpy(bytes, blocks.items->bytes, size);
        bytes[(size_t)unit_random(0, (double)size)] = (char)(int)unit_random(0, 256);
        buffer_clear(&text);
        refused +=
            !address_block_read(&(struct address_block_record){bytes, size}, describe, &text, NULL);
        free(bytes);
    }
    CU_ASSERT(refused > 2500);
    buffer_free(&text);
}

static void a_changed_row_leaves_the_other_blocks_alone(void)
{
    enum {
        COUNT = 60000
    };
    struct address_record *many = arena_array(&arena, COUNT, sizeof *many);
    REQUIRE(many);
    for (size_t i = 0; i < COUNT; i++) {
        many[i].address.values[CIVIC_A3] = arena_printf(&arena, "T%zu", i % 3000);
    }
    build(many, COUNT, 0);
    size_t count = blocks.count;
    struct address_block_record last = blocks.items[count - 1];
    many[0].position.lat = 1 / 3.0;
    build(many, COUNT, 0);
    REQUIRE(count > 2 && blocks.count == count && blocks.items[count - 1].size == last.size);
    CU_ASSERT(memcmp(blocks.items[count - 1].bytes, last.bytes, last.size) == 0);
}

static void a_street_too_large_for_a_block_goes_on_in_the_next(void)
{
    enum {
        COUNT = 3000
    };
    struct address_record *many = arena_array(&arena, COUNT, sizeof *many);
    const char *text = arena_printf(&arena, "%08000d", 1);
    REQUIRE(many);
    for (size_t i = 0; i < COUNT; i++) {
        many[i] = rows[0];
        many[i].address.values[CIVIC_LOC] = text;
    }
    build(many, COUNT, 0);
    struct buffer found = {0};
    REQUIRE(blocks.count == 2 && address_block_read(&blocks.items[1], describe, &found, NULL));
    CU_ASSERT(strncmp(found.data, "A3=Wien,RD=Ring,HNO=1,", 22) == 0);
    ASSERT_INT(address_block_rows(blocks.items) + address_block_rows(blocks.items + 1), COUNT);
    buffer_free(&found);
}

UNIT_MAIN(TEST(rows_come_back_exactly_and_grouped),
          TEST(only_a_repeat_of_a_settled_row_is_left_out),
          TEST(damaged_bytes_are_read_within_their_bounds),
          TEST(a_changed_row_leaves_the_other_blocks_alone),
          TEST(a_street_too_large_for_a_block_goes_on_in_the_next))
