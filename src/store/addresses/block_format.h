/*
 * The bytes of a block. Numbers are little-endian. A list of names has for each its element's
 * number plus one, its text and a NUL, and ends with another NUL.
 *
 *     block     rows (4), and then localities, each followed by its streets
 *     locality  'L', names, elements (8), rows (4)
 *     street    'S', names, size of its houses (4), houses
 *     house     names, parity (1), from and to (4 each) unless the parity is none, place
 *     place     'A', layer, NUL, key, NUL | position | '<' or '>', count (4), positions
 *     position  'P', latitude and longitude (4 each) in 1e-7 degrees | 'D', the same as doubles
 */
#pragma once

#include "ecrf/store/address_block.h"

enum {
    MARK_LOCALITY = 'L',
    MARK_STREET = 'S',
    MARK_AREA = 'A',
    MARK_LEFT = '<',
    MARK_RIGHT = '>',
    MARK_ROUND = 'P',
    MARK_DOUBLES = 'D',
};

#define UNITS_PER_DEGREE 1e7
