#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/thread.h"
#include "ecrf/net/job_pool.h"
#include "support/unit.h"

struct trace {
    struct loop *loop;
    char text[16];
    sem_t go;
};

struct step {
    struct trace *trace;
    char letter;
    struct loop_task task;
};

static void take_step(void *context)
{
    struct step *step = context;
    bool is_at_home = loop_current() == step->trace->loop;
    step->trace->text[strlen(step->trace->text)] = (char)(is_at_home ? step->letter : '?');
}

static void tasks_run_in_order_on_their_loop_before_it_stops(void)
{
    struct loops *loops = loops_new(2, NULL);
    REQUIRE(loops);
    struct trace trace = {.loop = loops_at(loops, 1)};
    struct step steps[6];
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        steps[i] = (struct step){&trace, (char)('a' + i), {.run = take_step, .context = &steps[i]}};
    }
    loop_post(trace.loop, &steps[0].task);
    loop_post(trace.loop, &steps[1].task);
    REQUIRE(loops_start(loops, NULL));
    loop_call(trace.loop, take_step, &steps[2]);
    ASSERT_TEXT(trace.text, "abc");
    loop_post(trace.loop, &steps[3].task);
    loops_stop(loops);
    loop_call(trace.loop, take_step, &steps[4]);
    ASSERT_TEXT(trace.text, "abcd?");

    /* Tasks that come too late are not touched again. */
    for (int i = 0; i < 2; i++) {
        struct loop_task *late = malloc(sizeof *late);
        REQUIRE(late);
        *late = steps[5].task;
        loop_post(trace.loop, late);
        free(late);
    }
    loops_free(loops);
    ASSERT_TEXT(trace.text, "abcd?");
}

struct alarm {
    struct timer *timer;
    int64_t due_us;
    int count;
    int early_rings;
    sem_t finished;
};

static void ring(void *context)
{
    struct alarm *alarm = context;
    alarm->early_rings += clock_monotonic_us() < alarm->due_us;
    if (++alarm->count == 10) {
        timer_free(alarm->timer);
        sem_post(&alarm->finished);
        return;
    }
    usleep(3000);
    timer_start(alarm->timer, INT64_MAX);
    alarm->due_us = clock_monotonic_us() + 5000;
    timer_start(alarm->timer, 5);
}

static void timers_are_never_early_and_can_be_stopped(void)
{
    struct loops *loops = loops_new(1, NULL);
    REQUIRE(loops);
    struct alarm alarm = {.timer = timer_new(loops_at(loops, 0), ring, &alarm)};
    struct alarm stopped = {.timer = timer_new(loops_at(loops, 0), ring, &stopped)};
    sem_init(&alarm.finished, 0, 0);
    timer_start(alarm.timer, -1);
    timer_start(stopped.timer, 0);
    timer_stop(stopped.timer);
    REQUIRE(loops_start(loops, NULL));
    semaphore_wait(&alarm.finished);
    loops_stop(loops);
    ASSERT_INT(alarm.early_rings, 0);
    ASSERT_INT(stopped.count, 0);
    timer_free(stopped.timer);
    loops_free(loops);
}

static int pool_niceness;

static void work_when_told(void *context)
{
    struct step *step = context;
    semaphore_wait(&step->trace->go);
    pool_niceness = getpriority(PRIO_PROCESS, (id_t)gettid());
}

static void the_pool_is_bounded_and_finishes_what_it_took(void)
{
    struct loops *loops = loops_new(1, NULL);
    struct job_pool *pool = job_pool_new(1, 2, NULL);
    REQUIRE(loops && pool && loops_start(loops, NULL));
    struct trace trace = {.loop = loops_at(loops, 0)};
    sem_init(&trace.go, 0, 0);
    struct step steps[4];
    struct job jobs[4];
    for (size_t i = 0; i < 4; i++) {
        steps[i] = (struct step){.trace = &trace, .letter = (char)('a' + i)};
        jobs[i] = (struct job){.work = work_when_told, .done = take_step, .context = &steps[i]};
        ASSERT_INT(job_submit(pool, trace.loop, &jobs[i]), i < 3);
    }
    for (size_t i = 0; i < 3; i++) {
        sem_post(&trace.go);
    }
    job_pool_stop(pool);
    CU_ASSERT_FALSE(job_submit(pool, trace.loop, &jobs[3]));
    loops_stop(loops);
    ASSERT_TEXT(trace.text, "abc");
    CU_ASSERT(pool_niceness == 19 || pool_niceness > getpriority(PRIO_PROCESS, (id_t)gettid()));
    job_pool_free(pool);
    loops_free(loops);
}

UNIT_MAIN(TEST(tasks_run_in_order_on_their_loop_before_it_stops),
          TEST(timers_are_never_early_and_can_be_stopped),
          TEST(the_pool_is_bounded_and_finishes_what_it_took))
