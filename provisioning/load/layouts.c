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

const struct table_layout routes_layout = {"routes", route_columns,
                                           .column_count = COUNT_OF(route_columns)};
const struct table_layout entities_layout = {"entities", entity_columns,
                                             .column_count = COUNT_OF(entity_columns)};

static const struct table_column alias_columns[] = {
    [ALIAS_ELEMENT] = {.name = "element", .required = true},
    [ALIAS_NAME] = {.name = "name", .required = true},
    [ALIAS_ALIAS] = {.name = "alias", .required = true},
    /* clang-format off */
    {.name = "country"}, {.name = "A1"}, {.name = "A2"}, {.name = "A3"}, {.name = "A4"},
    {.name = "A5"}, {.name = "PCN"}, {.name = "PC"}, {.name = "RD"},
    /* clang-format on */
};

const struct table_layout aliases_layout = {
    .name = "aliases", alias_columns, COUNT_OF(alias_columns)};

/*
 * The names in NENA's GIS data model, versions 2 and 3, then a few plain ones, and OpenStreetMap's,
 * also as a shapefile cuts them short.
 */
static const char *const element_aliases[CIVIC_ELEMENT_COUNT] = {
    [CIVIC_COUNTRY] = "addr:country addr:count",
    [CIVIC_A1] = "State addr:state addr:province addr:provi",
    [CIVIC_A2] = "County addr:county addr:district addr:distr",
    [CIVIC_A3] = "Inc_Muni city addr:city",
    [CIVIC_A4] = "Uninc_Comm UnincCom addr:suburb addr:subur",
    [CIVIC_A5] = "Nbrhd_Comm NbrhdCom addr:place addr:hamlet",
    [CIVIC_PRM] = "St_PreMod",
    [CIVIC_PRD] = "St_PreDir",
    [CIVIC_STP] = "St_PreTyp",
    [CIVIC_STPS] = "St_PreSep",
    [CIVIC_RD] = "St_Name street addr:street addr:stree",
    [CIVIC_STS] = "St_PosTyp",
    [CIVIC_POD] = "St_PosDir",
    [CIVIC_POM] = "St_PosMod",
    [CIVIC_HNP] = "AddNum_Pre AdNumPre",
    [CIVIC_HNO] = "Add_Number housenumber addr:housenumber addr:house",
    [CIVIC_HNS] = "AddNum_Suf",
    [CIVIC_MP] = "Milepost DistMarker",
    [CIVIC_LMK] = "LandmkName Site",
    [CIVIC_LOC] = "Addtl_Loc",
    [CIVIC_FLR] = "Floor addr:floor",
    [CIVIC_PC] = "Post_Code postcode zip addr:postcode addr:postc",
    [CIVIC_BLD] = "Building Structure addr:housename",
    [CIVIC_UNIT] = "addr:unit",
    [CIVIC_PCN] = "Post_Comm postal_city",
};

static const struct table_dialect address_dialects[] = {
    {"France's BAN", "numero nom_voie code_postal nom_commune",
     "HNO=numero,HNS=rep,RD=nom_voie,PC=code_postal,A3=nom_commune,A4=nom_ancienne_commune,"
     "PCN=libelle_acheminement,LOC=nom_ld",
     "id* uid_adresse code_insee* x y type_position alias nom_afnor source_* certification_commune "
     "cad_parcelles",
     "FR"},
    {"OpenAddresses", "number street city district region", "HNO=number,A2=district,A1=region",
     "id hash accuracy", NULL},
    {"Overture", "number street postcode country", "HNO=number",
     "id version sources bbox* theme type", NULL},
    {"OpenStreetMap", "addr:house*", "BLD=addr:housename,lat=@lat,lon=@lon",
     "@* id osm* full_id building* name source", NULL},
    {0},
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
    columns[ADDRESS_FROM] = (struct table_column){.name = "HNO_from", .aliases = "FromAddr"};
    columns[ADDRESS_TO] = (struct table_column){.name = "HNO_to", .aliases = "ToAddr"};
    columns[ADDRESS_PARITY] = (struct table_column){.name = "parity"};
    columns[ADDRESS_GEOMETRY] = (struct table_column){.name = "geometry", .aliases = "wkt"};
    columns[ADDRESS_SIDE] = (struct table_column){.name = "road_side"};
    columns[ADDRESS_LEVELS] = (struct table_column){.name = "address_levels"};
    return (struct table_layout){"addresses", columns,          ADDRESS_COLUMN_COUNT,
                                 false,       address_dialects, true};
}

const char *parity_name(enum parity parity)
{
    static const char *const names[] = {NULL, "odd", "even", "both"};
    return names[parity];
}
