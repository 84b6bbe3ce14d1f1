/* The requests of the PSAP's SIP proxy, and the location URIs that it puts in INVITEs. */
#include <stdio.h>

#include "ecrf/geo/held.h"
#include "ecrf/lrf/locate.h"
#include "pim.h"

#define LOCATIONS_PATH "/api/sip/locations/"

struct sip_report {
    char id[2 * CALL_ID_BYTES + 1];
    struct text_list identities;
};

/* The form is the one that an E-CSCF sends an LRF. False once the request is answered. */
static bool read_report(struct http_request *request, const char *holder, struct sip_report *report)
{
    struct lrf_report form;
    bool is_form =
        lrf_report_read(request->arena, holder, request->body, request->body_size, &form, NULL);
    if (request->arena->failed) {
        http_reply_text(request, 503, "out of memory");
        return false;
    }
    if (!is_form || !form.call) {
        http_reply_text(request, 400,
                        "Send a form (application/x-www-form-urlencoded) with the field \"call\".");
        return false;
    }
    snprintf(report->id, sizeof report->id, "%.*s", 2 * CALL_ID_BYTES, form.call);
    report->identities = form.identities;
    return true;
}

static void note_match(struct call *call, void *has_match)
{
    (void)call;
    *(bool *)has_match = true;
}

void pim_open_sip_call(struct role *role, struct http_request *request, const char *holder)
{
    struct pim *pim = (struct pim *)role;
    struct sip_report report;
    if (!read_report(request, holder, &report)) {
        return;
    }
    if (report.identities.count == 0) {
        http_reply_text(request, 400, "\"identity\" must hold a URI, such as <tel:+431555>.");
        return;
    }
    const char *callers = text_join(request->arena, &report.identities, CALLER_SEPARATOR);
    bool has_match = false;
    struct error err;
    pthread_mutex_lock(&pim->lock);
    bool ok = callers ? pim_calls_open_sip(pim->calls, report.id, callers, pim_now_ms(pim),
                                           note_match, &has_match, &err)
                      : error_memory(&err);
    pim_unlock_changed(pim);
    if (ok) {
        buffer_printf(request->out, "{\"location_path\":\"" LOCATIONS_PATH "%s\"}\n", report.id);
    }
    pim_answer_voice_report(pim, request, holder, has_match, ok ? NULL : &err);
}

void pim_end_sip_call(struct role *role, struct http_request *request, const char *holder)
{
    struct pim *pim = (struct pim *)role;
    struct sip_report report;
    if (!read_report(request, holder, &report)) {
        return;
    }
    pthread_mutex_lock(&pim->lock);
    pim_calls_end_sip(pim->calls, report.id, pim_now_ms(pim));
    pim_unlock_changed(pim);
    pim_log_use(holder, "voice_end", NULL);
    reply_when_saved(pim->replies, request->loop, NULL, pim_reply_no_content, request);
}

/* With the lock. It is unknown while `call` is NULL. */
static struct held_location location_of(const struct pim *pim, const struct call *call,
                                        const struct held_query *query, struct arena *arena)
{
    struct evidence evidence = {0};
    if (!call || !((!query->wants_initial && call_read_update(arena, call, &evidence.pidf)) ||
                   pidf_read(arena, call->eds.presence, &evidence.pidf, NULL))) {
        return (struct held_location){0};
    }
    struct lrf_fix fix =
        evidence_fix(&evidence, SOURCE_HANDSET, CHECK_UNCHECKED, call->received_ms / 1000, arena);
    return (struct held_location){fix.geodetic, fix.civic, fix.method,
                                  fix.time,     call->id,  pim->node->name};
}

/* With the lock. Returns the content type. */
static const char *append_location(const struct pim *pim, const struct call *call,
                                   struct http_request *request, const struct held_query *query)
{
    struct held_location location = location_of(pim, call, query, request->arena);
    struct held_fault fault = held_query_fault(query, &location);
    request->out->failed |= request->arena->failed;
    if (fault.code) {
        held_append_error(request->out, fault);
    } else if (held_client_prefers(http_request_header(request, "Accept"), PIDF_CONTENT_TYPE)) {
        held_append_pidf(request->out, query, &location);
        return PIDF_CONTENT_TYPE;
    } else {
        held_append_response(request->out, query, &location);
    }
    return HELD_CONTENT_TYPE;
}

void pim_read_sip_location(struct role *role, struct http_request *request, const char *holder)
{
    struct pim *pim = (struct pim *)role;
    struct held_query query = {0};
    struct held_fault fault = {0};
    if (request->method == HTTP_POST) {
        fault = held_query_read(request->arena, request->body, request->body_size, &query);
    }
    if (fault.code) {
        held_append_error(request->out, fault);
        http_reply_out(request, 200, HELD_CONTENT_TYPE);
        return;
    }
    struct call *call;
    pthread_mutex_lock(&pim->lock);
    bool is_open = pim_calls_find_sip(pim->calls, request->path + strlen(LOCATIONS_PATH), &call);
    const char *type = is_open ? append_location(pim, call, request, &query) : NULL;
    if (call) {
        /* The answer does not wait for the AP, but the next one is fresh. */
        pim_calls_locate(call, pim_now_ms(pim));
        pim_log_use(holder, "read_location", call->id);
    }
    pim_unlock_changed(pim);
    if (is_open) {
        http_reply_out(request, 200, type);
    } else {
        pim_reply_no_call(request);
    }
}
