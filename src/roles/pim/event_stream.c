/*
 * The server-sent event stream. No events are kept: a stream is a place in the call table's list of
 * changes, so resuming costs nothing and an erased call leaves no copy behind.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/pemea/pim/call_json.h"
#include "pim.h"

enum {
    MAX_STREAMS = 256,
    HEARTBEAT_MS = 15000,
    /* More than this waits a moment, so that a long catch-up does not look like a stuck client. */
    BATCH_BYTES = 128 * 1024,
    BATCH_PAUSE_MS = 50,
};

struct stream {
    struct pim *pim;
    struct loop *loop;
    struct http_request *request; /* NULL once it has closed. */
    struct timer *timer;
    struct loop_task wake;

    /* Under the lock. */
    bool is_awake; /* `wake` is posted, or the timer is about to go on with a catch-up. */
    bool is_posted;
    bool needs_reset;
    bool knows_state;
    uint64_t position; /* The last change that it has been sent. */
    uint64_t reset_at; /* It is not told of calls that had ended by this change. */
    struct pim_load told;
    LIST_ENTRY(stream) link;
};

struct batch {
    struct stream *stream;
    struct buffer out;
    bool is_cut;
};

static void add_event(struct batch *batch, const char *name, const char *data)
{
    const struct stream *stream = batch->stream;
    if (data) {
        buffer_printf(&batch->out, "id: %s-%" PRIu64 "\nevent: %s\ndata: %s\n\n", stream->pim->run,
                      stream->position, name, data);
    } else {
        batch->out.failed = true;
    }
}

static void add_json_event(struct batch *batch, const char *name, json_t *value)
{
    struct buffer data = {0};
    buffer_append_json(&data, value);
    add_event(batch, name, data.failed ? NULL : data.data);
    buffer_free(&data);
}

static void add_change(struct call *call, void *context)
{
    struct batch *batch = context;
    batch->is_cut = batch->out.size >= BATCH_BYTES;
    if (batch->is_cut) {
        return;
    }
    batch->stream->position = call->change;
    if (call_is_listed(call)) {
        add_event(batch, "call", call_summary(call));
    } else if (call->shown && call->change > batch->stream->reset_at) {
        add_json_event(
            batch, "ended",
            json_pack("{ss ss}", "id", call->id, "reason", call_ending_name(call->ending)));
    }
}

static bool knows_state(const struct stream *stream, const struct pim_load *load)
{
    return stream->knows_state && stream->told.availability == load->availability &&
           stream->told.override.until == load->override.until;
}

/* With the lock. */
static void fill(struct batch *batch)
{
    struct stream *stream = batch->stream;
    struct pim *pim = stream->pim;
    if (stream->needs_reset) {
        stream->needs_reset = false;
        stream->position = 0;
        stream->reset_at = pim_calls_last_change(pim->calls);
        add_event(batch, "reset", "{}");
    }
    pim_calls_each_change(pim->calls, stream->position, add_change, batch);
    stream->is_awake = batch->is_cut;
    if (batch->is_cut) {
        return;
    }
    stream->position = pim_calls_last_change(pim->calls);
    struct pim_load load = pim_calls_load(pim->calls, pim_now_ms(pim));
    if (!knows_state(stream, &load)) {
        add_json_event(batch, "state", pim_state_json(pim, &load));
    }
    stream->told = load;
    stream->knows_state = true;
}

static bool token_still_holds(const struct stream *stream)
{
    struct arena arena = {0};
    bool holds = tokens_find(stream->pim->role.route_tokens, stream->request->bearer_token, &arena);
    arena_free(&arena);
    return holds;
}

static void catch_up(struct stream *stream, const char *when_idle)
{
    struct batch batch = {.stream = stream};
    pthread_mutex_lock(&stream->pim->lock);
    fill(&batch);
    pthread_mutex_unlock(&stream->pim->lock);
    if (batch.out.size == 0) {
        buffer_append_text(&batch.out, when_idle);
    }
    if (batch.out.failed || !token_still_holds(stream)) {
        http_stream_end(stream->request);
    } else if (batch.out.size > 0) {
        http_stream_write(stream->request, batch.out.data, batch.out.size);
        timer_start(stream->timer, batch.is_cut ? BATCH_PAUSE_MS : HEARTBEAT_MS);
    }
    buffer_free(&batch.out);
}

