/* The dispatch system's requests. The admin listener has checked their tokens. */
#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/base/log.h"
#include "ecrf/pemea/pim/call_json.h"
#include "pim.h"

#define CALLS_PATH "/api/calls/"
#define LOCATION_SUFFIX "/location"
#define JSON_TYPE "application/json"

enum {
    MAX_CALLER_BYTES = 512,
};

void pim_log_use(const char *holder, const char *action, const char *call_id)
{
    struct log_line line;
    log_begin(&line, LEVEL_INFO, "pim_api");
    log_text(&line, "holder", holder);
    log_text(&line, "action", action);
    log_text(&line, "call", call_id);
    log_end(&line);
}

void pim_reply_no_call(struct http_request *request)
{
    http_reply_text(request, 404, "No such call; it may have ended.");
}

static void reply_out(void *request)
{
    http_reply_out(request, 200, JSON_TYPE);
}

struct listing {
    struct buffer *out;
    size_t count;
};

static struct listing begin_listing(struct http_request *request)
{
    buffer_append_text(request->out, "{\"calls\":[");
    return (struct listing){.out = request->out};
}

static void list_call(struct call *call, void *context)
{
    struct listing *listing = context;
    const char *summary = call_summary(call);
    if (!summary) {
        listing->out->failed = true;
        return;
    }
    buffer_append_text(listing->out, listing->count++ ? "," : "");
    buffer_append_text(listing->out, summary);
}

static void end_listing(const struct listing *listing)
{
    buffer_append_text(listing->out, "]}\n");
}

void pim_list_calls(struct role *role, struct http_request *request, const char *holder)
{
    struct pim *pim = (struct pim *)role;
    struct listing listing = begin_listing(request);
    (void)holder;
    pthread_mutex_lock(&pim->lock);
    pim_calls_each_listed(pim->calls, list_call, &listing);
    pthread_mutex_unlock(&pim->lock);
    end_listing(&listing);
    reply_out(request);
}

void pim_show_call(struct role *role, struct http_request *request, const char *holder)
{
    struct pim *pim = (struct pim *)role;
    const char *id = request->path + strlen(CALLS_PATH);
    pthread_mutex_lock(&pim->lock);
    const struct call *call = pim_calls_find(pim->calls, id);
    json_t *details = call ? call_details(call) : NULL;
    pthread_mutex_unlock(&pim->lock);
    if (!call) {
        pim_reply_no_call(request);
        return;
    }
    pim_log_use(holder, "read", id);
    role_reply_json(request, 200, details);
}

void pim_reply_no_content(void *request)
{
    http_reply(request, 204, NULL, NULL, 0);
}

void pim_delete_call(struct role *role, struct http_request *request, const char *holder)
{
    struct pim *pim = (struct pim *)role;
    const char *id = request->path + strlen(CALLS_PATH);
    pthread_mutex_lock(&pim->lock);
    struct call *call = pim_calls_find(pim->calls, id);
    if (call) {
        pim_calls_delete(pim->calls, call, pim_now_ms(pim));
    }
    pim_unlock_changed(pim);
    if (!call) {
        pim_reply_no_call(request);
        return;
    }
    pim_log_use(holder, "delete", id);
    reply_when_saved(pim->replies, request->loop, NULL, pim_reply_no_content, request);
}

void pim_locate_call(struct role *role, struct http_request *request, const char *holder)
{
    struct pim *pim = (struct pim *)role;
    const char *rest = request->path + strlen(CALLS_PATH);
    size_t size = strcspn(rest, "/");
    const char *id = arena_copy(request->arena, rest, size);
    if (size == strlen(rest)) {
        http_reply_wrong_method(request, "GET, HEAD, DELETE");
        return;
    }
    pthread_mutex_lock(&pim->lock);
    struct call *call =
        id && text_equal(rest + size, LOCATION_SUFFIX) ? pim_calls_find(pim->calls, id) : NULL;
    bool asked = call && pim_calls_locate(call, pim_now_ms(pim));
    pim_unlock_changed(pim);
    if (asked) {
        pim_log_use(holder, "locate", id);
        http_reply(request, 202, NULL, NULL, 0);
    } else if (call) {
        http_reply_text(request, 409,
                        "The call is not bound here, or has no Location_Update by HELD.");
    } else {
        pim_reply_no_call(request);
    }
}

