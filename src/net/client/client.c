#include "client/client.h"

#include <stdlib.h>

struct http_client {
    struct tls_credentials *tls;
    struct tls_credentials *own_tls; /* Empty ones, when none were given. */
    size_t loop_count;
    struct engine *engines[]; /* Each loop's newest, made on first use. */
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
    struct http_client *client = calloc(1, sizeof *client + count * sizeof *client->engines);
    if (!(client ? start_curl(err) : error_memory(err))) {
        free(client);
        return NULL;
    }
    client->loop_count = count;
    client->own_tls = tls ? NULL : tls_credentials_load(&(struct tls_files){0}, err);
    client->tls = tls ? tls : client->own_tls;
    if (!client->tls) {
        http_client_free(client);
        return NULL;
    }
    return client;
}

static void free_engines(struct engine **link, bool even_if_busy)
{
    while (*link) {
        struct engine *engine = *link;
        if (even_if_busy || LIST_EMPTY(&engine->calls)) {
            *link = engine->older;
            engine_free(engine);
        } else {
            link = &engine->older;
        }
    }
}

void http_client_free(struct http_client *client)
{
    if (!client) {
        return;
    }
    for (size_t i = 0; i < client->loop_count; i++) {
        free_engines(&client->engines[i], true);
    }
    tls_credentials_free(client->own_tls);
    curl_global_cleanup();
    free(client);
}

struct http_call *http_call_start(struct http_client *client, struct loop *loop,
                                  const struct http_message *message, http_call_done *done,
                                  void *context, struct error *err)
{
    struct engine **newest = &client->engines[loop_index(loop)];
    if (!*newest || !tls_credentials_are_at(client->tls, (*newest)->material)) {
        struct engine *engine = engine_new(loop, client->tls);
        if (!engine) {
            error_memory(err);
            return NULL;
        }
        engine->older = *newest;
        *newest = engine;
    }
    free_engines(&(*newest)->older, false);
    return call_start(*newest, message, done, context, err);
}
