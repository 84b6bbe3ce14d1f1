#include "telemetry.h"

#include <stdlib.h>

#include "ecrf/roles/recording.h"

static const struct metric_family routes = {
    "ecrf_lrf_routes_total",
    METRIC_COUNTER,
    "Voice calls routed, by outcome and by the source of their location.",
    {"outcome", "source"}};
static const struct metric_family checks = {
    "ecrf_lrf_location_checks_total",
    METRIC_COUNTER,
    "Voice calls routed, by how the handset's location compared with the network's.",
    {"check"}};
static const struct metric_family durations = {"ecrf_lrf_route_duration_seconds",
                                               METRIC_HISTOGRAM,
                                               "The time from an E-CSCF's request to its route.",
                                               {0}};
static const struct metric_family shortages = {
    "ecrf_lrf_shortages_total",
    METRIC_COUNTER,
    "Calls that were routed without a key or a record, for want of room.",
    {"of"}};
static const struct metric_family fetches = {"ecrf_lrf_dereferences_total",
                                             METRIC_COUNTER,
                                             "Location URIs fetched, by outcome: found or failed.",
                                             {"outcome"}};
static const struct metric_family reads = {
    "ecrf_lrf_reads_total",
    METRIC_COUNTER,
    "Requests of PSAPs for a location, by outcome: answered or unanswered.",
    {"outcome"}};

struct telemetry {
    struct metric *routes[RDF_OUTCOME_COUNT][SOURCE_COUNT];
    struct metric *checks[CHECK_COUNT];
    struct metric *durations;
    struct metric *without_key;
    struct metric *without_record;
    struct metric *fetched;
    struct metric *unfetched;
    struct metric *answered;
    struct metric *unanswered;
};

struct telemetry *telemetry_new(void)
{
    struct telemetry *telemetry = malloc(sizeof *telemetry);
    if (!telemetry) {
        return NULL;
    }
    *telemetry = (struct telemetry){
        .durations = metric_series(&durations, NULL, NULL, NULL),
        .without_key = metric_series(&shortages, "key", NULL, NULL),
        .without_record = metric_series(&shortages, "record", NULL, NULL),
        .fetched = metric_series(&fetches, "found", NULL, NULL),
        .unfetched = metric_series(&fetches, "failed", NULL, NULL),
        .answered = metric_series(&reads, "answered", NULL, NULL),
        .unanswered = metric_series(&reads, "unanswered", NULL, NULL),
    };
    for (enum rdf_outcome outcome = 0; outcome < RDF_OUTCOME_COUNT; outcome++) {
        for (enum lrf_source source = 0; source < SOURCE_COUNT; source++) {
            telemetry->routes[outcome][source] =
                metric_series(&routes, rdf_outcome_name(outcome), lrf_source_name(source), NULL);
        }
    }
    for (enum lrf_check check = 0; check < CHECK_COUNT; check++) {
        telemetry->checks[check] = metric_series(&checks, lrf_check_name(check), NULL, NULL);
    }
    return telemetry;
}

static bool found_no_room(const struct lrf_request *request)
{
    return request->report.call && request->report.wants_record && !request->call;
}

size_t telemetry_notes(const struct lrf_request *request, const char *notes[TELEMETRY_MAX_NOTES])
{
    const struct lrf_report *report = &request->report;
    bool is_routed = request->rdf.item.snapshot != NULL;
    const char *const all[TELEMETRY_MAX_NOTES] = {
        is_routed && report->service_is_assumed ? "the service is missing or malformed" : NULL,
        report->wants_record && !report->call ? "without the field call, no record is kept"
        : found_no_room(request)              ? "there is no room for a record"
                                              : NULL,
        request->key_outcome == POOL_EMPTY ? "the destination's keys are all in use" : NULL,
        request->ecrf_problem,
        request->evidence.network_problem,
        request->evidence.handset_problem,
    };
    size_t count = 0;
    for (size_t i = 0; i < TELEMETRY_MAX_NOTES; i++) {
        if (all[i]) {
            notes[count++] = all[i];
        }
    }
    return count;
}

static void log_record(struct log_line *line, const struct lrf_call *call)
{
    if (call) {
        log_text(line, "record", lrf_short_id(call->id).text);
        log_text(line, "esqk", call->esqk);
    }
}

static void begin(struct log_line *line, enum log_level level, const char *event,
                  const struct lrf_request *request)
{
    log_begin(line, level, event);
    log_text(line, "client", request->client);
    log_record(line, request->call);
}

static void log_location(struct log_line *line, const struct lrf_request *request,
                         enum lrf_source source)
{
    const char *notes[TELEMETRY_MAX_NOTES];
    size_t count = telemetry_notes(request, notes);
    struct buffer joined = {0};
    for (size_t i = 0; i < count; i++) {
        buffer_printf(&joined, "%s%s", i ? "; " : "", notes[i]);
    }
    log_text(line, "source", lrf_source_name(source));
    log_text(line, "check", lrf_check_name(request->choice.check));
    log_text(line, "notes", joined.data);
    buffer_free(&joined);
    if (!request->lrf->settings.node->logs_personal_data) {
        return;
    }
    const struct text_list *identities = &request->report.identities;
    const struct location *location = evidence_location(&request->evidence, source);
    if (source != SOURCE_NONE && location->kind == LOCATION_GEODETIC) {
        log_number(line, "lat", location->shape.centre.lat);
        log_number(line, "lon", location->shape.centre.lon);
    }
    log_text(line, "caller", identities->count ? identities->items[0] : NULL);
    log_text(line, "access", request->report.access);
    log_text(line, "detail", request->evidence.detail);
}

