/* Matching by evidence: towns and postcodes, spelling, numbers, aliases, and suggestions. */
#include <math.h>

#include "ecrf/routing/civic/road.h"
#include "ecrf/routing/civic/suggestions.h"
#include "routing/civic_rig.h"
#include "support/unit.h"

static void a_town_is_found_at_any_level_but_is_not_another_towns_district(void)
{
    LOAD("a:A2=Lienz,A3=Lienz", "b:A2=Lienz,A3=Matrei", "b:A3=Wien,A4=Neubau", "a:A3=Neubau",
         "a:A3=Graz,PCN=Graz", "b:A3=Seiersberg,PCN=Graz,RD=Feldweg,HNO=1");
    ASSERT_TEXT(ask("PCN=Lienz"), "a");
    ASSERT_TEXT(ask("A5=Matrei"), "b");
    ASSERT_TEXT(ask("A2=Lienz"), "ambiguous");
    ASSERT_TEXT(ask("A2=Lienz,PCN=Matrei"), "b");
    ASSERT_TEXT(ask("A2=Lienz,A3=Sillian"), "default");
    ASSERT_TEXT(ask("A2=Imst,A3=Matrei"), "default");
    ASSERT_TEXT(ask("A3=Wien,A4=Neubau"), "b");
    ASSERT_TEXT(ask("A3=Neubau"), "a");
    ASSERT_TEXT(ask("A3=Linz,A4=Neubau"), "default");
    ASSERT_TEXT(ask("A3=Seiersberg,PCN=Graz"), "b");
    ASSERT_TEXT(ask("A3=Graz"), "a");
}

static void a_district_or_a_county_does_not_outweigh_the_town(void)
{
    LOAD("a:A3=Fürth", "b:A3=Aying,A4=Neudorf", "b:A2=Cook,A3=Chicago,PC=60601,RD=Main St,HNO=10",
         "a:A2=Sangamon,A3=Springfield,PC=62701", "a:A3=Orange", "a:country=GB,A3=Leeds");
    ASSERT_TEXT(ask("PCN=Fürth,A4=Neudorf"), "a");
    ASSERT_TEXT(ask("A2=Hamburg,A4=Neudorf"), "default");
    ASSERT_TEXT(ask("A2=Cook,PCN=Evanston,RD=Main St,HNO=10"), "default");
    ASSERT_TEXT(ask("A2=Cook County,A3=Chicago"), "b");
    ASSERT_TEXT(ask("A2=Orange County"), "default");
    ASSERT_TEXT(ask("A2=Menard,A3=Springfield"), "default");
    ASSERT_TEXT(ask("A2=Menard,A3=Springfield,PC=62701"), "a");
    ASSERT_TEXT(ask("A2=Menard,A3=Springfield,PC=62999"), "default");
    ASSERT_TEXT(ask("A2=Menard,A3=Springfield,PC=60601"), "ambiguous");
    ASSERT_TEXT(ask("country=UK,A3=Leeds"), "a");
}

static void a_postcode_is_evidence(void)
{
    LOAD("a:A3=Moulins,PC=3000", "b:A3=Moulins,PC=35680", "b:A3=Yzeure,PC=03400",
         "a:A3=Avermes,PC=03000", "a:A3=Toulon,PC=03400", "a:A3=Lyon,PC=69001,RD=Rue Neuve,HNO=1",
         "b:A3=Lyon,PC=69002,RD=Rue Sala,HNO=1", "b:A3=Fargo,PC=58102");
    ASSERT_TEXT(ask("A3=Moulins"), "ambiguous");
    ASSERT_TEXT(ask("A3=Moulins,PC=03000"), "a");
    ASSERT_TEXT(ask("A3=Moulins,PC=F-03017"), "a");
    ASSERT_TEXT(ask("A3=Moulins,PC=35000"), "b");
    ASSERT_TEXT(ask("A3=Moulins,PC=30000"), "default");
    ASSERT_TEXT(ask("A3=Yzeure,PC=03000"), "ambiguous");
    ASSERT_TEXT(ask("A3=Toulon,PC=03000"), "a");
    ASSERT_TEXT(ask("A3=Nulle,PC=03000"), "a");
    ASSERT_TEXT(ask("A3=Nulle,PC=03400"), "ambiguous");
    ASSERT_TEXT(ask("A3=Nulle,PC=03999"), "default");
    ASSERT_TEXT(ask("A3=Lyon,RD=Rue Sala,HNO=1"), "b");
    ASSERT_TEXT(ask("A3=Lyon,PC=69001,RD=Rue Sala,HNO=1"), "ambiguous");
    ASSERT_TEXT(ask("PC=58102-1234"), "b");
    ASSERT_TEXT(validation("A3=Moulins,PC=30000,RD=Rue Neuve"), "A3 / PC / RD");
    ASSERT_TEXT(validation("A3=Nulle,PC=03000"), "PC / A3 / ");
    ASSERT_TEXT(validation("A3=Yzeure,PC=03000"), "A3 / PC / ");
    ASSERT_TEXT(find(address_of("A3=Moulins,PC=30000"), URN_SOS).civic.fault,
                "the address's PC, \"30000\", is from another region than its town");
}

