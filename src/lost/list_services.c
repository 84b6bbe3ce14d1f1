#include "ecrf/base/array.h"
#include "operations.h"

/* Notes who answers for a service at the location: this server, or the first other one met. */
static bool note_authority(struct lost_exchange *exchange, struct query *query, const char *service,
                           bool is_listed, struct error *err)
{
    struct answer answer;
    if (!urn_parse(service, &query->service)) {
        return true;
    }
    if (!routing_find(exchange->snapshot, query, exchange->arena, &answer, err)) {
        return false;
    }
    const char *server = answer.mapping_count > 0 ? answer.mappings[0].server : NULL;
    if (!exchange->server) {
        exchange->server = server;
    }
    if (is_listed && !server && answer.outcome == OUTCOME_FOUND) {
        exchange->own_services.items[exchange->own_services.count++] = service;
    }
    return true;
}

static bool divide_services(struct lost_exchange *exchange, struct query *query, struct error *err)
{
    const struct text_list *services = &exchange->response.services;
    exchange->own_services.items =
        arena_array(exchange->arena, services->count + 1, sizeof *services->items);
    if (!exchange->own_services.items) {
        return error_memory(err);
    }
    bool is_done = note_authority(exchange, query, exchange->request.service.text, false, err);
    for (size_t i = 0; is_done && i < services->count; i++) {
        is_done = note_authority(exchange, query, services->items[i], true, err);
    }
    return is_done;
}

enum lost_step lost_list_services(struct lost_exchange *exchange, enum lost_pace pace)
{
    const struct lost_request *request = &exchange->request;
    const struct urn *parent = request->service.text[0] ? &request->service : NULL;
    bool has_location = request->operation == LOST_LIST_SERVICES_BY_LOCATION;
    struct query query = {0};
    struct error err;
    if (has_location && !lost_prepare_query(exchange, pace, &query)) {
        return LOST_NEEDS_TIME;
    }
    if (!routing_list_services(exchange->snapshot, parent, &query, exchange->arena,
                               &exchange->response.services, &err) ||
        (has_location && !divide_services(exchange, &query, &err))) {
        return lost_fail(exchange, LOST_INTERNAL_ERROR, arena_text(exchange->arena, err.message));
    }
    /* A redirect would hide the services that only this server knows. */
    bool hands_over = exchange->server && (request->recursive || !exchange->own_services.count);
    return hands_over ? LOST_NEEDS_SERVER : LOST_DONE;
}

void lost_merge_services(struct lost_exchange *exchange)
{
    const struct text_list *own = &exchange->own_services;
    struct text_list *services = &exchange->response.services;
    size_t total = services->count + own->count;
    const char **items = arena_array(exchange->arena, total + 1, sizeof *items);
    if (!items) {
        return;
    }
    for (size_t i = 0; i < total; i++) {
        items[i] = i < own->count ? own->items[i] : services->items[i - own->count];
    }
    text_list_sort(&(struct text_list){items, total});
    *services = (struct text_list){items, 0};
    for (size_t i = 0; i < total; i++) {
        if (i == 0 || !text_equal(items[i], items[services->count - 1])) {
            items[services->count++] = items[i];
        }
    }
}
