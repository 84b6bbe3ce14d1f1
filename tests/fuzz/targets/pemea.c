/* A PEMEA message: an EDS through the decisions of a PSP and of a PIM, or a peer's answer. */
#include "ecrf/base/clock.h"
#include "ecrf/pemea/pim/call_json.h"
#include "ecrf/pemea/pim/calls.h"
#include "ecrf/pemea/psp/routing.h"
#include "target.h"
#include "world.h"

#define NOW_MS (WORLD_NOW * 1000)

static void refuse(struct trial *trial, const struct eds *eds, struct refusal refusal)
{
    struct buffer out = {0};
    trial->gave_up |= refusal.reason == REASON_RESOURCE_CONTENTION;
    trial->is_terse |= !refusal.message;
    trial_note(trial, "%s", reason_token(refusal.reason));
    pemea_error_append(&out, &eds->route, refusal, NOW_MS);
    trial_note_xml(trial, &out);
}

static bool receive(struct trial *trial, const char *node, struct eds *eds)
{
    struct refusal refusal;
    bool ok = eds_read(&trial->arena, trial->bytes, trial->size, eds, &refusal);
    if (!eds_add_hop(&trial->arena, eds, node, NOW_MS)) {
        trial->gave_up = true;
        return false;
    }
    if (!ok) {
        refuse(trial, eds, refusal);
    }
    return ok;
}

static struct resolution ask(struct trial *trial, const struct eds *eds, struct urn service)
{
    const struct query query = {&eds->location, service, .time = WORLD_NOW};
    struct answer answer;
    struct error err = {0};
    if (!routing_find(world(), &query, &trial->arena, &answer, &err)) {
        trial_note_error(trial, &err);
        return (struct resolution){.kind = RESOLUTION_FAILED};
    }
    return resolution_of(&answer);
}

static void pass_on(struct trial *trial, const struct eds *eds, const struct entity *next)
{
    struct buffer out = {0};
    PROMISE(next->type != ENTITY_AP && !pemea_route_has(&eds->route, next->uri));
    PROMISE(next->type == ENTITY_PIM || eds->may_retransmit);
    edr_append(&out, &eds->route, next, NOW_MS);
    trial_note_xml(trial, &out);
    eds_append_forwarded(&out, eds);
    trial_note_xml(trial, &out);
}

static void act_as_psp(struct trial *trial, const struct eds *eds)
{
    const struct psp_policy policy = {.peers.self = WORLD_ENTITY("psp"),
                                      .last_resort = WORLD_ENTITY("asp")};
    const struct psp_request item = {&policy, world(), snapshot_entity(world(), 0), eds};
    struct psp_decision decision = {.refusal = psp_screen(&item)};
    if (decision.refusal.reason == REASON_NONE) {
        struct ecrf_query inquiry = {.service = eds->tags.service};
        struct resolution finding;
        do {
            finding = ask(trial, eds, inquiry.service);
        } while (psp_ask_again(&item, &finding, &inquiry));
        decision = psp_decide(&item, &finding, &trial->arena);
    }
    if (decision.refusal.reason == REASON_NONE) {
        pass_on(trial, eds, decision.next_hops[0]);
    } else {
        refuse(trial, eds, decision.refusal);
    }
    const struct entity *ap =
        callback_ap(world(), eds->route.hops[0].node, eds->on_error_post, NULL);
    PROMISE(!ap || text_starts_with_nocase(eds->on_error_post, "https://"));
}

static void describe(struct call *call, void *context)
{
    struct trial *trial = context;
    json_t *details = call_details(call);
    json_object_del(details, "id"); /* It is random. */
    trial_note_json(trial, details);
    trial->gave_up |= !call_summary(call);
}

/* Nobody answers what the call table sends, until all of its timers have run out. */
static void let_time_pass(struct trial *trial, struct pim_calls *calls)
{
    size_t rounds = 0;
    for (int64_t now = NOW_MS; now != TIME_NEVER && rounds < 8;
         now = pim_calls_deadline(calls), rounds++) {
        struct action action;
        while (pim_calls_next_action(calls, now, &action)) {
            struct buffer out = {0};
            action_append_body(&out, &action);
            trial_note(trial, "to %s", action.uri);
            trial_note_xml(trial, &out);
            pim_calls_take_result(calls,
                                  &(struct action_result){action.kind, action.call->id, .body = ""},
                                  now, NULL);
        }
        PROMISE(pim_calls_deadline(calls) > now);
    }
}

static void act_as_pim(struct trial *trial, const struct eds *eds)
{
    const struct pim_policy policy = {
        .uri = WORLD_ENTITY("pim"),
        .neighbours = {(const char *[]){WORLD_ENTITY("next")}, 1},
        .auto_response = {(const char *[]){"IM", "RTT"}, 2},
        .dial_plan = {"43", "0"},
        .max_calls = 2,
        .voice_wait_ms = 60000,
        .max_age_ms = 120000,
        .forward_ms = 4000,
    };
    const struct pim_request incoming = {snapshot_find_entity(world(), WORLD_ENTITY("psp")), eds,
                                         trial->bytes, trial->size};
    struct pim_calls *calls = pim_calls_new(&policy);
    if (!calls) {
        trial->gave_up = true;
        return;
    }
    struct pim_decision outcome = pim_calls_receive(calls, world(), &incoming, NOW_MS);
    trial_note(trial, "%s", pim_step_name(outcome.step));
    if (outcome.step == PIM_REFUSE) {
        refuse(trial, eds, outcome.refusal);
    } else if (outcome.call) {
        pim_calls_acknowledged(calls, outcome.call->id);
    }
    struct error err = {0};
    if (!pim_calls_report_voice(calls, "+431555", NOW_MS, describe, trial, &err)) {
        trial_note_error(trial, &err);
    }
    let_time_pass(trial, calls);
    pim_calls_free(calls);
}

static void read_as_answer(struct trial *trial)
{
    struct pemea_reply reply;
    struct error err = {0};
    struct buffer out = {0};
    if (!pemea_reply_read(&trial->arena, trial->bytes, trial->size, &reply, &err)) {
        trial_note_error(trial, &err);
        return;
    }
    trial_note(trial, "%s", reason_token(reply.refusal.reason));
    xml_append_node(&out, reply.root->parent);
    trial_note_xml(trial, &out);
}

static void run(struct trial *trial)
{
    struct eds eds;
    if (!receive(trial, WORLD_ENTITY("psp"), &eds)) {
        read_as_answer(trial);
        return;
    }
    act_as_psp(trial, &eds);
    if (receive(trial, WORLD_ENTITY("pim"), &eds)) {
        act_as_pim(trial, &eds);
    }
}

const struct target pemea_target = {"pemea", "xml", run};