static void an_exact_name_wins_unless_the_street_speaks_against_it(void)
{
    LOAD("a:A3=Münster,RD=Domplatz,HNO=1", "b:A3=Munster,RD=Kirchweg,HNO=1", "a:A3=Neunburg",
         "a:A3=Ort,RD=Müllerweg", "b:A3=Ort,RD=Mullerweg");
    ASSERT_TEXT(ask("A3=MÜNSTER"), "a");
    ASSERT_TEXT(ask("A3=Muenster"), "a");
    ASSERT_TEXT(ask("A3=Munster"), "b");
    ASSERT_TEXT(ask("A3=Munster,RD=Domplatz,HNO=1"), "a");
    ASSERT_TEXT(ask("A3=Neuenburg"), "default");
    ASSERT_TEXT(ask("A3=Ort,RD=Müllerweg,HNO=3"), "a");
    ASSERT_TEXT(ask("A3=Ort,RD=Mullerweg,HNO=3"), "b");
}

/* The listed address is in b, and the rest of its town in a. It is tried with and without a
 * country. */
static void check_spelling(const char *country, const char *listed, const char *sent,
                           const char *expected)
{
    for (int i = 0; i < 2; i++) {
        const char *start = arena_printf(&arena, "country=%s,A3=Ort", i ? country : "");
        LOAD(arena_printf(&arena, "a:%s", start), arena_printf(&arena, "b:%s,%s", start, listed));
        const char *got = ask(arena_printf(&arena, "country=%s,A3=Ort,%s", country, sent));
        ASSERT_TEXT(text_equal(got, expected) ? "" : sent, "");
    }
}

