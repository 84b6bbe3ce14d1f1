#include "map_tile.h"

#include <math.h>
#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/json.h"
#include "ecrf/base/map.h"
#include "ecrf/geo/area_index.h"

enum {
    SIDE = 1024,
    /* Borders just outside the tile are kept, since their line's width reaches in. */
    MARGIN = 8,
    /* So are labels, which reach much further. */
    LABEL_MARGIN = 200,
    LEAST_LABELLED_SIZE = 130,
    /* Points snap to a grid this wide, which keeps neighbours' borders together. */
    GRID = 2,
};

struct spot {
    int64_t x;
    int64_t y;
};

struct patch {
    const struct area *area;
    struct mapping mapping; /* Its `route` is NULL when there is none. */
};

struct painter {
    const struct area_index *index;
    struct map_tile tile;
    struct buffer *out;
    struct arena *arena;
    struct map numbers; /* From a destination's URIs to its place in the list. */
    json_t *destinations;
    /* The ring in hand. */
    struct spot written;
    struct spot held;
    bool is_holding;
    bool is_open;
};

static struct spot project(struct map_tile tile, struct position position)
{
    double world = ldexp(SIDE, (int)tile.zoom);
    double sine = fmin(fmax(sin(position.lat * M_PI / 180), -0.9999), 0.9999);
    double x = (position.lon / 360 + 0.5) * world - (double)(tile.x * SIDE);
    double y = (0.5 - atanh(sine) / (2 * M_PI)) * world - (double)(tile.y * SIDE);
    return (struct spot){GRID * llrint(x / GRID), GRID * llrint(y / GRID)};
}

static struct position unproject(struct map_tile tile, int64_t x, int64_t y)
{
    double world = ldexp(SIDE, (int)tile.zoom);
    double turns = 0.5 - (double)(tile.y * SIDE + y) / world;
    return (struct position){atan(sinh(2 * M_PI * turns)) * 180 / M_PI,
                             ((double)(tile.x * SIDE + x) / world - 0.5) * 360};
}

/* A bit for each side of the tile that the spot is beyond. */
static int sides_beyond(struct spot spot)
{
    return (spot.x < -MARGIN) | (spot.x > SIDE + MARGIN) << 1 | (spot.y < -MARGIN) << 2 |
           (spot.y > SIDE + MARGIN) << 3;
}

static void write_step(struct painter *painter, const char *before, struct spot to)
{
    buffer_append_text(painter->out, before);
    buffer_append_integer(painter->out, to.x - painter->written.x);
    buffer_append_text(painter->out, ",");
    buffer_append_integer(painter->out, to.y - painter->written.y);
    painter->written = to;
}

/* A point is held back until the next shows that it matters: a run beyond one side is one line. */
static void add_vertex(struct position position, bool starts_ring, void *context)
{
    struct painter *painter = context;
    struct spot spot = project(painter->tile, position);
    if (painter->is_holding &&
        (starts_ring ||
         !(sides_beyond(painter->written) & sides_beyond(painter->held) & sides_beyond(spot)))) {
        write_step(painter, ",", painter->held);
    }
    if (starts_ring) {
        painter->written = (struct spot){0};
        write_step(painter, painter->is_open ? "],[" : "[", spot);
        painter->is_open = true;
    }
    painter->held = spot;
    painter->is_holding = spot.x != painter->written.x || spot.y != painter->written.y;
}

static void append_rings(struct painter *painter, const struct area *area)
{
    painter->is_open = painter->is_holding = false;
    buffer_append_text(painter->out, "[");
    area_index_each_vertex(painter->index, area->number, add_vertex, painter);
    buffer_append_text(painter->out, painter->is_open ? "]]" : "]");
}

static void append_label(struct painter *painter, const struct area *area, struct spot size)
{
    struct position inside;
    if (size.x >= LEAST_LABELLED_SIZE && size.y >= LEAST_LABELLED_SIZE / 2 &&
        area_index_inner_position(painter->index, area->number, &inside, NULL)) {
        struct spot spot = project(painter->tile, inside);
        buffer_append_text(painter->out, ",");
        buffer_append_json(painter->out, json_pack("[sII]", area->name ? area->name : area->key,
                                                   (json_int_t)spot.x, (json_int_t)spot.y));
    }
}

