#include "ecrf/geo/geos.h"
#include "ecrf/lost/cache.h"
#include "support/unit.h"

#define SERVER "child.example"

/* An L with a slanting edge: the notch is inside its bounding box, but outside it. */
static const struct position corners[] = {{0, 0}, {0, 4}, {1, 4}, {2, 2}, {4, 2}, {4, 0}, {0, 0}};
static const struct shape outline = {SHAPE_POLYGON, .polygon = {corners, COUNT_OF(corners)}};
static const struct lost_boundary by_value = {.shapes = &outline, .shape_count = 1};
static const struct lost_boundary by_reference = {.key = "k", .source = SERVER};

static struct arena arena;
static struct lost_response found;

static struct lost_request request_at(double lat, double lon)
{
    return (struct lost_request){
        LOST_FIND_SERVICE, {LOCATION_GEODETIC, .shape.centre = {lat, lon}}, .service = {URN_SOS}};
}

static struct lost_response reply_with(const char *id, struct lost_boundary boundary)
{
    static const char *uris[] = {"sip:a@child.example"};
    static const char *path[] = {SERVER};
    static const struct lost_display_name name = {"Child", "en"};
    struct lost_mapping mapping = {SERVER,           id, 0, 100, &name, 1, URN_SOS, boundary,
                                   .uris = {uris, 1}};
    return (struct lost_response){LOST_ANSWER, LOST_FIND_SERVICE,
                                  arena_copy(&arena, &mapping, sizeof mapping), 1,
                                  .path = {path, 1}};
}

static bool add(struct lost_cache *cache, struct lost_response reply, int64_t now)
{
    struct lost_request request = request_at(1, 1);
    return lost_cache_add(cache, SERVER, &request, &reply, now);
}

static bool has(struct lost_cache *cache, struct lost_request request, int64_t now)
{
    return lost_cache_find(cache, SERVER, &request, now, &arena, &found);
}

static void an_answer_holds_inside_its_boundary_until_it_expires(void)
{
    struct lost_cache *cache = lost_cache_new(10, 1 << 20);
    CU_ASSERT_FALSE(add(cache, reply_with("a", by_value), 0));
    REQUIRE(has(cache, request_at(3, 1), 99));
    ASSERT_TEXT(found.mappings[0].uris.items[0], "sip:a@child.example");
    ASSERT_INT(found.mappings[0].expires, 100);
    CU_ASSERT_FALSE(has(cache, request_at(3, 1), 100));
    CU_ASSERT_FALSE(has(cache, request_at(3, 3), 0));
    CU_ASSERT_FALSE(has(cache, request_at(3, 2), 0));

    struct lost_request request = request_at(3, 1);
    CU_ASSERT_FALSE(lost_cache_find(cache, "other.example", &request, 0, &arena, &found));
    request.service = (struct urn){URN_SOS ".fire"};
    CU_ASSERT_FALSE(has(cache, request, 0));
    lost_cache_free(cache);
}

static void a_stand_in_is_not_kept(void)
{
    struct lost_cache *cache = lost_cache_new(10, 1 << 20);
    struct lost_response reply = reply_with("a", by_value);
    lost_response_add_notice(&reply, (struct lost_notice){LOST_SERVER_TIMEOUT, .source = SERVER});
    add(cache, reply, 0);
    reply = reply_with("b", by_value);
    reply.mappings[0].expires = LOST_NO_CACHE;
    add(cache, reply, 0);
    CU_ASSERT_FALSE(has(cache, request_at(1, 1), 0));
    lost_cache_free(cache);
}

static void a_boundary_by_reference_is_asked_for_once(void)
{
    struct lost_cache *cache = lost_cache_new(10, 1 << 20);
    CU_ASSERT(add(cache, reply_with("a", by_reference), 0));
    CU_ASSERT_FALSE(add(cache, reply_with("a", by_reference), 1));
    CU_ASSERT_FALSE(has(cache, request_at(1, 1), 1));
    CU_ASSERT(add(cache, reply_with("a", by_reference), 61));
    lost_cache_add_boundary(cache, SERVER, "k", &by_value);
    CU_ASSERT_FALSE(add(cache, reply_with("a", by_reference), 62));
    REQUIRE(has(cache, request_at(1, 1), 62));
    ASSERT_TEXT(found.mappings[0].boundary.key, "k");

    CU_ASSERT(
        add(cache, reply_with("a", (struct lost_boundary){.key = "new", .source = SERVER}), 63));
    CU_ASSERT_FALSE(has(cache, request_at(1, 1), 63));
    lost_cache_free(cache);
}