static void streets_are_spelt_as_each_country_does(void)
{
    static const char *const alike[][3] = {
        {"DE", "RD=Dr.-Karl-Lüger-Straße", "RD=Doktor Karl Lueger Str"},
        {"AT", "RD=Schulgasse", "RD=Schulg."},
        {"CH", "RD=Bahnhofplatz", "RD=Bahnhof,STS=Platz"},
        {"FR", "RD=Avenue du Général Leclerc", "RD=AV GAL LECLERC"},
        {"FR", "RD=Boulevard Saint-Michel", "RD=St Michel,STS=Bd"},
        {"FR", "RD=Rue du 8 Mai 1945,HNO=12 ter", "RD=12 ter r. du 8 mai 1945"},
        {"FR", "RD=Rue du 8 Mai 1945,HNO=12", "RD=Rue du 8 Mai 1945 12"},
        {"IT", "RD=Piazza San Marco,HNO=5", "RD=P.za S. Marco n. 5"},
        {"IT", "RD=Corso Italia", "STP=C.so,RD=Italia"},
        {"ES", "RD=Calle de Alcalá,HNO=42", "RD=C/ Alcala nº 42"},
        {"ES", "RD=Avenida Santa María", "RD=Avda. Sta. Maria"},
        {"NL", "RD=Burgemeester van Dijkstraat,HNO=7,HNS=A", "RD=Burg. v. Dijkstr. 7a"},
        {"BE", "RD=Sint-Janslaan", "RD=St. Jansln."},
        {"US", "PRD=North,RD=Saint Johns,STS=Drive,HNO=10", "RD=10 N St Johns Dr"},
        {"US", "RD=Fifth,STS=Avenue,POD=Northwest", "RD=5th Ave N.W."},
        {"US", "STP=Avenue,STPS=of the,RD=Americas", "RD=Ave of the Americas"},
        {"US", "RD=15th,STS=Avenue,POD=Northwest", "RD=15th,STS=Avenue"},
        {"GB", "RD=High Street,HNO=007", "A6=High St,HNO=7"},
        {"US", "RD=Main Street,HNO=10", "RD=10 Main St #4"},
        {"US", "RD=Main Street,HNO=10", "RD=10 Main St Apt 4"},
        {"US", "RD=Main Street,HNO=10", "RD=Main St Ste 2,HNO=10"},
        {"IT", "RD=Via XX Settembre", "RD=Via 20 Settembre"},
        {"AT", "RD=Ring,HNO=12", "RD=Ring 12/3/5"},
    };
    static const char *const unlike[][3] = {
        {"AT", "RD=Marktgasse", "RD=Markt"},
        {"AT", "RD=Markt", "RD=Marktgasse"},
        {"AT", "RD=Hauptstraße", "RD=Hauptplatz"},
        {"AT", "RD=Hauptstraße", "RD=Haupstraße"},
        {"FR", "RD=Rue Victor Hugo", "RD=Place Victor Hugo"},
        {"FR", "RD=Rue Neuve,HNO=4 bis", "RD=Rue Neuve,HNO=4"},
        {"US", "STP=County Road,RD=12", "STP=Highway,RD=12"},
        {"US", "STP=Highway,RD=12", "RD=Highway 21"},
        {"US", "RD=Main Street,HNO=4", "RD=Main St #4"},
        {"US", "RD=North Elm Street", "RD=Elm,STS=Street,POD=N"},
        {"US", "RD=East Street", "RD=E Street"},
        {"US", "RD=Highway,HNO=12", "RD=Highway 12"},
        {"US", "RD=Main Street", "RD=North Main Street"},
        {"US", "RD=Oak,HNP=N,HNO=5", "RD=Oak,HNP=W,HNO=5"},
    };
    for (size_t i = 0; i < COUNT_OF(alike); i++) {
        check_spelling(alike[i][0], alike[i][1], alike[i][2], "b");
    }
    for (size_t i = 0; i < COUNT_OF(unlike); i++) {
        check_spelling(unlike[i][0], unlike[i][1], unlike[i][2], "a");
    }
}

static void towns_and_states_have_their_forms(void)
{
    LOAD("a:country=FR,A1=Rhône,A3=Lyon 1er Arrondissement",
         "b:country=FR,A1=69,A3=Lyon 2e Arrondissement",
         "a:country=AT,A1=Tirol,A3=St. Johann;70416", "b:country=AT,A1=5,A3=Sankt Johann;50418",
         "b:country=ES,A1=Cataluña,A3=Vic");
    ASSERT_TEXT(ask("A3=LYON 02"), "b");
    ASSERT_TEXT(ask("A3=Lyon 3e"), "default");
    ASSERT_TEXT(ask("A3=Lyon Cedex 02"), "ambiguous");
    ASSERT_TEXT(ask("country=France,A1=Auvergne-Rhône-Alpes,A3=Lyon 1"), "a");
    ASSERT_TEXT(ask("A1=FR-01,A3=Lyon 1"), "default");
    ASSERT_TEXT(ask("A1=AT-7,A3=Sankt Johann"), "a");
    ASSERT_TEXT(ask("country=AUT,A1=Salzburg,A3=St Johann"), "b");
    ASSERT_TEXT(ask("A3=70416"), "a");
    ASSERT_TEXT(ask("A3=St. Johann;50418"), "b");
    ASSERT_TEXT(ask("A3=St. Johann;99999"), "default");
    ASSERT_TEXT(ask("A5=70416"), "default");
    ASSERT_TEXT(ask("A1=CT,A3=Vic"), "b");
    ASSERT_TEXT(validation("country=AT,A1=Wien,A3=St. Johann"), "country / A1 / A3");
    ASSERT_TEXT(validation("country=DE,A3=Vic"), " / country / A3");
}

