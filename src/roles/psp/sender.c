#include "sender.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#include "delivery.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/store/state/outbox.h"

enum {
    /* A message counts against max_pending once for each of these, so memory is bounded too. */
    WEIGHT_BYTES = 32 * 1024,
    DRAIN_POLL_NS = 10 * 1000 * 1000,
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

/*
 * One message in the sender's hands. Saving and delivering overlap when the disk is slow, so it
 * lasts until both have ended.
 */
struct pending_message {
    struct sender *sender;
    struct loop *loop;
    struct pending_messages *list;
    TAILQ_ENTRY(pending_message) link;
    struct arena arena;
    struct message message;
    struct next_hop *destination; /* Whose room it takes. */
    size_t weight;

    struct timer *timer; /* Starts the delivery, unless the commit does so first. */
    void (*promised)(void *context);
    void *context;
    struct delivery *delivery; /* NULL once it has finished. */

    struct outbox_entry entry;
    struct loop_task commit_task;
    bool commit_succeeded; /* The outbox's thread sets it, for that task. */
    enum {
        UNSAVED,
        SAVING,
        SAVED
    } state;
};

TAILQ_HEAD(pending_messages, pending_message);

/* A loop's pending_messages. */
struct queue {
    struct pending_messages pending_messages;
    bool is_at_rest;
};

struct sender {
    struct dispatch dispatch;
    struct outbox *outbox;
    struct loops *loops;
    atomic_size_t depth;
    atomic_size_t saving; /* The weight that waits for the disk. */
    struct metric *depth_gauge;
    struct metric *unsaved;

    /* What the last run left. After a failing disk it comes late, from the outbox's thread. */
    pthread_mutex_t found_lock;
    struct pending_messages found;
    struct loop_task resumption;
    atomic_bool resumption_is_posted;

