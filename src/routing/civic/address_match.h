/* Which rows an address fits best. It knows nothing of routes: see find_address.c. */
#pragma once

#include "addresses.h"

enum {
    /* An address that fits in more ways than this, or takes more steps, is too vague to answer. */
    MATCH_MOST_FITS = 256,
    MATCH_MOST_STEPS = 20000,
};

/* An address in the tree's words. */
struct phrase {
    uint32_t given;    /* The elements that it has, */
    uint32_t elements; /* and those of them that are compared. */
    uint32_t words[DEPTH_COUNT];
    enum civic_element origins[DEPTH_COUNT]; /* Where in the address each came from. */
};

enum fit_kind {
    FIT_PARTIAL,  /* The rows go on to finer elements, which the address lacks or has wrong. */
    FIT_COMPLETE, /* The address has the rows' finest element, but leaves out a coarser one. */
    FIT_EXACT,    /* It has every element of the rows. */
};

struct fit {
    const struct address_node *node;
    uint32_t shared; /* The elements that the address and the rows both have. */
    enum fit_kind kind;
};

struct match {
    struct phrase phrase;
    bool too_vague;
    uint32_t valid;
    uint32_t invalid;
    size_t count;
    struct fit fits[MATCH_MOST_FITS]; /* The address is answered only if all their rows agree. */
};

void address_match(const struct address_tree *tree, const struct civic_address *address,
                   struct match *match);

struct row_range fit_rows(const struct fit *fit);

/* The elements that are as fine as the finest of a set, such as all that name a street. */
uint32_t finest_rank(uint32_t elements);

/* What it takes for every address that has certain words to get a fit's answer. */
struct enclosure {
    uint32_t elements;
    uint32_t words[DEPTH_COUNT];
    size_t count;
    struct row_range rivals[MATCH_MOST_FITS]; /* All these rows must give that answer. */
};

/*
 * Encloses the first fit's own words, and when `narrow` the address's other ones too. False when
 * such an address could fail to fit at all, or has too many rivals.
 */
bool address_enclose(const struct address_tree *tree, const struct match *match, bool narrow,
                     struct enclosure *enclosure);