static void a_house_beats_a_range_and_a_range_its_street(void)
{
    LOAD("a:A3=Ort,RD=Weg", "b:A3=Ort,RD=Weg,HNO=49..1o", "a:A3=Ort,RD=Weg,HNO=7",
         "b:A3=Ort,RD=Weg,HNO=60", "a:A3=Ort,RD=Weg,HNO=70", "b:A3=Ort,RD=Weg,HNO=70a",
         "b:A3=Ort,RD=Weg,HNO=80,UNIT=1", "a:A3=Ort,RD=Weg,HNO=80,UNIT=2",
         "b:A3=Ort,RD=Weg,HNO=90,LMK=Rathaus");
    ASSERT_TEXT(ask("A3=Ort,RD=Weg,HNO=1"), "b");
    ASSERT_TEXT(ask("A3=Ort,RD=Weg 49c"), "b");
    ASSERT_TEXT(ask("A3=Ort,RD=Weg,HNO=7"), "a");
    ASSERT_TEXT(ask("A3=Ort,RD=Weg,HNO=8"), "a");
    ASSERT_TEXT(ask("A3=Ort,RD=Weg,HNO=60b"), "b");
    ASSERT_TEXT(ask("A3=Ort,RD=Weg,HNO=70b"), "ambiguous");
    ASSERT_TEXT(ask("A3=Ort,RD=Weg,HNO=80,UNIT=1"), "b");
    ASSERT_TEXT(ask("A3=Ort,RD=Weg,HNO=80"), "ambiguous");
    ASSERT_TEXT(ask("A3=Ort,LMK=Rathaus"), "b");
    ASSERT_TEXT(validation("A3=Ort,RD=Weg,HNO=9,HNS=a"), "A3,RD,HNO /  / HNS");
    ASSERT_TEXT(validation("A3=Ort,RD=Weg,HNO=60,HNS=b"), "A3,RD,HNO / HNS / ");
    ASSERT_TEXT(validation("A3=Ort,RD=Weg 8"), "A3 / RD / ");
}

static void the_sides_of_a_border_road_part(void)
{
    /* It runs north along the border of a and b, and then east into b. */
    static const struct position road[] = {{0.5, 1}, {0.51, 1}, {0.51, 1.01}};
    struct address_record sides[] = {record_of("a:A3=Ort,RD=Grenze,HNO=1..99o"),
                                     record_of("a:A3=Ort,RD=Grenze,HNO=100..2e")};
    sides[0].road = (struct road_side){road, 3, false};
    sides[1].road = (struct road_side){road, 3, true};
    load_records(sides, 2);
    ASSERT_TEXT(ask("A3=Ort,RD=Grenze,HNO=1"), "a");
    ASSERT_TEXT(ask("A3=Ort,RD=Grenze,HNO=49"), "a");
    ASSERT_TEXT(ask("A3=Ort,RD=Grenze,HNO=51"), "b");
    ASSERT_TEXT(ask("A3=Ort,RD=Grenze,HNO=100"), "b");
    ASSERT_TEXT(ask("A3=Ort,RD=Grenze"), "ambiguous");
    struct position house = road_house_position(&sides[1], 100);
    CU_ASSERT(fabs((house.lon - 1) * 111320 - ROAD_OFFSET_METRES) < 0.1 &&
              fabs(house.lat - 0.5002) < 1e-6);
}

static void an_alias_holds_within_its_limits(void)
{
    const struct alias_record aliases[] = {
        {address_of("country=IT"), "A3", "Merano", "Meran"},
        {address_of("A3=Merano"), "RD", "Via dei Portici", "Laubengasse"},
        {address_of(""), "A1", "Bolzano", "Südtirol"},
        {address_of(""), "PC", "39012", "39000"},
        {address_of(""), "LMK", "Kurhaus", "Kursaal"},
    };
    civic_fixture.aliases = (struct fixture_rows)ROWS(aliases);
    LOAD("a:country=IT,A1=BZ,A3=Merano,PC=39012",
         "b:country=IT,A1=BZ,A3=Merano,PC=39012,RD=Via dei Portici", "a:country=IT,A3=Bolzano",
         "b:country=IT,A3=Bolzano,RD=Via dei Portici", "b:country=ES,A3=Merano",
         "b:country=IT,A1=BZ,A3=Merano,PC=39012,LMK=Kurhaus");
    civic_fixture.aliases = (struct fixture_rows){0};
    ASSERT_TEXT(ask("A1=SUEDTIROL,PCN=MERAN"), "a");
    ASSERT_TEXT(ask("country=ES,A3=Meran"), "default");
    ASSERT_TEXT(ask("A3=Meran,RD=Laubeng. 5"), "b");
    ASSERT_TEXT(ask("PC=39000,RD=Lauben,STS=Gasse"), "b");
    ASSERT_TEXT(ask("A3=Bolzano,RD=Laubengasse"), "a");
    ASSERT_TEXT(ask("A3=Meran,LMK=Kursaal"), "b");
    ASSERT_TEXT(validation("A3=Meran,RD=Laubengasse"), "A3,RD /  / ");
}

