#include "client/internal.h"

#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/thread.h"

struct http_client {
    struct tls_credentials *tls;
    struct tls_credentials *own_tls; /* Empty ones, when none were given. */
    struct address_cache *addresses;
    size_t loop_count;
    struct pool *pools[]; /* Each loop's newest, made on first use. */
};

/* With another TLS library, libcurl would hand our callbacks objects of another kind. */
static bool start_curl(struct error *err)
{
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        return error_set(err, ERROR_SYSTEM, "libcurl cannot start");
    }
    const curl_version_info_data *about = curl_version_info(CURLVERSION_NOW);
    if (!about->ssl_version || !text_starts_with(about->ssl_version, "OpenSSL/") ||
        !(about->features & CURL_VERSION_ASYNCHDNS)) {
        curl_global_cleanup();
        return error_set(err, ERROR_SYSTEM, "libcurl needs OpenSSL and asynchronous name look-ups");
    }
    return true;
}

struct http_client *http_client_new(struct loops *loops, struct tls_credentials *tls,
                                    struct error *err)
{
    size_t count = loops_count(loops);
    struct http_client *client = calloc(1, sizeof *client + count * sizeof *client->pools);
    if (!(client ? start_curl(err) : error_memory(err))) {
        free(client);
        return NULL;
    }
    client->loop_count = count;
    client->own_tls = tls ? NULL : tls_credentials_load(&(struct tls_files){0}, err);
    client->tls = tls ? tls : client->own_tls;
    client->addresses = address_cache_new();
    if (!client->tls || !(client->addresses || error_memory(err))) {
        http_client_free(client);
        return NULL;
    }
    return client;
}

static void free_pools(struct pool **link, bool even_if_busy)
{
    while (*link) {
        struct pool *pool = *link;
        if (even_if_busy || LIST_EMPTY(&pool->calls)) {
            *link = pool->older;
            pool_free(pool);
        } else {
            link = &pool->older;
        }
    }
}

void http_client_free(struct http_client *client)
{
    if (!client) {
        return;
    }
    for (size_t i = 0; i < client->loop_count; i++) {
        free_pools(&client->pools[i], true);
    }
    address_cache_free(client->addresses);
    tls_credentials_free(client->own_tls);
    curl_global_cleanup();
    free(client);
}

struct http_call *http_call_start(struct http_client *client, struct loop *loop,
                                  const struct http_message *message, http_call_done *done,
                                  void *context, struct error *err)
{
    struct pool **newest = &client->pools[loop_index(loop)];
    if (!*newest || (*newest)->expiry <= clock_now() ||
        !tls_credentials_are_at(client->tls, (*newest)->material)) {
        struct pool *pool = pool_new(loop, client->tls);
        if (!pool) {
            error_memory(err);
            return NULL;
        }
        pool->older = *newest;
        *newest = pool;
    }
    free_pools(&(*newest)->older, false);
    return call_start(*newest, client->addresses, message, done, context, err);
}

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
