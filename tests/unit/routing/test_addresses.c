#include <string.h>

#include "ecrf/base/buffer.h"
#include "ecrf/routing/address_fold.h"
#include "routing/civic_rig.h"
#include "routing/snapshot_private.h"
#include "support/unit.h"

enum {
    ROUNDS = 1500,
};

static bool fold_alike(enum civic_element element, const char *a, const char *b)
{
    char left[FOLDED_SIZE];
    char right[FOLDED_SIZE];
    REQUIRE(address_fold(element, a, left) && address_fold(element, b, right));
    return strcmp(left, right) == 0;
}

static void folding_ignores_case_accents_punctuation_and_spacing(void)
{
    static const char *const alike[][2] = {
        {"Saint-Denis-lès-Bourg", "SAINT DENIS LES BOURG"},
        {"Hauptstraße", "HAUPT STRASSE"},
        {"Łódź", "lodz"},
        {"Tromsø", "TROMSO"},
        {"Cœuvres", "Coeuvres"},
        {"L’Haÿ", "l'hay"},
        {"İSTANBUL", "ıstanbul"},
        {"Θεσσαλονίκης", "ΘΕΣΣΑΛΟΝΙΚΗΣ"},
        {"Орёл", "ОРЕЛ"},
        {"１２ａ", "12 A"},
        {"١٢", "12"},
        {"مُحَمَّد", "محمد"},
        {"1-2", "1/2"},
        {"e\xCC\x81", "É"},
    };
    static const char *const unlike[][2] = {
        {"1-2", "12"}, {"1½", "11/2"}, {"がわ", "かわ"}, {"कमला", "कमल"}, {"東京", "京都"}};
    for (size_t i = 0; i < COUNT_OF(alike); i++) {
        ASSERT_TEXT(fold_alike(CIVIC_RD, alike[i][0], alike[i][1]) ? "" : alike[i][0], "");
    }
    for (size_t i = 0; i < COUNT_OF(unlike); i++) {
        ASSERT_TEXT(fold_alike(CIVIC_RD, unlike[i][0], unlike[i][1]) ? unlike[i][0] : "", "");
    }
    CU_ASSERT(fold_alike(CIVIC_PC, "123 45", "12345") && fold_alike(CIVIC_PC, "01000", "1000"));
    char folded[FOLDED_SIZE];
    CU_ASSERT_FALSE(address_fold(CIVIC_RD, "\xFF", folded));
    CU_ASSERT_FALSE(address_fold(CIVIC_RD, arena_printf(&arena, "%0600d", 1), folded));
}

static void the_most_specific_row_wins(void)
{
    LOAD("A:country=AT,A3=Wien", "b:country=AT,A3=Wien,RD=Ring",
         "a:country=AT,A3=Wien,RD=Ring,HNO=7", "b:country=AT,A3=Wien,RD=Kai,HNO=1");
    ASSERT_TEXT(ask("country=at,A3=WIEN"), "a");
    ASSERT_TEXT(ask("country=AT,A3=Wien,RD=Ring,HNO=8"), "b");
    ASSERT_TEXT(ask("country=AT,A1=W,A3=Wien,RD=Ring,HNO=7,FLR=2"), "a");
    ASSERT_TEXT(ask("A3=Wien,RD=Ring"), "b");
    ASSERT_TEXT(ask("A3=Wien,A6=Ring"), "b");
    ASSERT_TEXT(ask("A3=Wien,RD=Kai,HNO=2"), "a");
    ASSERT_TEXT(ask("A3=Wien,HNO=1"), "a");
    ASSERT_TEXT(ask("country=DE,A3=Wien"), "default");
    ASSERT_TEXT(ask("country=AT,A3=Graz,RD=Ring"), "default");
    ASSERT_TEXT(ask("country=AT"), "default");
    ASSERT_TEXT(ask(""), "default");
}

