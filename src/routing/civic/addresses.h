/*
 * A snapshot's addresses, laid over its areas. Rows whose places lie in the same areas get the same
 * answer to every query, so a whole town is answered by routing one row of each kind.
 */
#pragma once

#include "address_tree.h"
#include "geography.h"

enum {
    BOOK_TIERS = 6,
};

struct addresses {
    atomic_size_t references;
    struct address_tree *tree;
    struct geography *geography;
    /*
     * Tier 0 has, for each row, the number of rows up to and with the last earlier one of its kind.
     * Each tier above has the least of sixteen entries of the one below.
     */
    uint32_t *tiers[BOOK_TIERS];
};

struct row_range {
    uint32_t first;
    uint32_t end;
};

/* The caller gets a reference. What has not changed since `previous` (or NULL) is shared with it.
 */
struct addresses *addresses_load(const struct source *source, struct geography *geography,
                                 struct addresses *previous, struct error *err);
void addresses_release(struct addresses *book);

bool address_is_heavy(const struct snapshot *snapshot, const struct civic_address *address);

/* The first row from `row` on that is the first of its kind in the range; else the range's end. */
uint32_t address_book_next_kind(const struct addresses *book, struct row_range range, uint32_t row);
