#include "ecrf/base/uri.h"
#include "ecrf/geo/held.h"
#include "table.h"

/* One request, on its way to an answer. */
struct exchange {
    struct ap_calls *calls;
    const struct ap_peer_request *request;
    struct psp_now now;
    struct arena *arena;
    struct buffer *out;
    struct uri self;
    const char *secret;
    struct ap_call *call; /* NULL when the secret is no call's. */
    struct ap_peer_reply reply;
};

static const struct {
    const char *name;
    const char *methods;
} resources[] = {
    [AP_RESOURCE_CAPABILITIES] = {"capabilities", "POST"},
    [AP_RESOURCE_ERROR] = {"error", "POST"},
    [AP_RESOURCE_LOCATION] = {"location", "GET, HEAD, POST"},
    [AP_RESOURCE_SUBSCRIBER] = {"subscriber", "GET, HEAD"},
    [AP_RESOURCE_UNKNOWN] = {"unknown", ""},
};

const char *ap_resource_name(enum ap_resource resource)
{
    return resources[resource].name;
}

const char *resource_uri(struct arena *arena, const char *base, enum ap_resource resource,
                         const char *secret)
{
    size_t size = strcspn(base, "?#");
    size -= size > 0 && base[size - 1] == '/';
    return arena_printf(arena, "%.*s/%s/%s", (int)size, base, resources[resource].name, secret);
}

static void find_resource(struct exchange *exchange)
{
    const char *path = exchange->request->path;
    for (enum ap_resource resource = 0; resource < AP_RESOURCE_UNKNOWN; resource++) {
        const char *prefix = resource_uri(exchange->arena, exchange->self.path, resource, "");
        if (prefix && text_starts_with(path, prefix)) {
            exchange->reply.resource = resource;
            exchange->secret = path + strlen(prefix);
            exchange->call = map_get(&exchange->calls->by_secret, exchange->secret);
        }
    }
    if (exchange->call) {
        exchange->reply.call_id = arena_text(exchange->arena, exchange->call->record.texts[AP_ID]);
    }
}

static void refuse(struct exchange *exchange, int status, const char *problem)
{
    exchange->reply.status = status;
    exchange->reply.problem = problem;
}

static bool comes_from(const struct exchange *exchange, const struct entity *entity)
{
    const struct peer_certificate *certificate = &exchange->request->certificate;
    return entity && certificate->has_name(certificate->handle, entity->domain);
}

static const struct entity *sender_of_type(const struct exchange *exchange, enum entity_type type)
{
    const struct snapshot *snapshot = exchange->now.snapshot;
    for (size_t i = 0; i < snapshot_entity_count(snapshot); i++) {
        const struct entity *entity = snapshot_entity(snapshot, i);
        if (entity->type == type && comes_from(exchange, entity)) {
            return entity;
        }
    }
    return NULL;
}

/* Where several entities share the certificate, the PIM that the EDR named is the best guess. */
static const struct entity *find_sender(const struct exchange *exchange)
{
    const char *route = exchange->call ? exchange->call->record.texts[AP_ROUTE] : NULL;
    const char *last = route ? strrchr(route, ' ') : NULL;
    const struct entity *entity =
        last ? snapshot_find_entity(exchange->now.snapshot, last + 1) : NULL;
    if (!entity || entity->type != ENTITY_PIM || !comes_from(exchange, entity)) {
        entity = sender_of_type(exchange, ENTITY_PIM);
    }
    entity = entity ? entity : sender_of_type(exchange, ENTITY_PSP);
    /* An ASP only passes messages on, so all that it may do is to report an error. */
    bool may_be_asp = exchange->reply.resource == AP_RESOURCE_ERROR;
    return !entity && may_be_asp ? sender_of_type(exchange, ENTITY_ASP) : entity;
}

static bool is_bound_elsewhere(const struct exchange *exchange)
{
    const struct ap_call *call = exchange->call;
    return call->state == AP_BOUND &&
           !comes_from(exchange,
                       snapshot_find_entity(exchange->now.snapshot, call->record.texts[AP_PSAP]));
}

static void refuse_body(struct exchange *exchange, const struct error *err)
{
    refuse(exchange, 400,
           arena_printf(exchange->arena, "The body cannot be read: %s", err->message));
    exchange->arena->failed |= err->kind == ERROR_MEMORY;
}

/* TS 103 755, clause 7.4. The PIM that is bound may repeat its post, which changes nothing. */
static void take_capabilities(struct exchange *exchange, const struct entity *sender)
{
    const struct ap_peer_request *request = exchange->request;
    struct ap_call *call = exchange->call;
    struct capability_answer answer;
    struct error err;
    if (is_bound_elsewhere(exchange)) {
        refuse(exchange, 410, "Another PSAP has the call.");
        return;
    }
    if (!capability_answer_read(exchange->arena, request->body, request->body_size, &answer,
                                &err)) {
        refuse_body(exchange, &err);
        return;
    }
    if (call->state != AP_BOUND) {
        struct ap_record record = call->record;
        record.texts[AP_EDS] = record.texts[AP_REASON] = record.texts[AP_MESSAGE] = NULL;
        record.texts[AP_PSAP] = sender->uri;
        record.texts[AP_CAPABILITIES] = text_join(exchange->arena, &answer.names, " ");
        record.texts[AP_SIP_URI] = answer.sip_uri;
        if (exchange->arena->failed ||
            !table_update(exchange->calls, call, &record, AP_CHANGE_BOUND, exchange->now)) {
            exchange->arena->failed = true;
        }
    }
    exchange->reply.awaits_save = !call->is_discovery;
    if (call->is_discovery) {
        refuse(exchange, 410, "The discovery is over."); /* Discovery, clause 4.2.3. */
    }
}

