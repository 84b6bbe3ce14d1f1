/* The back end's requests. The admin listener has checked their tokens. */
#include "ap.h"
#include "ecrf/base/digest.h"
#include "ecrf/base/json.h"

#define CALLS_PATH "/api/ap/calls/"

/* A request that has put a call into the table. It lives in the request's arena. */
struct opening {
    struct ap *ap;
    struct http_request *request;
    struct ap_new_names names;
};

void ap_refuse(struct http_request *request, const struct error *err)
{
    http_reply_text(request, err->kind == ERROR_INVALID ? 400 : 503, "%s", err->message);
}

static void reply_no_call(struct http_request *request)
{
    http_reply_text(request, 404, "No such call; it may have ended over an hour ago.");
}

static void reply_done(void *request)
{
    http_reply(request, 204, NULL, NULL, 0);
}

bool ap_choose_names(struct ap_new_names *names, struct error *err)
{
    return (random_hex(AP_NAME_BYTES, names->id) && random_hex(AP_NAME_BYTES, names->secret)) ||
           error_set(err, ERROR_SYSTEM, "the system gives no random numbers");
}

static void reply_opened(void *context)
{
    struct opening *opening = context;
    struct psp_now now = ap_lock(opening->ap);
    struct ap_call *call = ap_calls_find(opening->ap->calls, opening->names.id);
    json_t *object = call ? ap_call_json(call) : NULL;
    opening->ap->unanswered--;
    if (call) {
        ap_call_release(call);
    }
    ap_unlock(opening->ap, now);
    const char *location =
        arena_printf(opening->request->arena, CALLS_PATH "%s", opening->names.id);
    if (location) {
        http_add_header(opening->request, "Location", location);
    }
    role_reply_json(opening->request, 201, object);
}

static bool open_call(struct opening *opening, struct error *err)
{
    struct http_request *request = opening->request;
    struct ap *ap = opening->ap;
    struct ap_request asked;
    if (!ap_request_read(request->arena, request->body, request->body_size, &asked, err) ||
        !ap_choose_names(&opening->names, err)) {
        return false;
    }
    struct psp_now now = ap_lock(ap);
    const struct ap_names names = {opening->names.id, opening->names.secret};
    bool ok = ap->is_draining ? error_set(err, ERROR_BUSY, "This node is stopping.")
                              : ap_calls_open(ap->calls, &asked, names, now, err) != NULL;
    ap->unanswered += ok;
    ap_unlock(ap, now);
    return ok;
}

void ap_open_call(struct role *role, struct http_request *request, const char *holder)
{
    struct ap *ap = (struct ap *)role;
    struct error err;
    struct opening *opening =
        arena_copy(request->arena, &(struct opening){ap, .request = request}, sizeof *opening);
    if (opening ? open_call(opening, &err) : error_memory(&err)) {
        ap_log_use(holder, "open", opening->names.id);
        reply_when_saved(ap->replies, request->loop, NULL, reply_opened, opening);
        return;
    }
    ap_note_refusal(ap, holder, &err);
    ap_refuse(request, &err);
}

/* With the lock: the call whose path, with the suffix, is the request's; or NULL. */
static struct ap_call *find_call(struct ap *ap, struct http_request *request, const char *suffix)
{
    const char *rest = request->path + strlen(CALLS_PATH);
    size_t size = strcspn(rest, "/");
    const char *id = arena_copy(request->arena, rest, size);
    struct ap_call *call =
        id && text_equal(rest + size, suffix) ? ap_calls_find(ap->calls, id) : NULL;
    return call && !call->is_discovery ? call : NULL;
}

void ap_show_call(struct role *role, struct http_request *request, const char *holder)
{
    struct ap *ap = (struct ap *)role;
    (void)holder;
    struct psp_now now = ap_lock(ap);
    const struct ap_call *call = find_call(ap, request, "");
    json_t *object = call ? ap_call_json(call) : NULL;
    ap_unlock(ap, now);
    if (call) {
        role_reply_json(request, 200, object);
    } else {
        reply_no_call(request);
    }
}

void ap_move_call(struct role *role, struct http_request *request, const char *holder)
{
    struct ap *ap = (struct ap *)role;
    struct ap_location location;
    struct error err;
    (void)holder;
    if (!ap_location_read(request->arena, request->body, request->body_size, &location, &err)) {
        ap_refuse(request, &err);
        return;
    }
    struct psp_now now = ap_lock(ap);
    struct ap_call *call = find_call(ap, request, "/location");
    bool is_over = call && ap_call_is_over(call);
    bool has_moved = call && !is_over && ap_calls_move(ap->calls, call, &location, now);
    ap_unlock(ap, now);
    if (has_moved) {
        reply_when_saved(ap->replies, request->loop, NULL, reply_done, request);
    } else if (is_over) {
        http_reply_text(request, 409, "The call has failed or ended.");
    } else if (call) {
        http_reply_text(request, 503, "out of memory");
    } else {
        reply_no_call(request);
    }
}

void ap_end_call(struct role *role, struct http_request *request, const char *holder)
{
    struct ap *ap = (struct ap *)role;
    struct psp_now now = ap_lock(ap);
    struct ap_call *call = find_call(ap, request, "");
    if (call) {
        ap_log_use(holder, "delete", call->record.texts[AP_ID]);
        ap_calls_end(ap->calls, call, now);
    }
    ap_unlock(ap, now);
    if (call) {
        reply_when_saved(ap->replies, request->loop, NULL, reply_done, request);
    } else {
        reply_no_call(request);
    }
}
