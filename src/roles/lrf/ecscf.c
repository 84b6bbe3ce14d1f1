/* What an E-CSCF asks: to route a call, to update its location, and to end it. */
#include <math.h>

#include "ecrf/base/json.h"
#include "journal.h"

static void refuse(struct visit *visit, int status, const char *why)
{
    http_reply_text(visit->request, status, "%s", why);
    visit_end(visit);
}

/* These two end the visit when they fail. */
static bool read_report(struct visit *visit)
{
    struct http_request *request = visit->request;
    struct error why;
    if (lrf_report_read(request->arena, visit->client, request->body, request->body_size,
                        &visit->report, &why)) {
        return true;
    }
    refuse(visit, why.kind == ERROR_MEMORY ? 503 : 400, why.message);
    return false;
}

static bool read_report_of_call(struct visit *visit)
{
    if (!read_report(visit)) {
        return false;
    }
    if (!visit->report.call) {
        refuse(visit, 400, "the field call is missing");
        return false;
    }
    return true;
}

static void locate(struct visit *visit, enum held_purpose purpose, visit_step *next)
{
    evidence_gather(&visit->evidence, &visit->report, &visit->lrf->settings.policy, visit->snapshot,
                    visit->request->arena);
    visit_locate(visit, purpose, next);
}

/* With spaces between; NULL for none. */
static const char *join(struct arena *arena, const struct text_list *list)
{
    const char *joined = list->count ? list->items[0] : NULL;
    for (size_t i = 1; joined && i < list->count; i++) {
        joined = arena_printf(arena, "%s %s", joined, list->items[i]);
    }
    return joined;
}

static json_t *notes_json(const struct visit *visit)
{
    const char *notes[JOURNAL_MOST_NOTES + 1];
    struct text_list list = {notes, journal_notes(visit, notes)};
    if (visit->evidence.detail) {
        notes[list.count++] = visit->evidence.detail;
    }
    return text_list_json(&list);
}

static json_t *distance_json(const struct choice *choice)
{
    return choice->check == CHECK_UNCHECKED ? json_null() : json_integer(llround(choice->distance));
}

static void answer_open(struct visit *visit)
{
    struct arena *arena = visit->request->arena;
    const struct rdf *rdf = &visit->rdf;
    const struct lrf_call *call = visit->call;
    const char *addresses = join(arena, &rdf->mapping.uris);
    const char *location_uri =
        call ? arena_printf(arena, "%s" LRF_LOCATIONS_PATH "%s", visit->lrf->settings.uri, call->id)
             : NULL;
    /* clang-format off */
    json_t *answer = json_pack(
        "{s:s, s:s, s:s*, s:o, s:s, s:s*, s:s*, s:s*, s:s, s:s, s:o, s:o, s:I}",
        "outcome", rdf_outcome_name(rdf->outcome),
        "service", visit->report.service.text,
        "name", rdf->mapping.name,
        "addresses", text_list_json(&rdf->mapping.uris),
        "addresses_text", addresses ? addresses : "",
        "last_routing_option", rdf->last_option,
        "location_uri", location_uri,
        "esqk", call ? call->esqk : NULL,
        "source", lrf_source_name(rdf->source),
        "check", lrf_check_name(visit->choice.check),
        "distance", distance_json(&visit->choice),
        "notes", notes_json(visit),
        "revision", (json_int_t)snapshot_revision(visit->snapshot));
    /* clang-format on */
    journal_route(visit);
    role_reply_json(visit->request, 200, answer);
    visit_end(visit);
}

static void keep_record(struct visit *visit)
{
    struct arena *arena = visit->request->arena;
    const struct evidence *evidence = &visit->evidence;
    const struct rdf *rdf = &visit->rdf;
    struct lrf_call draft = {
        .name = visit->report.call,
        .service = visit->report.service.text,
        .identities = join(arena, &visit->report.identities),
        .destination = rdf->mapping.uris.count ? rdf->mapping.uris.items[0] : NULL,
        .cell = evidence->has_cell ? evidence->point.id.text : NULL,
        /* A server that had no location yet may have one when the PSAP asks. */
        .reference = rdf->source == SOURCE_REFERENCE || evidence->pidf_source == SOURCE_NONE
                         ? evidence->reference
                         : NULL,
        .initial = evidence_fix(evidence, rdf->source, visit->choice.check, clock_now(), arena),
    };
    draft.latest = draft.initial;
    if (!arena->failed) {
        visit->call =
            ledger_open(visit->lrf->ledger, &draft, &rdf->mapping.uris, &visit->key_outcome);
    }
}

