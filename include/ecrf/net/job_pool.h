/* Threads of low priority, for work that would hold up a loop. */
#pragma once

#include "ecrf/net/loop.h"

struct job_pool;

/* The submitter provides the memory, which stays in place until `done` begins. */
struct job {
    void (*work)(void *context); /* On a thread of the pool. */
    void (*done)(void *context); /* Afterwards, on the submitter's loop; it may free the job. */
    void *context;

    /* The pool's own. */
    struct loop *loop;
    struct loop_task completion;
    struct job *next;
};

/* At most `backlog` jobs wait for one of the `threads`. */
struct job_pool *job_pool_new(size_t threads, size_t backlog, struct error *err);
/*
 * Finishes the jobs that it has taken and posts their `done`; later ones are refused. Call it while
 * the loops still run, if they may submit more, and job_pool_free after loops_stop.
 */
void job_pool_stop(struct job_pool *pool);
/* Stops the pool if need be. */
void job_pool_free(struct job_pool *pool);

/* False when the backlog is full or the pool has stopped; then neither function is called. */
bool job_submit(struct job_pool *pool, struct loop *loop, struct job *job);
