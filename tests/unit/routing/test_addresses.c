#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/buffer.h"
#include "ecrf/routing/address_fold.h"
#include "fixture.h"
#include "routing/snapshot_private.h"
#include "support/unit.h"

/* Areas a, b and c lie side by side; c has a's destination, and its own for the police. */
static const struct fixture_area areas[] = {
    {"map", "a", "POLYGON((0 0,1 0,1 1,0 1,0 0))", NULL, 0},
    {"map", "b", "POLYGON((1 0,2 0,2 1,1 1,1 0))", NULL, 0},
    {"map", "c", "POLYGON((2 0,3 0,3 1,2 1,2 0))", NULL, 0},
};
static const struct route_record routes[] = {
    {.layer = "map", .area = "*", .uris = "sip:{key}@x.example"},
    {.layer = "map", .area = "c", .uris = "sip:a@x.example"},
    {.layer = "map", .area = "c", .service = "urn:service:sos.police", .uris = "sip:c@x.example"},
    {.layer = "map", .area = "c", .uris = "sip:later@x.example", .from = 5000},
    {.area = "default", .uris = "sip:default@x.example"},
};

static struct arena arena;
static struct snapshot *snapshot;

/* From "A3=Wien,RD=Graben". */
static struct civic_address address_of(const char *text)
{
    struct civic_address address = {0};
    char *rest = arena_text(&arena, text);
    for (char *value; (value = strsep(&rest, ",")) && *value;) {
        enum civic_element element = civic_element_named(strsep(&value, "="));
        REQUIRE(element != CIVIC_ELEMENT_COUNT);
        address.values[element] = value;
    }
    return address;
}

/* From "a:A3=Wien" for a point in area a, or "A:A3=Wien" for the area itself. */
static struct address_record record_of(const char *row)
{
    struct address_record record = {.address = address_of(row + 2),
                                    .position = {0.5, *row - 'a' + 0.5}};
    if (*row < 'a') {
        record.layer = "map";
        record.area = arena_printf(&arena, "%c", *row - 'A' + 'a');
    }
    return record;
}

static void load_records(const struct address_record *records, size_t count)
{
    snapshot_release(snapshot);
    snapshot = fixture_snapshot(&(struct fixture){
        .areas = ROWS(areas), .routes = ROWS(routes), .addresses = {records, count}});
}

static void load(const char *const *rows)
{
    struct address_record records[16];
    size_t count = 0;
    for (; rows[count]; count++) {
        records[count] = record_of(rows[count]);
    }
    load_records(records, count);
}

#define LOAD(...) load((const char *const[]){__VA_ARGS__, NULL})

static struct answer find(struct civic_address address, const char *service)
{
    struct location *location = arena_alloc(&arena, sizeof *location);
    struct query query = {.location = location, .time = 1000};
    struct answer answer;
    REQUIRE(location && urn_parse(service, &query.service));
    *location = (struct location){LOCATION_CIVIC, .civic = address};
    REQUIRE(routing_find(snapshot, &query, &arena, &answer, NULL));
    return answer;
}

/* The user part of the SIP URI, or "ambiguous". */
static const char *told(struct answer answer)
{
    const char *user = answer.mappings[0].uris.items[0] + strlen("sip:");
    return answer.rule == RULE_AMBIGUOUS_ADDRESS ? "ambiguous"
                                                 : arena_copy(&arena, user, strcspn(user, "@"));
}

static const char *ask(const char *address)
{
    return told(find(address_of(address), URN_SOS));
}

static const char *names_of(uint32_t set, const struct civic_address *values)
{
    const char *text = "";
    for (enum civic_element i = 0; i < CIVIC_ELEMENT_COUNT; i++) {
        if (values ? values->values[i] != NULL : set >> i & 1) {
            text = arena_printf(&arena, "%s%s%s%s%s", text, *text ? "," : "", civic_element_name(i),
                                values ? "=" : "", values ? values->values[i] : "");
        }
    }
    return text;
}

static const char *validation(const char *address)
{
    struct civic_verdict verdict = find(address_of(address), URN_SOS).civic;
    return arena_printf(&arena, "%s / %s / %s", names_of(verdict.valid, NULL),
                        names_of(verdict.invalid, NULL), names_of(verdict.unchecked, NULL));
}

static const char *boundary(const char *address)
{
    const struct civic_address *found = find(address_of(address), URN_SOS).civic.boundary;
    return found ? names_of(0, found) : NULL;
}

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
    ASSERT_TEXT(ask("A3=Graz,PC=9999,RD=Ring,HNO=1"), "b");
    ASSERT_TEXT(ask("A3=Graz,PC=1010,RD=Ring,HNO=1"), "ambiguous");
    ASSERT_TEXT(ask("A3=Linz,PC=1010"), "default");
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

static void fill_randomly(struct civic_address *address, double chance, int spellings)
{
    static const enum civic_element elements[] = {CIVIC_COUNTRY, CIVIC_A1,  CIVIC_A3,  CIVIC_A4,
                                                  CIVIC_PC,      CIVIC_RD,  CIVIC_STS, CIVIC_HNO,
                                                  CIVIC_LMK,     CIVIC_UNIT};
    static const char *const words[] = {"p", "q", "r"};
    for (size_t i = 0; i < COUNT_OF(elements); i++) {
        if (!address->values[elements[i]] && unit_random(0, 1) < chance) {
            address->values[elements[i]] = words[(int)unit_random(0, spellings)];
        }
    }
}

static size_t probe_boundary(struct answer answer)
{
    for (int i = 0; i < 12; i++) {
        struct civic_address inside = *answer.civic.boundary;
        fill_randomly(&inside, 0.5, 3);
        struct answer again = find(inside, URN_SOS);
        ASSERT_TEXT(again.mappings[0].area == answer.mappings[0].area ? "" : names_of(0, &inside),
                    "");
    }
    return 1;
}

static void every_address_inside_a_boundary_gets_the_same_mapping(void)
{
    size_t boundaries = 0;
    for (int round = 0; round < 400; round++) {
        struct address_record records[10] = {0};
        size_t count = (size_t)unit_random(1, 11);
        for (size_t i = 0; i < count; i++) {
            fill_randomly(&records[i].address, 0.35, 2);
            records[i].position = (struct position){0.5, unit_random(0, 1.5)};
        }
        load_records(records, count);
        for (int i = 0; i < 20; i++) {
            struct civic_address address = {0};
            fill_randomly(&address, 0.6, 2);
            struct answer answer = find(address, URN_SOS);
            boundaries += answer.civic.boundary ? probe_boundary(answer) : 0;
        }
        arena_reset(&arena);
    }
    CU_ASSERT(boundaries > 1000);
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
    struct fixture fixture = {
        .areas = ROWS(areas), .routes = ROWS(routes), .addresses = ROWS(records)};
    load_records(records, COUNT_OF(records));
    struct source source = fixture_source(&fixture);
    struct snapshot *same = snapshot_load(&source, snapshot, NULL);
    fixture.areas = (struct fixture_rows)ROWS(merged);
    source = fixture_source(&fixture);
    struct snapshot *redrawn = snapshot_load(&source, snapshot, NULL);
    REQUIRE(same && redrawn);
    CU_ASSERT(same->addresses == snapshot->addresses);
    CU_ASSERT(redrawn->addresses->tree == snapshot->addresses->tree);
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
          TEST(every_address_inside_a_boundary_gets_the_same_mapping),
          TEST(one_odd_row_among_thousands_is_noticed),
          TEST(unchanged_addresses_are_shared_between_snapshots))
