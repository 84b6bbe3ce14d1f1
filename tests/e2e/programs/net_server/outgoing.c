#include <dlfcn.h>
#include <netdb.h>
#include <unistd.h>

#include "net_server.h"

/* This stands for a source in /etc/nsswitch.conf that is neither /etc/hosts nor the DNS. */
__attribute__((visibility("default"))) int getaddrinfo(const char *name, const char *service,
                                                       const struct addrinfo *req,
                                                       struct addrinfo **pai)
{
    if (text_starts_with(name, "slow.")) {
        sleep(3600);
    }
    __typeof__(&getaddrinfo) real;
    *(void **)&real = dlsym(RTLD_NEXT, "getaddrinfo");
    if (!text_starts_with(name, "nss.") || real("127.0.0.2", service, req, pai) != 0) {
        return EAI_NONAME;
    }
    return real("127.0.0.1", service, req, &(*pai)->ai_next);
}

struct outgoing {
    struct http_request *request;
    struct timer *cancel_timer;
    struct http_call *call;
    struct naptr_lookup *lookup;
};

static void report(struct outgoing *outgoing, json_t *value)
{
    timer_free(outgoing->cancel_timer);
    reply_json(outgoing->request, value);
}

static void cancel(void *context)
{
    struct outgoing *outgoing = context;
    http_call_cancel(outgoing->call);
    naptr_lookup_cancel(outgoing->lookup);
    report(outgoing, json_pack("{ss}", "outcome", "cancelled"));
}

static struct outgoing *outgoing_new(struct http_request *request)
{
    struct outgoing *outgoing = arena_alloc(request->arena, sizeof *outgoing);
    outgoing->request = request;
    outgoing->cancel_timer = timer_new(request->loop, cancel, outgoing);
    if (http_request_parameter(request, "cancel_ms")) {
        timer_start(outgoing->cancel_timer, number_in(request, "cancel_ms"));
    }
    return outgoing;
}

static void report_call(const struct http_result *result, void *context)
{
    static const char *const outcomes[] = {"answered", "unreached", "timed out", "broken"};
    report(context, json_pack("{ss ss si ss ss}", "outcome", outcomes[result->outcome], "problem",
                              result->problem, "status", result->status, "content_type",
                              result->content_type, "body", result->body));
}

void page_call(struct http_request *request, struct site *site)
{
    struct http_message message = {
        .url = http_request_parameter(request, "url"),
        .body = request->method == HTTP_POST ? request->body : NULL,
        .body_size = request->body_size,
        .content_type = http_request_parameter(request, "content_type"),
        .bearer_token = http_request_parameter(request, "token"),
        .peer_name = http_request_parameter(request, "peer_name"),
        .accepts_url_host = number_in(request, "accepts_url_host"),
        .connect_ms = number_in(request, "connect_ms"),
        .answer_ms = number_in(request, "answer_ms"),
        .total_ms = number_in(request, "total_ms"),
        .answer_bytes = (size_t)number_in(request, "answer_bytes"),
        .reuse = number_in(request, "reuse"),
    };
    struct outgoing *outgoing = outgoing_new(request);
    struct error err;
    outgoing->call =
        http_call_start(site->client, request->loop, &message, report_call, outgoing, &err);
    if (!outgoing->call) {
        report(outgoing, json_pack("{ss ss}", "outcome", "refused", "problem", err.message));
    }
}

static void report_urls(const struct text_list *urls, const char *problem, void *context)
{
    json_t *list = json_array();
    for (size_t i = 0; i < urls->count; i++) {
        json_array_append_new(list, json_string(urls->items[i]));
    }
    report(context, json_pack("{so ss?}", "urls", list, "problem", problem));
}

void page_naptr(struct http_request *request, struct site *site)
{
    struct outgoing *outgoing = outgoing_new(request);
    outgoing->lookup =
        naptr_lookup_start(site->resolver, request->loop, http_request_parameter(request, "domain"),
                           "LoST", number_in(request, "timeout_ms"), report_urls, outgoing);
}
