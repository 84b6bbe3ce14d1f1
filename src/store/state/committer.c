#include "ecrf/store/state/committer.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/thread.h"

enum {
    SECOND_US = 1000000,
    BACKGROUND_DELAY_US = SECOND_US / 10,
    RETRY_DELAY_US = SECOND_US,
    /* Cleaning takes a hundredth of the thread's time, within these bounds on the pause. */
    CLEANING_SHARE = 100,
    MIN_CLEANING_PAUSE_US = SECOND_US,
    MAX_CLEANING_PAUSE_US = 25 * SECOND_US,
    MAX_WAITING_BYTES = 128 << 20,
};

struct changes {
    struct change *first;
    struct change *last;
};

struct committer {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    struct changes queue;
    int64_t commit_at_us; /* TIME_NEVER while the queue is empty. */
    bool is_stopping;
    atomic_bool is_open;
    atomic_size_t waiting_bytes;

    /* The thread's own. */
    const char *name;
    struct committer_file file;
    struct db *db; /* NULL until the file can be opened, which is tried in place of cleaning. */
    int64_t clean_at_us; /* TIME_NEVER while the file is clean. */
    int64_t cleaning_pause_us;
    bool commits_fail;
    bool cleaning_fails;
    bool opening_fails;
    char path[];
};

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static void changes_add(struct changes *changes, struct change *change)
{
    change->next = NULL;
    *(changes->last ? &changes->last->next : &changes->first) = change;
    changes->last = change;
}

static void note_outcome(const struct committer *committer, bool *was_failing, const char *doing,
                         const struct error *failure)
{
    const char *name = committer->name;
    if (failure && !*was_failing) {
        log_message(LEVEL_ERROR, "disk_failing", "%s the %s failed: %s", doing, name,
                    failure->message);
    } else if (!failure && *was_failing) {
        log_message(LEVEL_INFO, "disk_recovered", "%s the %s works again", doing, name);
    }
    *was_failing = failure != NULL;
}

bool saved_rows_restore(struct db *db, const struct saved_rows *table, void *context,
                        struct error *err)
{
    struct db_rows rows = db_query(db, table->query, DB_NO_VALUES);
    while (db_next(&rows)) {
        struct error problem;
        if (table->restore(&rows, context, &problem)) {
            continue;
        }
        if (problem.kind != ERROR_INVALID) {
            (void)db_end(&rows, NULL);
            return error_set(err, problem.kind, "%s", problem.message);
        }
        log_message(LEVEL_ERROR, table->lost_event, "%s", problem.message);
        /* If the disk is full, the row stays until the next start. */
        (void)db_run(db, table->removal, DB_VALUES(db_integer(db_column_integer(&rows, 0))), NULL);
    }
    return db_end(&rows, err);
}

static bool open_file(struct committer *committer, struct error *err)
{
    const struct db_options options = {.personal = true, .write_ahead = true, .wait_ms = 2000};
    const struct committer_file *file = &committer->file;
    struct db *db = db_open(file->path, file->format, &options, err);
    if (db && file->load(db, file->context, err)) {
        committer->db = db;
        committer->is_open = true;
    } else {
        db_close(db);
    }
    return committer->db != NULL;
}

static void open_again(struct committer *committer)
{
    struct error err;
    bool opened = open_file(committer, &err);
    committer->clean_at_us = clock_monotonic_us() + MIN_CLEANING_PAUSE_US;
    note_outcome(committer, &committer->opening_fails, "opening", opened ? NULL : &err);
}

static bool apply_all(struct committer *committer, struct change *batch, struct error *err)
{
    if (!db_begin(committer->db, err)) {
        return false;
    }
    for (struct change *change = batch; change; change = change->next) {
        change->is_rejected = !change->apply(committer->db, change->context, err);
        if (change->is_rejected && err->kind != ERROR_INVALID) {
            db_rollback(committer->db);
            return false;
        }
    }
    return db_commit(committer->db, err);
}

/* Returns the changes that are to be applied again. */
static struct changes commit(struct committer *committer, struct change *batch, bool may_retry)
{
    struct error err;
    bool committed = committer->db && apply_all(committer, batch, &err);
    if (committer->db) {
        note_outcome(committer, &committer->commits_fail, "writing to", committed ? NULL : &err);
    }
    /* A commit that failed may have left bytes in the log too. */
    committer->clean_at_us =
        earlier(committer->clean_at_us, clock_monotonic_us() + committer->cleaning_pause_us);

    struct changes again = {0};
    while (batch) {
        struct change *change = batch;
        batch = change->next;
        if (!committed && change->is_background && may_retry) {
            changes_add(&again, change);
        } else {
            committer->waiting_bytes -= change->size;
            change->done(change->context, committed && !change->is_rejected);
        }
    }
    return again;
}

/*
 * secure_delete is not enough: when SQLite rebalances its pages it leaves copies of the rows that
 * it moved in their unused parts, and only rebuilding the file removes those.
 */
static void clean(struct committer *committer)
{
    int64_t started_us = clock_monotonic_us();
    struct error err;
    bool rebuilt = db_script(committer->db, "VACUUM", &err);
    bool is_clean = db_erase_log(committer->db, rebuilt ? &err : NULL) && rebuilt;
    note_outcome(committer, &committer->cleaning_fails, "cleaning", is_clean ? NULL : &err);

    int64_t now_us = clock_monotonic_us();
    int64_t pause_us = earlier((now_us - started_us) * CLEANING_SHARE, MAX_CLEANING_PAUSE_US);
    pause_us = pause_us > MIN_CLEANING_PAUSE_US ? pause_us : MIN_CLEANING_PAUSE_US;
    committer->cleaning_pause_us = pause_us;
    committer->clean_at_us = is_clean ? TIME_NEVER : now_us + pause_us;
}

