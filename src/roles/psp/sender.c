#include "sender.h"

#include <stdlib.h>
#include <sys/queue.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/roles/pending_reply.h"
#include "telemetry.h"

enum {
    DRAIN_POLL_US = 10000,
};

static const struct metric_family depth_family = {"ecrf_psp_outbox_messages",
                                                  METRIC_GAUGE,
                                                  "Acknowledged messages that are still in hand.",
                                                  {NULL}};
static const struct metric_family unsaved_family = {
    "ecrf_psp_unsaved_total",
    METRIC_COUNTER,
    "Messages acknowledged without being on the disk.",
    {NULL}};

enum stage {
    STAGE_SAVING,   /* Its EDR has not left yet. */
    STAGE_RESTORED, /* It is on its way from the outbox to its loop. */
    STAGE_BUSY,
    STAGE_QUEUED,
    STAGE_PAUSED,
    STAGE_ENDED, /* It is kept only because `wake` has been posted. */
};

/* One delivery, and what it uses of its loop. */
struct outgoing {
    struct sender *sender;
    LIST_ENTRY(outgoing) link;
    struct psp_delivery *delivery;
    struct outbox_entry *entry;
    _Atomic enum stage stage;
    void (*acknowledge)(void *context);
    void *context;

    struct loop *loop;
    struct timer *timer;
    struct http_call *call;
    struct loop_task wake;
    atomic_bool wake_is_posted;
    struct ecrf_lookup lookup; /* It holds a reference to its snapshot. */
    struct arena lookup_arena;
};

struct sender {
    const struct psp_settings *settings;
    struct ecrf_client *ecrf;
    struct psp_telemetry *telemetry;
    struct psp_sender *deliveries;
    struct outbox *outbox;
    struct pending_replies *replies;
    atomic_size_t restored; /* How many have not been logged yet. */
    atomic_bool is_draining;
    atomic_bool has_stopped;

    pthread_mutex_t lock; /* Over the rest. */
    LIST_HEAD(, outgoing) messages;
    atomic_size_t count;
    struct metric *depth;
};

static struct psp_now now_with(const struct snapshot *snapshot)
{
    return (struct psp_now){clock_monotonic_us(), clock_now_ms(), snapshot};
}

/* The caller releases the snapshot. */
static struct psp_now acquire_now(const struct sender *sender)
{
    return now_with(live_acquire(sender->settings->node->live));
}

static void outgoing_add(struct outgoing *message)
{
    struct sender *sender = message->sender;
    pthread_mutex_lock(&sender->lock);
    LIST_INSERT_HEAD(&sender->messages, message, link);
    metric_set(sender->depth, (int64_t)++sender->count);
    pthread_mutex_unlock(&sender->lock);
}

static void outgoing_remove(struct outgoing *message)
{
    struct sender *sender = message->sender;
    pthread_mutex_lock(&sender->lock);
    LIST_REMOVE(message, link);
    metric_set(sender->depth, (int64_t)--sender->count);
    pthread_mutex_unlock(&sender->lock);
}

static void outgoing_free(struct outgoing *message)
{
    http_call_cancel(message->call);
    timer_free(message->timer);
    psp_delivery_free(message->delivery);
    outbox_entry_free(message->entry);
    snapshot_release(message->lookup.request.snapshot);
    arena_free(&message->lookup_arena);
    free(message);
}

static void finish(struct outgoing *message)
{
    outgoing_remove(message);
    outbox_remove(message->entry);
    psp_delivery_free(message->delivery); /* From here on nothing wakes it. */
    message->entry = NULL;
    message->delivery = NULL;
    message->stage = STAGE_ENDED;
    timer_stop(message->timer);
    if (!message->wake_is_posted) {
        outgoing_free(message);
    }
}

static void advance(struct outgoing *message);

static void take_response(struct outgoing *message, struct pemea_response response)
{
    struct psp_now now = acquire_now(message->sender);
    psp_delivery_take_response(message->delivery, &response, now);
    snapshot_release(now.snapshot);
    advance(message);
}

static void on_result(const struct http_result *result, void *context)
{
    struct outgoing *message = context;
    message->call = NULL;
    take_response(message, pemea_response_of(result));
}

static void post(struct outgoing *message, const struct psp_action *action)
{
    const struct pemea_client *client = &message->sender->settings->client;
    const struct http_message callback = {
        .url = action->url, .body = action->body->data, .body_size = action->body->size};
    struct error err;
    message->call =
        action->kind == PSP_SEND
            ? pemea_post(client, message->loop, action->to, action->body, on_result, message, &err)
            : pemea_post_callback(client, message->loop, action->to, callback, on_result, message,
                                  &err);
    if (!message->call) {
        take_response(message, (struct pemea_response){.problem = err.message});
    }
}

