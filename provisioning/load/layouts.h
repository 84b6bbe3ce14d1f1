/* The columns of the tables, which loading and exporting share. */
#pragma once

#include "ecrf/store/records.h"
#include "table/table.h"

enum route_column {
    ROUTE_LAYER,
    ROUTE_AREA,
    ROUTE_SERVICE,
    ROUTE_URIS,
    ROUTE_NAME,
    ROUTE_LANG,
    ROUTE_NUMBER,
    ROUTE_SERVER,
    ROUTE_FROM,
    ROUTE_UNTIL,
    ROUTE_PSAP,
};

enum entity_column {
    ENTITY_URI,
    ENTITY_TYPE,
    ENTITY_NAME,
    ENTITY_DOMAIN,
    ENTITY_FALLBACK,
    ENTITY_CAPABILITIES,
    ENTITY_LANGUAGES,
    ENTITY_MEDIA,
    ENTITY_ID,
    ENTITY_CALLBACK_HOSTS,
};

/* The civic elements come first, by their own numbers. */
enum address_column {
    ADDRESS_LAT = CIVIC_ELEMENT_COUNT,
    ADDRESS_LON,
    ADDRESS_LAYER,
    ADDRESS_AREA,
    ADDRESS_FROM,
    ADDRESS_TO,
    ADDRESS_PARITY,
    ADDRESS_GEOMETRY,
    ADDRESS_SIDE,
    ADDRESS_LEVELS,
    ADDRESS_COLUMN_COUNT,
};

enum alias_column {
    ALIAS_ELEMENT,
    ALIAS_NAME,
    ALIAS_ALIAS,
    ALIAS_FIRST_SCOPE, /* Each column from here on is a civic element, by its name. */
};

extern const struct table_layout aliases_layout;
extern const struct table_layout routes_layout;
extern const struct table_layout entities_layout;

/* Fills in `columns`, which must outlive the layout. */
struct table_layout addresses_layout(struct table_column columns[ADDRESS_COLUMN_COUNT]);
/* As tables have it; NULL for PARITY_NONE. */
const char *parity_name(enum parity parity);
