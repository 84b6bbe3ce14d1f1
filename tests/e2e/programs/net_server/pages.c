#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "ecrf/base/array.h"
#include "ecrf/base/digest.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "net_server.h"

int64_t number_in(struct http_request *request, const char *name)
{
    const char *text = http_request_parameter(request, name);
    int64_t number;
    return text && text_to_integer(text, &number) ? number : 0;
}

void reply_json(struct http_request *request, json_t *value)
{
    char *text = json_dumps(value, 0);
    buffer_append_text(request->out, text ? text : "null");
    http_reply_out(request, 200, "application/json");
    free(text);
    json_decref(value);
}

static void page_echo(struct http_request *request, struct site *site)
{
    (void)site;
    json_t *headers = json_object();
    for (size_t i = 0; i < request->header_count; i++) {
        json_object_set_new(headers, request->headers[i].name,
                            json_string(request->headers[i].value));
    }
    char sha256[DIGEST_HEX_SIZE];
    hex_encode(digest_of(request->body, request->body_size).bytes, DIGEST_SIZE, sha256);
    reply_json(request,
               json_pack("{ss ss ss ss? so ss ss sb sb sI}", "method", request->method_name, "path",
                         request->path, "query", request->query, "q",
                         http_request_parameter(request, "q"), "headers", headers, "sha256", sha256,
                         "address", request->peer->address, "loopback", request->peer->is_loopback,
                         "tls", request->peer->is_tls, "loop",
                         (json_int_t)loop_index(request->loop)));
}

static void page_bytes(struct http_request *request, struct site *site)
{
    (void)site;
    size_t size = (size_t)number_in(request, "size");
    char *bytes = arena_alloc(request->arena, size + 1);
    for (size_t i = 0; i < size; i++) {
        bytes[i] = (char)(i % 251);
    }
    const char *note = http_request_parameter(request, "note");
    if (note) {
        http_add_header(request, "Note", note);
    }
    int status = (int)number_in(request, "status");
    http_reply(request, status ? status : 200, "application/octet-stream", bytes, size);
}

static void page_who(struct http_request *request, struct site *site)
{
    struct auth_policy policy = site->policy;
    struct auth_identity who;
    auth_modes_parse(http_request_parameter(request, "auth"), &policy.modes, NULL);
    /* Tests stay on loopback, so here is the only way to meet a client from elsewhere. */
    ((struct http_peer *)request->peer)->is_loopback = !number_in(request, "remote");
    if (auth_admit(&policy, request, &who)) {
        reply_json(request,
                   json_pack("{ss ss sb}", "mode", auth_mode_name(who.mode), "name", who.name, "is",
                             auth_identity_is(&who, http_request_parameter(request, "is"))));
    }
}

/* A request that is held until release_held. */
struct held {
    struct http_request *request;
    struct loop_task task;
    struct held *next;
};

static struct held *_Atomic all_held;

static void answer_held(void *context)
{
    struct http_request *request = context;
    bool is_abandoned = http_request_is_abandoned(request);
    http_reply_text(request, 200, "released");
    log_message(LEVEL_INFO, is_abandoned ? "abandoned" : "released", "%s", request->query);
}

static void page_hold(struct http_request *request, struct site *site)
{
    (void)site;
    struct held *held = arena_alloc(request->arena, sizeof *held);
    *held = (struct held){request, {.run = answer_held, .context = request}, all_held};
    while (!atomic_compare_exchange_weak(&all_held, &held->next, held)) {
    }
    log_message(LEVEL_INFO, "held", "%s", request->query);
}

void release_held(void)
{
    for (struct held *held = atomic_exchange(&all_held, NULL); held;) {
        struct held *next = held->next;
        loop_post(held->request->loop, &held->task);
        held = next;
    }
}

static void work_on_job(void *context)
{
    struct http_request *request = context;
    buffer_printf(request->out, "%s %s", loop_current() ? "loop" : "pool", request->query);
}

static void finish_job(void *context)
{
    http_reply_out(context, 200, "text/plain");
}

static void page_job(struct http_request *request, struct site *site)
{
    struct job *job = arena_alloc(request->arena, sizeof *job);
    *job = (struct job){.work = work_on_job, .done = finish_job, .context = request};
    if (!job_submit(site->jobs, request->loop, job)) {
        http_reply_text(request, 503, "busy");
    }
}

struct stream {
    struct http_request *request;
    struct timer *timer;
    int64_t events_left;
};

static void send_event(void *context)
{
    struct stream *stream = context;
    struct http_request *request = stream->request;
    if (stream->events_left-- == 0) {
        http_stream_end(request);
    } else if (http_stream_write(request, request->out->data, request->out->size)) {
        timer_start(stream->timer, number_in(request, "pause"));
    }
}

static void forget_stream(void *context)
{
    struct stream *stream = context;
    timer_free(stream->timer);
    log_message(LEVEL_INFO, "stream_closed", "%s", stream->request->query);
}

static void page_stream(struct http_request *request, struct site *site)
{
    (void)site;
    struct stream *stream = arena_alloc(request->arena, sizeof *stream);
    *stream = (struct stream){request, timer_new(request->loop, send_event, stream),
                              number_in(request, "events")};
    buffer_printf(request->out, "data: %*s\n\n", (int)number_in(request, "size"), "x");
    http_stream_begin(request, "text/event-stream", forget_stream, stream);
    send_event(stream);
}

/* Keeps a loop far behind, for as long as any request is held. */
static void stall(void *context)
{
    struct held *held = context;
    usleep(100000);
    if (all_held) {
        loop_post(held->request->loop, &held->task);
    } else {
        http_reply_text(held->request, 200, "caught up");
    }
}

static void page_stall(struct http_request *request, struct site *site)
{
    (void)site;
    struct held *held = arena_alloc(request->arena, sizeof *held);
    *held = (struct held){request, {.run = stall, .context = held}, NULL};
    loop_post(request->loop, &held->task);
}

static void page_metrics(struct http_request *request, struct site *site)
{
    (void)site;
    metrics_append(request->out);
    http_reply_out(request, 200, "text/plain");
}

void serve(struct http_request *request, void *site)
{
    static const struct {
        const char *path;
        void (*serve)(struct http_request *request, struct site *site);
    } pages[] = {
        {"/bytes", page_bytes},     {"/who", page_who},       {"/hold", page_hold},
        {"/job", page_job},         {"/stream", page_stream}, {"/stall", page_stall},
        {"/metrics", page_metrics}, {"/call", page_call},     {"/naptr", page_naptr},
    };
    for (size_t i = 0; i < COUNT_OF(pages); i++) {
        if (text_equal(request->path, pages[i].path)) {
            pages[i].serve(request, site);
            return;
        }
    }
    page_echo(request, site);
}
