#include "world.h"

#include "ecrf/base/log.h"
#include "ecrf/base/xml.h"

static const struct fixture_area areas[] = {
    {"land", "west", "POLYGON((15 48,16 48,16 49,15 49,15 48))", .name = "West & <co>"},
    {"land", "city",
     .wkt = "POLYGON((16 48,17 48,17 49,16 49,16 48),(16.7 48.7,16.8 48.7,16.8 48.8,16.7 48.7))"},
    {"land", "overlap", .wkt = "POLYGON((15.9 48.4,16.1 48.4,16.1 48.6,15.9 48.6,15.9 48.4))"},
    {"land", "child", .wkt = "POLYGON((17 48,18 48,18 49,17 49,17 48))"},
    {"land", "islands",
     .wkt = "MULTIPOLYGON(((179 0,180 0,180 1,179 0)),((-180 0,-179 0,-180 1,-180 0)))"},
    {"land", "pole", .wkt = "POLYGON((-180 89,180 89,180 90,-180 90,-180 89))"},
    {"sites", "airport", "POLYGON((16.5 48.1,16.6 48.1,16.6 48.2,16.5 48.1))", .priority = 1},
};

static const struct route_record routes[] = {
    {"land", AREA_EVERY, .uris = "sip:{key}@psap.example " WORLD_ENTITY("far"), .number = "112"},
    {"land", "city", .uris = "sip:city@psap.example " WORLD_ENTITY("pim"), .lang = "de"},
    {"land", "city", "urn:service:sos.police", .uris = "sip:police@psap.example"},
    {"land", "west", .uris = "sip:night@psap.example", .from = WORLD_NOW + 600},
    {"land", "child", .uris = "sip:spare@psap.example", .server = "child.example"},
    {"sites", AREA_EVERY, .uris = "sip:{key}@psap.example"},
    {NULL, AREA_DEFAULT, .uris = "sip:default@psap.example " WORLD_ENTITY("asp")},
};

static const struct entity_record entities[] = {
    {WORLD_ENTITY("ap"), .type = ENTITY_AP},
    {WORLD_ENTITY("psp"), .type = ENTITY_PSP},
    {WORLD_ENTITY("far"), .type = ENTITY_PSP},
    {WORLD_ENTITY("asp"), .type = ENTITY_ASP},
    {WORLD_ENTITY("pim"), ENTITY_PIM, .fallback = WORLD_ENTITY("next"),
     .capabilities = "IM Location_Update", .languages = "de", .media = "text"},
    {WORLD_ENTITY("next"), ENTITY_PIM, .capabilities = "IM RTT", .languages = "de fr-CH",
     .media = "text audio_video"},
};

#define IN_CITY [CIVIC_COUNTRY] = "AT", [CIVIC_A3] = "Wien"

static const struct address_record addresses[] = {
    {{.values = {IN_CITY}}, .layer = "land", .area = "city"},
    {{.values = {IN_CITY, [CIVIC_RD] = "Hauptstraße", [CIVIC_HNO] = "1"}},
     .position = {48.2, 16.4}},
    {{.values = {IN_CITY, [CIVIC_RD] = "Hauptstraße", [CIVIC_HNO] = "2a"}},
     .position = {48.2, 15.5}},
    {{.values = {[CIVIC_COUNTRY] = "AT", [CIVIC_PC] = "2400"}}, .layer = "land", .area = "child"},
};

static const struct cell_record cells[] = {
    {"LTE 232 1 40 1234", {48.2, 16.4}, 900},
    {"id line-7", {48.2, 15.5}, 0},
};

const struct fixture world_fixture = {.areas = ROWS(areas),
                                      .routes = ROWS(routes),
                                      .entities = ROWS(entities),
                                      .addresses = ROWS(addresses),
                                      .cells = ROWS(cells),
                                      .published = WORLD_NOW - 3600};

static struct snapshot *snapshot;

void world_open(void)
{
    xml_init();
    log_set_level(LEVEL_ERROR);
    world_close();
    snapshot = fixture_snapshot(&world_fixture);
}

void world_close(void)
{
    snapshot_release(snapshot);
    snapshot = NULL;
}

const struct snapshot *world(void)
{
    return snapshot;
}