    struct queue queues[];
};

/* `list` may be NULL. */
static void move_to(struct pending_message *item, struct pending_messages *list)
{
    if (item->list) {
        TAILQ_REMOVE(item->list, item, link);
    }
    item->list = list;
    if (list) {
        TAILQ_INSERT_TAIL(list, item, link);
    }
}

static void pending_message_free(struct pending_message *item)
{
    move_to(item, NULL);
    delivery_free(item->delivery);
    timer_free(item->timer);
    buffer_free(&item->message.body);
    arena_free(&item->arena);
    free(item);
}

static void retire_if_ended(struct pending_message *item)
{
    if (item->delivery || item->state == SAVING) {
        return;
    }
    if (item->state == SAVED) {
        outbox_remove(item->sender->outbox, item->entry.message.id);
    }
    pending_message_free(item);
}

static void on_finished(void *context)
{
    struct pending_message *item = context;
    item->sender->depth--;
    metric_add(item->sender->depth_gauge, -1);
    next_hop_release(item->destination, item->weight);
    delivery_free(item->delivery);
    item->delivery = NULL;
    retire_if_ended(item);
}

static void set_out(void *context)
{
    struct pending_message *item = context;
    timer_free(item->timer);
    item->timer = NULL;
    if (item->state != SAVED) {
        metric_add(item->sender->unsaved, 1);
        alarms_raise(item->sender->dispatch.alarms, ALARM_OUTBOX,
                     item->state == SAVING
                         ? "the outbox is too slow; a crash now would lose messages"
                         : "the outbox cannot be written; a crash now would lose messages");
    }
    if (item->promised) {
        item->promised(item->context);
    }
    delivery_start(item->delivery);
}

static void on_commit(void *context)
{
    struct pending_message *item = context;
    item->sender->saving -= item->weight;
    item->state = item->commit_succeeded ? SAVED : UNSAVED;
    if (item->timer) {
        set_out(item);
    } else {
        retire_if_ended(item);
    }
}

static void post_commit(void *context, bool is_on_disk)
{
    struct pending_message *item = context;
    item->commit_succeeded = is_on_disk;
    loop_post(item->loop, &item->commit_task);
}

static struct pending_message *pending_message_new(struct sender *sender)
{
    struct pending_message *item = malloc(sizeof *item);
    if (item) {
        *item = (struct pending_message){
            .sender = sender,
            .commit_task = {.run = on_commit, .context = item},
        };
    }
    return item;
}

/* With its message filled in, finds it room and a delivery on that loop; or else frees it. */
static bool take_on(struct pending_message *item, struct loop *loop, bool was_promised)
{
    struct sender *sender = item->sender;
    const struct message *message = &item->message;
    item->loop = loop;
    move_to(item, &sender->queues[loop_index(loop)].pending_messages);
    if (!item->arena.failed && !message->body.failed) {
        item->weight = 1 + message->body.size / WEIGHT_BYTES;
        item->destination = next_hops_get(sender->dispatch.next_hops, message->next_hops.items[0]);
        item->timer = timer_new(item->loop, set_out, item);
        item->delivery = delivery_new(&sender->dispatch, item->loop, message, on_finished, item);
    }
    if (!item->destination || !item->timer || !item->delivery ||
        !next_hop_reserve(item->destination, item->weight, was_promised)) {
        pending_message_free(item);
        return false;
    }
    sender->depth++;
    metric_add(sender->depth_gauge, 1);
    return true;
}

/* Returns the next hops as the outbox keeps them. */
static const char *pack(struct pending_message *item, const struct arrival *arrival,
                        const struct psp_decision *decision)
{
    struct arena *arena = &item->arena;
    struct message *message = &item->message;
    const char *next_hops = arena_text(arena, decision->next_hops[0]->uri);
    for (size_t i = 1; next_hops && i < decision->next_hop_count; i++) {
        next_hops = arena_printf(arena, "%s %s", next_hops, decision->next_hops[i]->uri);
    }
    message->sender = arena_text(arena, arrival->sender->uri);
    message->on_error_post = arena_text(arena, arrival->eds.on_error_post);
    message->accepted_ms = arrival->time_ms;
    eds_append_forwarded(&message->body, &arrival->eds);
    arena->failed |= !text_split(arena, next_hops, &message->next_hops) ||
                     !pemea_route_copy(arena, &arrival->eds.route, &message->route);
    return next_hops;
}

static void save(struct pending_message *item, const char *next_hops)
{
    const struct message *message = &item->message;
    item->entry = (struct outbox_entry){
        .message = {.accepted_ms = message->accepted_ms,
                    .sender = message->sender,
                    .next_hops = next_hops,
                    .body = message->body.data,
                    .body_size = message->body.size},
        .done = post_commit,
        .context = item,
    };
    item->state = SAVING;
    item->sender->saving += item->weight;
    outbox_add(item->sender->outbox, &item->entry);
}

bool sender_accept(struct sender *sender, struct loop *loop, const struct arrival *arrival,
                   const struct psp_decision *decision, void (*promised)(void *context),
                   void *context)
{
    const struct psp_settings *settings = sender->dispatch.settings;
    struct pending_message *item = pending_message_new(sender);
    const char *next_hops = item ? pack(item, arrival, decision) : NULL;
    if (!item || !take_on(item, loop, false)) {
        return false;
    }
    item->promised = promised;
    item->context = context;
    /* A disk that hangs must not fill the memory with messages that have long been delivered. */
    if (sender->saving < settings->max_pending) {
        save(item, next_hops);
    }
    timer_start(item->timer, item->state == SAVING ? settings->commit_ms : 0);
    return true;
}

/* The body is what counts: it goes on even if its route, for reports, cannot be read again. */
static void unpack(struct pending_message *item, const struct outbox_message *row)
{
    struct arena *arena = &item->arena;
    struct message *message = &item->message;
    struct arena scratch = {0};
    const struct xml_node *root = xml_parse(&scratch, row->body, row->body_size, NULL);
    struct pemea_route route;
    (void)pemea_route_read(&scratch, root, &route, NULL);
    const char *self = item->sender->dispatch.settings->policy.gate.self;
    char *on_error_post = arena_text(arena, xml_attribute(root, "", "onErrorPost"));

    message->sender = arena_text(arena, row->sender);
    message->on_error_post = on_error_post ? text_trim(on_error_post) : NULL;
    message->accepted_ms = row->accepted_ms;
    buffer_append(&message->body, row->body, row->body_size);
    arena->failed |= !text_split(arena, row->next_hops, &message->next_hops) ||
                     !pemea_route_extend(&scratch, &route, self, row->accepted_ms) ||
                     !pemea_route_copy(arena, &route, &message->route);
    arena_free(&scratch);
}

/* On a loop; or before they run, when the messages can be shared out among them. */
static void resume(struct sender *sender)
{
    size_t count = 0;
    pthread_mutex_lock(&sender->found_lock);
    for (struct pending_message *item = TAILQ_FIRST(&sender->found), *next; item; item = next) {
        struct loop *share = loops_at(sender->loops, count % loops_count(sender->loops));
        next = TAILQ_NEXT(item, link);
        if (take_on(item, loop_current() ? loop_current() : share, true)) {
            timer_start(item->timer, 0);
            count++;
        } else {
            alarms_raise(sender->dispatch.alarms, ALARM_OVERDUE,
                         "memory ran out, so a message stays in the outbox until the next start");
        }
    }
    pthread_mutex_unlock(&sender->found_lock);
    if (count > 0) {
        struct log_line line;
        log_begin(&line, LEVEL_INFO, "psp_resumed");
        log_integer(&line, "messages", (int64_t)count);
        log_end(&line);
    }
}

static void on_resumption(void *context)
{
    struct sender *sender = context;
    sender->resumption_is_posted = false;
    resume(sender);
}

static bool on_found(const struct outbox_message *row, void *context, struct error *err)
{
    struct sender *sender = context;
    if (text_is_empty(row->next_hops + strspn(row->next_hops, " \t\r\n"))) {
        return error_invalid(err, "message %lld in the outbox has no next hop", (long long)row->id);
    }
    struct pending_message *item = pending_message_new(sender);
    if (!item) {
        return error_memory(err);
    }
    unpack(item, row);
    item->entry.message.id = row->id;
    item->state = SAVED;
    pthread_mutex_lock(&sender->found_lock);
    move_to(item, &sender->found);
    pthread_mutex_unlock(&sender->found_lock);
    if (!atomic_exchange(&sender->resumption_is_posted, true)) {
        loop_post(loops_at(sender->loops, 0), &sender->resumption);
    }
    return true;
}

static bool open_outbox(struct sender *sender, const char *state, struct error *err)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/outbox.sqlite", state);
    if (path.failed) {
        return error_memory(err);
    }
    sender->outbox = outbox_open(path.data, on_found, sender, err);
    buffer_free(&path);
    if (!sender->outbox) {
        return false;
    }
    if (!outbox_is_open(sender->outbox)) {
        alarms_raise(sender->dispatch.alarms, ALARM_OUTBOX, "the outbox cannot be opened");
    }
    resume(sender);
    return true;
}

