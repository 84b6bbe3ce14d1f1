#include <stdlib.h>

#include "client/client.h"
#include "ecrf/base/map.h"

enum {
    MOST_IDLE_CONNECTIONS = 256,
};

static void drive(struct engine *engine, curl_socket_t fd, int readiness)
{
    int count;
    curl_multi_socket_action(engine->multi, fd, readiness, &count);
    for (CURLMsg *news; (news = curl_multi_info_read(engine->multi, &count));) {
        char *call;
        if (news->msg == CURLMSG_DONE &&
            curl_easy_getinfo(news->easy_handle, CURLINFO_PRIVATE, &call) == CURLE_OK) {
            call_finish((struct http_call *)call, news->data.result);
        }
    }
}

static void on_ready(int fd, bool can_read, bool can_write, void *context)
{
    drive(context, fd, (can_read ? CURL_CSELECT_IN : 0) | (can_write ? CURL_CSELECT_OUT : 0));
}

static void on_timer(void *context)
{
    drive(context, CURL_SOCKET_TIMEOUT, 0);
}

/* A failure reported here would end every call; unreported, one call merely times out. */
static int set_watch(CURL *easy, curl_socket_t fd, int what, void *context, void *socket_context)
{
    (void)easy;
    (void)socket_context;
    struct engine *engine = context;
    watch_set(&engine->watch, fd, what == CURL_POLL_IN || what == CURL_POLL_INOUT,
              what == CURL_POLL_OUT || what == CURL_POLL_INOUT);
    return 0;
}

static int set_timer(CURLM *multi, long delay_ms, void *context)
{
    (void)multi;
    struct engine *engine = context;
    if (delay_ms < 0) {
        timer_stop(engine->timer);
    } else {
        timer_start(engine->timer, delay_ms);
    }
    return 0;
}

/* From the hashed folder, which costs a node nothing until it meets a server that needs a root. */
static X509_STORE *system_roots(void)
{
    X509_STORE *roots = X509_STORE_new();
    X509_LOOKUP *folder = roots ? X509_STORE_add_lookup(roots, X509_LOOKUP_hash_dir()) : NULL;
    if (!folder || X509_LOOKUP_add_dir(folder, NULL, X509_FILETYPE_DEFAULT) != 1) {
        X509_STORE_free(roots);
        return NULL;
    }
    return roots;
}

struct engine *engine_new(struct loop *loop, struct tls_credentials *tls)
{
    struct engine *engine = calloc(1, sizeof *engine);
    if (!engine) {
        return NULL;
    }
    engine->loop = loop;
    engine->material = tls_credentials_hold(tls);
    X509_STORE *ca = engine->material->ca;
    engine->roots = ca && X509_STORE_up_ref(ca) ? ca : system_roots();
    engine->watch = (struct watch){.loop = loop, .ready = on_ready, .context = engine};
    engine->timer = timer_new(loop, on_timer, engine);
    engine->multi = curl_multi_init();
    if (!engine->roots || !engine->timer || !engine->multi) {
        engine_free(engine);
        return NULL;
    }
    curl_multi_setopt(engine->multi, CURLMOPT_SOCKETFUNCTION, set_watch);
    curl_multi_setopt(engine->multi, CURLMOPT_SOCKETDATA, engine);
    curl_multi_setopt(engine->multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(engine->multi, CURLMOPT_TIMERDATA, engine);
    curl_multi_setopt(engine->multi, CURLMOPT_MAXCONNECTS, (long)MOST_IDLE_CONNECTIONS);
    return engine;
}

void engine_free(struct engine *engine)
{
    while (!LIST_EMPTY(&engine->calls)) {
        http_call_cancel(LIST_FIRST(&engine->calls));
    }
    curl_multi_cleanup(engine->multi);
    for (size_t i = 0; i < ENGINE_SHARES; i++) {
        curl_share_cleanup(engine->shares[i]);
    }
    watch_free(&engine->watch);
    timer_free(engine->timer);
    X509_STORE_free(engine->roots);
    tls_material_release(engine->material);
    free(engine);
}

CURLSH *engine_share(struct engine *engine, const char *host, int port)
{
    CURLSH **share = &engine->shares[(map_hash(host, strlen(host)) + (size_t)port) % ENGINE_SHARES];
    if (!*share) {
        *share = curl_share_init();
        curl_share_setopt(*share, CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION);
    }
    return *share;
}