/* A destination is [id, name, substituted], where the id is its URIs. */
static int64_t number_destination(struct painter *painter, const struct mapping *mapping,
                                  const struct query *query)
{
    const char *id = mapping->server ? mapping->server : "";
    for (size_t i = 0; id && i < mapping->uris.count; i++) {
        id = arena_printf(painter->arena, "%s%s%s", id, *id ? " " : "", mapping->uris.items[i]);
    }
    size_t *number = id ? map_get(&painter->numbers, id) : NULL;
    if (!number && id && (number = arena_alloc(painter->arena, sizeof *number))) {
        *number = painter->numbers.count;
        painter->out->failed |= !map_put(&painter->numbers, id, number);
        painter->destinations = array_with(
            painter->destinations, json_pack("[ssb]", id, mapping->name,
                                             !text_equal(mapping->service, query->service.text)));
    }
    painter->out->failed |= !number;
    return number ? (int64_t)*number : -1;
}

static void append_patch(struct painter *painter, const struct patch *patch,
                         const struct query *query)
{
    struct box box = area_index_box(painter->index, patch->area->number);
    struct spot first = project(painter->tile, (struct position){box.north, box.west});
    struct spot last = project(painter->tile, (struct position){box.south, box.east});
    struct spot size = {last.x - first.x, last.y - first.y};
    bool is_unseen = sides_beyond(first) & sides_beyond(last);
    if (size.x == 0 || size.y == 0 || (is_unseen && size.x < LEAST_LABELLED_SIZE)) {
        return;
    }
    struct buffer *out = painter->out;
    buffer_append_text(out, out->failed || out->data[out->size - 1] == '[' ? "[" : ",[");
    buffer_append_integer(
        out, patch->mapping.route ? number_destination(painter, &patch->mapping, query) : -1);
    buffer_append_text(out, ",");
    append_rings(painter, patch->area);
    append_label(painter, patch->area, size);
    buffer_append_text(out, "]");
}

/* The loser first: no route, then the more general service, then the later in precedence. */
static int compare_patches(const void *a, const void *b)
{
    const struct patch *left = a, *right = b;
    size_t left_depth = left->mapping.route ? strlen(left->mapping.service) : 0;
    size_t right_depth = right->mapping.route ? strlen(right->mapping.service) : 0;
    return left_depth != right_depth ? COMPARE(left_depth, right_depth)
                                     : COMPARE(right->area->number, left->area->number);
}

static struct patch *find_patches(const struct snapshot *snapshot, const struct query *query,
                                  struct area_list areas, struct arena *arena)
{
    struct patch *patches = arena_array(arena, areas.count, sizeof *patches);
    for (size_t i = 0; patches && i < areas.count; i++) {
        struct answer answer;
        patches[i].area = snapshot_area(snapshot, areas.numbers[i]);
        if (!routing_find_in_area(snapshot, patches[i].area, query, arena, &answer, NULL)) {
            return NULL;
        }
        if (answer.mapping_count > 0) {
            patches[i].mapping = answer.mappings[0];
        }
    }
    array_sort(patches, patches ? areas.count : 0, sizeof *patches, compare_patches);
    return patches;
}

bool map_tile_append(struct buffer *out, const struct snapshot *snapshot, const struct query *query,
                     struct map_tile tile, struct arena *arena, struct error *err)
{
    struct position first = unproject(tile, -LABEL_MARGIN, -LABEL_MARGIN / 4);
    struct position last = unproject(tile, SIDE + LABEL_MARGIN, SIDE + LABEL_MARGIN / 4);
    struct box box = {fmax(first.lon, -180), last.lat, fmin(last.lon, 180), first.lat};
    struct area_list areas;
    struct patch *patches = area_index_near(snapshot_index(snapshot), box, arena, &areas)
                                ? find_patches(snapshot, query, areas, arena)
                                : NULL;
    if (!patches) {
        return error_memory(err);
    }
    struct painter painter = {.index = snapshot_index(snapshot),
                              .tile = tile,
                              .out = out,
                              .arena = arena,
                              .destinations = json_array()};
    buffer_append_text(out, "{\"areas\":[");
    for (size_t i = 0; i < areas.count; i++) {
        append_patch(&painter, &patches[i], query);
    }
    buffer_append_text(out, "],\"destinations\":");
    buffer_append_json(out, painter.destinations);
    buffer_append_text(out, "}");
    map_free(&painter.numbers);
    return true;
}
