#include "ecrf/base/log.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"
#include "ecrf/base/thread.h"

enum {
    BACKLOG_SIZE = 2 * 1024 * 1024,
    MAX_WRITE = 64 * 1024,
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
        ssize_t written = write(STDERR_FILENO, bytes, size < MAX_WRITE ? size : MAX_WRITE);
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

/* Queues one whole line, or writes it at once when the writer is not running. */
static void submit(const char *line, size_t size)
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

enum {
    /* Kept free, so that a number, or a cut value's end, and the line's end always fit. */
    RESERVE = 48,
    /* One long value must not crowd out the fields after it. */
    MAX_VALUE = 1500,
};

static _Atomic enum log_level min_level = LEVEL_INFO;

void log_set_level(enum log_level level)
{
    min_level = level;
}

static void put(struct log_line *line, const char *bytes, size_t size)
{
    memcpy(line->text + line->size, bytes, size);
    line->size += size;
}

static void put_text(struct log_line *line, const char *text)
{
    put(line, text, strlen(text));
}

static bool put_key(struct log_line *line, const char *key)
{
    size_t size = strlen(key);
    if (line->size == 0 || line->size + size + RESERVE > sizeof line->text) {
        return false;
    }
    put_text(line, ",\"");
    put(line, key, size);
    put_text(line, "\":");
    return true;
}

/* Writes one character that is not plain ASCII, and returns how many bytes of `text` it was. */
static size_t put_special(struct log_line *line, const char *text)
{
    int32_t code = 0;
    size_t size = text_character(text, strnlen(text, 4), &code);
    if (code == '"' || code == '\\') {
        put_text(line, code == '"' ? "\\\"" : "\\\\");
    } else if (size == 0 || code < 0xa0 || code == 0x2028 || code == 0x2029) {
        /* Controls and line separators, which could forge a line or drive a terminal. */
        line->size += (size_t)snprintf(line->text + line->size, RESERVE / 2, "\\u%04x",
                                       size ? (unsigned)code : 0xfffd);
    } else {
        put(line, text, size);
    }
    return size ? size : 1;
}

static size_t count_plain(const char *text, size_t limit)
{
    size_t count = 0;
    while (count < limit && text[count] >= ' ' && text[count] < 0x7f && text[count] != '"' &&
           text[count] != '\\') {
        count++;
    }
    return count;
}

void log_text(struct log_line *line, const char *key, const char *value)
{
    if (!value || !put_key(line, key)) {
        return;
    }
    size_t limit = line->size + MAX_VALUE;
    limit = limit < sizeof line->text - RESERVE ? limit : sizeof line->text - RESERVE;
    put_text(line, "\"");
    while (*value && line->size < limit) {
        size_t plain = count_plain(value, limit - line->size);
        put(line, value, plain);
        value += plain > 0 ? plain : put_special(line, value);
    }
    put_text(line, *value ? "...\"" : "\"");
}

void log_integer(struct log_line *line, const char *key, int64_t value)
{
    if (put_key(line, key)) {
        line->size += text_from_integer(value, line->text + line->size);
    }
}

void log_number(struct log_line *line, const char *key, double value)
{
    if (isfinite(value) && put_key(line, key)) {
        line->size += (size_t)snprintf(line->text + line->size, RESERVE / 2, "%.10g", value);
    }
}

void log_flag(struct log_line *line, const char *key, bool value)
{
    if (put_key(line, key)) {
        put_text(line, value ? "true" : "false");
    }
}

void log_begin(struct log_line *line, enum log_level level, const char *event)
{
    static const char *const level_names[] = {"debug", "info", "warning", "error"};
    line->size = 0;
    if (level < min_level) {
        return;
    }
    put_text(line, "{\"time\":\"");
    put_text(line, time_format_ms(clock_now_ms()).text);
    put_text(line, "\"");
    log_text(line, "level", level_names[level]);
    log_text(line, "event", event);
}

void log_end(struct log_line *line)
{
    if (line->size > 0) {
        put_text(line, "}\n");
        submit(line->text, line->size);
    }
}

void log_message(enum log_level level, const char *event, const char *format, ...)
{
    char message[MAX_VALUE + 8];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    struct log_line line;
    log_begin(&line, level, event);
    log_text(&line, "message", message);
    log_end(&line);
}
