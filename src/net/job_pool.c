#include "ecrf/net/job_pool.h"

#include <stdlib.h>

#include "ecrf/base/thread.h"

struct job_pool {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct job *jobs;
    struct job **jobs_end;
    size_t unfinished;
    size_t capacity;
    bool stopping;
    size_t thread_count;
    pthread_t threads[];
};

/* NULL when the pool has stopped and is empty. */
static struct job *take_job(struct job_pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    while (!pool->jobs && !pool->stopping) {
        pthread_cond_wait(&pool->changed, &pool->lock);
    }
    struct job *job = pool->jobs;
    if (job) {
        pool->jobs = job->next;
        pool->jobs_end = job->next ? pool->jobs_end : &pool->jobs;
    }
    pthread_mutex_unlock(&pool->lock);
    return job;
}

static void *run_jobs(void *context)
{
    struct job_pool *pool = context;
    thread_lower_priority();
    for (struct job *job = take_job(pool); job; job = take_job(pool)) {
        job->work(job->context);
        pthread_mutex_lock(&pool->lock);
        pool->unfinished--;
        pthread_mutex_unlock(&pool->lock);
        loop_post(job->loop, &job->completion);
    }
    return NULL;
}

struct job_pool *job_pool_new(size_t threads, size_t backlog, struct error *err)
{
    threads = threads ? threads : 1;
    struct job_pool *pool = calloc(1, sizeof *pool + threads * sizeof *pool->threads);
    if (!pool) {
        error_memory(err);
        return NULL;
    }
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->changed, NULL);
    pool->jobs_end = &pool->jobs;
    pool->capacity = threads + backlog;
    for (; pool->thread_count < threads; pool->thread_count++) {
        if (!thread_start(&pool->threads[pool->thread_count], "ecrf-job", run_jobs, pool, err)) {
            job_pool_free(pool);
            return NULL;
        }
    }
    return pool;
}

bool job_submit(struct job_pool *pool, struct loop *loop, struct job *job)
{
    job->loop = loop;
    job->completion = (struct loop_task){.run = job->done, .context = job->context};
    job->next = NULL;

    pthread_mutex_lock(&pool->lock);
    bool has_room = !pool->stopping && pool->unfinished < pool->capacity;
    if (has_room) {
        pool->unfinished++;
        *pool->jobs_end = job;
        pool->jobs_end = &job->next;
    }
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->changed);
    return has_room;
}

void job_pool_stop(struct job_pool *pool)
{
    if (!pool) {
        return;
    }
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_broadcast(&pool->changed);
    while (pool->thread_count > 0) {
        pthread_join(pool->threads[--pool->thread_count], NULL);
    }
}

void job_pool_free(struct job_pool *pool)
{
    if (pool) {
        job_pool_stop(pool);
        pthread_cond_destroy(&pool->changed);
        pthread_mutex_destroy(&pool->lock);
        free(pool);
    }
}
