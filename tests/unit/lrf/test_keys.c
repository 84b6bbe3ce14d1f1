#include "ecrf/lrf/registry.h"
#include "support/unit.h"

#define NODE "https://a.example"
#define LINE(node, keys) node " sip:sos@x.example " keys "\n"

static const struct text_list at_x = {(const char *[]){"tel:112", "SIP:sos@X.example"}, 2};
static const struct text_list at_y = {(const char *[]){"sip:sos@y.example;transport=tcp"}, 1};

static void a_wrong_file_is_refused_with_its_line(void)
{
    static const char *const cases[][2] = {
        {LINE(NODE, "100-199") LINE("https://b.example", "+199-+250"), "line 2: some of these"},
        {LINE("https://b.example", "150") LINE(NODE, "100-199"), "are in line 1 too"},
        {LINE(NODE, "199-100"), "not a range"},
        {LINE(NODE, "100-1000"), "not a range"},
        {LINE(NODE, "212-555-0100"), "not a range"},
        {LINE(NODE, "1000000000000000"), "not a range"},
        {LINE(NODE, "100 - 199"), "no space"},
        {LINE(NODE, "100000-999999"), "more than 100000"},
        {"\n# A comment.\nsip:sos@x.example 100-199", "line 3: write the LRF's uri"},
        {NODE " https://x.example 100-199", "not a sip, sips or tel URI"},
        {LINE("https://b.example", "100-199"), "no line starts with"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error err = {0};
        CU_ASSERT_PTR_NULL(pools_parse(cases[i][0], NODE, &err));
        ASSERT_CONTAINS(err.message, cases[i][1]);
    }
}

static struct pools *three_for_x_and_one_for_y(void)
{
    struct pools *pools = pools_parse(
        LINE("https://b.example", "100-199") LINE("https://A.example:443/", "0098-0099 ; two")
            LINE(NODE, "+700") NODE " sip:sos@y.example;transport=tcp 800\n",
        NODE, NULL);
    REQUIRE(pools);
    return pools;
}

static const char *key_for(struct lrf_registry *registry, const char *name,
                           const struct text_list *addresses)
{
    enum pool_outcome outcome;
    const struct lrf_call *call =
        lrf_registry_open(registry, &(struct lrf_call){.name = name}, addresses, &outcome);
    REQUIRE(call);
    ASSERT_INT(outcome, call->esqk ? POOL_TAKEN : POOL_EMPTY);
    return call->esqk;
}

static void end(struct lrf_registry *registry, const char *name)
{
    lrf_registry_remove(registry, lrf_registry_find(registry, LRF_BY_NAME, name));
}

static void the_key_that_has_rested_longest_is_next(void)
{
    struct pools *pools = three_for_x_and_one_for_y();
    struct lrf_registry *registry = lrf_registry_new(pools, 10);
    ASSERT_TEXT(key_for(registry, "a", &at_x), "0098");
    ASSERT_TEXT(key_for(registry, "b", &at_x), "0099");
    ASSERT_TEXT(key_for(registry, "c", &at_x), "+700");
    ASSERT_TEXT(key_for(registry, "d", &at_x), NULL);
    ASSERT_TEXT(key_for(registry, "a", &at_x), "0098");
    end(registry, "b");
    ASSERT_TEXT(key_for(registry, "a", &at_y), "800");
    ASSERT_TEXT(key_for(registry, "e", &at_x), "0099");
    ASSERT_TEXT(key_for(registry, "f", &at_x), "0098");
    ASSERT_TEXT(lrf_registry_find(registry, LRF_BY_KEY, "700")->name, "c");
    ASSERT_TEXT(lrf_registry_oldest(registry)->name, "a");
    lrf_registry_free(registry);
    pools_free(pools);
}

static void every_key_is_free_or_held_by_one_call(void)
{
    struct pools *pools = three_for_x_and_one_for_y();
    struct lrf_registry *registry = lrf_registry_new(pools, 10);
    for (int step = 0; step < 2000; step++) {
        char name[] = {(char)('a' + (int)unit_random(0, 8)), '\0'};
        if (lrf_registry_find(registry, LRF_BY_NAME, name) && unit_random(0, 1) < 0.6) {
            end(registry, name);
        } else {
            key_for(registry, name, unit_random(0, 1) < 0.7 ? &at_x : &at_y);
        }
        size_t keys = 0;
        for (size_t i = 0; i < pools_count(pools); i++) {
            keys += pools_at(pools, i)->free_count;
        }
        for (name[0] = 'a'; name[0] < 'i'; name[0]++) {
            const struct lrf_call *call = lrf_registry_find(registry, LRF_BY_NAME, name);
            keys += call && call->esqk;
            REQUIRE(!call || !call->esqk ||
                    lrf_registry_find(registry, LRF_BY_KEY, call->esqk) == call);
        }
        REQUIRE(keys == 4);
    }
    lrf_registry_free(registry);
    pools_free(pools);
}

UNIT_MAIN(TEST(a_wrong_file_is_refused_with_its_line),
          TEST(the_key_that_has_rested_longest_is_next),
          TEST(every_key_is_free_or_held_by_one_call))
