/* What the parts of review_tables share. */
#pragma once

#include "load/rules.h"
#include "review/review.h"

struct table_check {
    const struct review *review;
    struct findings *findings;
    struct catalog catalog;
    struct arena scratch;
};

static inline struct finding finding_about(const struct route_record *route, enum severity severity,
                                           const char *kind)
{
    return (struct finding){severity, kind, .layer = route->layer, .area = route->area,
                            .service = route->service};
}

static inline bool catalog_has_area(const struct catalog *catalog, const char *layer_name,
                                    const char *key)
{
    const struct catalog_layer *layer = catalog_layer(catalog, layer_name);
    return layer && map_get(&layer->by_key, key);
}

bool check_addresses(struct table_check *check, struct error *err);

/* Where calls find no route, or not all that they need. */
void check_defaults(struct table_check *check);
void check_unrouted_areas(struct table_check *check);
void check_periods(struct table_check *check);
bool check_sub_services(struct table_check *check, struct error *err);

bool check_psaps(struct table_check *check, struct error *err);
bool check_diversions(struct table_check *check, struct error *err);
