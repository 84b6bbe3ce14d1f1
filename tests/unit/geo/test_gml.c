#include <math.h>

#include "ecrf/geo/gml.h"
#include "support/unit.h"

#define POS "<pos>48.2 16.4</pos>"
#define RING(content) "<Polygon><exterior><LinearRing>" content "</LinearRing></exterior></Polygon>"
#define AXES "<semiMajorAxis>10</semiMajorAxis><semiMinorAxis>20</semiMinorAxis>"
#define BAND(inner, outer, opening)                                                            \
    "<ArcBand>" POS "<innerRadius>" inner "</innerRadius><outerRadius>" outer "</outerRadius>" \
    "<startAngle>-90</startAngle><openingAngle>" opening "</openingAngle></ArcBand>"

static struct arena arena;
static struct error err;
static struct shape shape;

static bool read_shape(const char *text)
{
    struct xml_node *root = xml_parse(&arena, text, strlen(text), &err);
    REQUIRE(root);
    return gml_read_shape(&arena, root, &shape, &err);
}

static void every_spelling_of_a_point_is_the_same_place(void)
{
    static const char *const points[] = {
        "<Point xmlns='" GML_NS "' srsName='urn:ogc:def:crs:EPSG::4326'>" POS "</Point>",
        "<Point xmlns='urn:ietf:params:xml:ns:lost1'>" POS "</Point>",
        "<Point srsName='urn:ogc:def::crs:EPSG::4326'><pos>\n 48.2\t16.4 </pos></Point>",
        "<Point srsName='urn:ogc:def:crs:EPSG:4326'><pos>48.2,16.4</pos></Point>",
        "<Point srsName='urn:ogc:def:crs:EPSG:6.6:4326'><pos>48.2, 16.4</pos></Point>",
        "<Point srsName='urn:ogc:def:crs:EPSG::4979'><pos>48.2 16.4 170</pos></Point>",
        "<Point srsName='http://www.opengis.net/def/crs/EPSG/0/4326'>" POS "</Point>",
        "<Point><pos>+4.82e1 1.64E1</pos></Point>",
        "<Point srsName='epsg:4326'><coordinates>48.2,16.4</coordinates></Point>",
        "<Point><coordinates>48:12:00N 16:24E</coordinates></Point>",
        "<Circle>" POS "<radius>0</radius></Circle>",
        RING(POS POS POS POS),
    };
    for (size_t i = 0; i < COUNT_OF(points); i++) {
        ASSERT_TEXT(read_shape(points[i]) ? points[i] : err.message, points[i]);
        ASSERT_INT(shape.kind, SHAPE_POINT);
        ASSERT_NEAR(shape.centre.lat, 48.2, 1e-12);
        ASSERT_NEAR(shape.centre.lon, 16.4, 1e-12);
    }
    REQUIRE(read_shape("<Point><coordinates>37:30:00S 122:15:00W</coordinates></Point>"));
    CU_ASSERT(shape.centre.lat == -37.5 && shape.centre.lon == -122.25);
}

static void every_spelling_of_a_ring_has_the_same_points(void)
{
    static const char *const rings[] = {
        RING("<pos>1.5 2</pos><pos>3 4</pos><pos>5 7</pos>"),
        RING("<posList>1.5 2 3 4 5 7</posList>"),
        RING("<posList>1.5 2 3 4 5 7 1.5 2</posList>"),
        RING("<posList>1.5 2, 3 4, 5 7</posList>"),
        RING("<posList srsDimension='3'>1.5 2 9 3 4 9 5 7 9</posList>"),
        RING("<posList srsName='EPSG:4326'>1.5 2 9 3 4 9 5 7 9 1.5 2 9</posList>"),
        RING("<posList srsName='EPSG:4979'>1.5 2 3 4 5 7 6 6 6 5 1.5 2</posList>"),
        RING("<coordinates>1.5,2 3,4 5,7</coordinates>"),
        RING("<coordinates>1.5,2,9 3,4,9 5,7,9 6,6,9</coordinates>"),
        "<Prism srsName='EPSG:4979'><base>" RING(
            "<posList>1.5 2 9 3 4 9 5 7 9 6 6 9</posList>") "</base><height>3</height></Prism>",
    };
    for (size_t i = 0; i < COUNT_OF(rings); i++) {
        ASSERT_TEXT(read_shape(rings[i]) ? rings[i] : err.message, rings[i]);
        REQUIRE(shape.kind == SHAPE_POLYGON);
        const struct position *points = shape.polygon.points;
        CU_ASSERT(points[0].lat == 1.5 && points[1].lon == 4 && points[2].lon == 7);
    }
}