static void pursue(struct visit *visit);

static void on_resolved(const struct resolution *resolution, void *context)
{
    struct visit *visit = context;
    const struct rdf_finding finding = {
        .uris = resolution->uris,
        .service = resolution->service,
        .name = resolution->name,
        .is_default = resolution->is_default,
        .failed = resolution->failed,
    };
    if (resolution->failed) {
        visit->ecrf_problem = resolution->problem;
    }
    rdf_take(&visit->rdf, &finding);
    pursue(visit);
}

static void pursue(struct visit *visit)
{
    const struct rdf *rdf = &visit->rdf;
    if (rdf->question) {
        const struct resolver_query query = {
            .snapshot = visit->snapshot, .location = rdf->question, .service = rdf->service};
        resolver_find(visit->lrf->settings.resolver, visit->loop, &query, visit->request->arena,
                      on_resolved, visit);
        return;
    }
    if (visit->report.call && visit->report.wants_record) {
        keep_record(visit);
    }
    if (visit->call) {
        visit_commit(visit, answer_open);
    } else {
        answer_open(visit);
    }
}

static void determine_route(struct visit *visit)
{
    const struct rdf_case item = {
        .snapshot = visit->snapshot,
        .evidence = &visit->evidence,
        .choice = visit->choice,
        .service = visit->report.service,
        .last_resort = visit->lrf->settings.last_resort,
        .now = clock_now(),
        .arena = visit->request->arena,
    };
    rdf_begin(&visit->rdf, &item);
    pursue(visit);
}

void ecscf_open(struct visit *visit)
{
    /* So that an E-CSCF with another node to try does try it. */
    if (!visit->snapshot) {
        role_reply_not_ready(visit->request);
        visit_end(visit);
    } else if (read_report(visit)) {
        locate(visit, HELD_ROUTING, determine_route);
    }
}

static void reply_to_update(struct visit *visit, bool updated)
{
    journal_update(visit, updated);
    role_reply_json(visit->request, 200,
                    json_pack("{s:b, s:s, s:s, s:o, s:o}", "updated", updated, "source",
                              lrf_source_name(visit->choice.sources[0]), "check",
                              lrf_check_name(visit->choice.check), "distance",
                              distance_json(&visit->choice), "notes", notes_json(visit)));
    visit_end(visit);
}

static void answer_update(struct visit *visit)
{
    reply_to_update(visit, true);
}

static void apply_update(struct visit *visit)
{
    if (ledger_update(visit->lrf->ledger, &visit->call, &visit->evidence, &visit->choice,
                      visit->request->arena)) {
        visit_commit(visit, answer_update);
    } else if (visit->call) {
        reply_to_update(visit, false);
    } else {
        refuse(visit, 404, "the call has ended");
    }
}

void ecscf_update(struct visit *visit)
{
    if (!read_report_of_call(visit)) {
        return;
    }
    visit->call = ledger_find(visit->lrf->ledger, LRF_BY_NAME, visit->report.call);
    if (visit->call) {
        locate(visit, HELD_DISPATCH, apply_update);
    } else {
        refuse(visit, 404, "there is no record of this call");
    }
}

static void reply_to_end(struct visit *visit, bool ended)
{
    role_reply_json(visit->request, 200, json_pack("{s:b}", "ended", ended));
    visit_end(visit);
}

static void answer_end(struct visit *visit)
{
    reply_to_end(visit, true);
}

void ecscf_end(struct visit *visit)
{
    if (!read_report_of_call(visit)) {
        return;
    }
    if (ledger_end(visit->lrf->ledger, visit->report.call)) {
        visit_commit(visit, answer_end);
    } else {
        reply_to_end(visit, false);
    }
}
