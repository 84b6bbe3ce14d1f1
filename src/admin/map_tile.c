#include "map_tile.h"

#include <math.h>
#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/base/map.h"
#include "ecrf/geo/area_index.h"

enum {
    SIDE = 1024,
    /* Borders just outside the tile are kept, since their line's width reaches in. */
    MARGIN = 8,
    /* So are labels, which reach much further. */
    LABEL_MARGIN = 200,
    MIN_LABELLED_SIZE = 130,
    /* Points snap to a grid this wide, which keeps neighbours' borders together. */
    GRID = 2,
};

struct pixel {
    int64_t x;
    int64_t y;
};

struct tile_area {
    const struct area *area;
    struct mapping mapping; /* Its `route` is NULL when there is none. */
    bool is_not_offered;
};

struct tile_writer {
    const struct snapshot *snapshot;
    const struct area_index *index;
    struct map_tile tile;
    struct buffer *out;
    struct arena *arena;
    struct map numbers; /* From a destination's key to its place in the list. */
    json_t *destinations;
    /* The ring in hand. */
    struct pixel written;
    struct pixel held;
    bool is_holding;
    bool is_open;
};

static struct pixel project(struct map_tile tile, struct position position)
{
    double world = ldexp(SIDE, (int)tile.zoom);
    double sine = fmin(fmax(sin(position.lat * M_PI / 180), -0.9999), 0.9999);
    double x = (position.lon / 360 + 0.5) * world - (double)(tile.x * SIDE);
    double y = (0.5 - atanh(sine) / (2 * M_PI)) * world - (double)(tile.y * SIDE);
    return (struct pixel){GRID * llrint(x / GRID), GRID * llrint(y / GRID)};
}

static struct position unproject(struct map_tile tile, int64_t x, int64_t y)
{
    double world = ldexp(SIDE, (int)tile.zoom);
    double turns = 0.5 - (double)(tile.y * SIDE + y) / world;
    return (struct position){atan(sinh(2 * M_PI * turns)) * 180 / M_PI,
                             ((double)(tile.x * SIDE + x) / world - 0.5) * 360};
}

/* A bit for each side of the tile that the pixel is beyond. */
static int sides_beyond(struct pixel pixel)
{
    return (pixel.x < -MARGIN) | (pixel.x > SIDE + MARGIN) << 1 | (pixel.y < -MARGIN) << 2 |
           (pixel.y > SIDE + MARGIN) << 3;
}

static void write_step(struct tile_writer *writer, const char *before, struct pixel to)
{
    buffer_append_text(writer->out, before);
    buffer_append_integer(writer->out, to.x - writer->written.x);
    buffer_append_text(writer->out, ",");
    buffer_append_integer(writer->out, to.y - writer->written.y);
    writer->written = to;
}

/* A point is held back until the next shows that it matters: a run beyond one side is one line. */
static void add_vertex(struct position position, bool starts_ring, void *context)
{
    struct tile_writer *writer = context;
    struct pixel pixel = project(writer->tile, position);
    if (writer->is_holding &&
        (starts_ring ||
         !(sides_beyond(writer->written) & sides_beyond(writer->held) & sides_beyond(pixel)))) {
        write_step(writer, ",", writer->held);
    }
    if (starts_ring) {
        writer->written = (struct pixel){0};
        write_step(writer, writer->is_open ? "],[" : "[", pixel);
        writer->is_open = true;
    }
    writer->held = pixel;
    writer->is_holding = pixel.x != writer->written.x || pixel.y != writer->written.y;
}

static void append_rings(struct tile_writer *writer, const struct area *area)
{
    writer->is_open = writer->is_holding = false;
    buffer_append_text(writer->out, "[");
    area_index_each_vertex(writer->index, area->number, add_vertex, writer);
    buffer_append_text(writer->out, writer->is_open ? "]]" : "]");
}

static void append_label(struct tile_writer *writer, const struct area *area, struct pixel size)
{
    struct position inside;
    if (size.x >= MIN_LABELLED_SIZE && size.y >= MIN_LABELLED_SIZE / 2 &&
        area_index_inner_position(writer->index, area->number, &inside, NULL)) {
        struct pixel pixel = project(writer->tile, inside);
        buffer_append_text(writer->out, ",");
        buffer_append_json(writer->out, json_pack("[sII]", area->name ? area->name : area->key,
                                                  (json_int_t)pixel.x, (json_int_t)pixel.y));
    }
}

