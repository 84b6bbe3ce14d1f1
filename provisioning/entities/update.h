/* The steps of `ecrfctl entities`, in their order. */
#pragma once

#include "cli/credentials.h"
#include "history/publishing.h"
#include "load/loader.h"

struct entity_update {
    bool is_fetched;
    bool publishes;
    struct credentials credentials;
    struct loader loader; /* Its catalog takes the new list. */
    struct publishing publishing;
    struct catalog before; /* The entities that the new list is compared with. */
    struct text_list own;  /* The URIs that --own gives. */
    bool may_be_cut;       /* It would look the same if the connection had closed early. */
    bool ends_within_row;
    bool was_edited; /* The draft's list differed from the newest revision's. */
};

/* Gives the loader the list from a registry (EENA section 4), unless it is plainly incomplete. */
bool entities_fetch(struct cli *cli, struct entity_update *update, struct error *err);
/* As loader_read. It warns of the routes in the loader's catalog that the list orphans. */
bool entities_read(struct loader *loader, struct error *err);
/* Prints each sign that the list is damaged, and fails if there is one, unless it is forced. */
bool entities_guard(struct cli *cli, struct entity_update *update, struct error *err);
/* Publishes the list without the rest of the draft, and prints the result. */
bool entities_publish(struct cli *cli, struct entity_update *update, struct error *err);
