#include "ecrf/base/clock.h"
#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/pidf.h"
#include "support/unit.h"

#define POINT(lat) "<Point><pos>" lat " 16</pos></Point>"
#define CIVIC(content) "<civicAddress xmlns='" CIVIC_NS "'>" content "</civicAddress>"
#define GEOPRIV(location, more) \
    "<gp:geopriv><gp:location-info>" location "</gp:location-info>" more "</gp:geopriv>"
#define TUPLE(location, more) "<tuple><status>" GEOPRIV(location, more) "</status></tuple>"
#define RULE(name, value) "<gp:usage-rules><" name ">" value "</" name "></gp:usage-rules>"

static struct arena arena;
static struct error err;
static struct pidf pidf;

static bool read_presence(const char *content)
{
    const char *text = arena_printf(&arena,
                                    "<presence xmlns='" PIDF_NS "' xmlns:gp='" GEOPRIV_NS
                                    "' xmlns:dm='" PIDF_MODEL_NS "' entity='pres:a'>%s</presence>",
                                    content);
    struct xml_node *root = xml_parse(&arena, text, strlen(text), &err);
    REQUIRE(root);
    return pidf_read(&arena, root, &pidf, &err);
}

static void a_device_comes_before_a_tuple_and_a_person_last(void)
{
#define PERSON "<dm:person>" GEOPRIV(POINT("1"), "") "</dm:person>"
#define DEVICE                                                                                   \
    "<dm:device>" GEOPRIV(POINT("3"),                                                            \
                          "<gp:method> GPS </gp:method>") "<dm:timestamp>2030-01-01T00:00:00Z</" \
                                                          "dm:timestamp></dm:device>"
    CU_ASSERT(read_presence(PERSON) && pidf.location.shape.centre.lat == 1);
    CU_ASSERT(read_presence(PERSON TUPLE(POINT("2"), "")) && pidf.location.shape.centre.lat == 2);
    REQUIRE(read_presence(PERSON TUPLE(POINT("2"), "") DEVICE));
    ASSERT_INT(pidf.location.shape.centre.lat, 3);
    ASSERT_TEXT(pidf.method, "GPS");
    ASSERT_TEXT(pidf.timestamp, "2030-01-01T00:00:00Z");
    ASSERT_TEXT(pidf.entity, "pres:a");
}

static void the_first_usable_shape_beats_an_address(void)
{
    REQUIRE(read_presence(TUPLE(CIVIC("<A3>Wien</A3>"), "") TUPLE(POINT("91"), "")
                              TUPLE("<confidence/><location>" POINT("4") "</location>", "")));
    CU_ASSERT(pidf.location.kind == LOCATION_GEODETIC && pidf.location.shape.centre.lat == 4);
    REQUIRE(pidf.civic);
    ASSERT_TEXT(pidf.civic->values[CIVIC_A3], "Wien");

    REQUIRE(read_presence(TUPLE(POINT("91") CIVIC("<A3>Graz</A3>"), "")));
    REQUIRE(pidf.location.kind == LOCATION_CIVIC);
    ASSERT_TEXT(pidf.location.civic.values[CIVIC_A3], "Graz");
}

static void without_a_location_the_first_fault_is_named(void)
{
    CU_ASSERT_FALSE(read_presence(TUPLE(POINT("91") CIVIC(""), "")));
    ASSERT_CONTAINS(err.message, "latitude 91");
    CU_ASSERT_FALSE(read_presence(TUPLE(CIVIC("<PC>1</PC><PC>2</PC>"), "")));
    ASSERT_CONTAINS(err.message, "two different values for PC");
    CU_ASSERT_FALSE(read_presence(TUPLE("<location/>", RULE("retransmission-allowed", "no"))));
    ASSERT_CONTAINS(err.message, "neither a shape nor");
    CU_ASSERT(pidf.retransmission_forbidden);
}

static void the_strictest_usage_rule_holds(void)
{
    REQUIRE(read_presence(TUPLE(POINT("1"), RULE("retransmission-allowed", "yes"))));
    CU_ASSERT(!pidf.retransmission_forbidden && pidf.retention_expiry == TIME_NEVER);
    REQUIRE(read_presence(TUPLE(POINT("1"), RULE("retention-expiry", "1970-01-01T00:02:00Z"))
                              TUPLE(POINT("2"), RULE("retention-expires", "1970-01-01T00:01:00Z"))
                                  TUPLE(POINT("3"), RULE("retransmission-allowed", " False "))));
    CU_ASSERT(pidf.retransmission_forbidden && pidf.retention_expiry == 60);
}

static void an_address_is_written_in_the_order_of_the_schema(void)
{
    REQUIRE(read_presence(TUPLE(
        CIVIC("<PC> 1010 </PC><RD>A &amp; B</RD><HNO/><x:A1 xmlns:x='urn:x'>no</x:A1>"), "")));
    struct buffer out = {0};
    location_append_xml(&out, &pidf.location);
    ASSERT_TEXT(buffer_text(&out), "<civicAddress xmlns=\"" CIVIC_NS
                                   "\"><RD>A &amp; B</RD><PC>1010</PC></civicAddress>");
    buffer_free(&out);
}

UNIT_MAIN(TEST(a_device_comes_before_a_tuple_and_a_person_last),
          TEST(the_first_usable_shape_beats_an_address),
          TEST(without_a_location_the_first_fault_is_named), TEST(the_strictest_usage_rule_holds),
          TEST(an_address_is_written_in_the_order_of_the_schema))
