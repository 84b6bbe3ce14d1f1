#include "ecrf/pemea/pim/caller.h"
#include "support/unit.h"

static const struct dial_plan austria = {"43", "0"};

static bool match(const struct dial_plan *plan, const char *a, const char *b)
{
    struct arena arena = {0};
    struct text_list first = {0}, second = {0};
    REQUIRE(caller_add_keys(&arena, plan, a, &first) && caller_add_keys(&arena, plan, b, &second));
    bool matches = caller_keys_match(&first, &second);
    CU_ASSERT(matches == caller_keys_match(&second, &first));
    arena_free(&arena);
    return matches;
}

static void every_spelling_of_a_number_matches_every_other(void)
{
    static const char *const spellings[] = {
        "tel:+43-1-555",
        "00431555",
        "01555",
        "1555",
        "431555",
        " +43 1 555\r\n",
        "+43 (0)1 555",
        "(01) 555",
        "01/555",
        "TEL:+43.1.555;verstat=TN-Validation-Passed",
        "tel:%2B431555",
        "+43\u00A01\u2011555",
        "sip:+431555@carrier.example;user=phone",
        "sips:01555@pbx.example",
        "\"A. Huber\" <sip:00431555@carrier.example>;tag=7",
        "tel:555;phone-context=+43-1",
        "tel:01555;phone-context=carrier.example",
    };
    for (size_t i = 0; i < COUNT_OF(spellings); i++) {
        for (size_t j = 0; j < COUNT_OF(spellings); j++) {
            ASSERT_TEXT(match(&austria, spellings[i], spellings[j]) ? NULL : spellings[j], NULL);
        }
    }
}

static void other_numbers_do_not_match(void)
{
    static const char *const others[] = {
        "+491555",
        "00491555",
        "+4315550",
        "+43155",
        "555",
        "+1555",
        "0431555",
        "+43 01 555",
        "tel:1555;phone-context=+49",
        "+431555x",
        "sip:bob@431555.example",
        "+43+1555",
    };
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        ASSERT_TEXT(match(&austria, "tel:+431555", others[i]) ? others[i] : NULL, NULL);
    }
}

static void national_numbers_follow_the_dial_plan(void)
{
    const struct dial_plan italy = {"39", NULL}, hungary = {"36", "06"}, nowhere = {NULL, "0"};
    CU_ASSERT(match(&italy, "+39 06 555", "06555"));
    CU_ASSERT(!match(&italy, "+39 6 555", "06555"));
    CU_ASSERT(match(&italy, "+39 393 555", "393555"));
    CU_ASSERT(match(&hungary, "+36 1 555", "06 1 555"));
    CU_ASSERT(!match(&nowhere, "+431555", "01555"));
    CU_ASSERT(match(&nowhere, "01-555", "01555"));
    CU_ASSERT(match(&nowhere, "+431555", "00431555"));
}

static void an_extension_matches_only_at_its_own_host(void)
{
    static const char *const same[] = {"sips:1001@A.example:5061;transport=tls",
                                       "\"Desk\" <sip:1001@a.example;user=phone>",
                                       "tel:1001;phone-context=a.example"};
    static const char *const others[] = {"sip:1001@b.example",
                                         "sip:1001@b.example;user=phone",
                                         "tel:1001;phone-context=b.example",
                                         "sip:1002@a.example",
                                         "+431001",
                                         "+1001",
                                         "1001"};
    for (size_t i = 0; i < COUNT_OF(same); i++) {
        ASSERT_TEXT(match(&austria, "sip:1001@a.example", same[i]) ? NULL : same[i], NULL);
    }
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        ASSERT_TEXT(match(&austria, "sip:1001@a.example", others[i]) ? others[i] : NULL, NULL);
    }
    CU_ASSERT(!match(&austria, "sip:1001@[2001:db8::1]", "sip:1001@[2001:db8::2]:5060"));
    CU_ASSERT(match(&austria, "sip:436605550123@a.example", "sip:6605550123@b.example"));
}

static void names_match_as_text(void)
{
    CU_ASSERT(match(&austria, "Anna.Huber", "anna.huber"));
    CU_ASSERT(match(&austria, "<sip:anna@a.example;transport=tls>", "sips:anna@A.example"));
    CU_ASSERT(!match(&austria, "sip:anna@a.example", "sip:anna@b.example"));
}

static void nobody_matches_nobody(void)
{
    static const char *const nobody[] = {"",        " ",
                                         "+",       "tel:",
                                         "0000000", "Anonymous",
                                         "unknown", "sip:anonymous@anonymous.invalid",
                                         "<>",      "sip:@a.example"};
    for (size_t i = 0; i < COUNT_OF(nobody); i++) {
        ASSERT_TEXT(match(&austria, nobody[i], nobody[i]) ? nobody[i] : NULL, NULL);
    }
}

UNIT_MAIN(TEST(every_spelling_of_a_number_matches_every_other), TEST(other_numbers_do_not_match),
          TEST(national_numbers_follow_the_dial_plan),
          TEST(an_extension_matches_only_at_its_own_host), TEST(names_match_as_text),
          TEST(nobody_matches_nobody))