/* A destination is [id, name, substituted, state], where the id is its destination_key. */
static int64_t number_destination(struct tile_writer *writer, const struct mapping *mapping,
                                  const struct query *query)
{
    const char *id = mapping_destination(writer->arena, mapping);
    size_t *number = id ? map_get(&writer->numbers, id) : NULL;
    if (!number && id && (number = arena_alloc(writer->arena, sizeof *number))) {
        *number = writer->numbers.count;
        writer->out->failed |= !map_put(&writer->numbers, id, number);
        int64_t until = TIME_NEVER;
        const char *state = mapping->psap
                                ? psap_state(writer->snapshot, mapping->psap, query->time, &until)
                                : "open";
        writer->destinations =
            array_with(writer->destinations,
                       json_pack("[ssbs]", id, mapping->name,
                                 !text_equal(mapping->service, query->service.text), state));
    }
    writer->out->failed |= !number;
    return number ? (int64_t)*number : -1;
}

static void append_tile_area(struct tile_writer *writer, const struct tile_area *tile_area,
                             const struct query *query)
{
    struct box box = area_index_box(writer->index, tile_area->area->number);
    struct pixel first = project(writer->tile, (struct position){box.north, box.west});
    struct pixel last = project(writer->tile, (struct position){box.south, box.east});
    struct pixel size = {last.x - first.x, last.y - first.y};
    bool is_unseen = sides_beyond(first) & sides_beyond(last);
    if (size.x == 0 || size.y == 0 || (is_unseen && size.x < MIN_LABELLED_SIZE)) {
        return;
    }
    struct buffer *out = writer->out;
    bool leads_somewhere = tile_area->mapping.route && !tile_area->is_not_offered;
    buffer_append_text(out, out->failed || out->data[out->size - 1] == '[' ? "[" : ",[");
    buffer_append_integer(
        out, leads_somewhere ? number_destination(writer, &tile_area->mapping, query) : -1);
    buffer_append_text(out, ",");
    append_rings(writer, tile_area->area);
    append_label(writer, tile_area->area, size);
    buffer_append_text(out, "]");
}

/* The loser first: no route, then the more general service, then the later in precedence. */
static int compare_tile_areas(const void *a, const void *b)
{
    const struct tile_area *left = a, *right = b;
    size_t left_level = left->mapping.route ? left->mapping.level : SIZE_MAX;
    size_t right_level = right->mapping.route ? right->mapping.level : SIZE_MAX;
    return left_level != right_level ? COMPARE(right_level, left_level)
                                     : COMPARE(right->area->number, left->area->number);
}

static struct tile_area *find_tile_areas(const struct snapshot *snapshot, const struct query *query,
                                         struct area_list areas, struct arena *arena)
{
    struct tile_area *tile_areas = arena_array(arena, areas.count, sizeof *tile_areas);
    for (size_t i = 0; tile_areas && i < areas.count; i++) {
        struct answer answer;
        tile_areas[i].area = snapshot_area(snapshot, areas.numbers[i]);
        if (!routing_find_in_area(snapshot, tile_areas[i].area, query, arena, &answer, NULL)) {
            return NULL;
        }
        if (answer.outcome != OUTCOME_NOT_FOUND) {
            tile_areas[i].mapping = answer.not_offered ? *answer.not_offered : answer.mappings[0];
            tile_areas[i].is_not_offered = answer.not_offered;
        }
    }
    array_sort(tile_areas, tile_areas ? areas.count : 0, sizeof *tile_areas, compare_tile_areas);
    return tile_areas;
}

bool map_tile_append(struct buffer *out, const struct snapshot *snapshot, const struct query *query,
                     struct map_tile tile, struct arena *arena, struct error *err)
{
    struct position first = unproject(tile, -LABEL_MARGIN, -LABEL_MARGIN / 4);
    struct position last = unproject(tile, SIDE + LABEL_MARGIN, SIDE + LABEL_MARGIN / 4);
    struct box box = {fmax(first.lon, -180), last.lat, fmin(last.lon, 180), first.lat};
    struct area_list areas;
    struct tile_area *tile_areas = area_index_near(snapshot_index(snapshot), box, arena, &areas)
                                       ? find_tile_areas(snapshot, query, areas, arena)
                                       : NULL;
    if (!tile_areas) {
        return error_memory(err);
    }
    struct tile_writer writer = {.snapshot = snapshot,
                                 .index = snapshot_index(snapshot),
                                 .tile = tile,
                                 .out = out,
                                 .arena = arena,
                                 .destinations = json_array()};
    buffer_append_text(out, "{\"areas\":[");
    for (size_t i = 0; i < areas.count; i++) {
        append_tile_area(&writer, &tile_areas[i], query);
    }
    buffer_append_text(out, "],\"destinations\":");
    buffer_append_json(out, writer.destinations);
    buffer_append_text(out, "}");
    map_free(&writer.numbers);
    return true;
}
