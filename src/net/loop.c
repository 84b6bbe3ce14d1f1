#include "loop_internal.h"

#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/metrics.h"
#include "ecrf/base/thread.h"

/* Ten years, which is far from overflowing. */
#define MAX_DELAY_MS (INT64_C(3650) * 86400 * 1000)

enum {
    LAG_INTERVAL_MS = 25,
    LAG_SAMPLES = 3,
};

struct loop {
    struct loops *loops;
    size_t index;
    struct event_base *base;
    pthread_t thread;

    int wakeup_fd; /* An eventfd, written when the first task joins an empty queue. */
    struct event *wakeup_event;
    pthread_mutex_t lock;
    /* Newest first, so that posting never writes to an earlier task, which may be gone by then. */
    struct loop_task *tasks;
    struct loop_task quit;

    struct timer *lag_timer;
    int64_t sample_due_us;
    int64_t lateness_us[LAG_SAMPLES];
    size_t sample_count;
    _Atomic int64_t lag_us;
};

struct loops {
    size_t count;
    size_t running;
    bool closing;
    struct metric *lag;
    struct loop items[];
};

static const struct metric_family lag_family = {
    .name = "ecrf_loop_lag_seconds",
    .type = METRIC_HISTOGRAM,
    .help = "How long ready work waited for an event loop.",
};

static _Thread_local struct loop *current;

struct timer {
    struct loop *loop;
    struct event *event;
    int64_t due_us;
    void (*fire)(void *context);
    void *context;
};

static void arm(struct timer *timer, int64_t delay_us)
{
    struct timeval delay = {.tv_sec = delay_us / 1000000, .tv_usec = delay_us % 1000000};
    evtimer_add(timer->event, &delay);
}

/* libevent reads a coarse clock at the start of each turn, so it can fire early. */
static void fire_if_due(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    (void)events;
    struct timer *timer = context;
    int64_t left_us = timer->due_us - clock_monotonic_us();
    if (left_us > 0) {
        arm(timer, left_us);
    } else if (!timer->loop->loops->closing) {
        timer->fire(timer->context);
    }
}

struct timer *timer_new(struct loop *loop, void (*fire)(void *context), void *context)
{
    struct timer *timer = malloc(sizeof *timer);
    if (!timer) {
        return NULL;
    }
    *timer = (struct timer){.loop = loop, .fire = fire, .context = context};
    timer->event = evtimer_new(loop->base, fire_if_due, timer);
    if (!timer->event) {
        free(timer);
        return NULL;
    }
    return timer;
}

void timer_start(struct timer *timer, int64_t delay_ms)
{
    delay_ms = delay_ms < 0 ? 0 : delay_ms;
    int64_t delay_us = 1000 * (delay_ms < MAX_DELAY_MS ? delay_ms : MAX_DELAY_MS);
    timer->due_us = clock_monotonic_us() + delay_us;
    arm(timer, delay_us);
}

void timer_stop(struct timer *timer)
{
    evtimer_del(timer->event);
}

void timer_free(struct timer *timer)
{
    if (timer) {
        event_free(timer->event);
        free(timer);
    }
}

void loop_post(struct loop *loop, struct loop_task *task)
{
    pthread_mutex_lock(&loop->lock);
    bool is_first = !loop->tasks;
    task->next = loop->tasks;
    loop->tasks = task;
    pthread_mutex_unlock(&loop->lock);
    if (is_first) {
        eventfd_write(loop->wakeup_fd, 1);
    }
}

static struct loop_task *reversed(struct loop_task *tasks)
{
    struct loop_task *result = NULL;
    while (tasks) {
        struct loop_task *task = tasks;
        tasks = task->next;
        task->next = result;
        result = task;
    }
    return result;
}

static void run_tasks(evutil_socket_t wakeup_fd, short events, void *context)
{
    (void)events;
    struct loop *loop = context;
    eventfd_t count;
    eventfd_read(wakeup_fd, &count);

    pthread_mutex_lock(&loop->lock);
    struct loop_task *newest = loop->tasks;
    loop->tasks = NULL;
    pthread_mutex_unlock(&loop->lock);

    struct loop_task *task = reversed(newest);
    while (task) {
        struct loop_task *next = task->next;
        task->run(task->context);
        task = next;
    }
}

struct waited_call {
    void (*run)(void *context);
    void *context;
    sem_t done;
};

static void run_waited_call(void *context)
{
    struct waited_call *call = context;
    call->run(call->context);
    sem_post(&call->done);
}

void loop_call(struct loop *loop, void (*run)(void *context), void *context)
{
    if (loop == current || loop->index >= loop->loops->running) {
        run(context);
        return;
    }
    struct waited_call call = {.run = run, .context = context};
    struct loop_task task = {.run = run_waited_call, .context = &call};
    sem_init(&call.done, 0, 0);
    loop_post(loop, &task);
    semaphore_wait(&call.done);
    sem_destroy(&call.done);
}