static void an_open_ring_is_not_scattered_by_a_wrong_label(void)
{
    static const char *const rings[] = {
        RING("<posList srsName='EPSG:4326'>48.2 16.3 30 48.3 16.3 30 48.3 16.4 30</posList>"),
        RING("<posList>48.2 16.3 0 48.3 16.3 0 48.3 16.4 0 48.2 16.4 0</posList>"),
        RING("<posList srsName='EPSG:4979'>48.2 16.3 48.3 16.3 48.3 16.4</posList>"),
        RING("<posList srsName='EPSG:4979'>48.2 16.3 48.3 16.3 48.3 16.4 48.2 16.5 48.1 16.4 "
             "48.1 16.3</posList>"),
    };
    for (size_t i = 0; i < COUNT_OF(rings); i++) {
        ASSERT_TEXT(read_shape(rings[i]) ? rings[i] : err.message, rings[i]);
        REQUIRE(shape.kind == SHAPE_POLYGON);
        CU_ASSERT(shape.polygon.points[2].lat == 48.3 && shape.polygon.points[2].lon == 16.4);
    }
    /* Where latitude and longitude are alike, so are the two readings, and the label stands. */
    REQUIRE(read_shape(RING("<posList>9 9 9 10 10 11 11 10 11 9 10 8</posList>")));
    ASSERT_INT(shape.polygon.count, 6);
}

static void measures_become_metres_and_degrees(void)
{
    REQUIRE(read_shape("<Sphere>" POS
                       "<radius uom='urn:ogc:def:uom:EPSG::9002'>100</radius></Sphere>"));
    ASSERT_INT(shape.kind, SHAPE_CIRCLE);
    ASSERT_NEAR(shape.circle.radius, 30.48, 1e-9);

    REQUIRE(read_shape("<Ellipsoid>" POS AXES "<orientation uom='urn:ogc:def:uom:EPSG::9101'>1"
                       "</orientation></Ellipsoid>"));
    ASSERT_INT(shape.kind, SHAPE_ELLIPSE);
    ASSERT_NEAR(shape.ellipse.orientation, 180 / M_PI, 1e-9);

    REQUIRE(read_shape("<Ellipse>" POS AXES "<orientation uom='urn:ogc:def:uom:EPSG::9002'>43"
                       "</orientation></Ellipse>"));
    CU_ASSERT(shape.ellipse.orientation == 43 && shape.ellipse.semi_minor == 20);

    REQUIRE(read_shape(BAND("1", "2", "360")));
    CU_ASSERT(shape.arc_band.start_angle == 270 && shape.arc_band.opening_angle == 360);
}