static void the_cache_is_bounded_in_entries_and_bytes(void)
{
    struct lost_cache *cache = lost_cache_new(2, 1 << 20);
    add(cache, reply_with("a", by_value), 0);
    add(cache, reply_with("b", by_reference), 0);
    CU_ASSERT(has(cache, request_at(1, 1), 0));
    add(cache, reply_with("c", by_reference), 0);
    CU_ASSERT(has(cache, request_at(1, 1), 0));
    add(cache, reply_with("d", by_reference), 0);
    add(cache, reply_with("e", by_reference), 0);
    CU_ASSERT_FALSE(has(cache, request_at(1, 1), 0));
    lost_cache_free(cache);

    cache = lost_cache_new(2, 100);
    add(cache, reply_with("a", by_value), 0);
    CU_ASSERT_FALSE(has(cache, request_at(1, 1), 0));
    lost_cache_free(cache);
}

static void an_address_must_have_every_element_of_the_boundary(void)
{
    struct civic_address town = {.values = {[CIVIC_A3] = "Wien", [CIVIC_PC] = "1010"}};
    struct lost_cache *cache = lost_cache_new(10, 1 << 20);
    add(cache, reply_with("a", (struct lost_boundary){.addresses = &town, .address_count = 1}), 0);
    struct lost_request request = request_at(0, 0);
    request.location = (struct location){LOCATION_CIVIC, .civic = town};
    request.location.civic.values[CIVIC_RD] = "Ring";
    CU_ASSERT(has(cache, request, 0));
    request.wants_validation = true;
    CU_ASSERT_FALSE(has(cache, request, 0));
    request.wants_validation = false;
    request.location.civic.values[CIVIC_PC] = NULL;
    CU_ASSERT_FALSE(has(cache, request, 0));
    lost_cache_free(cache);
}

/* Near the equator a degree is 110.5 to 111.4 km, and a box reaches 1.42 times as far as a circle.
 */
static void circles_are_held_as_geos_measures_them(void)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSWKTReader *reader = GEOSWKTReader_create_r(geos);
    GEOSGeometry *outside = GEOSWKTReader_read_r(
        geos, reader, "POLYGON((-9 -9,9 -9,9 9,-9 9,-9 -9),(0 0,4 0,4 1,2 2,2 4,0 4,0 0))");
    for (int i = 0; i < 3000; i++) {
        struct position centre = {unit_random(-1, 5), unit_random(-1, 5)};
        double radius = unit_random(0, 60000);
        GEOSGeometry *point = GEOSGeom_createPointFromXY_r(geos, centre.lon, centre.lat);
        double degrees = 0;
        REQUIRE(GEOSDistance_r(geos, outside, point, &degrees));
        GEOSGeom_destroy_r(geos, point);
        struct location circle = {LOCATION_GEODETIC,
                                  .shape = {SHAPE_CIRCLE, centre, .circle = {radius}}};
        if (lost_boundary_holds(&by_value, &circle)) {
            CU_ASSERT(degrees * 110500 > radius);
        } else {
            CU_ASSERT(degrees * 110000 < 1.45 * radius + 1);
        }
    }
    GEOSGeom_destroy_r(geos, outside);
    GEOSWKTReader_destroy_r(geos, reader);
}

UNIT_MAIN(TEST(an_answer_holds_inside_its_boundary_until_it_expires), TEST(a_stand_in_is_not_kept),
          TEST(a_boundary_by_reference_is_asked_for_once),
          TEST(the_cache_is_bounded_in_entries_and_bytes),
          TEST(an_address_must_have_every_element_of_the_boundary),
          TEST(circles_are_held_as_geos_measures_them))
