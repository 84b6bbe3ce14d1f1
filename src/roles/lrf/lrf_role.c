#include <stdlib.h>

#include "ecrf/base/array.h"
#include "telemetry.h"

struct operation {
    const char *path; /* For a PSAP's, the start of the path. */
    bool is_for_psaps;
    lrf_request_step *run;
};

static const struct operation operations[] = {
    {"/calls", false, ecscf_open},    {"/calls/update", false, ecscf_update},
    {"/calls/end", false, ecscf_end}, {LRF_LOCATIONS_PATH, true, psap_read_location},
    {"/keys/", true, psap_read_key},
};

static const struct operation *operation_at(const char *path)
{
    for (const struct operation *it = operations; it < operations + COUNT_OF(operations); it++) {
        if (it->is_for_psaps ? text_starts_with(path, it->path) : text_equal(path, it->path)) {
            return it;
        }
    }
    return NULL;
}

/* Answers the request itself unless the client has this right. */
static bool authorise(struct lrf_request *request, bool as_psap)
{
    const struct lrf_settings *settings = &request->lrf->settings;
    if (!role_admit(&settings->admission, request->snapshot, request->http, &request->identity)) {
        return false;
    }
    const struct text_list *names = as_psap ? &settings->psaps : &settings->ecscfs;
    for (size_t i = 0; i < names->count; i++) {
        if (auth_identity_is(&request->identity, names->items[i])) {
            request->client = names->items[i];
            return true;
        }
    }
    const char *list = as_psap ? "psap" : "ecscf";
    struct log_line line;
    log_begin(&line, LEVEL_WARNING, "lrf_refused");
    log_text(&line, "client", request->identity.name);
    log_text(&line, "address", request->http->peer->address);
    log_text(&line, "not_in", list);
    log_end(&line);
    http_reply_text(request->http, 403, "%s is not in this LRF's %s list", request->identity.name,
                    list);
    return false;
}

void lrf_role_handle(struct http_request *http, void *context)
{
    const struct operation *operation = operation_at(http->path);
    if (!operation) {
        http_reply_text(http, 404, "nothing is here; an E-CSCF posts its calls to /calls");
        return;
    }
    if (http->method != HTTP_POST && (http->method != HTTP_GET || !operation->is_for_psaps)) {
        http_reply_wrong_method(http, operation->is_for_psaps ? "GET, HEAD, POST" : "POST");
        return;
    }
    http_add_header(http, "Cache-Control", "no-store");
    struct lrf_request *request = lrf_request_new(context, http);
    if (!request) {
        http_reply_text(http, 503, "out of memory");
    } else if (authorise(request, operation->is_for_psaps)) {
        operation->run(request);
    } else {
        lrf_request_end(request);
    }
}

static bool review(struct role *role, const struct snapshot *snapshot, struct error *err)
{
    const struct lrf_role *lrf = (struct lrf_role *)role;
    struct arena arena = {0};
    bool has_fallback =
        lrf->settings.last_resort ||
        rdf_default(snapshot, (struct query){.service = {URN_SOS}, .time = clock_now()}, &arena)
                .uris.count > 0;
    arena_free(&arena);
    return has_fallback || error_invalid(err, "a call without a location has no route: add a "
                                              "default mapping with a sip or tel URI, or set "
                                              "last_resort");
}

static bool start(struct role *role, struct error *err)
{
    struct lrf_role *lrf = (struct lrf_role *)role;
    lrf->calls = call_table_start(&lrf->settings, err);
    return lrf->calls != NULL;
}

static json_t *status(struct role *role)
{
    struct lrf_role *lrf = (struct lrf_role *)role;
    const struct snapshot *snapshot = live_acquire(lrf->settings.node->live);
    size_t cells = snapshot ? snapshot_cell_count(snapshot) : 0;
    snapshot_release(snapshot);
    json_t *object = json_pack("{s:s, s:I}", "uri", lrf->settings.uri, "cells", (json_int_t)cells);
    json_object_update_new(object, call_table_json(lrf->calls));
    return object;
}

static void destroy(struct role *role)
{
    struct lrf_role *lrf = (struct lrf_role *)role;
    call_table_free(lrf->calls);
    for (size_t i = 0; i < loops_count(lrf->settings.node->loops); i++) {
        lrf_requests_free(&lrf->requests[i]);
    }
    pools_free(lrf->settings.pools);
    free(lrf->telemetry);
    free(lrf);
}

static const struct role_type lrf_type = {
    .name = "lrf",
    .keeps_state = true,
    .review = review,
    .start = start,
    .status = status,
    .destroy = destroy,
};

struct role *lrf_role_new(const struct lrf_settings *settings, struct error *err)
{
    struct lrf_role *lrf =
        calloc(1, sizeof *lrf + loops_count(settings->node->loops) * sizeof *lrf->requests);
    struct telemetry *telemetry = lrf ? telemetry_new() : NULL;
    if (!telemetry) {
        free(lrf);
        pools_free(settings->pools);
        error_memory(err);
        return NULL;
    }
    lrf->role.type = &lrf_type;
    lrf->settings = *settings;
    lrf->telemetry = telemetry;
    return &lrf->role;
}