static void what_could_be_the_wrong_place_is_refused(void)
{
    static const char *const cases[][2] = {
        {"<Point/>", "pos is missing"},
        {"<Point>" POS POS "</Point>", "pos is given twice"},
        {"<Point><pos>48.2</pos></Point>", "has 1 number"},
        {"<Point><pos>1.0 2 3 4</pos></Point>", "has 4 numbers"},
        {"<Point><pos>48,2 16,4</pos></Point>", "decimal commas"},
        {"<Point><pos>48 16,4</pos></Point>", "decimal commas"},
        {"<Point><pos>48,2 16.4</pos></Point>", "decimal commas"},
        {"<Point><coordinates>48 16,4</coordinates></Point>", "decimal commas"},
        {"<Point><pos>NaN 1</pos></Point>", "not a number"},
        {"<Point><pos>1 INF</pos></Point>", "not a number"},
        {"<Point><pos>0x10 1</pos></Point>", "not a number"},
        {"<Point><pos>16E 48N</pos></Point>", "not a number"},
        {"<Point><pos>-48S 16E</pos></Point>", "not a number"},
        {"<Point><pos>90.001 0</pos></Point>", "latitude"},
        {"<Point><pos>0 -180.001</pos></Point>", "longitude"},
        {"<Point srsName='urn:ogc:def:crs:OGC:1.3:CRS84'>" POS "</Point>", "reference system"},
        {"<Point srsName='" GML_NS "/srs/epsg.xml#4326'>" POS "</Point>", "reference system"},
        {"<Point srsName='EPSG:14326'>" POS "</Point>", "reference system"},
        {"<Point><pos srsName='EPSG:4230'>1 2</pos></Point>", "reference system"},
        {"<Circle>" POS "</Circle>", "radius is missing"},
        {"<Circle>" POS "<radius>-1</radius></Circle>", "negative"},
        {"<Circle>" POS "<radius>1e300</radius></Circle>", "round the Earth"},
        {"<Circle>" POS "<radius uom='furlong'>1</radius></Circle>", "unknown unit"},
        {"<Circle>" POS "<radius uom='EPSG:9102'>1</radius></Circle>", "unknown unit"},
        {BAND("2", "1", "10"), "greater than outerRadius"},
        {BAND("1", "2", "-10"), "negative"},
        {BAND("1", "2", "400"), "full turn"},
        {RING(POS POS), "three points"},
        {RING("<posList>1 2 3 4 5 6 7</posList>"), "whole positions"},
        {RING("<coordinates>1.5,2 3,4,5 6 7,8</coordinates>"), "whole positions"},
        {RING(POS "<posList>1 2 3 4</posList>"), "cannot hold posList"},
        {"<Polygon><interior/></Polygon>", "hole"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ASSERT_CONTAINS(read_shape(cases[i][0]) ? cases[i][0] : err.message, cases[i][1]);
        ASSERT_INT(err.kind == ERROR_NOT_FOUND, strcmp(cases[i][1], "reference system") == 0);
    }
}

static double some_number(double low, double high)
{
    double number = unit_random(low, high);
    return unit_random(0, 1) < 0.5 ? number : ceil(number * 1e5) / 1e5;
}

static void write_and_read(const struct shape *original)
{
    struct buffer out = {0};
    gml_append_shape(&out, original);
    bool is_read = read_shape(buffer_text(&out));
    buffer_free(&out);
    REQUIRE(is_read && shape.kind == original->kind);
    CU_ASSERT(shape.centre.lat == original->centre.lat && shape.centre.lon == original->centre.lon);
}

static void what_is_written_reads_back_exactly(void)
{
    for (int i = 0; i < 300; i++) {
        struct position points[] = {{some_number(-90, 90), some_number(-1, 1)}, {0, 180}, {1, 2}};
        double size = some_number(1, 1e7);
        double angle = some_number(0, 359);
        write_and_read(&(struct shape){SHAPE_POINT, .centre = points[0]});
        write_and_read(&(struct shape){SHAPE_CIRCLE, points[0], .circle = {size}});
        CU_ASSERT(shape.circle.radius == size);
        write_and_read(&(struct shape){SHAPE_ELLIPSE, points[0], .ellipse = {size, 1, angle}});
        CU_ASSERT(shape.ellipse.semi_major == size && shape.ellipse.orientation == angle);
        write_and_read(&(struct shape){SHAPE_ARC_BAND, points[0], .arc_band = {1, size, angle, 5}});
        CU_ASSERT(shape.arc_band.outer_radius == size && shape.arc_band.start_angle == angle);
        write_and_read(&(struct shape){SHAPE_POLYGON, points[0], .polygon = {points, 3}});
        CU_ASSERT(shape.polygon.count == 4 && shape.polygon.points[1].lon == 180);
        arena_reset(&arena);
    }
}

UNIT_MAIN(TEST(every_spelling_of_a_point_is_the_same_place),
          TEST(every_spelling_of_a_ring_has_the_same_points),
          TEST(an_open_ring_is_not_scattered_by_a_wrong_label),
          TEST(measures_become_metres_and_degrees), TEST(what_could_be_the_wrong_place_is_refused),
          TEST(what_is_written_reads_back_exactly))