static void record_route(struct recorder *recorder, const struct lrf_request *request)
{
    static const enum decision_outcome outcomes[RDF_OUTCOME_COUNT] = {
        [RDF_FOUND] = DECISION_FOUND,
        [RDF_DEFAULT] = DECISION_DEFAULT,
        [RDF_LAST_RESORT] = DECISION_LAST_RESORT,
        [RDF_NO_ROUTE] = DECISION_FAILED,
    };
    const struct rdf *rdf = &request->rdf;
    struct arena *arena = request->http->arena;
    struct query query = {.service = request->report.service, .needs = request->report.needs};
    if (rdf->source != SOURCE_NONE) {
        query.location = evidence_location(&request->evidence, rdf->source);
    }
    struct lrf_short_id id = lrf_short_id(request->call ? request->call->id : "");
    struct decision decision = decision_start(DECISION_BY_LRF, request->http, &query);
    decision.client = request->client;
    decision.call_id = id.text;
    decision.caller = text_join(arena, &request->report.identities, " ");
    decision.outcome = outcomes[rdf->outcome];
    /* Where the call goes elsewhere than the place's own route says, that route's area is kept. */
    if (rdf->outcome != RDF_FOUND) {
        decision_take_route(&decision, &request->first_answer, request->snapshot, arena);
    }
    if (rdf->outcome == RDF_FOUND || rdf->outcome == RDF_DEFAULT) {
        decision_take_route(&decision, &rdf->mapping, request->snapshot, arena);
    } else {
        decision_set_destination(&decision, rdf->item.last_resort);
    }
    decision.reason = rdf->outcome == RDF_NO_ROUTE ? rdf_outcome_name(rdf->outcome) : NULL;
    decision.problem = request->ecrf_problem ? request->ecrf_problem
                       : request->choice.check == CHECK_CONFLICT
                           ? "the handset's location and the network's are in conflict"
                           : request->evidence.handset_problem;
    recorder_add(recorder, &decision);
}

void telemetry_route(const struct lrf_request *request)
{
    const struct telemetry *telemetry = request->lrf->telemetry;
    const struct rdf *rdf = &request->rdf;
    int64_t elapsed_us = clock_monotonic_us() - request->http->received_us;
    bool lacks_key = request->key_outcome == POOL_EMPTY;
    metric_add(telemetry->routes[rdf->outcome][rdf->source], 1);
    metric_add(telemetry->checks[request->choice.check], 1);
    metric_add(telemetry->without_key, lacks_key);
    metric_add(telemetry->without_record, found_no_room(request));
    metric_observe(telemetry->durations, elapsed_us);

    struct log_line line;
    bool needs_care = lacks_key || found_no_room(request) || rdf->outcome == RDF_NO_ROUTE;
    begin(&line, needs_care ? LEVEL_WARNING : LEVEL_INFO, "lrf_route", request);
    log_text(&line, "service", request->report.service.text);
    log_text(&line, "outcome", rdf_outcome_name(rdf->outcome));
    log_text(&line, "uri", rdf->mapping.uris.count ? rdf->mapping.uris.items[0] : NULL);
    log_integer(&line, "revision", snapshot_revision(request->snapshot));
    log_integer(&line, "duration_us", elapsed_us);
    log_location(&line, request, rdf->source);
    log_end(&line);
    if (request->lrf->settings.node->recorder) {
        record_route(request->lrf->settings.node->recorder, request);
    }
}

void telemetry_update(const struct lrf_request *request, bool updated)
{
    struct log_line line;
    begin(&line, LEVEL_INFO, "lrf_update", request);
    log_flag(&line, "updated", updated);
    log_location(&line, request, request->choice.sources[0]);
    log_end(&line);
}

void telemetry_fetch(const struct lrf_request *request)
{
    const struct telemetry *telemetry = request->lrf->telemetry;
    metric_add(request->evidence.pidf_source == SOURCE_NONE ? telemetry->unfetched
                                                            : telemetry->fetched,
               1);
}

void telemetry_read(const struct lrf_request *request, const char *refusal)
{
    const struct telemetry *telemetry = request->lrf->telemetry;
    metric_add(refusal ? telemetry->unanswered : telemetry->answered, 1);
    struct log_line line;
    begin(&line, LEVEL_INFO, "lrf_read", request);
    log_text(&line, "address", request->http->peer->address);
    log_text(&line, "location", request->query.wants_initial ? "initial" : "latest");
    log_text(&line, "outcome", refusal ? refusal : "answered");
    log_text(&line, "notes", request->evidence.handset_problem);
    log_end(&line);
}

void telemetry_end(const struct lrf_call *call, bool has_expired)
{
    struct log_line line;
    log_begin(&line, has_expired ? LEVEL_WARNING : LEVEL_INFO, "lrf_end");
    log_record(&line, call);
    log_text(&line, "reason", has_expired ? "expired" : "released");
    log_end(&line);
}