static void on_route(const struct resolution *answer, void *context)
{
    struct outgoing *message = context;
    const struct snapshot *snapshot = message->lookup.request.snapshot;
    psp_delivery_take_route(message->delivery, answer, now_with(snapshot));
    message->lookup.request.snapshot = NULL;
    snapshot_release(snapshot);
    arena_free(&message->lookup_arena);
    advance(message);
}

static void find_route(struct outgoing *message, const struct eds *eds,
                       const struct snapshot *snapshot)
{
    message->lookup = (struct ecrf_lookup){
        .request = {.snapshot = snapshot_retain(snapshot), .eds = eds},
        .loop = message->loop,
        .arena = &message->lookup_arena,
        .done = on_route,
        .context = message,
    };
    ecrf_client_find(message->sender->ecrf, &message->lookup);
}

static void advance(struct outgoing *message)
{
    struct psp_now now = acquire_now(message->sender);
    struct psp_action action = psp_delivery_next(message->delivery, now);
    message->stage = STAGE_BUSY;
    if (action.kind == PSP_END) {
        finish(message);
    } else if (message->sender->has_stopped) {
        /* The node's own PIM may be closing, which must not send the call to a fallback. */
    } else if (action.kind == PSP_QUEUE || action.kind == PSP_PAUSE) {
        message->stage = action.kind == PSP_QUEUE ? STAGE_QUEUED : STAGE_PAUSED;
        timer_start(message->timer, action.wait_ms);
    } else if (action.kind == PSP_FIND_ROUTE) {
        find_route(message, action.eds, now.snapshot);
    } else {
        post(message, &action);
    }
    snapshot_release(now.snapshot);
}

static bool can_wait_for_restart(const struct outgoing *message)
{
    return message->stage == STAGE_PAUSED && outbox_entry_is_saved(message->entry);
}

/* A timer or a wake-up may come after the wait that it was meant for. */
static void end_wait(void *context)
{
    struct outgoing *message = context;
    if ((message->stage == STAGE_QUEUED || message->stage == STAGE_PAUSED) &&
        !(message->sender->is_draining && can_wait_for_restart(message))) {
        advance(message);
    }
}

static void log_restored(struct sender *sender)
{
    size_t count = atomic_exchange(&sender->restored, 0);
    if (count > 0) {
        struct log_line line;
        log_begin(&line, LEVEL_INFO, "psp_resumed");
        log_integer(&line, "messages", (int64_t)count);
        log_end(&line);
    }
}

static void resume(struct outgoing *message)
{
    log_restored(message->sender);
    message->timer = timer_new(message->loop, end_wait, message);
    if (message->timer) {
        advance(message);
    } else {
        psp_alarm_raise(message->sender->telemetry, ALARM_OVERDUE,
                        "memory ran out, so a message stays in the outbox until the next start");
    }
}

static void on_wake(void *context)
{
    struct outgoing *message = context;
    message->wake_is_posted = false;
    if (message->stage == STAGE_ENDED) {
        outgoing_free(message);
    } else if (message->stage == STAGE_RESTORED) {
        resume(message);
    } else {
        end_wait(message);
    }
}

/* From any thread. */
static void wake(void *owner)
{
    struct outgoing *message = owner;
    if (!atomic_exchange(&message->wake_is_posted, true)) {
        loop_post(message->loop, &message->wake);
    }
}

static struct outgoing *outgoing_new(struct sender *sender, struct loop *loop, enum stage stage)
{
    struct outgoing *message = calloc(1, sizeof *message);
    if (message) {
        message->sender = sender;
        message->loop = loop;
        message->stage = stage;
        message->wake = (struct loop_task){.run = on_wake, .context = message};
    }
    return message;
}

static void on_saved(void *context)
{
    struct outgoing *message = context;
    message->acknowledge(message->context);
    advance(message);
}

bool sender_accept(struct sender *sender, struct loop *loop, const struct psp_request *request,
                   const struct psp_decision *decision, void (*acknowledge)(void *context),
                   void *context)
{
    struct outgoing *message = outgoing_new(sender, loop, STAGE_SAVING);
    if (!message) {
        return false;
    }
    message->acknowledge = acknowledge;
    message->context = context;
    message->timer = timer_new(loop, end_wait, message);
    message->delivery =
        psp_delivery_new(sender->deliveries, request, decision, now_with(NULL), message);
    if (message->timer && message->delivery) {
        message->entry = outbox_entry_new(sender->outbox, psp_delivery_row(message->delivery));
    }
    if (!message->entry) {
        outgoing_free(message);
        return false;
    }
    outgoing_add(message);
    reply_when_saved(sender->replies, loop, outbox_insertion(message->entry), on_saved, message);
    return true;
}