static void sleep_until(struct committer *committer, int64_t time_us)
{
    if (time_us == TIME_NEVER) {
        pthread_cond_wait(&committer->wake, &committer->lock);
        return;
    }
    struct timespec time = {time_us / SECOND_US, time_us % SECOND_US * 1000};
    pthread_cond_timedwait(&committer->wake, &committer->lock, &time);
}

/* Waits for a commit or a cleaning to fall due, and takes the queue along. */
static struct change *take_batch(struct committer *committer, bool *is_last)
{
    pthread_mutex_lock(&committer->lock);
    while (!committer->is_stopping) {
        int64_t due_us = earlier(committer->commit_at_us, committer->clean_at_us);
        if (due_us <= clock_monotonic_us()) {
            break;
        }
        sleep_until(committer, due_us);
    }
    struct change *batch = committer->queue.first;
    committer->queue = (struct changes){0};
    committer->commit_at_us = TIME_NEVER;
    *is_last = committer->is_stopping;
    pthread_mutex_unlock(&committer->lock);
    return batch;
}

static void put_back(struct committer *committer, struct changes again)
{
    pthread_mutex_lock(&committer->lock);
    again.last->next = committer->queue.first;
    committer->queue.first = again.first;
    if (!committer->queue.last) {
        committer->queue.last = again.last;
    }
    committer->commit_at_us =
        earlier(committer->commit_at_us, clock_monotonic_us() + RETRY_DELAY_US);
    pthread_mutex_unlock(&committer->lock);
}

static void *run(void *context)
{
    struct committer *committer = context;
    for (bool is_last = false; !is_last;) {
        struct change *batch = take_batch(committer, &is_last);
        struct changes again = batch ? commit(committer, batch, !is_last) : (struct changes){0};
        if (again.first) {
            put_back(committer, again);
        }
        bool is_due = committer->clean_at_us <= (is_last ? TIME_NEVER - 1 : clock_monotonic_us());
        if (is_due && committer->db) {
            clean(committer);
        } else if (is_due && !is_last) {
            open_again(committer);
        }
    }
    return NULL;
}

static void destroy(struct committer *committer)
{
    db_close(committer->db);
    pthread_cond_destroy(&committer->wake);
    pthread_mutex_destroy(&committer->lock);
    free(committer);
}

static struct committer *committer_new(const char *name, const char *path)
{
    size_t path_size = strlen(path) + 1;
    struct committer *committer = malloc(sizeof *committer + path_size);
    if (!committer) {
        return NULL;
    }
    *committer = (struct committer){
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .commit_at_us = TIME_NEVER,
        .name = name,
        /* A crash may have come between a deletion and its cleaning. */
        .clean_at_us = clock_monotonic_us() + MIN_CLEANING_PAUSE_US,
        .cleaning_pause_us = MIN_CLEANING_PAUSE_US,
    };
    memcpy(committer->path, path, path_size);
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&committer->wake, &monotonic);
    pthread_condattr_destroy(&monotonic);
    return committer;
}

static bool open_at_start(struct committer *committer, struct error *err)
{
    struct error why;
    if (open_file(committer, &why)) {
        return true;
    }
    if (why.kind != ERROR_SYSTEM) {
        return error_set(err, why.kind, "%s", why.message);
    }
    note_outcome(committer, &committer->opening_fails, "opening", &why);
    return true;
}

/* Frees the committer when it fails. */
static struct committer *start_thread(struct committer *committer, struct error *err)
{
    if (thread_start(&committer->thread, "ecrf-commit", run, committer, err)) {
        return committer;
    }
    destroy(committer);
    return NULL;
}

struct committer *committer_open(const struct committer_file *file, struct error *err)
{
    struct committer *committer = committer_new(file->format->what, file->path);
    if (!committer) {
        error_memory(err);
        return NULL;
    }
    committer->file = *file;
    committer->file.path = committer->path;
    if (!open_at_start(committer, err)) {
        destroy(committer);
        return NULL;
    }
    return start_thread(committer, err);
}

bool committer_is_open(const struct committer *committer)
{
    return committer->is_open;
}

void committer_stop(struct committer *committer)
{
    if (!committer) {
        return;
    }
    pthread_mutex_lock(&committer->lock);
    committer->is_stopping = true;
    pthread_cond_signal(&committer->wake);
    pthread_mutex_unlock(&committer->lock);
    pthread_join(committer->thread, NULL);
    destroy(committer);
}

bool committer_has_room(const struct committer *committer)
{
    return committer->waiting_bytes < MAX_WAITING_BYTES;
}

static void submit(struct committer *committer, struct change *change, int64_t due_us)
{
    committer->waiting_bytes += change->size;
    pthread_mutex_lock(&committer->lock);
    changes_add(&committer->queue, change);
    bool is_sooner = due_us < committer->commit_at_us;
    if (is_sooner) {
        committer->commit_at_us = due_us;
    }
    pthread_mutex_unlock(&committer->lock);
    if (is_sooner) {
        pthread_cond_signal(&committer->wake);
    }
}

void committer_submit(struct committer *committer, struct change *change)
{
    change->is_background = false;
    submit(committer, change, 0);
}

void committer_submit_background(struct committer *committer, struct change *change)
{
    change->is_background = true;
    submit(committer, change, clock_monotonic_us() + BACKGROUND_DELAY_US);
}
