#include <stdlib.h>

#include "client/internal.h"
#include "ecrf/base/clock.h"

enum {
    MAX_IDLE_CONNECTIONS = 256,
    /* In seconds. Full handshakes then show which certificates servers have by now. */
    MAX_POOL_AGE = 3600,
};

static void drive(struct pool *pool, curl_socket_t fd, int readiness)
{
    int count;
    curl_multi_socket_action(pool->multi, fd, readiness, &count);
    for (CURLMsg *message; (message = curl_multi_info_read(pool->multi, &count));) {
        char *attempt;
        if (message->msg == CURLMSG_DONE &&
            curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &attempt) == CURLE_OK) {
            call_take_attempt((struct attempt *)attempt, message->data.result);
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

/* Reporting a failure would end all of libcurl's calls, so the one call is left to time out. */
static int set_watch(CURL *easy, curl_socket_t fd, int what, void *context, void *socket_context)
{
    (void)easy;
    (void)socket_context;
    struct pool *pool = context;
    watch_set(&pool->watch, fd, what == CURL_POLL_IN || what == CURL_POLL_INOUT,
              what == CURL_POLL_OUT || what == CURL_POLL_INOUT);
    return 0;
}

static int set_timer(CURLM *multi, long delay_ms, void *context)
{
    (void)multi;
    struct pool *pool = context;
    if (delay_ms < 0) {
        timer_stop(pool->timer);
    } else {
        timer_start(pool->timer, delay_ms);
    }
    return 0;
}

/* The hashed folder is read on demand, so roots that no server needs take no memory. */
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

struct pool *pool_new(struct loop *loop, struct tls_credentials *tls)
{
    struct pool *pool = calloc(1, sizeof *pool);
    if (!pool) {
        return NULL;
    }
    pool->loop = loop;
    pool->expiry = clock_now() + MAX_POOL_AGE;
    pool->material = tls_credentials_hold(tls);
    X509_STORE *ca = pool->material->ca;
    pool->roots = ca && X509_STORE_up_ref(ca) ? ca : system_roots();
    pool->watch = (struct watch){.loop = loop, .ready = on_ready, .context = pool};
    pool->timer = timer_new(loop, on_timer, pool);
    pool->multi = curl_multi_init();
    if (!pool->roots || !pool->timer || !pool->multi) {
        pool_free(pool);
        return NULL;
    }
    curl_multi_setopt(pool->multi, CURLMOPT_SOCKETFUNCTION, set_watch);
    curl_multi_setopt(pool->multi, CURLMOPT_SOCKETDATA, pool);
    curl_multi_setopt(pool->multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(pool->multi, CURLMOPT_TIMERDATA, pool);
    curl_multi_setopt(pool->multi, CURLMOPT_MAXCONNECTS, (long)MAX_IDLE_CONNECTIONS);
    return pool;
}

void pool_free(struct pool *pool)
{
    while (!LIST_EMPTY(&pool->calls)) {
        http_call_cancel(LIST_FIRST(&pool->calls));
    }
    curl_multi_cleanup(pool->multi);
    for (size_t i = 0; i < POOL_SHARES; i++) {
        curl_share_cleanup(pool->shares[i]);
    }
    watch_free(&pool->watch);
    timer_free(pool->timer);
    X509_STORE_free(pool->roots);
    tls_material_release(pool->material);
    free(pool);
}
