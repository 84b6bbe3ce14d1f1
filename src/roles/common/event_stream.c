#include "ecrf/roles/event_stream.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "ecrf/base/digest.h"
#include "ecrf/base/json.h"

enum {
    MAX_STREAMS = 256,
    HEARTBEAT_MS = 15000,
    /* More than this waits a moment, so that a long catch-up does not look like a stuck client. */
    BATCH_BYTES = 128 * 1024,
    BATCH_PAUSE_MS = 50,
};

struct stream {
    struct event_streams *streams;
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
    int64_t state_version;
    LIST_ENTRY(stream) link;
};

struct event_streams {
    struct event_source source;
    char run[17]; /* Tells this process's event ids from an earlier one's. */

    /* Under the lock. */
    int64_t state_version;
    LIST_HEAD(, stream) open;
};

struct event_batch {
    struct stream *stream;
    struct buffer out;
    bool is_cut;
};

static void add_event(struct event_batch *batch, const char *name, const char *data)
{
    const struct stream *stream = batch->stream;
    if (data) {
        buffer_printf(&batch->out, "id: %s-%" PRIu64 "\nevent: %s\ndata: %s\n\n",
                      stream->streams->run, stream->position, name, data);
    } else {
        batch->out.failed = true;
    }
}

static void add_json_event(struct event_batch *batch, const char *name, json_t *value)
{
    struct buffer data = {0};
    buffer_append_json(&data, value);
    add_event(batch, name, data.failed ? NULL : data.data);
    buffer_free(&data);
}

bool event_batch_advance(struct event_batch *batch, uint64_t change)
{
    batch->is_cut = batch->out.size >= BATCH_BYTES;
    if (!batch->is_cut) {
        batch->stream->position = change;
    }
    return !batch->is_cut;
}

void event_batch_add_call(struct event_batch *batch, const char *summary)
{
    add_event(batch, "call", summary);
}

void event_batch_add_ending(struct event_batch *batch, const char *id, const char *reason)
{
    if (batch->stream->position > batch->stream->reset_at) {
        add_json_event(batch, "ended", json_pack("{ss ss}", "id", id, "reason", reason));
    }
}

static uint64_t last_change(const struct event_streams *streams)
{
    return streams->source.last_change(streams->source.context);
}

static bool knows_state(const struct stream *stream)
{
    return stream->knows_state && stream->state_version == stream->streams->state_version;
}

/* With the lock. */
static void fill(struct event_batch *batch)
{
    struct stream *stream = batch->stream;
    struct event_streams *streams = stream->streams;
    if (stream->needs_reset) {
        stream->needs_reset = false;
        stream->position = 0;
        stream->reset_at = last_change(streams);
        add_event(batch, "reset", "{}");
    }
    streams->source.list_changes(streams->source.context, stream->position, batch);
    stream->is_awake = batch->is_cut;
    if (batch->is_cut) {
        return;
    }
    stream->position = last_change(streams);
    if (streams->source.state && !knows_state(stream)) {
        add_json_event(batch, "state", streams->source.state(streams->source.context));
    }
    stream->state_version = streams->state_version;
    stream->knows_state = true;
}

static bool token_still_holds(const struct stream *stream)
{
    struct arena arena = {0};
    bool holds = tokens_find(stream->streams->source.tokens, stream->request->bearer_token, &arena);
    arena_free(&arena);
    return holds;
}

static void catch_up(struct stream *stream, const char *when_idle)
{
    struct event_batch batch = {.stream = stream};
    pthread_mutex_lock(stream->streams->source.lock);
    fill(&batch);
    pthread_mutex_unlock(stream->streams->source.lock);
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
    struct event_streams *streams = stream->streams;
    pthread_mutex_lock(streams->source.lock);
    stream->is_posted = false;
    if (!stream->request) {
        LIST_REMOVE(stream, link);
    }
    pthread_mutex_unlock(streams->source.lock);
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
    struct event_streams *streams = stream->streams;
    timer_free(stream->timer);
    stream->request = NULL;
    metric_add(streams->source.open_streams, -1);
    pthread_mutex_lock(streams->source.lock);
    post_wake(stream);
    pthread_mutex_unlock(streams->source.lock);
}

void event_streams_wake(struct event_streams *streams, int64_t state_version)
{
    struct stream *stream;
    streams->state_version = state_version;
    LIST_FOREACH (stream, &streams->open, link) {
        if (!stream->is_awake &&
            (stream->position < last_change(streams) || !knows_state(stream))) {
            post_wake(stream);
        }
    }
}

/* False unless it is the id of one of this process's events. */
static bool read_last_id(const struct event_streams *streams, struct http_request *request,
                         uint64_t *position)
{
    const char *id = http_request_header(request, "Last-Event-ID");
    size_t size = strlen(streams->run);
    int64_t number;
    if (!id || !text_starts_with(id, streams->run) || id[size] != '-' ||
        !text_to_integer(id + size + 1, &number) || number < 0) {
        return false;
    }
    *position = (uint64_t)number;
    return true;
}

static bool add_stream(struct event_streams *streams, struct stream *stream)
{
    bool resumes = read_last_id(streams, stream->request, &stream->position);
    size_t count = 0;
    const struct stream *other;
    pthread_mutex_lock(streams->source.lock);
    LIST_FOREACH (other, &streams->open, link) {
        count++;
    }
    if (count < MAX_STREAMS) {
        stream->needs_reset =
            !resumes || !streams->source.remembers(streams->source.context, stream->position);
        LIST_INSERT_HEAD(&streams->open, stream, link);
        post_wake(stream);
    }
    pthread_mutex_unlock(streams->source.lock);
    return count < MAX_STREAMS;
}

bool event_streams_open(struct event_streams *streams, struct http_request *request)
{
    struct stream *stream = malloc(sizeof *stream);
    struct timer *timer = stream ? timer_new(request->loop, on_timer, stream) : NULL;
    if (timer) {
        *stream = (struct stream){.streams = streams,
                                  .loop = request->loop,
                                  .request = request,
                                  .timer = timer,
                                  .wake = {.run = on_wake, .context = stream}};
    }
    if (!timer || !add_stream(streams, stream)) {
        timer_free(timer);
        free(stream);
        http_reply_text(request, 503, "Too many event streams are open.");
        return false;
    }
    metric_add(streams->source.open_streams, 1);
    http_stream_begin(request, "text/event-stream", on_closed, stream);
    return true;
}

struct event_streams *event_streams_new(const struct event_source *source)
{
    struct event_streams *streams = calloc(1, sizeof *streams);
    if (!streams || !random_hex(sizeof streams->run / 2, streams->run)) {
        free(streams);
        return NULL;
    }
    streams->source = *source;
    return streams;
}

void event_streams_free(struct event_streams *streams)
{
    struct stream *next = streams ? LIST_FIRST(&streams->open) : NULL;
    while (next) {
        struct stream *stream = next;
        next = LIST_NEXT(stream, link);
        free(stream);
    }
    free(streams);
}