struct sender *sender_start(const struct psp_settings *settings, struct error *err)
{
    struct loops *loops = settings->node->loops;
    struct sender *sender = calloc(1, sizeof *sender + loops_count(loops) * sizeof *sender->queues);
    if (!sender) {
        error_memory(err);
        return NULL;
    }
    sender->loops = loops;
    sender->resumption = (struct loop_task){.run = on_resumption, .context = sender};
    pthread_mutex_init(&sender->found_lock, NULL);
    TAILQ_INIT(&sender->found);
    for (size_t i = 0; i < loops_count(loops); i++) {
        TAILQ_INIT(&sender->queues[i].pending_messages);
    }
    sender->depth_gauge = metric_series(&depth_family, NULL, NULL, NULL);
    sender->unsaved = metric_series(&unsaved_family, NULL, NULL, NULL);
    bool ok = (dispatch_init(&sender->dispatch, settings) || error_memory(err)) &&
              open_outbox(sender, settings->node->state, err);
    if (!ok) {
        sender_free(sender);
        return NULL;
    }
    return sender;
}

static void settle(void *context)
{
    struct queue *queue = context;
    struct pending_message *item = NULL;
    queue->is_at_rest = true;
    TAILQ_FOREACH (item, &queue->pending_messages, link) {
        queue->is_at_rest &= item->state == SAVED && delivery_suspend(item->delivery);
    }
}

void sender_drain(struct sender *sender, int64_t deadline_us)
{
    for (;;) {
        bool is_at_rest = true;
        for (size_t i = 0; i < loops_count(sender->loops); i++) {
            loop_call(loops_at(sender->loops, i), settle, &sender->queues[i]);
            is_at_rest &= sender->queues[i].is_at_rest;
        }
        if (is_at_rest || clock_monotonic_us() >= deadline_us) {
            return;
        }
        nanosleep(&(struct timespec){.tv_nsec = DRAIN_POLL_NS}, NULL);
    }
}

static void free_all(struct pending_messages *list)
{
    for (struct pending_message *item = TAILQ_FIRST(list), *next; item; item = next) {
        next = TAILQ_NEXT(item, link);
        if (item->delivery && !item->timer && item->state != SAVED && !item->commit_succeeded) {
            delivery_log_loss(item->delivery, "the node stopped, and it is not in the outbox");
        }
        pending_message_free(item);
    }
}

void sender_free(struct sender *sender)
{
    if (!sender) {
        return;
    }
    outbox_close(sender->outbox); /* First, as its thread still reads pending_messages. */
    for (size_t i = 0; i < loops_count(sender->loops); i++) {
        free_all(&sender->queues[i].pending_messages);
    }
    free_all(&sender->found);
    dispatch_free(&sender->dispatch);
    free(sender);
}

void sender_review(struct sender *sender, const struct snapshot *snapshot)
{
    next_hops_review(sender->dispatch.next_hops, snapshot);
}

json_t *sender_json(struct sender *sender)
{
    return json_pack("{s:I, s:o, s:o}", "outbox_messages", (json_int_t)sender->depth, "alarms",
                     alarms_json(sender->dispatch.alarms), "next_hops",
                     next_hops_json(sender->dispatch.next_hops));
}
