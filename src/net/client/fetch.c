#include "ecrf/net/http_client.h"

#include "ecrf/base/thread.h"

struct fetch {
    struct arena *arena;
    struct http_result *result;
    sem_t finished;
};

static void keep_result(const struct http_result *result, void *context)
{
    struct fetch *fetch = context;
    *fetch->result = *result;
    fetch->result->problem = arena_text(fetch->arena, result->problem);
    fetch->result->content_type = arena_text(fetch->arena, result->content_type);
    fetch->result->body = arena_copy(fetch->arena, result->body, result->body_size);
    sem_post(&fetch->finished);
}

static bool send_and_wait(struct tls_credentials *tls, const struct http_message *message,
                          struct fetch *fetch, struct error *err)
{
    struct loops *loops = loops_new(1, err);
    struct http_client *client = loops ? http_client_new(loops, tls, err) : NULL;
    bool ok = client &&
              http_call_start(client, loops_at(loops, 0), message, keep_result, fetch, err) &&
              loops_start(loops, err);
    if (ok) {
        semaphore_wait(&fetch->finished);
        loops_stop(loops);
    }
    http_client_free(client);
    loops_free(loops);
    return ok;
}

bool http_fetch(struct tls_credentials *tls, const struct http_message *message,
                struct arena *arena, struct http_result *result, struct error *err)
{
    static const struct http_result unsent = {
        .outcome = HTTP_UNREACHED,
        .problem = "the message cannot be sent",
        .content_type = "",
        .body = "",
    };
    struct fetch fetch = {.arena = arena, .result = result};
    sem_init(&fetch.finished, 0, 0);
    bool ok = send_and_wait(tls, message, &fetch, err) && (!arena->failed || error_memory(err));
    sem_destroy(&fetch.finished);
    if (!ok) {
        *result = unsent;
        return false;
    }
    return result->outcome == HTTP_ANSWERED ||
           error_set(err, ERROR_SYSTEM, "%s: %s", message->url, result->problem);
}
