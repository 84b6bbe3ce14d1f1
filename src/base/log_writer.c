/* Gets log lines to standard error in batches, from a thread that may block as long as it must. */
#include "log_writer.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "ecrf/base/log.h"
#include "ecrf/base/thread.h"

enum {
    BACKLOG_SIZE = 2 * 1024 * 1024,
    LARGEST_WRITE = 64 * 1024,
    /* The pause after a batch, in which lines gather without waking anyone. */
    GATHER_NS = 5 * 1000 * 1000,
};

struct batch {
    size_t size;
    char bytes[BACKLOG_SIZE];
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_work = PTHREAD_COND_INITIALIZER;
static struct batch batches[2];
static struct batch *filling = &batches[0];
static bool running;
static bool stopping;
static pthread_t writer;
static _Atomic uint64_t dropped_lines;
static _Atomic uint64_t written_bytes;

static void write_all(const char *bytes, size_t size)
{
    while (size > 0) {
        ssize_t written = write(STDERR_FILENO, bytes, size < LARGEST_WRITE ? size : LARGEST_WRITE);
        if (written > 0) {
            bytes += written;
            size -= (size_t)written;
            written_bytes += (uint64_t)written;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, -1);
        } else if (errno != EINTR) {
            break;
        }
    }
    while (size-- > 0) {
        dropped_lines += *bytes++ == '\n';
    }
}

/* NULL when it is time to stop. */
static struct batch *take_batch(void)
{
    pthread_mutex_lock(&lock);
    while (filling->size == 0 && !stopping) {
        pthread_cond_wait(&has_work, &lock);
    }
    struct batch *batch = filling->size ? filling : NULL;
    filling = &batches[filling == &batches[0]];
    filling->size = 0;
    running = batch != NULL;
    pthread_mutex_unlock(&lock);
    return batch;
}

static void *write_batches(void *unused)
{
    uint64_t reported = dropped_lines;
    for (struct batch *batch; (batch = take_batch());) {
        uint64_t dropped_while_waiting = dropped_lines;
        uint64_t written_before = written_bytes;
        write_all(batch->bytes, batch->size);
        if (dropped_while_waiting > reported && written_bytes - written_before == batch->size) {
            log_message(LEVEL_WARNING, "log_lines_dropped",
                        "%llu lines were dropped because standard error did not take them",
                        (unsigned long long)(dropped_while_waiting - reported));
            reported = dropped_while_waiting;
        }
        nanosleep(&(struct timespec){.tv_nsec = GATHER_NS}, NULL);
    }
    return unused;
}

void log_writer_submit(const char *line, size_t size)
{
    pthread_mutex_lock(&lock);
    bool queued = running;
    if (queued && size > BACKLOG_SIZE - filling->size) {
        dropped_lines++;
    } else if (queued) {
        if (filling->size == 0) {
            pthread_cond_signal(&has_work);
        }
        memcpy(filling->bytes + filling->size, line, size);
        filling->size += size;
    }
    pthread_mutex_unlock(&lock);
    if (!queued) {
        write_all(line, size);
    }
}

bool log_start(struct error *err)
{
    pthread_mutex_lock(&lock);
    stopping = false;
    bool started = running = thread_start(&writer, "ecrf-log", write_batches, NULL, err);
    pthread_mutex_unlock(&lock);
    return started;
}

static bool writer_ends_within_a_second(void)
{
    struct timespec deadline = {0};
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec++;
    return pthread_timedjoin_np(writer, NULL, &deadline) == 0;
}

void log_stop(void)
{
    pthread_mutex_lock(&lock);
    bool was_running = running && !stopping;
    stopping = true;
    pthread_cond_signal(&has_work);
    pthread_mutex_unlock(&lock);
    for (uint64_t before = written_bytes; was_running && !writer_ends_within_a_second();
         before = written_bytes) {
        if (written_bytes == before) {
            pthread_detach(writer);
            return;
        }
    }
}

uint64_t log_dropped_lines(void)
{
    return dropped_lines;
}