static void places_with_different_answers_are_not_guessed(void)
{
    LOAD("a:A1=X,A3=Neustadt", "b:A1=Y,A3=Neustadt,RD=Main", "a:A3=Twin", "b:A3=Twin", "a:A3=Au",
         "b:PC=77", "a:A3=Ort,RD=Main,STS=St", "b:A3=Ort,RD=Main,STS=Ave",
         "a:A3=Ort,RD=Oak,STS=St");
    ASSERT_TEXT(ask("A3=Neustadt"), "ambiguous");
    ASSERT_TEXT(ask("A3=Neustadt,RD=Main"), "ambiguous");
    ASSERT_TEXT(ask("A1=Y,A3=Neustadt"), "b");
    ASSERT_TEXT(ask("A3=Twin"), "ambiguous");
    ASSERT_TEXT(ask("A3=Au,PC=77"), "ambiguous");
    ASSERT_TEXT(ask("A3=Ort,RD=Main"), "ambiguous");
    ASSERT_TEXT(ask("A3=Ort,RD=Main,STS=Ave"), "b");
    ASSERT_TEXT(ask("A3=Ort,RD=Oak"), "a");
    ASSERT_TEXT(ask("A3=Ort,RD=Oak,STS=Ave"), "ambiguous");
}

static void a_partial_address_is_answered_when_its_rows_agree(void)
{
    LOAD("a:A3=Wien,PC=1010,RD=Ring,HNO=1", "c:A3=Wien,PC=1020,RD=Kai,HNO=1",
         "b:A3=Graz,PC=8010,RD=Ring,HNO=1");
    ASSERT_TEXT(ask("A3=Wien"), "a");
    ASSERT_INT(find(address_of("A3=Wien"), URN_SOS).valid_until, 5000);
    ASSERT_TEXT(told(find(address_of("A3=Wien"), URN_SOS ".police")), "ambiguous");
    ASSERT_TEXT(ask("PC=8010"), "b");
    ASSERT_TEXT(ask("A3=Wien,RD=Neugasse"), "a");
    ASSERT_TEXT(ask("A3=Graz,PC=8099,RD=Ring,HNO=1"), "b");
    ASSERT_TEXT(ask("A3=Graz,PC=9999,RD=Ring,HNO=1"), "default");
    ASSERT_TEXT(ask("A3=Graz,PC=1010,RD=Ring,HNO=1"), "ambiguous");
    ASSERT_TEXT(ask("A3=Linz,PC=1010"), "a");
    ASSERT_TEXT(ask("RD=Ring"), "ambiguous");
}

static void a_street_needs_its_town(void)
{
    LOAD("a:PC=1010,RD=Ring", "b:A3=Graz,RD=Kai", "Z:A3=Gone");
    ASSERT_TEXT(ask("A3=Linz,RD=Ring"), "default");
    ASSERT_TEXT(ask("A3=Linz,PC=1010,RD=Ring"), "a");
    ASSERT_TEXT(ask("A3=Gone"), "default");
}

static void validation_sorts_the_elements(void)
{
    LOAD("a:country=DE,A1=Bavaria,A3=Munich,A6=Ring,PC=81739", "b:country=DE,A3=Ulm,A6=Kai,HNO=1",
         "b:country=DE,A3=Au");
    ASSERT_TEXT(validation("country=DE,A1=Bavaria,A3=Munich,A6=Ring,HNO=6,PC=81675"),
                "country,A1,A3,A6 / PC / HNO");
    ASSERT_TEXT(validation("country=DE,A3=Ulm,RD=Kai,HNO=2,FLR=1"), "country,A3,RD / HNO / FLR");
    ASSERT_TEXT(validation("country=DE,A3=Ulm,A6=Weg,HNO=1"), "country,A3 / A6 / HNO");
    ASSERT_TEXT(validation("country=DE,A3=Au,A6=Weg"), "country,A3 /  / A6");
    ASSERT_TEXT(validation("country=DE,A3=Nirgends,A6=Weg"), "country / A3 / A6");
    load_records(NULL, 0);
    ASSERT_TEXT(validation("country=DE,A3=Au"), " /  / country,A3");
}

