/* Posts the EDS that the call table hands out, and tells it what came back. */
#include <stdio.h>
#include <stdlib.h>

#include "ap.h"
#include "ecrf/base/clock.h"

struct eds_post {
    struct ap *ap;
    char id[AP_ID_SIZE];
    struct http_call *call;
    LIST_ENTRY(eds_post) link;
};

static void finish(struct eds_post *post, struct pemea_response response)
{
    struct ap *ap = post->ap;
    struct psp_now now = ap_lock(ap);
    LIST_REMOVE(post, link);
    ap_calls_take_response(ap->calls, post->id, &response, now);
    ap_unlock(ap, now);
    free(post);
}

static void on_result(const struct http_result *result, void *post)
{
    finish(post, pemea_response_of(result));
}

/* Returns the PSP, or NULL when nothing is due. The body is copied, for use without the lock. */
static const struct entity *take_send(struct eds_post *post, const struct snapshot *snapshot,
                                      struct buffer *body)
{
    struct ap *ap = post->ap;
    struct ap_send send = {0};
    pthread_mutex_lock(&ap->lock);
    const struct psp_now now = {clock_monotonic_us(), clock_now_ms(), snapshot};
    if (!ap->has_stopped && ap_calls_next_send(ap->calls, now, &send)) {
        snprintf(post->id, sizeof post->id, "%s", send.id);
        buffer_append(body, send.body->data, send.body->size);
        LIST_INSERT_HEAD(&ap->posts, post, link);
    }
    pthread_mutex_unlock(&ap->lock);
    return send.to;
}

static bool send_next(struct ap *ap, const struct snapshot *snapshot)
{
    struct eds_post *post = malloc(sizeof *post);
    if (!post) {
        return false;
    }
    *post = (struct eds_post){.ap = ap};
    struct buffer body = {0};
    struct error err;
    const struct entity *psp = take_send(post, snapshot, &body);
    if (!psp) {
        free(post);
        return false;
    }
    post->call = pemea_post(&ap->settings.client, ap->home, psp, &body, on_result, post, &err);
    buffer_free(&body);
    if (!post->call) {
        finish(post, (struct pemea_response){.problem = err.message});
    }
    return true;
}

void ap_send_due(struct ap *ap)
{
    const struct snapshot *snapshot = live_acquire(ap->node->live);
    while (send_next(ap, snapshot)) {
    }
    snapshot_release(snapshot);
}

void ap_free_posts(struct ap *ap)
{
    for (struct eds_post *post = LIST_FIRST(&ap->posts), *next; post; post = next) {
        next = LIST_NEXT(post, link);
        http_call_cancel(post->call);
        free(post);
    }
}
