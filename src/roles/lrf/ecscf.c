/* What an E-CSCF asks: to route a call, to update its location, and to end it. */
#include <math.h>

#include "ecrf/base/json.h"
#include "telemetry.h"

static void refuse(struct lrf_request *request, int status, const char *why)
{
    http_reply_text(request->http, status, "%s", why);
    lrf_request_end(request);
}

/* These two end the request when they fail. */
static bool read_report(struct lrf_request *request)
{
    struct http_request *http = request->http;
    struct error why;
    if (lrf_report_read(http->arena, request->client, http->body, http->body_size, &request->report,
                        &why)) {
        return true;
    }
    refuse(request, why.kind == ERROR_MEMORY ? 503 : 400, why.message);
    return false;
}

static bool read_report_of_call(struct lrf_request *request)
{
    if (!read_report(request)) {
        return false;
    }
    if (!request->report.call) {
        refuse(request, 400, "the field call is missing");
        return false;
    }
    return true;
}

static void locate(struct lrf_request *request, enum held_purpose purpose, lrf_request_step *next)
{
    evidence_gather(&request->evidence, &request->report, &request->lrf->settings.policy,
                    request->snapshot, request->http->arena);
    lrf_request_locate(request, purpose, next);
}

static json_t *notes_json(const struct lrf_request *request)
{
    const char *notes[TELEMETRY_MAX_NOTES + 1];
    struct text_list list = {notes, telemetry_notes(request, notes)};
    if (request->evidence.detail) {
        notes[list.count++] = request->evidence.detail;
    }
    return text_list_json(&list);
}

static json_t *distance_json(const struct choice *choice)
{
    return choice->check == CHECK_UNCHECKED ? json_null() : json_integer(llround(choice->distance));
}

static void answer_open(struct lrf_request *request)
{
    struct arena *arena = request->http->arena;
    const struct rdf *rdf = &request->rdf;
    const struct lrf_call *call = request->call;
    const char *addresses =
        rdf->mapping.uris.count ? text_join(arena, &rdf->mapping.uris, " ") : NULL;
    const char *location_uri = call ? arena_printf(arena, "%s" LRF_LOCATIONS_PATH "%s",
                                                   request->lrf->settings.uri, call->id)
                                    : NULL;
    /* clang-format off */
    json_t *answer = json_pack(
        "{s:s, s:s, s:s*, s:o, s:s, s:s*, s:s*, s:s*, s:s, s:s, s:o, s:o, s:I}",
        "outcome", rdf_outcome_name(rdf->outcome),
        "service", request->report.service.text,
        "name", rdf->mapping.name,
        "addresses", text_list_json(&rdf->mapping.uris),
        "addresses_text", addresses ? addresses : "",
        "last_routing_option", rdf->last_option,
        "location_uri", location_uri,
        "esqk", call ? call->esqk : NULL,
        "source", lrf_source_name(rdf->source),
        "check", lrf_check_name(request->choice.check),
        "distance", distance_json(&request->choice),
        "notes", notes_json(request),
        "revision", (json_int_t)snapshot_revision(request->snapshot));
    /* clang-format on */
    telemetry_route(request);
    role_reply_json(request->http, 200, answer);
    lrf_request_end(request);
}

static void keep_record(struct lrf_request *request)
{
    struct arena *arena = request->http->arena;
    const struct evidence *evidence = &request->evidence;
    const struct rdf *rdf = &request->rdf;
    struct lrf_call draft = {
        .name = request->report.call,
        .service = request->report.service.text,
        .identities = request->report.identities.count
                          ? text_join(arena, &request->report.identities, " ")
                          : NULL,
        .destination = rdf->mapping.uris.count ? rdf->mapping.uris.items[0] : NULL,
        .cell = evidence->has_cell ? evidence->point.id.text : NULL,
        /* A server that had no location yet may have one when the PSAP asks. */
        .reference = rdf->source == SOURCE_REFERENCE || evidence->pidf_source == SOURCE_NONE
                         ? evidence->reference
                         : NULL,
        .initial = evidence_fix(evidence, rdf->source, request->choice.check, clock_now(), arena),
    };
    draft.latest = draft.initial;
    if (!arena->failed) {
        request->call =
            call_table_open(request->lrf->calls, &draft, &rdf->mapping.uris, &request->key_outcome);
    }
}