static void on_timer(void *context)
{
    catch_up(context, ": still here\n\n");
}

static void on_wake(void *context)
{
    struct stream *stream = context;
    struct pim *pim = stream->pim;
    pthread_mutex_lock(&pim->lock);
    stream->is_posted = false;
    if (!stream->request) {
        LIST_REMOVE(stream, link);
    }
    pthread_mutex_unlock(&pim->lock);
    if (stream->request) {
        catch_up(stream, "");
    } else {
        free(stream);
    }
}

/* With the lock. */
static void post_wake(struct stream *stream)
{
    stream->is_awake = true;
    if (!stream->is_posted) {
        stream->is_posted = true;
        loop_post(stream->loop, &stream->wake);
    }
}

/* The wake task may be posted already, so the stream is always freed by that task. */
static void on_closed(void *context)
{
    struct stream *stream = context;
    struct pim *pim = stream->pim;
    timer_free(stream->timer);
    stream->request = NULL;
    metric_add(pim->metrics.streams, -1);
    pthread_mutex_lock(&pim->lock);
    post_wake(stream);
    pthread_mutex_unlock(&pim->lock);
}

void pim_wake_streams(struct pim *pim, const struct pim_load *load)
{
    struct stream *stream;
    LIST_FOREACH (stream, &pim->streams, link) {
        if (!stream->is_awake &&
            (stream->position < pim_calls_last_change(pim->calls) || !knows_state(stream, load))) {
            post_wake(stream);
        }
    }
}

/* False unless it is the id of one of this process's events. */
static bool read_last_id(const struct pim *pim, struct http_request *request, uint64_t *position)
{
    const char *id = http_request_header(request, "Last-Event-ID");
    size_t size = strlen(pim->run);
    int64_t number;
    if (!id || !text_starts_with(id, pim->run) || id[size] != '-' ||
        !text_to_integer(id + size + 1, &number) || number < 0) {
        return false;
    }
    *position = (uint64_t)number;
    return true;
}

static bool add_stream(struct pim *pim, struct stream *stream)
{
    bool resumes = read_last_id(pim, stream->request, &stream->position);
    size_t count = 0;
    const struct stream *other;
    pthread_mutex_lock(&pim->lock);
    LIST_FOREACH (other, &pim->streams, link) {
        count++;
    }
    if (count < MAX_STREAMS) {
        stream->needs_reset = !resumes || !pim_calls_remembers(pim->calls, stream->position);
        LIST_INSERT_HEAD(&pim->streams, stream, link);
        post_wake(stream);
    }
    pthread_mutex_unlock(&pim->lock);
    return count < MAX_STREAMS;
}

void pim_stream_events(struct role *role, struct http_request *request, const char *holder)
{
    struct pim *pim = (struct pim *)role;
    struct stream *stream = malloc(sizeof *stream);
    struct timer *timer = stream ? timer_new(request->loop, on_timer, stream) : NULL;
    if (timer) {
        *stream = (struct stream){.pim = pim,
                                  .loop = request->loop,
                                  .request = request,
                                  .timer = timer,
                                  .wake = {.run = on_wake, .context = stream}};
    }
    if (!timer || !add_stream(pim, stream)) {
        timer_free(timer);
        free(stream);
        http_reply_text(request, 503, "Too many event streams are open.");
        return;
    }
    pim_log_use(holder, "follow", NULL);
    metric_add(pim->metrics.streams, 1);
    http_stream_begin(request, "text/event-stream", on_closed, stream);
}

void pim_free_streams(struct pim *pim)
{
    for (struct stream *stream = LIST_FIRST(&pim->streams), *next; stream; stream = next) {
        next = LIST_NEXT(stream, link);
        free(stream);
    }
}