/* Before the loops run; or, after a failing disk, later and on the outbox's thread. */
static bool restore(const struct outbox_row *row, struct outbox_entry *entry, void *context,
                    struct error *err)
{
    struct sender *sender = context;
    struct loops *loops = sender->settings->node->loops;
    struct outgoing *message = outgoing_new(
        sender, loops_at(loops, sender->restored % loops_count(loops)), STAGE_RESTORED);
    if (!message) {
        return error_memory(err);
    }
    message->delivery = psp_delivery_restore(sender->deliveries, row, now_with(NULL), message, err);
    if (!message->delivery) {
        outgoing_free(message);
        return false;
    }
    message->entry = entry;
    sender->restored++;
    outgoing_add(message);
    wake(message);
    return true;
}

static void warn_unsaved(void *context, bool is_slow)
{
    psp_alarm_raise(context, ALARM_OUTBOX,
                    is_slow ? "the outbox is too slow; a crash now would lose messages"
                            : "the outbox cannot be written; a crash now would lose messages");
}

static bool open_outbox(struct sender *sender, struct error *err)
{
    const struct node *node = sender->settings->node;
    struct buffer path = {0};
    buffer_printf(&path, "%s/outbox.sqlite", node->state);
    if (path.failed) {
        return error_memory(err);
    }
    sender->outbox = outbox_open(path.data, restore, sender, err);
    buffer_free(&path);
    if (!sender->outbox) {
        return false;
    }
    log_restored(sender);
    if (!committer_is_open(outbox_committer(sender->outbox))) {
        psp_alarm_raise(sender->telemetry, ALARM_OUTBOX, "the outbox cannot be opened");
    }
    sender->replies = pending_replies_new(&(struct pending_reply_settings){
        .loops = node->loops,
        .committer = outbox_committer(sender->outbox),
        .timeout_ms = sender->settings->commit_ms,
        .unsaved = metric_series(&unsaved_family, NULL, NULL, NULL),
        .warn = warn_unsaved,
        .context = sender->telemetry,
    });
    return sender->replies || error_memory(err);
}

struct sender *sender_start(struct ecrf_client *ecrf, struct error *err)
{
    const struct psp_settings *settings = ecrf->settings;
    struct sender *sender = malloc(sizeof *sender);
    if (!sender) {
        error_memory(err);
        return NULL;
    }
    *sender = (struct sender){
        .settings = settings,
        .ecrf = ecrf,
        .telemetry = psp_telemetry_new(settings->node),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .depth = metric_series(&depth_family, NULL, NULL, NULL),
    };
    sender->deliveries = psp_sender_new(&(struct psp_sender_settings){
        &settings->policy, settings->limits, psp_telemetry_notify, sender->telemetry, wake});
    if (!((sender->telemetry && sender->deliveries) || error_memory(err)) ||
        !open_outbox(sender, err)) {
        sender_free(sender);
        return NULL;
    }
    return sender;
}

static bool is_at_rest(struct sender *sender)
{
    pthread_mutex_lock(&sender->lock);
    const struct outgoing *message = LIST_FIRST(&sender->messages);
    while (message && can_wait_for_restart(message)) {
        message = LIST_NEXT(message, link);
    }
    pthread_mutex_unlock(&sender->lock);
    return message == NULL;
}

void sender_drain(struct sender *sender, int64_t deadline_us)
{
    sender->is_draining = true;
    while (!is_at_rest(sender) && clock_monotonic_us() < deadline_us) {
        usleep(DRAIN_POLL_US);
    }
    sender->has_stopped = true;
}

void sender_free(struct sender *sender)
{
    if (!sender) {
        return;
    }
    outbox_close(sender->outbox); /* First, as its thread still uses the entries. */
    pending_replies_free(sender->replies);
    for (struct outgoing *message = LIST_FIRST(&sender->messages), *next; message; message = next) {
        next = LIST_NEXT(message, link);
        if (message->stage != STAGE_SAVING && !outbox_entry_is_saved(message->entry)) {
            psp_delivery_abandon(message->delivery,
                                 "the node stopped, and it is not in the outbox");
        }
        outgoing_free(message);
    }
    psp_sender_free(sender->deliveries);
    psp_telemetry_free(sender->telemetry);
    free(sender);
}

void sender_review(struct sender *sender, const struct snapshot *snapshot)
{
    psp_next_hops_review(sender->deliveries, snapshot);
}

json_t *sender_json(struct sender *sender, const struct snapshot *snapshot)
{
    return json_pack("{s:I, s:o, s:o}", "outbox_messages", (json_int_t)sender->count, "alarms",
                     psp_alarms_json(sender->telemetry), "next_hops",
                     next_hops_json(sender->deliveries, snapshot));
}
