#include "ecrf/base/arena.h"
#include "ecrf/base/buffer.h"
#include "ecrf/base/map.h"
#include "support/unit.h"

static void a_map_agrees_with_an_array(void)
{
    enum {
        KEYS = 300
    };
    struct arena arena = {0};
    struct map map = {0};
    char *keys[KEYS];
    bool present[KEYS] = {0};
    size_t count = 0;
    for (int i = 0; i < KEYS; i++) {
        keys[i] = arena_printf(&arena, "key number %d", i);
    }
    for (int round = 0; round < 20000; round++) {
        int i = (int)unit_random(0, KEYS);
        CU_ASSERT_PTR_EQUAL(map_get(&map, keys[i]), present[i] ? keys[i] : NULL);
        count -= present[i];
        present[i] = unit_random(0, 1) < 0.6;
        count += present[i];
        if (present[i]) {
            CU_ASSERT(map_put(&map, keys[i], keys[i]));
        } else {
            map_remove(&map, keys[i]);
        }
    }
    ASSERT_INT(map.count, count);
    for (size_t cursor = 0; map_next(&map, &cursor);) {
        count--;
    }
    ASSERT_INT(count, 0);
    map_free(&map);
    arena_free(&arena);
}

static void an_arena_gives_zeroed_memory_after_a_reset(void)
{
    struct arena arena = {0};
    for (size_t size = 1; size < 3000000; size *= 7) {
        char *bytes = arena_alloc(&arena, size);
        REQUIRE(bytes);
        CU_ASSERT(bytes[0] == 0 && bytes[size - 1] == 0);
        memset(bytes, 1, size);
        arena_reset(&arena);
    }
    CU_ASSERT(!arena_array(&arena, SIZE_MAX / 2, 4) && arena.failed);
    arena_free(&arena);
}

static void a_buffer_remembers_a_failure(void)
{
    struct buffer buffer = {0};
    buffer_printf(&buffer, "%300s", "x");
    buffer_reserve(&buffer, SIZE_MAX);
    buffer_append_text(&buffer, "lost");
    CU_ASSERT(buffer.failed && buffer.size == 300);
    buffer_clear(&buffer);
    buffer_append_integer(&buffer, -12);
    ASSERT_TEXT(buffer_text(&buffer), "-12");
    buffer_free(&buffer);
}

UNIT_MAIN(TEST(a_map_agrees_with_an_array), TEST(an_arena_gives_zeroed_memory_after_a_reset),
          TEST(a_buffer_remembers_a_failure))
