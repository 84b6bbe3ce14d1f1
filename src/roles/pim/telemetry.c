/* What the PIM says about itself: metrics, status and warnings. None of it is personal. */
#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "pim.h"

static const struct metric_family decisions = {"ecrf_pim_decisions_total",
                                               METRIC_COUNTER,
                                               "EDS messages, by what the PIM did with them.",
                                               {"decision"}};
static const struct metric_family endings = {"ecrf_pim_calls_ended_total",
                                             METRIC_COUNTER,
                                             "Calls that the PIM let go of, by reason.",
                                             {"reason"}};
static const struct metric_family messages = {"ecrf_pim_messages_total",
                                              METRIC_COUNTER,
                                              "Messages from the PIM to APs and neighbours.",
                                              {"kind", "outcome"}};
static const struct metric_family voice = {
    "ecrf_pim_voice_reports_total",
    METRIC_COUNTER,
    "Voice calls that the PSAP reported, by whether their data had come.",
    {"matched"}};
static const struct metric_family calls = {
    "ecrf_pim_calls", METRIC_GAUGE, "Calls that the PIM holds, by state.", {"state"}};
static const struct metric_family occupancy = {
    "ecrf_pim_occupancy", METRIC_GAUGE, "Calls that count toward max_calls.", {0}};
static const struct metric_family openness = {
    "ecrf_pim_open", METRIC_GAUGE, "Whether the PSAP is open.", {0}};
static const struct metric_family streams = {
    "ecrf_pim_event_streams", METRIC_GAUGE, "Dispatch systems that follow the event stream.", {0}};
static const struct metric_family unsaved = {
    "ecrf_pim_unsaved_total",
    METRIC_COUNTER,
    "Times that the PIM went on without a change being on the disk.",
    {0}};
static const struct metric_family answer_time = {
    "ecrf_pim_answer_seconds", METRIC_HISTOGRAM, "Time from an EDS to its EDR or error.", {0}};

const char *pim_message_name(size_t kind)
{
    static const char *const names[MESSAGE_DISCOVERY + 1] = {
        [ACTION_FORWARD] = "forward",
        [ACTION_COPY] = "copy",
        [ACTION_POST_CAPABILITIES] = "capabilities",
        [ACTION_POST_ERROR] = "error",
        [ACTION_FETCH_SUBSCRIBER] = "subscriber",
        [ACTION_FETCH_LOCATION] = "location",
        [MESSAGE_DISCOVERY] = "discovery",
    };
    return names[kind];
}

static struct metric *series(const struct metric_family *family, const char *label)
{
    return metric_series(family, label, NULL, NULL);
}

void pim_metrics_init(struct pim_metrics *metrics)
{
    *metrics = (struct pim_metrics){
        .voice = {series(&voice, "no"), series(&voice, "yes")},
        .occupancy = series(&occupancy, NULL),
        .open = series(&openness, NULL),
        .streams = series(&streams, NULL),
        .unsaved = series(&unsaved, NULL),
        .answer_time = series(&answer_time, NULL),
    };
    metric_add(pemea_refused_callbacks("pim"), 0);
    for (size_t step = 0; step < PIM_STEP_COUNT; step++) {
        metrics->decisions[step] = series(&decisions, pim_step_name(step));
    }
    for (size_t ending = ENDING_NONE + 1; ending < CALL_ENDING_COUNT; ending++) {
        metrics->endings[ending] = series(&endings, call_ending_name(ending));
    }
    for (size_t state = 0; state <= CALL_BOUND; state++) {
        metrics->calls[state] = series(&calls, call_state_name(state));
    }
    for (size_t kind = 0; kind <= MESSAGE_DISCOVERY; kind++) {
        const char *name = pim_message_name(kind);
        metrics->messages[kind][false] = metric_series(&messages, name, "failed", NULL);
        metrics->messages[kind][true] = metric_series(&messages, name, "done", NULL);
    }
}

void pim_metrics_update(const struct pim_metrics *metrics, const struct pim_load *load)
{
    metric_set(metrics->open, load->availability != PSAP_CLOSED);
    metric_set(metrics->occupancy, (int64_t)load->occupancy);
    for (size_t state = 0; state <= CALL_BOUND; state++) {
        metric_set(metrics->calls[state], (int64_t)load->in_state[state]);
    }
}

json_t *pim_state_json(const struct pim *pim, const struct pim_load *load)
{
    int64_t until = load->override.until;
    return json_pack("{sb sb so sb sI sI}",                                     //
                     "open", load->availability != PSAP_CLOSED,                 //
                     "overridden", until != 0,                                  //
                     "until", time_json(until != 0 ? until : TIME_NEVER),       //
                     "full", load->occupancy >= pim->settings.policy.max_calls, //
                     "occupancy", (json_int_t)load->occupancy,                  //
                     "max_calls", (json_int_t)pim->settings.policy.max_calls);
}

json_t *pim_status(struct role *role)
{
    struct pim *pim = (struct pim *)role;
    pthread_mutex_lock(&pim->lock);
    struct pim_load load = pim_calls_load(pim->calls, pim_now_ms(pim));
    pthread_mutex_unlock(&pim->lock);
    const size_t *count = load.in_state;
    return json_pack("{ss so s{sI sI sI}}", "uri", pim->settings.policy.uri, "state",
                     pim_state_json(pim, &load), "calls",                                        //
                     "waiting", (json_int_t)count[CALL_WAITING],                                 //
                     "bound", (json_int_t)count[CALL_BOUND] + (json_int_t)count[CALL_ANSWERING], //
                     "forwarding",
                     (json_int_t)count[CALL_FORWARDING] + (json_int_t)count[CALL_OFFERING]);
}

static bool review_self(const struct pim *pim, const struct snapshot *snapshot, struct error *err)
{
    const char *uri = pim->settings.policy.uri;
    const struct entity *self = snapshot_find_entity(snapshot, uri);
    if (!self || self->type != ENTITY_PIM) {
        return error_invalid(err,
                             "%s is not in the entity list as a PIM, so it supports no capability "
                             "but Discovery",
                             uri);
    }
    return tls_credentials_check_domain(pim->settings.credentials, self->domain, err);
}

bool pim_review(struct role *role, const struct snapshot *snapshot, struct error *err)
{
    const struct pim *pim = (struct pim *)role;
    const struct text_list *senders = &pim->settings.senders;
    if (!review_self(pim, snapshot, err)) {
        return false;
    }
    for (size_t i = 0; i < senders->count; i++) {
        const char *uri = senders->items[i];
        const struct entity *entity = snapshot_find_entity(snapshot, uri);
        if (!entity) {
            return error_invalid(err, "%s is not in the entity list, so it is refused", uri);
        }
        if (entity->type == ENTITY_AP) {
            return error_invalid(err, "%s is an AP, and an AP may never send to a PIM", uri);
        }
        if (entity->type != ENTITY_PIM && text_list_has(&pim->settings.policy.neighbours, uri)) {
            return error_invalid(err, "the neighbour %s is not a PIM, so it gets no calls", uri);
        }
    }
    return true;
}
