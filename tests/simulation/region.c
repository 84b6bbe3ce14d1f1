#include "region.h"

#include "ecrf/base/array.h"
#include "routing/fixture.h"
#include "simulation.h"

#define NODE(name)                             \
    {                                          \
        name, "https://" name ".example/pemea" \
    }

static const struct {
    const char *name;
    const char *uri;
} nodes[NODE_COUNT] = {NODE("ap0"), NODE("ap1"),  NODE("psp0"), NODE("psp1"),
                       NODE("asp"), NODE("pim0"), NODE("pim1"), NODE("pim2")};

static const struct region layouts[LAYOUT_COUNT] = {
    {{"IM Location_Update", "IM Location_Update", "IM Location_Update"}, .fallback = {1, 2, 0}},
    {{"IM Location_Update", "IM RTT", "IM RTT Location_Update"}, .fallback = {2, 0, NO_PIM}},
    {{"Location_Update", "IM Location_Update", "RTT"}, .fallback = {2, NO_PIM, 1}},
    {{"", "IM", "IM RTT Location_Update"}, .fallback = {2, 2, 0}},
    {{"IM RTT", "Location_Update", ""}, .fallback = {NO_PIM, NO_PIM, NO_PIM}},
    {{"IM", "RTT Location_Update", "IM"}, .fallback = {1, 0, 1}},
};

static struct region regions[LAYOUT_COUNT][PUBLISH_COUNT];

const char *node_name(enum node_id node)
{
    return nodes[node].name;
}

const char *node_uri(enum node_id node)
{
    return nodes[node].uri;
}

enum node_id node_at(const char *url)
{
    enum node_id node = 0;
    while (node < NODE_COUNT && !text_starts_with(url + strlen("https://"), nodes[node].name)) {
        node++;
    }
    MUST(node < NODE_COUNT);
    return node;
}

enum node_id psp_of_area(int area)
{
    return area == 2 ? PSP_1 : PSP_0;
}

static size_t list_entities(const struct region *region, struct entity_record *rows)
{
    static const char *const languages[PIM_COUNT] = {"de", "de fr", "fr"};
    size_t count = 0;
    for (enum node_id node = 0; node < PIM_0; node++) {
        enum entity_type type = node < PSP_0 ? ENTITY_AP : node < ASP ? ENTITY_PSP : ENTITY_ASP;
        rows[count++] = (struct entity_record){.uri = node_uri(node), .type = type};
    }
    for (int pim = 0; pim < PIM_COUNT; pim++) {
        int fallback = region->fallback[pim];
        if (!region->is_revoked[pim]) {
            rows[count++] = (struct entity_record){
                .uri = node_uri(PIM_0 + pim),
                .type = ENTITY_PIM,
                .fallback = fallback == NO_PIM ? NULL : node_uri(PIM_0 + fallback),
                .capabilities = region->capabilities[pim],
                .languages = languages[pim],
            };
        }
    }
    return count;
}

static struct snapshot *load_snapshot(const struct region *region, enum node_id node,
                                      int64_t revision)
{
    static const struct fixture_area areas[PIM_COUNT] = {
        {"areas", "0", .wkt = "POLYGON((0 0, 1 0, 1 1, 0 1, 0 0))"},
        {"areas", "1", .wkt = "POLYGON((1 0, 2 0, 2 1, 1 1, 1 0))"},
        {"areas", "2", .wkt = "POLYGON((2 0, 3 0, 3 1, 2 1, 2 0))"},
    };
    struct entity_record entities[NODE_COUNT];
    struct route_record routes[PIM_COUNT];
    size_t route_count = 0;
    for (int area = 0; area < PIM_COUNT; area++) {
        enum node_id psp = psp_of_area(area);
        enum node_id next = node == ASP ? psp : (enum node_id)(PIM_0 + region->pim_of_area[area]);
        if (node == ASP || node == psp) {
            routes[route_count++] =
                (struct route_record){"areas", areas[area].key, .uris = node_uri(next)};
        }
    }
    const struct fixture fixture = {
        .areas = ROWS(areas),
        .routes = {routes, route_count},
        .entities = {entities, list_entities(region, entities)},
    };
    struct source source = fixture_source(&fixture);
    source.revision = revision;
    struct snapshot *snapshot = snapshot_load(&source, NULL, NULL);
    MUST(snapshot);
    return snapshot;
}

const struct region *region_get(int layout, enum publish publish)
{
    struct region *region = &regions[layout][publish];
    if (region->snapshots[PSP_0]) {
        return region;
    }
    *region = layouts[layout];
    region->pim_of_area[0] = publish == PUBLISH_MOVE_AREA ? 1 : 0;
    region->pim_of_area[1] = publish == PUBLISH_REVOKE ? 0 : 1;
    region->pim_of_area[2] = 2;
    region->is_revoked[1] = publish == PUBLISH_REVOKE;
    if (publish == PUBLISH_SWAP_MEANS) {
        region->capabilities[0] = layouts[layout].capabilities[1];
        region->capabilities[1] = layouts[layout].capabilities[0];
    }
    for (enum node_id node = 0; node < NODE_COUNT; node++) {
        region->snapshots[node] = load_snapshot(region, node, publish == PUBLISH_NOTHING ? 1 : 2);
    }
    return region;
}

void regions_free(void)
{
    for (int layout = 0; layout < LAYOUT_COUNT; layout++) {
        for (int publish = 0; publish < PUBLISH_COUNT; publish++) {
            for (int node = 0; node < NODE_COUNT; node++) {
                snapshot_release(regions[layout][publish].snapshots[node]);
            }
        }
    }
}