static void schedule_lag_sample(struct loop *loop)
{
    loop->sample_due_us = clock_monotonic_us() + (int64_t)LAG_INTERVAL_MS * 1000;
    timer_start(loop->lag_timer, LAG_INTERVAL_MS);
}

/* The lag is the least of the last few delays, since a single stall is no overload. */
static void measure_lag(void *context)
{
    struct loop *loop = context;
    int64_t lag = clock_monotonic_us() - loop->sample_due_us;
    metric_observe(loop->loops->lag, lag);
    loop->lateness_us[loop->sample_count++ % LAG_SAMPLES] = lag;
    for (size_t i = 0; i < LAG_SAMPLES; i++) {
        lag = loop->lateness_us[i] < lag ? loop->lateness_us[i] : lag;
    }
    atomic_store_explicit(&loop->lag_us, lag, memory_order_relaxed);
    schedule_lag_sample(loop);
}

int64_t loop_lag_us(const struct loop *loop)
{
    return atomic_load_explicit(&loop->lag_us, memory_order_relaxed);
}

static void quit(void *context)
{
    struct loop *loop = context;
    event_base_loopbreak(loop->base);
}

static void *run_loop(void *context)
{
    current = context;
    thread_ask_for_short_turns();
    schedule_lag_sample(current);
    event_base_dispatch(current->base);
    return NULL;
}

/* Only one thread touches a base, so it needs no lock. */
static struct event_base *new_base(void)
{
    struct event_config *config = event_config_new();
    if (!config) {
        return NULL;
    }
    event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

static bool loop_init(struct loop *loop, struct loops *loops, size_t index, struct error *err)
{
    loop->loops = loops;
    loop->index = index;
    loop->quit = (struct loop_task){.run = quit, .context = loop};
    pthread_mutex_init(&loop->lock, NULL);
    loop->wakeup_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    loop->base = loop->wakeup_fd < 0 ? NULL : new_base();
    if (!loop->base) {
        return error_errno(err, "cannot make an event loop");
    }
    loop->wakeup_event =
        event_new(loop->base, loop->wakeup_fd, EV_READ | EV_PERSIST, run_tasks, loop);
    loop->lag_timer = timer_new(loop, measure_lag, loop);
    if (!loop->wakeup_event || !loop->lag_timer || event_add(loop->wakeup_event, NULL) != 0) {
        return error_memory(err);
    }
    return true;
}

static void loop_close(struct loop *loop)
{
    timer_free(loop->lag_timer);
    if (loop->wakeup_event) {
        event_free(loop->wakeup_event);
    }
    if (loop->base) {
        /* libevent lets go of a closed connection only in the loop's next turn. */
        event_base_loop(loop->base, EVLOOP_NONBLOCK);
        event_base_free(loop->base);
    }
    if (loop->wakeup_fd >= 0) {
        close(loop->wakeup_fd);
    }
    pthread_mutex_destroy(&loop->lock);
}

static size_t usable_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

struct loops *loops_new(size_t count, struct error *err)
{
    count = count ? count : usable_cores();
    struct loops *loops = calloc(1, sizeof *loops + count * sizeof *loops->items);
    if (!loops) {
        error_memory(err);
        return NULL;
    }
    signal(SIGPIPE, SIG_IGN);
    loops->lag = metric_series(&lag_family, NULL, NULL, NULL);
    while (loops->count < count) {
        size_t index = loops->count++;
        if (!loop_init(&loops->items[index], loops, index, err)) {
            loops_free(loops);
            return NULL;
        }
    }
    return loops;
}

bool loops_start(struct loops *loops, struct error *err)
{
    for (; loops->running < loops->count; loops->running++) {
        struct loop *loop = &loops->items[loops->running];
        if (!thread_start(&loop->thread, "ecrf-loop", run_loop, loop, err)) {
            loops_stop(loops);
            return false;
        }
    }
    return true;
}

void loops_stop(struct loops *loops)
{
    for (size_t i = 0; loops && i < loops->running; i++) {
        loop_post(&loops->items[i], &loops->items[i].quit);
    }
    for (; loops && loops->running > 0; loops->running--) {
        pthread_join(loops->items[loops->running - 1].thread, NULL);
    }
}

void loops_free(struct loops *loops)
{
    if (!loops) {
        return;
    }
    loops_stop(loops);
    loops->closing = true;
    for (size_t i = 0; i < loops->count; i++) {
        loop_close(&loops->items[i]);
    }
    free(loops);
}

size_t loops_count(const struct loops *loops)
{
    return loops->count;
}

struct loop *loops_at(const struct loops *loops, size_t index)
{
    return (struct loop *)&loops->items[index];
}

size_t loop_index(const struct loop *loop)
{
    return loop->index;
}

struct loop *loop_current(void)
{
    return current;
}

struct event_base *loop_base(const struct loop *loop)
{
    return loop->base;
}
