/* Where a caller is: a shape on WGS 84 (RFC 5491), or a civic address (RFC 5139). */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SHAPE_MAX_POINTS 10000

/* In degrees. */
struct position {
    double lat;
    double lon;
};

enum shape_kind {
    SHAPE_POINT,
    SHAPE_CIRCLE,
    SHAPE_ELLIPSE,
    SHAPE_ARC_BAND,
    SHAPE_POLYGON,
};

/* Lengths are metres on the ground, never negative. Angles are degrees, clockwise from north. */
struct shape {
    enum shape_kind kind;
    struct position centre; /* For a polygon, its first point. */
    union {
        struct {
            double radius;
        } circle;
        struct {
            double semi_major; /* Along the orientation, even when it is the shorter. */
            double semi_minor;
            double orientation;
        } ellipse;
        struct {
            double inner_radius;
            double outer_radius;
            double start_angle;
            double opening_angle;
        } arc_band;
        struct {
            const struct position *points; /* Borrowed. The ring may be open, or cross itself. */
            size_t count;
        } polygon;
    };
};

/* In the order of RFC 5139's schema, and then extensions. Stores hold these numbers. */
enum civic_element {
    CIVIC_COUNTRY,
    CIVIC_A1,
    CIVIC_A2,
    CIVIC_A3,
    CIVIC_A4,
    CIVIC_A5,
    CIVIC_A6,
    CIVIC_PRM,
    CIVIC_PRD,
    CIVIC_RD,
    CIVIC_STS,
    CIVIC_POD,
    CIVIC_POM,
    CIVIC_RDSEC,
    CIVIC_RDBR,
    CIVIC_RDSUBBR,
    CIVIC_HNO,
    CIVIC_HNS,
    CIVIC_LMK,
    CIVIC_LOC,
    CIVIC_FLR,
    CIVIC_NAM,
    CIVIC_PC,
    CIVIC_BLD,
    CIVIC_UNIT,
    CIVIC_ROOM,
    CIVIC_SEAT,
    CIVIC_PLC,
    CIVIC_PCN,
    CIVIC_POBOX,
    CIVIC_ADDCODE,
    CIVIC_STP, /* RFC 6848: a street's type before its name, a number's prefix, a pole, a milepost.
                */
    CIVIC_HNP,
    CIVIC_PN,
    CIVIC_MP,
    CIVIC_STPS, /* NENA: the "of the" between STP and the name. */
    CIVIC_ELEMENT_COUNT,
};

/* Sets of elements are made of these. */
#define CIVIC_BIT(element) ((uint64_t)1 << (element))

/* Borrowed strings; NULL where an element is absent. */
struct civic_address {
    const char *values[CIVIC_ELEMENT_COUNT];
    const struct civic_address *translation; /* The same place in another language, or NULL. */
};

/* The set of the elements that an address has. */
uint64_t civic_elements(const struct civic_address *address);

/* The element's name in XML and in tables: "country", "A1". */
const char *civic_element_name(enum civic_element element);
/* Ignores case; CIVIC_ELEMENT_COUNT for an unknown name. */
enum civic_element civic_element_named(const char *name);

enum location_kind {
    LOCATION_NONE, /* Only a default mapping can answer. */
    LOCATION_GEODETIC,
    LOCATION_CIVIC,
};

struct location {
    enum location_kind kind;
    union {
        struct shape shape;
        struct civic_address civic;
    };
};