static void a_boundary_is_as_wide_as_is_safe(void)
{
    LOAD("a:country=AT,A3=Wien", "b:country=AT,A3=Wien,RD=Ring", "b:country=AT,A3=Graz",
         "a:country=AT,A3=Linz,RD=Kai");
    ASSERT_TEXT(boundary("country=AT,A3=GRAZ,RD=Ring,HNO=1"), "country=AT,A3=GRAZ");
    ASSERT_TEXT(boundary("A3=Graz"), "country=AT,A3=Graz");
    ASSERT_TEXT(boundary("country=AT,A3=Wien,RD=Weg,HNO=1"), "country=AT,A3=Wien,RD=Weg");
    ASSERT_TEXT(boundary("country=AT,A3=Linz,RD=Weg"), "country=AT,A3=Linz");
    ASSERT_TEXT(boundary("country=AT,A3=Wien"), NULL);
    ASSERT_TEXT(boundary("country=AT,A3=Steyr"), NULL);
}

static void a_boundary_rules_out_what_would_change_the_answer(void)
{
    LOAD("a:A3=Moulins,PC=03000", "b:A3=Wien", "a:A3=Ort,PC=1000,RD=Main Street,HNO=1",
         "b:A3=Ort,PC=1000,RD=South Main Street,HNO=1", "b:A3=Ort,PC=1000,RD=Oak,HNO=1",
         "a:A3=Ort,PC=1000,RD=Oak,HNO=2", "b:A3=Ort,PC=1000,RD=Oak,HNO=2a");
    ASSERT_TEXT(boundary("A3=Moulins"), "A3=Moulins,PC=03000");
    ASSERT_TEXT(boundary("A3=Wien"), NULL);
    ASSERT_TEXT(boundary("A3=Wien,PC=1190"), "A3=Wien,PC=1190");
    ASSERT_TEXT(boundary("A3=Ort,RD=Main St,HNO=1"), NULL);
    ASSERT_TEXT(boundary("A3=Ort,RD=OAK,HNO=1"), "A3=Ort,RD=OAK,HNO=1,PC=1000");
    ASSERT_TEXT(boundary("A3=Ort,RD=Oak,HNO=2"), NULL);
}

/* Each element is added with its own chance times `scale`. Only `spellings` of its values are used.
 */
static void fill_randomly(struct civic_address *address, double scale, int spellings)
{
    static const struct {
        enum civic_element element;
        double chance;
        const char *values[4];
    } choices[] = {
        {CIVIC_COUNTRY, 0.3, {"AT", "AT", "DE", "FR"}},
        {CIVIC_A1, 0.2, {"x", "y", "x", "z"}},
        {CIVIC_A2, 0.15, {"Bach", "Au", "Cell", "Dorf"}},
        {CIVIC_A3, 0.9, {"Au", "Bach", "Äu", "Dorf"}},
        {CIVIC_A4, 0.2, {"Cell", "Bach", "Au", "Dorf"}},
        {CIVIC_PCN, 0.15, {"Au", "Bach", "Cell", "Dorf"}},
        {CIVIC_PC, 0.6, {"111", "112", "211", "119"}},
        {CIVIC_RD, 0.5, {"Anger", "Graben", "Anger", "Tor"}},
        {CIVIC_STS, 0.1, {"Hof", "Eck", "Hof", "Tal"}},
        {CIVIC_HNO, 0.4, {"1", "2", "1..3o", "3"}},
        {CIVIC_HNS, 0.1, {"a", "b", "a", "c"}},
        {CIVIC_LMK, 0.05, {"p", "q", "p", "r"}},
        {CIVIC_UNIT, 0.1, {"1", "2", "1", "3"}},
    };
    for (size_t i = 0; i < COUNT_OF(choices); i++) {
        if (!address->values[choices[i].element] && unit_random(0, 1) < scale * choices[i].chance) {
            address->values[choices[i].element] = choices[i].values[(int)unit_random(0, spellings)];
        }
    }
}

static size_t probe_boundary(struct answer answer, const char *table)
{
    for (int i = 0; i < 20; i++) {
        struct civic_address inside = *answer.civic.boundary;
        fill_randomly(&inside, 1 + i % 3, 4);
        if (find(inside, URN_SOS).mappings[0].area != answer.mappings[0].area) {
            ASSERT_TEXT(arena_printf(&arena, "%s in %s of%s", names_of(0, &inside),
                                     names_of(0, answer.civic.boundary), table),
                        "");
            break;
        }
    }
    return 1;
}

