/* A snapshot's routes, and which of an area's rows applies at a time. */
#pragma once

#include "ecrf/routing/origin.h"
#include "geography.h"
#include "psap_table.h"

/* Where areas overlap, the lower tier wins, even against a route for a more specific service. */
enum tier {
    TIER_OWN,       /* And learnt routes whose layer the operator has raised to its own. */
    TIER_LEARNT,    /* From the server that they belong to. */
    TIER_PASSED_ON, /* By a third server, whose own mappings beat them there too. */
};

struct route {
    struct route_record record;
    const char *service;         /* The table's one copy of its service's key. */
    struct text_list uris;       /* sip and sips first; they may hold {key}. */
    bool not_implemented;        /* In place of an address it has NENA's word for that error. */
    const struct psap *psap;     /* The one that its cell names, or NULL. */
    const struct origin *origin; /* NULL unless it came by LoST-Sync. */
    enum tier tier;
    int strength;       /* Of the rows that apply, the strongest is used. */
    struct route *next; /* For the same area cell. */
};

struct route_table {
    const struct geography *geography;
    const struct psap_table *psaps;
    struct arena arena;
    struct route **by_area;
    struct route **by_layer; /* The rows for every area. */
    struct route *defaults;
    json_t **layer_options;      /* By layer, while the routes are read. */
    int64_t lowest_own_priority; /* Among the layers that no sync made. */
    struct map service_keys;
    ARRAY_OF(const char *) services; /* As they are written, sorted. */
    int64_t last_switch;             /* The latest `from` or `until`, or TIME_BEGINNING. */
};

bool route_table_load(struct route_table *table, const struct source *source,
                      const struct geography *geography, const struct psap_table *psaps,
                      struct error *err);
void route_table_free(struct route_table *table);

/* The table's copy of a service's key, which the functions below need; NULL without a route. */
const char *route_table_service(const struct route_table *table, const char *key);

/* In these, a NULL area stands for the default mapping. */

/* NULL when no row applies. */
const struct route *route_table_find(const struct route_table *table, const struct area *area,
                                     const char *service, int64_t time);

/* The nearest moments at which another row, or none, takes over: up to `time`, and after it. */
struct period {
    int64_t from;
    int64_t until;
};

struct period route_table_period(const struct route_table *table, const struct area *area,
                                 const char *service, int64_t time);
