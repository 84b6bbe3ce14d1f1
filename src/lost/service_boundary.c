#include "ecrf/routing/region.h"
#include "operations.h"

/* A region of this many points is drawn and written in about a millisecond. */
#define QUICK_POINTS 400

static bool is_quick(const struct region *region)
{
    return region->point_count <= QUICK_POINTS;
}

/* The drawing is what counts, but one made of this many points will not come out small. */
static bool may_fit_in_mapping(const struct region *region)
{
    return region->point_count <=
           (size_t)LOST_MAX_BOUNDARY_POINTS * (region->winner_count ? 50 : 1);
}

static bool draw(struct lost_exchange *exchange, const struct region *region, size_t most_points,
                 struct lost_boundary *boundary, struct error *err)
{
    struct boundary drawn;
    if (!region_boundary(exchange->snapshot, region, exchange->arena, &drawn, err)) {
        return false;
    }
    if (drawn.ring_count == 0) {
        return error_set(err, ERROR_NOT_FOUND, "other areas cover all of this boundary");
    }
    if (drawn.point_count > most_points) {
        return error_set(err, ERROR_LIMIT, "the boundary has too many points");
    }
    struct shape *shapes = arena_array(exchange->arena, drawn.ring_count, sizeof *shapes);
    if (!shapes) {
        return error_memory(err);
    }
    for (size_t i = 0; i < drawn.ring_count; i++) {
        const struct ring *ring = &drawn.rings[i];
        shapes[i] =
            (struct shape){SHAPE_POLYGON, ring->points[0], .polygon = {ring->points, ring->count}};
    }
    *boundary = (struct lost_boundary){.shapes = shapes, .shape_count = drawn.ring_count};
    return true;
}

static bool find_region(const struct lost_exchange *exchange, struct region *region)
{
    struct query query = {.service = exchange->request.service, .time = exchange->now};
    return region_of(exchange->snapshot, exchange->answer.mappings[0].area, &query, exchange->arena,
                     region, NULL);
}

/* Whether areas of this server's may win inside the one that it hands over. */
static bool is_cut(const struct lost_exchange *exchange)
{
    /* A default route hands over the whole world, and the parent may not know of this server. */
    if (!exchange->answer.mappings[0].area) {
        return snapshot_area_count(exchange->snapshot) > 0;
    }
    struct region region;
    return !find_region(exchange, &region) || region.winner_count > 0;
}

/* Leaves it standing for the addresses that both stand for. False when there are none. */
static bool intersect(struct civic_address *address, const struct civic_address *other)
{
    for (enum civic_element which = 0; which < CIVIC_ELEMENT_COUNT; which++) {
        const char *value = other->values[which];
        if (!address->values[which]) {
            address->values[which] = value;
        } else if (value && !text_equal(address->values[which], value)) {
            return false;
        }
    }
    return true;
}

/* Only the addresses inside this server's own civic boundary are sure to be handed over. */
static void narrow_addresses(const struct lost_exchange *exchange, struct lost_boundary *boundary)
{
    const struct civic_address *own = exchange->answer.civic.boundary;
    struct civic_address *kept =
        arena_array(exchange->arena, boundary->address_count, sizeof *kept);
    size_t count = 0;
    for (size_t i = 0; own && kept && i < boundary->address_count; i++) {
        kept[count] = boundary->addresses[i];
        count += intersect(&kept[count], own);
    }
    *boundary = (struct lost_boundary){.addresses = kept, .address_count = count};
}

void lost_narrow_boundary(const struct lost_exchange *exchange, struct lost_boundary *boundary)
{
    if (exchange->answer.mapping_count == 0) {
        return; /* No route led there: this node asked as a client. */
    }
    bool is_outside = exchange->answer.rule == RULE_NEAREST;
    if (!is_outside && exchange->answer.mappings[0].area &&
        exchange->request.location.kind == LOCATION_CIVIC) {
        narrow_addresses(exchange, boundary);
    } else if (is_outside || is_cut(exchange)) {
        *boundary = (struct lost_boundary){0};
    }
}

/* A mapping is worth more than its boundary, so a failure here only leaves the boundary out. */
bool lost_attach_boundary(struct lost_exchange *exchange, enum lost_pace pace,
                          struct lost_boundary *boundary)
{
    const struct lost_request *request = &exchange->request;
    if (!exchange->answer.mappings[0].area || exchange->answer.rule == RULE_NEAREST) {
        return true;
    }
    if (request->location.kind == LOCATION_CIVIC) {
        boundary->addresses = exchange->answer.civic.boundary;
        boundary->address_count = boundary->addresses != NULL;
        return true;
    }
    struct region *region = arena_alloc(exchange->arena, sizeof *region);
    if (!region || !find_region(exchange, region)) {
        return true;
    }
    *boundary = (struct lost_boundary){.key = region->key, .source = exchange->name};
    if (!request->wants_boundary_value || !may_fit_in_mapping(region)) {
        return true;
    }
    if (pace == LOST_PATIENT || is_quick(region)) {
        draw(exchange, region, LOST_MAX_BOUNDARY_POINTS, boundary, NULL);
        return true;
    }
    return pace == LOST_HURRIED;
}

static enum lost_step report(struct lost_exchange *exchange, const struct error *err)
{
    if (err->kind == ERROR_NOT_FOUND) {
        return lost_fail(exchange, LOST_NOT_FOUND,
                         "no boundary has this key now; ask findService for the current one");
    }
    return lost_fail(exchange, LOST_INTERNAL_ERROR, arena_text(exchange->arena, err->message));
}

enum lost_step lost_get_service_boundary(struct lost_exchange *exchange, enum lost_pace pace)
{
    struct region region;
    struct error err;
    if (!region_with_key(exchange->snapshot, exchange->request.key, exchange->now, exchange->arena,
                         &region, &err)) {
        return report(exchange, &err);
    }
    if (pace != LOST_PATIENT && !is_quick(&region)) {
        return pace == LOST_QUICK ? LOST_NEEDS_TIME
                                  : lost_fail(exchange, LOST_INTERNAL_ERROR,
                                              "too busy to draw a large boundary; try again");
    }
    if (!draw(exchange, &region, SIZE_MAX, &exchange->response.boundary, &err)) {
        return report(exchange, &err);
    }
    return LOST_DONE;
}
