/*
 * A revision in memory. It never changes, so any number of threads may read it. Whatever is reached
 * through a snapshot lives as long as a reference to it is held.
 */
#pragma once

#include <stdatomic.h>

#include "ecrf/base/text.h"
#include "ecrf/store/source.h"

struct snapshot;

struct layer {
    const char *name;
    int priority;
    struct digest content;
    double reach;     /* Metres outside its areas within which the nearest still answers. */
    double min_share; /* The per cent of a shape that its areas must hold to count. */
};

struct area {
    const struct layer *layer;
    const char *key;
    const char *name; /* May be NULL. */
    double square_metres;
    struct digest geometry;
    uint32_t number; /* Its place in the order of precedence, and its number in the area index. */
};

struct entity {
    const char *uri;       /* As listed. */
    const char *canonical; /* For comparing: see uri.h. */
    enum entity_type type;
    const char *name;   /* May be NULL. */
    const char *domain; /* Lower case; never NULL. */
    struct text_list fallback;
    struct text_list capabilities;
    struct text_list languages;
    struct text_list media;
    const char *id;                  /* Its PEMEA-ID; may be NULL. */
    struct text_list callback_hosts; /* Lower case. */
};

/*
 * The caller gets one reference. Parts whose rows are the same in `previous` (which may be NULL)
 * are shared with it. A route without an area, or with only an unknown PSAP, is left out.
 */
struct snapshot *snapshot_load(const struct source *source, const struct snapshot *previous,
                               struct error *err);
const struct snapshot *snapshot_retain(const struct snapshot *snapshot);
/* Accepts NULL. */
void snapshot_release(const struct snapshot *snapshot);

/*
 * Works out which areas overlap, so that no request has to; it changes no answer. False when it
 * stopped after `budget_us`, to go on at the next call.
 */
bool snapshot_warm(const struct snapshot *snapshot, int64_t budget_us);

int64_t snapshot_revision(const struct snapshot *snapshot);
int64_t snapshot_published(const struct snapshot *snapshot);

size_t snapshot_layer_count(const struct snapshot *snapshot);
const struct layer *snapshot_layer(const struct snapshot *snapshot, size_t number);
const struct layer *snapshot_find_layer(const struct snapshot *snapshot, const char *name);

/* Areas are numbered in order of precedence: where two overlap, the lower number wins. */
size_t snapshot_area_count(const struct snapshot *snapshot);
const struct area *snapshot_area(const struct snapshot *snapshot, size_t number);
const struct area *snapshot_find_area(const struct snapshot *snapshot, const char *layer,
                                      const char *key);
/* The areas' geometry, by the same numbers: see geo/area_index.h. */
const struct area_index *snapshot_index(const struct snapshot *snapshot);

/* Whether some area covers the position, or has it within its layer's reach. */
bool snapshot_reaches(const struct snapshot *snapshot, struct position position,
                      struct arena *arena);

/* Every service that has a route, sorted. */
struct text_list snapshot_services(const struct snapshot *snapshot);

size_t snapshot_entity_count(const struct snapshot *snapshot);
const struct entity *snapshot_entity(const struct snapshot *snapshot, size_t number);
/* Takes any spelling of the URI; NULL when it is not listed. */
const struct entity *snapshot_find_entity(const struct snapshot *snapshot, const char *uri);