/* The body as an object, whatever its content type; or NULL, once the request is answered. */
static json_t *read_object(struct http_request *request)
{
    struct error err;
    json_t *body = json_read_body(request->body, request->body_size, &err);
    if (!body) {
        http_reply_text(request, err.kind == ERROR_INVALID ? 400 : 503, "%s", err.message);
    }
    return body;
}

void pim_answer_voice_report(struct pim *pim, struct http_request *request, const char *holder,
                             bool has_match, const struct error *failure)
{
    if (failure) {
        http_reply_text(request, failure->kind == ERROR_INVALID ? 400 : 503, "%s",
                        failure->message);
        return;
    }
    metric_add(pim->metrics.voice[has_match], 1);
    pim_log_use(holder, "voice", NULL);
    reply_when_saved(pim->replies, request->loop, NULL, reply_out, request);
}

static void report_voice(struct pim *pim, struct http_request *request, const char *caller,
                         const char *holder)
{
    struct listing listing = begin_listing(request);
    struct error err;
    pthread_mutex_lock(&pim->lock);
    bool ok =
        pim_calls_report_voice(pim->calls, caller, pim_now_ms(pim), list_call, &listing, &err);
    pim_unlock_changed(pim);
    end_listing(&listing);
    pim_answer_voice_report(pim, request, holder, listing.count > 0, ok ? NULL : &err);
}

void pim_report_voice(struct role *role, struct http_request *request, const char *holder)
{
    json_t *body = read_object(request);
    if (!body) {
        return;
    }
    const char *caller = json_string_value(json_object_get(body, "caller"));
    if (text_is_empty(caller) || strlen(caller) > MAX_CALLER_BYTES) {
        http_reply_text(request, 400,
                        "\"caller\" must be a string of 1 to 512 bytes, such as \"+43 1 555\"");
    } else {
        report_voice((struct pim *)role, request, caller, holder);
    }
    json_decref(body);
}

static json_t *state_json(struct pim *pim)
{
    pthread_mutex_lock(&pim->lock);
    struct pim_load load = pim_calls_load(pim->calls, pim_now_ms(pim));
    pthread_mutex_unlock(&pim->lock);
    return pim_state_json(pim, &load);
}

void pim_show_state(struct role *role, struct http_request *request, const char *holder)
{
    (void)holder;
    role_reply_json(request, 200, state_json((struct pim *)role));
}

void pim_set_state(struct role *role, struct http_request *request, const char *holder)
{
    struct pim *pim = (struct pim *)role;
    struct opening_override override;
    struct error err;
    json_t *body = read_object(request);
    if (!body) {
        return;
    }
    bool ok = pim_read_override(body, clock_now(), &override, &err);
    json_decref(body);
    if (!ok) {
        http_reply_text(request, 400, "%s", err.message);
        return;
    }
    pthread_mutex_lock(&pim->lock);
    ok = pim_file_put_override(pim->file, override.open, override.until);
    if (ok) {
        pim_calls_set_override(pim->calls, override);
        pim->override_is_new = true;
    }
    pim_unlock_changed(pim);
    if (!ok) {
        http_reply_text(request, 503, "out of memory");
        return;
    }
    pim_log_use(holder, !override.until ? "follow_hours" : override.open ? "open" : "close", NULL);
    buffer_append_json(request->out, state_json(pim));
    buffer_append_text(request->out, "\n");
    reply_when_saved(pim->replies, request->loop, NULL, reply_out, request);
}