static void take_error(struct exchange *exchange)
{
    const struct ap_peer_request *request = exchange->request;
    struct pemea_reply reply;
    struct error err;
    if (!pemea_reply_read(exchange->arena, request->body, request->body_size, &reply, &err)) {
        refuse_body(exchange, &err);
    } else if (reply.refusal.reason == REASON_NONE) {
        refuse(exchange, 400, "The body is an EDR, not an error.");
    } else if (exchange->call->state != AP_BOUND) {
        exchange->call->may_have_arrived = false; /* What became of it is known. */
        exchange->reply.awaits_save = !exchange->call->is_discovery;
        table_fail(exchange->calls, exchange->call, &reply, AP_CHANGE_FAILED, exchange->now);
    }
}

/* RFC 6753. Whatever its responseTime, a request gets the newest location. */
static void tell_location(struct exchange *exchange)
{
    const struct ap_peer_request *request = exchange->request;
    const struct ap_record *record = &exchange->call->record;
    const struct held_location location = {record->texts[AP_GEODETIC], record->texts[AP_CIVIC],
                                           record->texts[AP_METHOD],   record->updated_ms / 1000,
                                           record->texts[AP_ID],       exchange->self.host};
    struct held_query query = {0};
    struct held_fault fault = {0};
    if (text_equal(request->method, "POST")) {
        fault = held_query_read(exchange->arena, request->body, request->body_size, &query);
    }
    fault = fault.code ? fault : held_query_fault(&query, &location);
    exchange->reply.content_type = HELD_CONTENT_TYPE;
    if (fault.code) {
        held_append_error(exchange->out, fault);
    } else if (held_client_prefers(request->accept, PIDF_CONTENT_TYPE)) {
        held_append_pidf(exchange->out, &query, &location);
        exchange->reply.content_type = PIDF_CONTENT_TYPE;
    } else {
        held_append_response(exchange->out, &query, &location);
    }
}

static void reach_back(struct exchange *exchange)
{
    const struct ap_call *call = exchange->call;
    bool wants_location = exchange->reply.resource == AP_RESOURCE_LOCATION;
    if (!call || ap_call_is_over(call) || call->is_discovery ||
        !(wants_location || call->record.texts[AP_SUBSCRIBER])) {
        refuse(exchange, 404, "There is no such call, or it has ended.");
    } else if (is_bound_elsewhere(exchange)) {
        refuse(exchange, 403, "Another PSAP has the call.");
    } else if (wants_location) {
        tell_location(exchange);
    } else {
        buffer_printf(exchange->out, XML_DECLARATION "%s", call->record.texts[AP_SUBSCRIBER]);
        exchange->reply.content_type = SUBSCRIBER_INFO_TYPE;
    }
}

/* A 410 makes a PIM drop the call, so it is only for one that is known to be over. */
static void call_back(struct exchange *exchange, const struct entity *sender)
{
    const struct ap_call *call = exchange->call;
    if (call ? ap_call_is_over(call) : text_starts_with(exchange->secret, DISCOVERY_MARK)) {
        refuse(exchange, 410, "The call is over.");
    } else if (!call) {
        refuse(exchange, 404, "There is no such call.");
    } else if (exchange->reply.resource == AP_RESOURCE_ERROR) {
        take_error(exchange);
    } else {
        take_capabilities(exchange, sender);
    }
}

static bool allows_method(enum ap_resource resource, const char *method)
{
    return (text_equal(method, "GET") || text_equal(method, "POST")) &&
           strstr(resources[resource].methods, method);
}

static void serve(struct exchange *exchange)
{
    find_resource(exchange);
    enum ap_resource resource = exchange->reply.resource;
    const struct entity *sender = find_sender(exchange);
    if (!sender) {
        refuse(exchange, 403, "The certificate names no listed PSP or PIM.");
    } else if (resource == AP_RESOURCE_UNKNOWN) {
        refuse(exchange, 404, "An AP takes requests only at the URIs in its messages.");
    } else if (!allows_method(resource, exchange->request->method)) {
        refuse(exchange, 405, "The method is wrong.");
        exchange->reply.allowed = resources[resource].methods;
    } else if (resource == AP_RESOURCE_CAPABILITIES || resource == AP_RESOURCE_ERROR) {
        call_back(exchange, sender);
    } else {
        reach_back(exchange);
    }
}

struct ap_peer_reply ap_calls_serve(struct ap_calls *calls, const struct ap_peer_request *request,
                                    struct psp_now now, struct arena *arena, struct buffer *out)
{
    struct exchange exchange = {calls, request, now,
                                arena, out,     .reply = {AP_RESOURCE_UNKNOWN, .status = 200}};
    bool is_ready = uri_parse(arena, calls->policy->uri, &exchange.self, NULL);
    if (is_ready) {
        serve(&exchange);
    }
    if (!is_ready || arena->failed || out->failed) {
        return (struct ap_peer_reply){exchange.reply.resource, 503, .problem = "out of memory"};
    }
    return exchange.reply;
}
