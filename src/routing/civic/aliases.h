/* The operator's aliases. They are applied to the address that is sought, never to the index. */
#pragma once

#include "index.h"

struct alias {
    const char *name; /* As the table has it. */
    struct civic_address scope;
};

/* A zeroed one is empty. */
struct aliases {
    struct arena arena;
    ARRAY_OF(struct alias) all;
    struct postings by_alias;
};

bool aliases_load(struct aliases *aliases, const struct source *source,
                  const struct address_index *index, struct error *err);
void aliases_free(struct aliases *aliases);

enum {
    MAX_ALIASES_FOUND = 64,
};

/* The aliases that an element of the address is; for RD, that its whole street is. */
size_t aliases_find(const struct aliases *aliases, const struct address_index *index,
                    const struct civic_address *address, enum civic_element element,
                    const struct alias *found[MAX_ALIASES_FOUND]);

/* Whether the town, or where that is silent the address, has what limits the alias. */
bool alias_applies(const struct alias *alias, const struct address_index *index,
                   const struct town *town, const struct civic_address *address);

/* Whether a state has this A1, by name or by ISO 3166-2. `country` is the address's, or 0. */
bool state_is_named(const struct address_index *index, const struct state *state, const char *text,
                    uint64_t country);