static void every_address_inside_a_boundary_gets_the_same_mapping(void)
{
    size_t boundaries = 0;
    for (int round = 0; round < ROUNDS; round++) {
        struct address_record records[8] = {0};
        size_t count = 1 + (size_t)round % COUNT_OF(records);
        const char *table = "";
        for (size_t i = 0; i < count; i++) {
            struct civic_address address = {0};
            fill_randomly(&address, 1, 3);
            const char *row = arena_printf(&arena, "%c:%s", unit_random(0, 1) < 0.7 ? 'a' : 'b',
                                           names_of(0, &address));
            records[i] = record_of(row);
            table = arena_printf(&arena, "%s %s", table, row);
        }
        load_records(records, count);
        for (int i = 0; i < 20; i++) {
            struct civic_address address = records[(size_t)i % count].address;
            fill_randomly(&address, i / 10.0, 4);
            struct answer answer = find(address, URN_SOS);
            boundaries += answer.civic.boundary ? probe_boundary(answer, table) : 0;
        }
        arena_reset(&arena);
    }
    CU_ASSERT(boundaries > ROUNDS);
}

static void one_odd_row_among_thousands_is_noticed(void)
{
    enum {
        COUNT = 6000
    };
    struct address_record *records = arena_array(&arena, COUNT, sizeof *records);
    REQUIRE(records);
    for (size_t i = 0; i < COUNT; i++) {
        records[i] = record_of(
            arena_printf(&arena, "%c:A3=T%zu,RD=S%zu,HNO=%zu", "ac"[i % 2], i / 5000, i / 100, i));
    }
    load_records(records, COUNT);
    ASSERT_TEXT(ask("A3=T0"), "a");
    records[4321].position.lon = 1.5;
    load_records(records, COUNT);
    ASSERT_TEXT(ask("A3=T0"), "ambiguous");
    ASSERT_TEXT(ask("A3=T0,RD=S43"), "ambiguous");
    ASSERT_TEXT(ask("A3=T0,RD=S44"), "a");
    ASSERT_TEXT(ask("A3=T1"), "a");
    ASSERT_TEXT(ask("A3=T0,RD=S43,HNO=4321"), "b");
}

static void unchanged_addresses_are_shared_between_snapshots(void)
{
    const struct address_record records[] = {record_of("a:A3=Wien"), record_of("b:A3=Wien")};
    static const struct fixture_area merged[] = {
        {"map", "a", "POLYGON((0 0,3 0,3 1,0 1,0 0))", NULL, 0}};
    load_records(records, COUNT_OF(records));
    struct fixture fixture = civic_fixture;
    struct source source = fixture_source(&fixture);
    struct snapshot *same = snapshot_load(&source, snapshot, NULL);
    fixture.areas = (struct fixture_rows)ROWS(merged);
    source = fixture_source(&fixture);
    struct snapshot *redrawn = snapshot_load(&source, snapshot, NULL);
    REQUIRE(same && redrawn);
    CU_ASSERT(same->addresses == snapshot->addresses);
    CU_ASSERT(redrawn->addresses->index == snapshot->addresses->index);
    ASSERT_TEXT(ask("A3=Wien"), "ambiguous");
    snapshot_release(same);
    snapshot_release(snapshot);
    snapshot = redrawn;
    ASSERT_TEXT(ask("A3=Wien"), "a");
}

UNIT_MAIN(TEST(folding_ignores_case_accents_punctuation_and_spacing),
          TEST(the_most_specific_row_wins), TEST(places_with_different_answers_are_not_guessed),
          TEST(a_partial_address_is_answered_when_its_rows_agree), TEST(a_street_needs_its_town),
          TEST(validation_sorts_the_elements), TEST(a_boundary_is_as_wide_as_is_safe),
          TEST(a_boundary_rules_out_what_would_change_the_answer),
          TEST(every_address_inside_a_boundary_gets_the_same_mapping),
          TEST(one_odd_row_among_thousands_is_noticed),
          TEST(unchanged_addresses_are_shared_between_snapshots))
