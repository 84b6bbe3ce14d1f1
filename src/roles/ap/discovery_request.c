/* GET /api/ap/discovery, which is answered when the PSAP has answered or the time is up. */
#include <stdlib.h>

#include "ap.h"
#include "ecrf/base/form.h"

/* The server frees unanswered requests before the role, so this is not in the request's arena. */
struct discovery_request {
    struct ap *ap;
    struct http_request *http;
    struct ap_new_names names;
    struct loop_task answer;

    /* Under the lock. */
    bool is_decided;
    json_t *result;
    LIST_ENTRY(discovery_request) link;
};

static bool read_degrees(struct http_request *http, const char *name, double limit, double *degrees,
                         struct error *err)
{
    const char *text = http_request_parameter(http, name);
    return (text && text_to_double(text, degrees) && *degrees >= -limit && *degrees <= limit) ||
           error_invalid(err, "\"%s\" must be a number from %g to %g.", name, -limit, limit);
}

static bool read_capabilities(struct http_request *http, struct text_list *names, struct error *err)
{
    const char *list = http_request_parameter(http, "capabilities");
    return discovery_read_offers(http->arena, list, names, err) ||
           error_prefix(err, "\"capabilities\"");
}

static bool check_names(const char *query, struct error *err)
{
    const char *end = query + strlen(query);
    for (struct form_field field; form_next(&query, end, &field);) {
        if (field.name_size > 0 && !form_field_is(&field, "lat") && !form_field_is(&field, "lon") &&
            !form_field_is(&field, "service") && !form_field_is(&field, "capabilities")) {
            return error_invalid(
                err, "The parameters are \"lat\", \"lon\", \"service\" and \"capabilities\".");
        }
    }
    return true;
}

static bool read_question(struct http_request *http, struct discovery *discovery, struct error *err)
{
    struct urn urn;
    *discovery = (struct discovery){.service = http_request_parameter(http, "service")};
    if (discovery->service && !urn_parse(discovery->service, &urn)) {
        return error_invalid(err,
                             "\"service\" must be a service URN, such as urn:service:sos.police.");
    }
    return check_names(http->query, err) &&
           read_degrees(http, "lat", 90, &discovery->position.lat, err) &&
           read_degrees(http, "lon", 180, &discovery->position.lon, err) &&
           read_capabilities(http, &discovery->capabilities, err) &&
           (!http->arena->failed || error_memory(err));
}

static void answer(void *context)
{
    struct discovery_request *request = context;
    pthread_mutex_lock(&request->ap->lock);
    LIST_REMOVE(request, link);
    pthread_mutex_unlock(&request->ap->lock);
    role_reply_json(request->http, 200, request->result);
    free(request);
}

void ap_answer_discoveries(struct ap *ap, struct psp_now now)
{
    struct discovery_request *request;
    LIST_FOREACH (request, &ap->discoveries, link) {
        struct ap_call *call =
            request->is_decided ? NULL : ap_calls_find(ap->calls, request->names.id);
        if (call && call->state != AP_SENT) {
            request->is_decided = true;
            request->result = ap_discovery_json(call, now);
            ap_calls_forget(ap->calls, call);
            loop_post(request->http->loop, &request->answer);
        }
    }
}

static bool begin(struct discovery_request *request, struct error *err)
{
    struct ap *ap = request->ap;
    struct discovery discovery;
    if (!read_question(request->http, &discovery, err) || !ap_choose_names(&request->names, err)) {
        return false;
    }
    const struct ap_names names = {request->names.id, request->names.secret};
    struct psp_now now = ap_lock(ap);
    bool ok = ap_calls_discover(ap->calls, discovery, names, now, err) != NULL;
    if (ok) {
        LIST_INSERT_HEAD(&ap->discoveries, request, link);
    }
    ap_unlock(ap, now);
    return ok;
}

void ap_discover(struct role *role, struct http_request *http, const char *holder)
{
    struct error err;
    struct discovery_request *request = malloc(sizeof *request);
    if (request) {
        *request = (struct discovery_request){(struct ap *)role, http,
                                              .answer = {.run = answer, .context = request}};
    }
    if (request ? begin(request, &err) : error_memory(&err)) {
        ap_log_use(holder, "discover", request->names.id);
    } else {
        free(request);
        ap_refuse(http, &err);
    }
}

void ap_free_discoveries(struct ap *ap)
{
    for (struct discovery_request *request = LIST_FIRST(&ap->discoveries), *next; request;
         request = next) {
        next = LIST_NEXT(request, link);
        json_decref(request->result);
        free(request);
    }
}