static const char *ask_both(const char *first, const char *second)
{
    struct civic_address address = address_of(first);
    struct civic_address translation = address_of(second);
    address.translation = &translation;
    return told(find(address, URN_SOS));
}

static void the_best_translation_counts(void)
{
    LOAD("a:A3=Bruxelles", "b:A3=Bruxelles,RD=Rue Haute", "b:A3=Mons", "a:A3=Bergen");
    ASSERT_TEXT(ask_both("A3=Brussel,RD=Hoogstraat", "A3=Bruxelles,RD=Rue Haute"), "b");
    ASSERT_TEXT(ask_both("A3=Bruxelles,RD=Rue Haute", "A3=Bruxelles,RD=Hoogstraat"), "b");
    ASSERT_TEXT(ask_both("A3=Mons", "A3=Bergen"), "ambiguous");
}

static const char *similar(const char *text)
{
    struct civic_address address = address_of(text);
    struct similar_addresses found = address_similar(snapshot, &address, &arena);
    const char *all = "";
    for (size_t i = 0; i < found.count; i++) {
        all = arena_printf(&arena, "%s%s%s", all, i ? "; " : "", names_of(0, &found.items[i]));
    }
    return all;
}

static const char *complete(const char *text)
{
    struct civic_address address = address_of(text);
    const struct civic_address *found = address_complete(snapshot, &address, &arena);
    return found ? names_of(0, found) : NULL;
}

static void a_near_miss_is_suggested_but_never_routed(void)
{
    LOAD("a:A3=Leeton,PC=98105,RD=Oak,POD=NE,HNO=6", "b:A3=Leeton,PC=98107,RD=Oak,POD=NW,HNO=6",
         "b:A3=Farmington,RD=Elm Street,HNO=2..8e", "b:A3=Farmington,RD=Elm Street,HNO=11");
    ASSERT_TEXT(ask("A3=Farmingtom,RD=Elm St,HNO=4"), "default");
    ASSERT_TEXT(similar("A3=Farmingtom,RD=Elm St,HNO=4"), "A3=Farmington,RD=Elm Street,HNO=4");
    ASSERT_TEXT(similar("A3=Farmingtom,RD=Elms Street,HNO=4"), "A3=Farmington,RD=Elm Street,HNO=4");
    ASSERT_TEXT(similar("A3=Farmington,RD=Elm St,HNO=10"),
                "A3=Farmington,RD=Elm Street,HNO=11; A3=Farmington,RD=Elm Street,HNO=8");
    ASSERT_TEXT(validation("A3=Leeton,RD=Oak,POD=N,HNO=6"), "A3,RD / POD / HNO");
    ASSERT_TEXT(similar("A3=Leeton,RD=Oak,POD=N,HNO=6"),
                "A3=Leeton,RD=Oak,POD=NE,HNO=6,PC=98105; A3=Leeton,RD=Oak,POD=NW,HNO=6,PC=98107");
    ASSERT_TEXT(similar("A3=Zzyzx"), "");
    ASSERT_TEXT(complete("PC=98107,RD=Oak,HNO=6,FLR=2"),
                "A3=Leeton,RD=Oak,POD=NW,HNO=6,FLR=2,PC=98107");
    ASSERT_TEXT(complete("A3=Farmington,RD=4 Elm St"), "A3=Farmington,RD=Elm Street,HNO=4");
    ASSERT_TEXT(complete("A3=Leeton,RD=Oak,HNO=6"), NULL);
    ASSERT_TEXT(complete("A3=Farmington"), NULL);
}

UNIT_MAIN(TEST(a_town_is_found_at_any_level_but_is_not_another_towns_district),
          TEST(a_district_or_a_county_does_not_outweigh_the_town), TEST(a_postcode_is_evidence),
          TEST(an_exact_name_wins_unless_the_street_speaks_against_it),
          TEST(streets_are_spelt_as_each_country_does), TEST(towns_and_states_have_their_forms),
          TEST(a_house_beats_a_range_and_a_range_its_street), TEST(the_sides_of_a_border_road_part),
          TEST(an_alias_holds_within_its_limits), TEST(the_best_translation_counts),
          TEST(a_near_miss_is_suggested_but_never_routed))
