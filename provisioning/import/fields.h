/* Which fields of a layer give an area its key, its name and its routes. */
#pragma once

#include "import/features.h"

enum route_field {
    ROUTE_URIS,
    ROUTE_SERVICE,
    ROUTE_NAME,
    ROUTE_LANG,
    ROUTE_NUMBER,
    ROUTE_FROM,
    ROUTE_UNTIL,
    ROUTE_FIELD_COUNT,
};

/* Each is a field's number, or GIS_NO_FIELD. */
struct field_choice {
    int key;
    int name;
    int route[ROUTE_FIELD_COUNT];
    /* In a file from `export areas`: each feature's layer, and where its route is kept. */
    int layer;
    int priority;
    int origin;
};

/* A field's name, or NULL to leave the choice to the import. An empty name is no field. */
struct wanted_fields {
    const char *key; /* It may name several, with commas between them. */
    const char *name;
    bool key_remembered; /* From the last import, so a file of another form may overrule it. */
    bool name_remembered;
};

/* Where no key can be chosen, it lists the fields with sample values on standard error. */
bool fields_choose(const struct gis_reader *reader, struct features *features,
                   struct wanted_fields wanted, struct problems *problems,
                   struct field_choice *choice, struct error *err);