static void continue_routing(struct lrf_request *request);

static void on_resolved(const struct resolution *resolution, void *context)
{
    struct lrf_request *request = context;
    if (resolution->is_fault) {
        request->ecrf_problem = resolution->problem;
    }
    if (!request->first_answer.is_from_snapshot) {
        request->first_answer = *resolution;
    }
    rdf_take(&request->rdf, resolution);
    continue_routing(request);
}

static void continue_routing(struct lrf_request *request)
{
    const struct rdf *rdf = &request->rdf;
    if (rdf->question) {
        const struct resolver_query query = {.snapshot = request->snapshot,
                                             .location = rdf->question,
                                             .service = rdf->service,
                                             .needs = rdf->item.needs};
        resolver_find(request->lrf->settings.node->resolver, request->loop, &query,
                      request->http->arena, on_resolved, request);
        return;
    }
    if (request->report.call && request->report.wants_record) {
        keep_record(request);
    }
    if (request->call) {
        lrf_request_commit(request, answer_open);
    } else {
        answer_open(request);
    }
}

static void determine_route(struct lrf_request *request)
{
    const struct rdf_case item = {
        .snapshot = request->snapshot,
        .evidence = &request->evidence,
        .choice = request->choice,
        .service = request->report.service,
        .needs = request->report.needs,
        .last_resort = request->lrf->settings.last_resort,
        .now = clock_now(),
        .arena = request->http->arena,
    };
    rdf_begin(&request->rdf, &item);
    continue_routing(request);
}

void ecscf_open(struct lrf_request *request)
{
    /* A 503 makes the E-CSCF try its next node. */
    if (!request->snapshot) {
        role_reply_not_ready(request->http);
        lrf_request_end(request);
    } else if (read_report(request)) {
        locate(request, HELD_ROUTING, determine_route);
    }
}

static void reply_to_update(struct lrf_request *request, bool updated)
{
    telemetry_update(request, updated);
    role_reply_json(request->http, 200,
                    json_pack("{s:b, s:s, s:s, s:o, s:o}", "updated", updated, "source",
                              lrf_source_name(request->choice.sources[0]), "check",
                              lrf_check_name(request->choice.check), "distance",
                              distance_json(&request->choice), "notes", notes_json(request)));
    lrf_request_end(request);
}

static void answer_update(struct lrf_request *request)
{
    reply_to_update(request, true);
}

static void apply_update(struct lrf_request *request)
{
    if (call_table_update(request->lrf->calls, &request->call, &request->evidence, &request->choice,
                          request->http->arena)) {
        lrf_request_commit(request, answer_update);
    } else if (request->call) {
        reply_to_update(request, false);
    } else {
        refuse(request, 404, "the call has ended");
    }
}

void ecscf_update(struct lrf_request *request)
{
    if (!read_report_of_call(request)) {
        return;
    }
    request->call = call_table_find(request->lrf->calls, LRF_BY_NAME, request->report.call);
    if (request->call) {
        locate(request, HELD_DISPATCH, apply_update);
    } else {
        refuse(request, 404, "there is no record of this call");
    }
}

static void reply_to_end(struct lrf_request *request, bool ended)
{
    role_reply_json(request->http, 200, json_pack("{s:b}", "ended", ended));
    lrf_request_end(request);
}

static void answer_end(struct lrf_request *request)
{
    reply_to_end(request, true);
}

void ecscf_end(struct lrf_request *request)
{
    if (!read_report_of_call(request)) {
        return;
    }
    if (call_table_end(request->lrf->calls, request->report.call)) {
        lrf_request_commit(request, answer_end);
    } else {
        reply_to_end(request, false);
    }
}
