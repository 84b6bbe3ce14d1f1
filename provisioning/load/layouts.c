#include "load/layouts.h"

#include "ecrf/base/array.h"

static const struct table_column route_columns[] = {
    [ROUTE_LAYER] = {.name = "layer"},     [ROUTE_AREA] = {.name = "area", .required = true},
    [ROUTE_SERVICE] = {.name = "service"}, [ROUTE_URIS] = {.name = "uris"},
    [ROUTE_NAME] = {.name = "name"},       [ROUTE_LANG] = {.name = "lang"},
    [ROUTE_NUMBER] = {.name = "number"},   [ROUTE_SERVER] = {.name = "server"},
    [ROUTE_FROM] = {.name = "from"},       [ROUTE_UNTIL] = {.name = "until"},
    [ROUTE_PSAP] = {.name = "psap"},
};

static const struct table_column entity_columns[] = {
    [ENTITY_URI] = {.name = "uri", .required = true},
    [ENTITY_TYPE] = {.name = "type", .required = true},
    [ENTITY_NAME] = {.name = "name"},
    [ENTITY_DOMAIN] = {.name = "domain"},
    [ENTITY_FALLBACK] = {.name = "fallback"},
    [ENTITY_CAPABILITIES] = {.name = "capabilities"},
    [ENTITY_LANGUAGES] = {.name = "languages"},
    [ENTITY_MEDIA] = {.name = "media"},
    [ENTITY_ID] = {.name = "id"},
    [ENTITY_CALLBACK_HOSTS] = {.name = "callback_hosts"},
};

const struct table_layout routes_layout = {"routes", route_columns, COUNT_OF(route_columns), false};
const struct table_layout entities_layout = {"entities", entity_columns, COUNT_OF(entity_columns),
                                             false};

/* The names in NENA's GIS data model, versions 2 and 3, and then a few plain ones. */
static const char *const element_aliases[CIVIC_ELEMENT_COUNT] = {
    [CIVIC_A1] = "State",
    [CIVIC_A2] = "County",
    [CIVIC_A3] = "Inc_Muni city",
    [CIVIC_A4] = "Uninc_Comm",
    [CIVIC_A5] = "Nbrhd_Comm",
    [CIVIC_PRM] = "St_PreMod",
    [CIVIC_PRD] = "St_PreDir",
    [CIVIC_RD] = "St_Name street",
    [CIVIC_STS] = "St_PosTyp",
    [CIVIC_POD] = "St_PosDir",
    [CIVIC_POM] = "St_PosMod",
    [CIVIC_HNO] = "Add_Number housenumber",
    [CIVIC_HNS] = "AddNum_Suf",
    [CIVIC_LMK] = "LandmkName Site",
    [CIVIC_LOC] = "Addtl_Loc",
    [CIVIC_FLR] = "Floor",
    [CIVIC_PC] = "Post_Code postcode zip",
    [CIVIC_BLD] = "Building Structure",
    [CIVIC_PCN] = "Post_Comm",
};

struct table_layout addresses_layout(struct table_column columns[ADDRESS_COLUMN_COUNT])
{
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        columns[element] =
            (struct table_column){civic_element_name(element), false, element_aliases[element]};
    }
    columns[ADDRESS_LAT] = (struct table_column){.name = "lat", .aliases = "latitude"};
    columns[ADDRESS_LON] = (struct table_column){.name = "lon", .aliases = "longitude long lng"};
    columns[ADDRESS_LAYER] = (struct table_column){.name = "layer"};
    columns[ADDRESS_AREA] = (struct table_column){.name = "area"};
    return (struct table_layout){"addresses", columns, ADDRESS_COLUMN_COUNT, false};
}
