/* What an AP reads: a back end's JSON, and the bodies that PSPs and PIMs post to a call. */
#include "ecrf/pemea/ap/callbacks.h"
#include "target.h"
#include "world.h"

#define PLAIN_CALL "{\"caller\": \"+431\", \"location\": {\"lat\": 1, \"lon\": 2}}"

static struct psp_now now(void)
{
    return (struct psp_now){
        .monotonic_us = 1000000, .wall_ms = WORLD_NOW * 1000, .snapshot = world()};
}

static void check_change(const struct ap_call *call, enum ap_change change, void *context)
{
    (void)change;
    (void)context;
    for (enum ap_text which = AP_EDS; ap_call_is_over(call) && which <= AP_METHOD; which++) {
        PROMISE(!call->record.texts[which]);
    }
}

static void ignore_sending(const struct psp_event *event, void *context)
{
    (void)event;
    (void)context;
}

static bool is_pim(const void *handle, const char *domain)
{
    (void)handle;
    return text_equal(domain, "pim.example");
}

static void ask(struct trial *trial, struct ap_calls *calls, const char *method, const char *path)
{
    const struct ap_peer_request request = {
        {.has_name = is_pim}, method, path, .body = trial->bytes, .body_size = trial->size};
    struct buffer out = {0};
    struct ap_peer_reply reply = ap_calls_serve(calls, &request, now(), &trial->arena, &out);
    trial_note(trial, "%d", reply.status);
    trial->gave_up |= reply.status == 503;
    if (reply.content_type) {
        trial_note_xml(trial, &out);
    }
    buffer_free(&out);
}

/* Whatever JSON is accepted must give an EDS that a PSP can read, which opening a call checks. */
static struct ap_call *open_call(struct trial *trial, struct ap_calls *calls)
{
    struct ap_request request;
    struct error err = {0};
    if (!ap_request_read(&trial->arena, trial->bytes, trial->size, &request, &err)) {
        trial_note_error(trial, &err);
        if (!ap_request_read(&trial->arena, PLAIN_CALL, strlen(PLAIN_CALL), &request, &err)) {
            trial_note_error(trial, &err);
            return NULL;
        }
    }
    struct ap_call *call =
        ap_calls_open(calls, &request, (struct ap_names){"id", "secret"}, now(), &err);
    PROMISE(call || err.kind == ERROR_MEMORY);
    trial->gave_up |= !call;
    if (call) {
        trial_note(trial, "%s", call->record.texts[AP_EDS]);
    }
    return call;
}

static void use_call(struct trial *trial, struct ap_calls *calls, struct ap_call *call)
{
    struct ap_location location;
    struct error err = {0};
    if (ap_location_read(&trial->arena, trial->bytes, trial->size, &location, &err)) {
        PROMISE(location.geodetic || location.civic);
        trial->gave_up |= !ap_calls_move(calls, call, &location, now());
    } else {
        trial_note_error(trial, &err);
    }
    ask(trial, calls, "GET", "/pemea/location/secret");
    ask(trial, calls, "GET", "/pemea/subscriber/secret");
    ask(trial, calls, "POST", "/pemea/capabilities/secret");
    trial_note_json(trial, ap_call_json(call));
    ask(trial, calls, "POST", "/pemea/error/secret");
    json_decref(ap_call_json(call)); /* Without memory, a failure loses its explanation. */
    ap_calls_end(calls, call, now());
}

static void run(struct trial *trial)
{
    const struct ap_policy policy = {WORLD_ENTITY("ap"), {(const char *[]){WORLD_ENTITY("psp")}, 1},
                                     .ttl = 5,           .max_calls = 1,
                                     .idle_ms = 1000,    .max_age_ms = 1000,
                                     .answer_ms = 1000};
    struct ap_calls *calls =
        ap_calls_new(&policy, (struct ap_observer){check_change, .sent = ignore_sending});
    struct ap_call *call = calls ? open_call(trial, calls) : NULL;
    trial->gave_up |= !calls;
    if (call) {
        use_call(trial, calls, call);
    }
    ap_calls_free(calls);
}

const struct target ap_target = {"ap", "json", run};
