/* What the AP says about itself: logs, metrics, alarms and status. None of it is personal. */
#include "ap.h"
#include "ecrf/roles/delivery_report.h"

enum ap_alarm {
    ALARM_STORE,
    ALARM_UNDELIVERED,
    ALARM_FULL,
    ALARM_COUNT,
};

static const char *const alarm_causes[ALARM_COUNT] = {"store", "undelivered", "full"};
static const struct alarm_names alarm_names = {
    {"ecrf_ap_alarm", METRIC_GAUGE, "1 while an AP alarm is up.", {"cause"}},
    "ap_alarm",
    "ap_alarm_cleared",
    alarm_causes,
    ALARM_COUNT};

static const char *const change_names[AP_CHANGE_FORGOTTEN] = {
    [AP_CHANGE_OPENED] = "opened", [AP_CHANGE_ACKNOWLEDGED] = "acknowledged",
    [AP_CHANGE_BOUND] = "bound",   [AP_CHANGE_MOVED] = "moved",
    [AP_CHANGE_FAILED] = "failed", [AP_CHANGE_UNDELIVERED] = "undelivered",
    [AP_CHANGE_ENDED] = "ended",   [AP_CHANGE_ERASED] = "erased",
};

static const struct metric_family calls = {
    "ecrf_ap_calls", METRIC_GAUGE, "Calls that are under way, by state.", {"state"}};
static const struct metric_family changes = {
    "ecrf_ap_call_events_total", METRIC_COUNTER, "What has happened to the AP's calls.", {"event"}};
static const struct metric_family discoveries = {"ecrf_ap_discoveries_total",
                                                 METRIC_COUNTER,
                                                 "Discoveries, by whether a PSAP answered.",
                                                 {"available"}};
static const struct metric_family attempts = {
    "ecrf_ap_attempts_total", METRIC_COUNTER, "Attempts to send an EDS to a PSP.", {"outcome"}};
static const struct metric_family psp_up = {
    "ecrf_ap_psp_up", METRIC_GAUGE, "0 while a PSP is known to be down.", {"psp"}};
static const struct metric_family peer_requests = {"ecrf_ap_peer_requests_total",
                                                   METRIC_COUNTER,
                                                   "Callbacks and reach-back requests.",
                                                   {"resource", "status"}};
static const struct metric_family refused = {
    "ecrf_ap_refused_calls_total",
    METRIC_COUNTER,
    "Calls that a back end posted and the AP did not accept.",
    {0}};
static const struct metric_family streams = {
    "ecrf_ap_event_streams", METRIC_GAUGE, "Back ends that follow the event stream.", {0}};
static const struct metric_family unsaved = {
    "ecrf_ap_unsaved_total",
    METRIC_COUNTER,
    "Times that the AP went on without a change being on the disk.",
    {0}};

void ap_metrics_init(struct ap_metrics *metrics)
{
    *metrics = (struct ap_metrics){
        .discoveries = {metric_series(&discoveries, "no", NULL, NULL),
                        metric_series(&discoveries, "yes", NULL, NULL)},
        .refused = metric_series(&refused, NULL, NULL, NULL),
        .streams = metric_series(&streams, NULL, NULL, NULL),
        .unsaved = metric_series(&unsaved, NULL, NULL, NULL),
    };
    for (enum ap_state state = 0; state <= AP_BOUND; state++) {
        metrics->calls[state] = metric_series(&calls, ap_state_name(state), NULL, NULL);
    }
    for (enum ap_change change = 0; change < AP_CHANGE_FORGOTTEN; change++) {
        metrics->changes[change] = metric_series(&changes, change_names[change], NULL, NULL);
    }
    for (enum attempt attempt = 0; attempt < ATTEMPT_COUNT; attempt++) {
        metrics->attempts[attempt] = metric_series(&attempts, attempt_name(attempt), NULL, NULL);
    }
}

struct alarms *ap_alarms_new(const struct node *node)
{
    return alarms_new(&alarm_names, loops_at(node->loops, 0));
}

void ap_warn_unsaved(void *ap, bool is_slow)
{
    alarms_raise(((struct ap *)ap)->alarms, ALARM_STORE,
                 is_slow ? "the call store is too slow; a crash now would lose calls"
                         : "the call store cannot be written; a crash now would lose calls");
}

void ap_note_change(struct ap *ap, const struct ap_call *call, enum ap_change change)
{
    const char *const *texts = call->record.texts;
    if (change == AP_CHANGE_FORGOTTEN) {
        metric_add(ap->metrics.discoveries[call->state == AP_BOUND], call->is_discovery);
        return;
    }
    if (call->is_discovery) {
        return;
    }
    metric_add(ap->metrics.changes[change], 1);
    if (change == AP_CHANGE_UNDELIVERED) {
        alarms_raise(ap->alarms, ALARM_UNDELIVERED, "no PSP took a call");
    }
    struct log_line line;
    log_begin(&line,
              call->state == AP_FAILED    ? LEVEL_WARNING
              : change == AP_CHANGE_MOVED ? LEVEL_DEBUG
                                          : LEVEL_INFO,
              "ap_call");
    log_text(&line, "call", texts[AP_ID]);
    log_text(&line, "change", change_names[change]);
    log_text(&line, "route", texts[AP_ROUTE]);
    log_text(&line, "psap", texts[AP_PSAP]);
    log_text(&line, "reason", texts[call->state == AP_ENDED ? AP_ENDING : AP_REASON]);
    log_end(&line);
}

