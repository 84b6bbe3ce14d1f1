/*
 * A simulated AP. It sends each EDS until its PSP answers. As in clause 7.4 of TS 103 755, the
 * first PIM that posts capabilities binds the session, and an error ends only one that is not
 * bound.
 */
#include <stdio.h>

#include "ecrf/geo/pidf.h"
#include "simulation.h"

enum {
    MAX_TRIES = 3,
    RETRY_MS = 2000,
};

struct session {
    int call;
    const char *eds;
    const struct node *bound_to;
    bool has_failed;
};

/* One sending of an EDS, with its retries. */
struct sending {
    struct session *session;
    int tries;
    int64_t sent_ms;
};

static void append_offer(struct buffer *out, enum node_id ap, const char *type)
{
    buffer_printf(out, "<information typeOfInfo='%s'>%s/session</information>", type, node_uri(ap));
}

static const char *write_eds(struct node *node, int number)
{
    const struct planned_call *call = &node->run->scenario->calls[number];
    const char *host = node_uri(call->callbacks == CALLBACKS_FOREIGN ? AP_1 - call->ap : call->ap);
    int64_t sent_ms = EPOCH_MS + call->sends_ms[0];
    struct buffer out = {0};
    buffer_printf(
        &out, "<emergencyDataSend xmlns='" PEMEA_NS "' ttl='5' onCapSupportPost='%s/capabilities'",
        host);
    if (call->callbacks != CALLBACKS_WITHOUT_ERROR) {
        buffer_printf(&out, " onErrorPost='%s/error'", host);
    }
    buffer_printf(&out,
                  "><route msgSeq='%d'><hops><hop position='0' "
                  "timeStamp='%s'><node>%s</node></hop></hops></route>"
                  "<callerIds><callerId "
                  "typeOfId='msisdn'>tel:+43555%d</callerId></callerIds><apMoreInformation>",
                  number, time_format_ms(sent_ms).text, node_uri(call->ap), call->caller);
    if (call->session) {
        append_offer(&out, call->ap, call->session);
    }
    if (call->offers_location) {
        append_offer(&out, call->ap, "Location_Update");
    }
    buffer_printf(&out,
                  "</apMoreInformation><serviceTags xmlns='" PEMEA_TAGS_NS
                  "'><service name='serviceUrn'>%s</service>"
                  "<service name='forwardLanguage'>%s</service></serviceTags>",
                  call->oddity == ODD_TEST ? "urn:service:test.sos" : URN_SOS,
                  call->prefers_french ? "fr" : "de");
    buffer_printf(
        &out,
        "<presence xmlns='" PIDF_NS "'><tuple id='a'><status><geopriv xmlns='" GEOPRIV_NS
        "'><location-info>"
        "<Point xmlns='http://www.opengis.net/gml' srsName='urn:ogc:def:crs:EPSG::4326'><pos>0.5 "
        "%d.5</pos></Point>"
        "</location-info><usage-rules><retention-expiry>%s</retention-expiry></usage-rules>"
        "</geopriv></status></tuple></presence></emergencyDataSend>",
        call->area, time_format(sent_ms / 1000 + (call->expires_soon ? 2 : 600)).text);
    const char *eds = arena_text(&node->run->arena, buffer_text(&out));
    MUST(eds && !out.failed);
    buffer_free(&out);
    return eds;
}

static void take_error(struct node *node, struct session *session)
{
    node->run->calls[session->call].accounted_ms = node->run->now_ms;
    session->has_failed = !session->bound_to;
}

static event_handler send_eds;

static void take_response(struct node *node, const struct response *response, void *context)
{
    struct sending *sending = context;
    struct history *history = &node->run->calls[sending->session->call];
    if (response->status != 200) {
        if (sending->tries < MAX_TRIES) {
            set_timer(node, RETRY_MS, send_eds, sending);
        }
    } else if (!strstr(response->body, "<emergencyDataReceived")) {
        take_error(node, sending->session);
    } else if (history->acknowledged_ms < sending->sent_ms) {
        history->acknowledged_ms = sending->sent_ms;
    }
}

static void send_eds(struct node *node, void *context)
{
    struct sending *sending = context;
    struct session *session = sending->session;
    trace(node, session->call, "sends the EDS");
    session->has_failed = false;
    sending->tries++;
    sending->sent_ms = node->run->now_ms;
    network_send((struct request){node, session->call, node_uri(PSP_0 + node->id), session->eds,
                                  strlen(session->eds), .done = take_response, .context = sending});
}

static int take_capabilities(struct node *node, struct session *session,
                             const struct request *request)
{
    struct history *history = &node->run->calls[session->call];
    const char *wanted = node->run->scenario->calls[session->call].session;
    if (session->has_failed) {
        history->accounted_ms = node->run->now_ms;
        history->gone_ms = history->gone_ms ? history->gone_ms : node->run->now_ms;
        return 410;
    }
    if (session->bound_to && session->bound_to != request->from) {
        return 409;
    }
    session->bound_to = request->from;
    if (wanted && strstr(request->body, wanted)) {
        history->session_confirmed |= 1U << (request->from->id - PIM_0);
    }
    return 200;
}

static void handle_post(struct node *node, struct request *request)
{
    struct session *session = &((struct session *)node->state)[request->call];
    struct history *history = &node->run->calls[request->call];
    bool is_error = strstr(request->url, "/error");
    int status = 200;
    trace(node, request->call, "gets %s from %s", is_error ? "an error" : "capabilities",
          node_name(request->from->id));
    if (!session->eds) {
        history->was_posted_elsewhere = true;
    } else if (is_error) {
        history->was_failed_by_pim |= request->from->id >= PIM_0;
        take_error(node, session);
    } else {
        status = take_capabilities(node, session, request);
    }
    network_reply(request, status, NULL);
}

void ap_init(struct node *node)
{
    const struct scenario *scenario = node->run->scenario;
    struct session *sessions = node->state = run_alloc(node->run, MAX_CALLS * sizeof *sessions);
    node->handle = handle_post;
    for (int number = 0; number < scenario->call_count; number++) {
        if (scenario->calls[number].ap != node->id) {
            continue;
        }
        sessions[number] = (struct session){.call = number, .eds = write_eds(node, number)};
        for (size_t i = 0; i < MAX_SENDS; i++) {
            struct sending *sending = run_alloc(node->run, sizeof *sending);
            sending->session = &sessions[number];
            set_outside_timer(node, scenario->calls[number].sends_ms[i], send_eds, sending);
        }
    }
}
