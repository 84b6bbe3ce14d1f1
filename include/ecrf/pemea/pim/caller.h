/*
 * Telling whether two spellings name one caller. A number without its "+" can be read in more than
 * one way, so a spelling becomes a few keys, and two spellings match when they share one.
 */
#pragma once

#include "ecrf/base/text.h"
#include "ecrf/pemea/eds.h"

#define CALLER_MAX_IDS 32

/* How numbers are dialled where the PSAP is. */
struct dial_plan {
    const char *country_code; /* Digits, or NULL: then a national number matches only itself. */
    const char *trunk_prefix; /* What a national number starts with; NULL where nothing does. */
};

/*
 * Appends the keys of a number, a tel or SIP URI or a user name to `keys`, in the arena. What names
 * nobody, such as "anonymous", adds none. False when memory runs out.
 */
bool caller_add_keys(struct arena *arena, const struct dial_plan *plan, const char *spelling,
                     struct text_list *keys);
/* The same for the EDS's caller ids, up to CALLER_MAX_IDS of them. */
bool caller_add_ids(struct arena *arena, const struct dial_plan *plan, const struct eds *eds,
                    struct text_list *keys);

bool caller_keys_match(const struct text_list *a, const struct text_list *b);
