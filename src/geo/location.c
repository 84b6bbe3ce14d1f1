#include "ecrf/geo/location.h"

#include "ecrf/base/text.h"

static const char *const ELEMENT_NAMES[CIVIC_ELEMENT_COUNT] = {
    "country", "A1",  "A2",    "A3",   "A4",      "A5",  "A6",  "PRM",   "PRD",     "RD",  "STS",
    "POD",     "POM", "RDSEC", "RDBR", "RDSUBBR", "HNO", "HNS", "LMK",   "LOC",     "FLR", "NAM",
    "PC",      "BLD", "UNIT",  "ROOM", "SEAT",    "PLC", "PCN", "POBOX", "ADDCODE",
};

const char *civic_element_name(enum civic_element element)
{
    return ELEMENT_NAMES[element];
}

enum civic_element civic_element_named(const char *name)
{
    enum civic_element element = CIVIC_COUNTRY;
    while (element < CIVIC_ELEMENT_COUNT && !text_equal_nocase(name, ELEMENT_NAMES[element])) {
        element++;
    }
    return element;
}
