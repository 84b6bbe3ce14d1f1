/*
 * The rows of a revision, as plain values. Strings are borrowed: from the store while a visitor
 * runs, from the caller while a writer does. An empty cell is NULL, but an empty key is "". A cell
 * with several values separates them with one space.
 */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/base/digest.h"
#include "ecrf/geo/location.h"

#define AREA_EVERY "*"
#define AREA_DEFAULT "default"

struct layer_record {
    const char *name;
    int priority;
    struct digest content; /* Of its areas: equal digests mean equal keys, names and geometry. */
    const char *options;   /* What its importer wants remembered, as JSON. Never a password. */
    size_t area_count;
    /* Read from the options "reach" and "min_share"; 0 when they are off. */
    double reach;     /* Metres. */
    double min_share; /* Per cent. */
};

struct area_record {
    const char *layer;
    const char *key;
    const char *name;
    double square_metres;
    const void *wkb; /* A valid 2D MultiPolygon, longitude first, within +-180 degrees. */
    size_t wkb_size;
    struct digest geometry; /* Of the WKB. */
};

/* The attributes of a mapping that came by LoST-Sync, as its server wrote them. */
struct origin_record {
    const char *source;
    const char *source_id;
    const char *last_updated;
    const char *expires;
};

struct route_record {
    const char *layer;   /* NULL in a default mapping. */
    const char *area;    /* A key, AREA_EVERY, or with no layer AREA_DEFAULT. */
    const char *service; /* In lower case. */
    const char *uris;    /* May hold {key}. */
    const char *name;
    const char *lang;
    const char *number;
    const char *server;
    int64_t from;     /* TIME_BEGINNING when open. */
    int64_t until;    /* TIME_NEVER when open. */
    const char *psap; /* A PSAP's id, in place of `uris`. */
    /* It came with the layer's features; any row of the routes table that applies beats it. */
    bool from_layer;
    struct origin_record origin; /* All NULL in the operator's own routes. */
};

bool route_is_dated(const struct route_record *route);

enum entity_type {
    ENTITY_AP,
    ENTITY_PSP,
    ENTITY_ASP,
    ENTITY_PIM,
};

struct entity_record {
    const char *uri;
    enum entity_type type;
    const char *name;
    const char *domain;
    const char *fallback;
    const char *capabilities;
    const char *languages;
    const char *media;
    const char *id;
    const char *callback_hosts;
};

struct psap_record {
    const char *id;
    const char *uris;
    const char *name;
    const char *lang;
    const char *number;
    const char *hours;
    const char *timezone;
    const char *media;
    const char *languages;
    const char *fallback; /* Ids. */
};

/* With its texts; NULL without memory. */
struct psap_record *psap_record_copy(struct arena *arena, const struct psap_record *record);

/*
 * One end of a diversion. It repeats the PSAP's addresses and name, so that the diversion outlives
 * any change to the tables.
 */
struct diversion_end {
    const char *psap; /* An id, or NULL for a destination without a row among the PSAPs. */
    const char *uris;
    const char *name;
};

struct diversion_record {
    struct diversion_end from;
    const char *own_uri; /* The canonical URI by which `from` was named, or NULL. */
    struct diversion_end to;
    int64_t since;
    int64_t until; /* TIME_NEVER when open. */
    const char *author;
    const char *message;
};

struct checkpoint_record {
    const char *address; /* A JSON object of civic elements; when NULL, `position` is the place. */
    struct position position;
    const char *service;
    const char *expect; /* A PSAP's id, a URI or AREA_DEFAULT. */
    const char *note;
};

enum parity {
    PARITY_NONE, /* The row is not a range. */
    PARITY_ODD,
    PARITY_EVEN,
    PARITY_BOTH,
};

/* House numbers, with both ends. On a line, `from` is at its start and may be the greater. */
struct house_range {
    enum parity parity;
    uint32_t from;
    uint32_t to;
};

/* One side of a road, as seen from its first point. */
struct road_side {
    const struct position *points;
    size_t count; /* At least 2, or 0 for none. */
    bool is_right;
};

/* Its place is the area if `layer` is set, else the road if that has points, else `position`. */
struct address_record {
    struct civic_address address;
    const char *layer;
    const char *area;
    struct position position;
    struct house_range range;
    struct road_side road;
};

/* Thousands of addresses, grouped for searching: see address_block.h. */
struct address_block_record {
    const void *bytes;
    size_t size;
};

/* Another name for a value of a civic element. */
struct alias_record {
    struct civic_address scope; /* The coarser elements that limit where it applies. */
    const char *element;
    const char *name;
    const char *alias;
};

struct cell_record {
    const char *id; /* In the one spelling that look-ups use. */
    struct position position;
    double range; /* Metres. */
};

enum {
    SOURCE_ID_SIZE = 16,
};

/* When a mapping last changed. */
struct last_updated_record {
    uint8_t source_id[SOURCE_ID_SIZE];
    int64_t updated;
};

/* "AP", "PSP", "ASP" or "PIM". */
const char *entity_type_name(enum entity_type type);
