#include "courier.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#include "delivery.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/store/outbox.h"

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
 * One message in the courier's hands. Saving and delivering overlap when the disk is slow, so it
 * lasts until both have ended.
 */
struct consignment {
    struct courier *courier;
    struct loop *loop;
    struct consignments *list;
    TAILQ_ENTRY(consignment) link;
    struct arena arena;
    struct parcel parcel;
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

TAILQ_HEAD(consignments, consignment);

/* A loop's consignments. */
struct shelf {
    struct consignments consignments;
    bool is_at_rest;
};

struct courier {
    struct dispatch dispatch;
    struct outbox *outbox;
    struct loops *loops;
    atomic_size_t depth;
    atomic_size_t saving; /* The weight that waits for the disk. */
    struct metric *depth_gauge;
    struct metric *unsaved;

    /* What the last run left. After a failing disk it comes late, from the outbox's thread. */
    pthread_mutex_t found_lock;
    struct consignments found;
    struct loop_task resumption;
    atomic_bool resumption_is_posted;

    struct shelf shelves[];
};

/* `list` may be NULL. */
static void move_to(struct consignment *item, struct consignments *list)
{
    if (item->list) {
        TAILQ_REMOVE(item->list, item, link);
    }
    item->list = list;
    if (list) {
        TAILQ_INSERT_TAIL(list, item, link);
    }
}

static void consignment_free(struct consignment *item)
{
    move_to(item, NULL);
    delivery_free(item->delivery);
    timer_free(item->timer);
    buffer_free(&item->parcel.body);
    arena_free(&item->arena);
    free(item);
}

static void retire_if_ended(struct consignment *item)
{
    if (item->delivery || item->state == SAVING) {
        return;
    }
    if (item->state == SAVED) {
        outbox_remove(item->courier->outbox, item->entry.message.id);
    }
    consignment_free(item);
}

static void on_finished(void *context)
{
    struct consignment *item = context;
    item->courier->depth--;
    metric_add(item->courier->depth_gauge, -1);
    next_hop_release(item->destination, item->weight);
    delivery_free(item->delivery);
    item->delivery = NULL;
    retire_if_ended(item);
}

static void set_out(void *context)
{
    struct consignment *item = context;
    timer_free(item->timer);
    item->timer = NULL;
    if (item->state != SAVED) {
        metric_add(item->courier->unsaved, 1);
        alarms_raise(item->courier->dispatch.alarms, ALARM_OUTBOX,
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
    struct consignment *item = context;
    item->courier->saving -= item->weight;
    item->state = item->commit_succeeded ? SAVED : UNSAVED;
    if (item->timer) {
        set_out(item);
    } else {
        retire_if_ended(item);
    }
}

static void post_commit(void *context, bool is_on_disk)
{
    struct consignment *item = context;
    item->commit_succeeded = is_on_disk;
    loop_post(item->loop, &item->commit_task);
}

static struct consignment *consignment_new(struct courier *courier)
{
    struct consignment *item = malloc(sizeof *item);
    if (item) {
        *item = (struct consignment){
            .courier = courier,
            .commit_task = {.run = on_commit, .context = item},
        };
    }
    return item;
}

/* With its parcel filled in, finds it room and a delivery on that loop; or else frees it. */
static bool take_on(struct consignment *item, struct loop *loop, bool was_promised)
{
    struct courier *courier = item->courier;
    const struct parcel *parcel = &item->parcel;
    item->loop = loop;
    move_to(item, &courier->shelves[loop_index(loop)].consignments);
    if (!item->arena.failed && !parcel->body.failed) {
        item->weight = 1 + parcel->body.size / WEIGHT_BYTES;
        item->destination = next_hops_get(courier->dispatch.next_hops, parcel->next_hops.items[0]);
        item->timer = timer_new(item->loop, set_out, item);
        item->delivery = delivery_new(&courier->dispatch, item->loop, parcel, on_finished, item);
    }
    if (!item->destination || !item->timer || !item->delivery ||
        !next_hop_reserve(item->destination, item->weight, was_promised)) {
        consignment_free(item);
        return false;
    }
    courier->depth++;
    metric_add(courier->depth_gauge, 1);
    return true;
}

/* Returns the next hops as the outbox keeps them. */
static const char *pack(struct consignment *item, const struct arrival *arrival,
                        const struct psp_decision *decision)
{
    struct arena *arena = &item->arena;
    struct parcel *parcel = &item->parcel;
    const char *next_hops = arena_text(arena, decision->next_hops[0]->uri);
    for (size_t i = 1; next_hops && i < decision->next_hop_count; i++) {
        next_hops = arena_printf(arena, "%s %s", next_hops, decision->next_hops[i]->uri);
    }
    parcel->sender = arena_text(arena, arrival->sender->uri);
    parcel->on_error_post = arena_text(arena, arrival->eds.on_error_post);
    parcel->accepted_ms = arrival->time_ms;
    eds_append_forwarded(&parcel->body, &arrival->eds);
    arena->failed |= !text_split(arena, next_hops, &parcel->next_hops) ||
                     !pemea_route_copy(arena, &arrival->eds.route, &parcel->route);
    return next_hops;
}

static void save(struct consignment *item, const char *next_hops)
{
    const struct parcel *parcel = &item->parcel;
    item->entry = (struct outbox_entry){
        .message = {.accepted_ms = parcel->accepted_ms,
                    .sender = parcel->sender,
                    .next_hops = next_hops,
                    .body = parcel->body.data,
                    .body_size = parcel->body.size},
        .done = post_commit,
        .context = item,
    };
    item->state = SAVING;
    item->courier->saving += item->weight;
    outbox_add(item->courier->outbox, &item->entry);
}

bool courier_accept(struct courier *courier, struct loop *loop, const struct arrival *arrival,
                    const struct psp_decision *decision, void (*promised)(void *context),
                    void *context)
{
    const struct psp_settings *settings = courier->dispatch.settings;
    struct consignment *item = consignment_new(courier);
    const char *next_hops = item ? pack(item, arrival, decision) : NULL;
    if (!item || !take_on(item, loop, false)) {
        return false;
    }
    item->promised = promised;
    item->context = context;
    /* A disk that hangs must not fill the memory with messages that have long been delivered. */
    if (courier->saving < settings->max_pending) {
        save(item, next_hops);
    }
    timer_start(item->timer, item->state == SAVING ? settings->commit_ms : 0);
    return true;
}

/* The body is what counts: it goes on even if its route, for reports, cannot be read again. */
static void unpack(struct consignment *item, const struct outbox_message *message)
{
    struct arena *arena = &item->arena;
    struct parcel *parcel = &item->parcel;
    struct arena scratch = {0};
    const struct xml_node *root = xml_parse(&scratch, message->body, message->body_size, NULL);
    struct pemea_route route;
    (void)pemea_route_read(&scratch, root, &route, NULL);
    const char *self = item->courier->dispatch.settings->policy.gate.self;
    char *on_error_post = arena_text(arena, xml_attribute(root, "", "onErrorPost"));

    parcel->sender = arena_text(arena, message->sender);
    parcel->on_error_post = on_error_post ? text_trim(on_error_post) : NULL;
    parcel->accepted_ms = message->accepted_ms;
    buffer_append(&parcel->body, message->body, message->body_size);
    arena->failed |= !text_split(arena, message->next_hops, &parcel->next_hops) ||
                     !pemea_route_extend(&scratch, &route, self, message->accepted_ms) ||
                     !pemea_route_copy(arena, &route, &parcel->route);
    arena_free(&scratch);
}

/* On a loop; or before they run, when the messages can be shared out among them. */
static void resume(struct courier *courier)
{
    size_t count = 0;
    pthread_mutex_lock(&courier->found_lock);
    for (struct consignment *item = TAILQ_FIRST(&courier->found), *next; item; item = next) {
        struct loop *share = loops_at(courier->loops, count % loops_count(courier->loops));
        next = TAILQ_NEXT(item, link);
        if (take_on(item, loop_current() ? loop_current() : share, true)) {
            timer_start(item->timer, 0);
            count++;
        } else {
            alarms_raise(courier->dispatch.alarms, ALARM_OVERDUE,
                         "memory ran out, so a message stays in the outbox until the next start");
        }
    }
    pthread_mutex_unlock(&courier->found_lock);
    if (count > 0) {
        struct log_line line;
        log_begin(&line, LEVEL_INFO, "psp_resumed");
        log_integer(&line, "messages", (int64_t)count);
        log_end(&line);
    }
}

static void on_resumption(void *context)
{
    struct courier *courier = context;
    courier->resumption_is_posted = false;
    resume(courier);
}

static bool on_found(const struct outbox_message *message, void *context, struct error *err)
{
    struct courier *courier = context;
    if (text_is_empty(message->next_hops + strspn(message->next_hops, " \t\r\n"))) {
        return error_invalid(err, "message %lld in the outbox has no next hop",
                             (long long)message->id);
    }
    struct consignment *item = consignment_new(courier);
    if (!item) {
        return error_memory(err);
    }
    unpack(item, message);
    item->entry.message.id = message->id;
    item->state = SAVED;
    pthread_mutex_lock(&courier->found_lock);
    move_to(item, &courier->found);
    pthread_mutex_unlock(&courier->found_lock);
    if (!atomic_exchange(&courier->resumption_is_posted, true)) {
        loop_post(loops_at(courier->loops, 0), &courier->resumption);
    }
    return true;
}

static bool open_outbox(struct courier *courier, const char *state, struct error *err)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/outbox.sqlite", state);
    if (path.failed) {
        return error_memory(err);
    }
    courier->outbox = outbox_open(path.data, on_found, courier, err);
    buffer_free(&path);
    if (!courier->outbox) {
        return false;
    }
    if (!outbox_is_open(courier->outbox)) {
        alarms_raise(courier->dispatch.alarms, ALARM_OUTBOX, "the outbox cannot be opened");
    }
    resume(courier);
    return true;
}

struct courier *courier_start(const struct psp_settings *settings, struct error *err)
{
    struct loops *loops = settings->node->loops;
    struct courier *courier =
        calloc(1, sizeof *courier + loops_count(loops) * sizeof *courier->shelves);
    if (!courier) {
        error_memory(err);
        return NULL;
    }
    courier->loops = loops;
    courier->resumption = (struct loop_task){.run = on_resumption, .context = courier};
    pthread_mutex_init(&courier->found_lock, NULL);
    TAILQ_INIT(&courier->found);
    for (size_t i = 0; i < loops_count(loops); i++) {
        TAILQ_INIT(&courier->shelves[i].consignments);
    }
    courier->depth_gauge = metric_series(&depth_family, NULL, NULL, NULL);
    courier->unsaved = metric_series(&unsaved_family, NULL, NULL, NULL);
    bool ok = (dispatch_init(&courier->dispatch, settings) || error_memory(err)) &&
              open_outbox(courier, settings->node->state, err);
    if (!ok) {
        courier_free(courier);
        return NULL;
    }
    return courier;
}

static void settle(void *context)
{
    struct shelf *shelf = context;
    struct consignment *item = NULL;
    shelf->is_at_rest = true;
    TAILQ_FOREACH (item, &shelf->consignments, link) {
        shelf->is_at_rest &= item->state == SAVED && delivery_suspend(item->delivery);
    }
}

void courier_drain(struct courier *courier, int64_t deadline_us)
{
    for (;;) {
        bool is_at_rest = true;
        for (size_t i = 0; i < loops_count(courier->loops); i++) {
            loop_call(loops_at(courier->loops, i), settle, &courier->shelves[i]);
            is_at_rest &= courier->shelves[i].is_at_rest;
        }
        if (is_at_rest || clock_monotonic_us() >= deadline_us) {
            return;
        }
        nanosleep(&(struct timespec){.tv_nsec = DRAIN_POLL_NS}, NULL);
    }
}

static void free_all(struct consignments *list)
{
    for (struct consignment *item = TAILQ_FIRST(list), *next; item; item = next) {
        next = TAILQ_NEXT(item, link);
        if (item->delivery && !item->timer && item->state != SAVED && !item->commit_succeeded) {
            delivery_log_loss(item->delivery, "the node stopped, and it is not in the outbox");
        }
        consignment_free(item);
    }
}

void courier_free(struct courier *courier)
{
    if (!courier) {
        return;
    }
    outbox_close(courier->outbox); /* First, as its thread still reads consignments. */
    for (size_t i = 0; i < loops_count(courier->loops); i++) {
        free_all(&courier->shelves[i].consignments);
    }
    free_all(&courier->found);
    dispatch_free(&courier->dispatch);
    free(courier);
}

void courier_review(struct courier *courier, const struct snapshot *snapshot)
{
    next_hops_review(courier->dispatch.next_hops, snapshot);
}

json_t *courier_json(struct courier *courier)
{
    return json_pack("{s:I, s:o, s:o}", "outbox_messages", (json_int_t)courier->depth, "alarms",
                     alarms_json(courier->dispatch.alarms), "next_hops",
                     next_hops_json(courier->dispatch.next_hops));
}
