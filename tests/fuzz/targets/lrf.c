/* What an LRF reads: an E-CSCF's form, with its SIP headers and body; a HELD request; its pools. */
#include "ecrf/base/json.h"
#include "ecrf/lrf/held_server.h"
#include "ecrf/lrf/pools.h"
#include "ecrf/lrf/rdf.h"
#include "target.h"
#include "world.h"

#define SERVER "https://lis.example"
#define SELF "https://lrf.example"

static struct resolution ask(struct trial *trial, const struct rdf *rdf)
{
    const struct query query = {rdf->question, rdf->service, .time = WORLD_NOW};
    struct answer answer;
    if (!routing_find(world(), &query, &trial->arena, &answer, NULL)) {
        trial->gave_up = true;
        return (struct resolution){RESOLUTION_FAILED, .is_fault = true};
    }
    return resolution_of(&answer);
}

static void disclose(struct trial *trial, const struct held_query *query, struct lrf_fix fix)
{
    const struct lrf_call call = {"0123456789abcdef0123456789abcdef", "name", .service = URN_SOS,
                                  .initial = fix, .latest = fix};
    const struct held_location location = lrf_held_location(&call, query, "lrf.example");
    struct held_fault fault = held_query_fault(query, &location);
    struct buffer out = {0};
    if (fault.code) {
        held_append_error(&out, fault);
    } else {
        held_append_response(&out, query, &location);
    }
    trial_note_xml(trial, &out);
    trial_note_json(trial, lrf_call_json(&call));
}

static bool is_on_location_server(const char *uri)
{
    size_t size = strlen(SERVER);
    return text_starts_with_nocase(uri, SERVER) && strchr(":/?#", uri[size]);
}

static void route(struct trial *trial, const struct lrf_report *report)
{
    const struct locate_policy policy = {5000, .servers = {(const char *[]){SERVER}, 1}};
    struct evidence evidence;
    evidence_gather(&evidence, report, &policy, world(), &trial->arena);
    PROMISE(!evidence.reference || is_on_location_server(evidence.reference));

    struct rdf rdf;
    const struct rdf_case item = {world(),
                                  &evidence,
                                  evidence_weigh(&evidence, &policy),
                                  report->service,
                                  "tel:112",
                                  WORLD_NOW,
                                  .arena = &trial->arena,
                                  .needs = report->needs};
    for (rdf_begin(&rdf, &item); rdf.question;) {
        struct resolution finding = ask(trial, &rdf);
        rdf_take(&rdf, &finding);
    }
    /* Whatever the form holds, the call has somewhere to go. */
    PROMISE(trial->arena.failed ||
            (rdf.mapping.uris.count > 0 && rdf_is_voice_address(rdf.mapping.uris.items[0])));
    trial_note(trial, "%s %s", rdf_outcome_name(rdf.outcome),
               rdf.mapping.uris.count ? rdf.mapping.uris.items[0] : "");
    disclose(trial, &(struct held_query){0},
             evidence_fix(&evidence, rdf.source, item.choice.check, WORLD_NOW, &trial->arena));
}

static void read_held_request(struct trial *trial)
{
    struct held_query query;
    struct held_fault fault = held_query_read(&trial->arena, trial->bytes, trial->size, &query);
    trial_note(trial, "%s", fault.code ? fault.code : "");
    if (!fault.code) {
        disclose(trial, &query, (struct lrf_fix){"network", "unchecked", .geodetic = "<Point/>"});
    }
}

static void read_pools(struct trial *trial)
{
    struct error err = {0};
    const char *text = arena_copy(&trial->arena, trial->bytes, trial->size);
    struct pools *pools = text ? pools_parse(text, SELF, &err) : NULL;
    struct esqk key;
    for (size_t i = 0; i < pools_count(pools); i++) {
        const char *destination = pools_at(pools, i)->destination;
        if (pools_take(pools, &(struct text_list){&destination, 1}, &key) == POOL_TAKEN) {
            PROMISE(pools_find(pools, key.text));
        }
    }
    trial->gave_up |= err.kind == ERROR_MEMORY;
    pools_free(pools);
}

static void run(struct trial *trial)
{
    struct lrf_report report;
    struct error err = {0};
    if (lrf_report_read(&trial->arena, "ecscf", trial->bytes, trial->size, &report, &err)) {
        route(trial, &report);
    } else {
        trial_note_error(trial, &err);
        read_held_request(trial);
        read_pools(trial);
    }
    trial->gave_up |= trial->arena.failed;
}

const struct target lrf_target = {"lrf", "sip", run};
