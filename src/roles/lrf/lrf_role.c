#include <stdlib.h>

#include "ecrf/base/array.h"
#include "journal.h"

struct operation {
    const char *path; /* For a PSAP's, the start of the path. */
    bool is_for_psaps;
    visit_step *run;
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
static bool authorise(struct visit *visit, bool as_psap)
{
    const struct lrf_settings *settings = &visit->lrf->settings;
    if (!role_admit(&settings->admission, visit->snapshot, visit->request, &visit->identity)) {
        return false;
    }
    const struct text_list *names = as_psap ? &settings->psaps : &settings->ecscfs;
    for (size_t i = 0; i < names->count; i++) {
        if (auth_identity_is(&visit->identity, names->items[i])) {
            visit->client = names->items[i];
            return true;
        }
    }
    const char *list = as_psap ? "psap" : "ecscf";
    struct log_line line;
    log_begin(&line, LEVEL_WARNING, "lrf_refused");
    log_text(&line, "client", visit->identity.name);
    log_text(&line, "address", visit->request->peer->address);
    log_text(&line, "not_in", list);
    log_end(&line);
    http_reply_text(visit->request, 403, "%s is not in this LRF's %s list", visit->identity.name,
                    list);
    return false;
}

void lrf_role_handle(struct http_request *request, void *context)
{
    const struct operation *operation = operation_at(request->path);
    if (!operation) {
        http_reply_text(request, 404, "nothing is here; an E-CSCF posts its calls to /calls");
        return;
    }
    if (request->method != HTTP_POST && (request->method != HTTP_GET || !operation->is_for_psaps)) {
        http_reply_wrong_method(request, operation->is_for_psaps ? "GET, HEAD, POST" : "POST");
        return;
    }
    http_add_header(request, "Cache-Control", "no-store");
    struct visit *visit = visit_new(context, request);
    if (!visit) {
        http_reply_text(request, 503, "out of memory");
    } else if (authorise(visit, operation->is_for_psaps)) {
        operation->run(visit);
    } else {
        visit_end(visit);
    }
}

static bool review(struct role *role, const struct snapshot *snapshot, struct error *err)
{
    const struct lrf_role *lrf = (struct lrf_role *)role;
    struct arena arena = {0};
    bool has_fallback =
        lrf->settings.last_resort ||
        rdf_default(snapshot, (struct urn){URN_SOS}, clock_now(), &arena).uris.count > 0;
    arena_free(&arena);
    return has_fallback || error_invalid(err, "a call without a location has no route: add a "
                                              "default mapping with a sip or tel URI, or set "
                                              "last_resort");
}

static bool start(struct role *role, struct error *err)
{
    struct lrf_role *lrf = (struct lrf_role *)role;
    lrf->ledger = ledger_start(&lrf->settings, err);
    return lrf->ledger != NULL;
}

static bool reload(struct role *role, struct error *err)
{
    return resolver_reload(((struct lrf_role *)role)->settings.resolver, err);
}

static json_t *status(struct role *role)
{
    struct lrf_role *lrf = (struct lrf_role *)role;
    const struct snapshot *snapshot = live_acquire(lrf->settings.node->live);
    size_t cells = snapshot ? snapshot_cell_count(snapshot) : 0;
    snapshot_release(snapshot);
    json_t *object = json_pack("{s:s, s:I}", "uri", lrf->settings.uri, "cells", (json_int_t)cells);
    json_object_update_new(object, ledger_json(lrf->ledger));
    return object;
}

static void destroy(struct role *role)
{
    struct lrf_role *lrf = (struct lrf_role *)role;
    resolver_free(lrf->settings.resolver);
    ledger_free(lrf->ledger);
    for (size_t i = 0; i < loops_count(lrf->settings.node->loops); i++) {
        visits_free(&lrf->visits[i]);
    }
    pools_free(lrf->settings.pools);
    free(lrf->journal);
    free(lrf);
}

static const struct role_type lrf_type = {
    .name = "lrf",
    .keeps_state = true,
    .review = review,
    .start = start,
    .reload = reload,
    .status = status,
    .destroy = destroy,
};

struct role *lrf_role_new(const struct lrf_settings *settings, struct error *err)
{
    struct lrf_role *lrf =
        calloc(1, sizeof *lrf + loops_count(settings->node->loops) * sizeof *lrf->visits);
    struct journal *journal = lrf ? journal_new() : NULL;
    if (!journal) {
        free(lrf);
        resolver_free(settings->resolver);
        pools_free(settings->pools);
        error_memory(err);
        return NULL;
    }
    lrf->role.type = &lrf_type;
    lrf->settings = *settings;
    lrf->journal = journal;
    return &lrf->role;
}