void ap_note_sending(const struct psp_event *event, void *context)
{
    struct ap *ap = context;
    bool is_down = event->kind == PSP_EVENT_NEXT_HOP_DOWN;
    if (event->kind == PSP_EVENT_ATTEMPT) {
        metric_add(ap->metrics.attempts[event->attempt], 1);
        delivery_log(event->attempt == ATTEMPT_ACCEPTED ? LEVEL_INFO : LEVEL_WARNING, "ap_attempt",
                     event);
    } else if (is_down || event->kind == PSP_EVENT_NEXT_HOP_UP) {
        metric_set(metric_series(&psp_up, event->next_hop, NULL, NULL), !is_down);
        delivery_log(is_down ? LEVEL_WARNING : LEVEL_INFO, is_down ? "ap_psp_down" : "ap_psp_up",
                     event);
    } else if (event->kind == PSP_EVENT_NEXT_HOP_NEW) {
        metric_set(metric_series(&psp_up, event->next_hop, NULL, NULL), 1);
    }
}

/* EENA 10.1.2 asks for a refused URI in the log. The call's id stands for it, as it is a secret. */
void ap_note_peer(const struct http_request *request, const struct ap_peer_reply *reply)
{
    const struct http_peer *peer = request->peer;
    const char *resource = ap_resource_name(reply->resource);
    char status[INTEGER_TEXT_SIZE];
    text_from_integer(reply->status, status);
    metric_add(metric_series(&peer_requests, resource, status, NULL), 1);

    bool is_forbidden = reply->status == 403;
    struct log_line line;
    log_begin(&line, is_forbidden || reply->status == 400 ? LEVEL_WARNING : LEVEL_INFO,
              is_forbidden ? "pemea_forbidden" : "ap_peer_request");
    log_text(&line, "role", "ap");
    log_text(&line, "client", peer->address);
    log_text(&line, "certificate",
             peer->certificate ? tls_certificate_label(peer->certificate) : NULL);
    log_text(&line, "resource", resource);
    log_text(&line, "call", reply->call_id);
    log_integer(&line, "status", reply->status);
    log_text(&line, "problem", reply->problem);
    log_end(&line);
}

void ap_log_use(const char *holder, const char *action, const char *call_id)
{
    struct log_line line;
    log_begin(&line, LEVEL_INFO, "ap_api");
    log_text(&line, "holder", holder);
    log_text(&line, "action", action);
    log_text(&line, "call", call_id);
    log_end(&line);
}

void ap_note_refusal(struct ap *ap, const char *holder, const struct error *err)
{
    metric_add(ap->metrics.refused, 1);
    if (err->kind == ERROR_LIMIT) {
        alarms_raise(ap->alarms, ALARM_FULL, err->message);
    }
    struct log_line line;
    log_begin(&line, LEVEL_WARNING, "ap_call_refused");
    log_text(&line, "holder", holder);
    log_text(&line, "problem", err->message);
    log_end(&line);
}

json_t *ap_status(struct role *role)
{
    struct ap *ap = (struct ap *)role;
    struct psp_now now = ap_lock(ap);
    json_t *object = json_pack("{ss s{sI sI} so so}", "uri", ap->settings.policy.uri, "calls", //
                               "sent", (json_int_t)ap_calls_count(ap->calls, AP_SENT),         //
                               "bound", (json_int_t)ap_calls_count(ap->calls, AP_BOUND),       //
                               "alarms", alarms_json(ap->alarms),                              //
                               "psps", next_hops_json(ap_calls_sender(ap->calls), now.snapshot));
    ap_unlock(ap, now);
    return object;
}

bool ap_review(struct role *role, const struct snapshot *snapshot, struct error *err)
{
    const struct ap_settings *settings = &((struct ap *)role)->settings;
    const struct ap_policy *policy = &settings->policy;
    const struct entity *self = snapshot_find_entity(snapshot, policy->uri);
    if (!self || self->type != ENTITY_AP) {
        return error_invalid(err,
                             "%s is not in the entity list as an AP, so PSPs will refuse its calls",
                             policy->uri);
    }
    for (size_t i = 0; i < policy->psps.count; i++) {
        const struct entity *psp = snapshot_find_entity(snapshot, policy->psps.items[i]);
        if (!psp || psp->type == ENTITY_AP || psp->type == ENTITY_PIM) {
            return error_invalid(err, "%s is not in the entity list as a PSP, so it takes no call",
                                 policy->psps.items[i]);
        }
    }
    return tls_credentials_check_domain(settings->credentials, self->domain, err);
}
