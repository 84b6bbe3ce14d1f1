/*
 * Event loops, one to a thread. Whatever belongs to a loop (a timer, a request, a call) is touched
 * only on that loop's thread, or by one other thread while the loops are not running: before
 * loops_start and after loops_stop. loop_post and loop_call are the ways in from elsewhere.
 *
 * A program winds down in this order: http_server_drain, job_pool_stop, loops_stop, then freeing
 * what stands on the loops, and loops_free last.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "ecrf/base/error.h"

struct loops;
struct loop;

/* `count` loops, or one for each core that the process may use when it is 0. Ignores SIGPIPE. */
struct loops *loops_new(size_t count, struct error *err);
/* Starts the threads, with all signals blocked in them. */
bool loops_start(struct loops *loops, struct error *err);
/* Runs the tasks already posted, and ends the threads. Not to be called from one of them. */
void loops_stop(struct loops *loops);
/* Stops the loops if need be. Tasks posted since loops_stop are dropped. */
void loops_free(struct loops *loops);

size_t loops_count(const struct loops *loops);
struct loop *loops_at(const struct loops *loops, size_t index);
size_t loop_index(const struct loop *loop);
/* The calling thread's loop, or NULL. */
struct loop *loop_current(void);

/* Work for a loop. The poster provides the memory, so that posting cannot fail. */
struct loop_task {
    void (*run)(void *context);
    void *context;
    struct loop_task *next; /* The loop's own. */
};

/*
 * From any thread. Tasks run in order, and never inside this call. `task` must stay in place, and
 * must not be posted again, until `run` begins; `run` may free it.
 */
void loop_post(struct loop *loop, struct loop_task *task);
/*
 * Runs a function on the loop and waits for it; or runs it right here when the loops are not
 * running. For the main thread: one loop must never wait for another.
 */
void loop_call(struct loop *loop, void (*run)(void *context), void *context);

/* How long ready work has lately waited for the loop. Any thread may ask. */
int64_t loop_lag_us(const struct loop *loop);

/* A timer that fires once for each start, by the monotonic clock. `fire` may restart or free it. */
struct timer;

/* NULL without memory. */
struct timer *timer_new(struct loop *loop, void (*fire)(void *context), void *context);
/* Replaces an earlier start. */
void timer_start(struct timer *timer, int64_t delay_ms);
void timer_stop(struct timer *timer);
void timer_free(struct timer *timer);
