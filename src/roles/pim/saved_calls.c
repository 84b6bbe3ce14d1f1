/* Saving the calls as they change, and taking them back at a start. */
#include "ecrf/base/log.h"
#include "pim.h"

#define FILE_NAME "pim.sqlite"

bool pim_put_record(struct committer *file, const struct call_record *record)
{
    const struct db_value row[PIM_COLUMN_COUNT] = {
        [PIM_COLUMN_ID] = db_text(record->id),
        [PIM_COLUMN_FINGERPRINT] = db_text(record->fingerprint),
        [PIM_COLUMN_STATE] = db_text(record->state),
        [PIM_COLUMN_ENDING] = db_text(record->ending),
        [PIM_COLUMN_CONFIRMATION] = db_text(record->confirmation),
        [PIM_COLUMN_FROM_PIM] = db_integer(record->from_pim),
        [PIM_COLUMN_RECEIVED] = db_integer(record->received_ms),
        [PIM_COLUMN_VOICE] = db_integer(record->voice_ms),
        [PIM_COLUMN_TIMER] = db_integer(record->timer_ms),
        [PIM_COLUMN_EXPIRES] = db_integer(record->expires_ms),
        [PIM_COLUMN_SENDER] = db_text(record->sender),
        [PIM_COLUMN_SUPPORTED] = db_text(record->supported),
        [PIM_COLUMN_NEIGHBOURS] = db_text(record->neighbours),
        [PIM_COLUMN_ERROR_URI] = db_text(record->error_uri),
        [PIM_COLUMN_MESSAGE] = db_blob(record->message.data, record->message.size),
        [PIM_COLUMN_ERROR] = db_blob(record->error.data, record->error.size),
        [PIM_COLUMN_LOCATION] = db_blob(record->location.data, record->location.size),
        [PIM_COLUMN_SUBSCRIBER] = db_blob(record->subscriber.data, record->subscriber.size),
    };
    return pim_file_put(file, row, clock_now_ms());
}

struct call_record pim_read_record(const struct db_value row[PIM_COLUMN_COUNT])
{
    return (struct call_record){
        .id = row[PIM_COLUMN_ID].bytes,
        .fingerprint = row[PIM_COLUMN_FINGERPRINT].bytes,
        .state = row[PIM_COLUMN_STATE].bytes,
        .ending = row[PIM_COLUMN_ENDING].bytes,
        .confirmation = row[PIM_COLUMN_CONFIRMATION].bytes,
        .from_pim = row[PIM_COLUMN_FROM_PIM].integer != 0,
        .received_ms = row[PIM_COLUMN_RECEIVED].integer,
        .voice_ms = row[PIM_COLUMN_VOICE].integer,
        .timer_ms = row[PIM_COLUMN_TIMER].integer,
        .expires_ms = row[PIM_COLUMN_EXPIRES].integer,
        .sender = row[PIM_COLUMN_SENDER].bytes,
        .supported = row[PIM_COLUMN_SUPPORTED].bytes,
        .neighbours = row[PIM_COLUMN_NEIGHBOURS].bytes,
        .error_uri = row[PIM_COLUMN_ERROR_URI].bytes,
        .message = {row[PIM_COLUMN_MESSAGE].bytes, row[PIM_COLUMN_MESSAGE].size},
        .error = {row[PIM_COLUMN_ERROR].bytes, row[PIM_COLUMN_ERROR].size},
        .location = {row[PIM_COLUMN_LOCATION].bytes, row[PIM_COLUMN_LOCATION].size},
        .subscriber = {row[PIM_COLUMN_SUBSCRIBER].bytes, row[PIM_COLUMN_SUBSCRIBER].size},
    };
}

static void note_ending(struct pim *pim, const struct call *call)
{
    struct log_line line;
    metric_add(pim->metrics.endings[call->ending], 1);
    log_begin(&line, LEVEL_INFO, "pim_call_ended");
    log_text(&line, "call", call->id);
    log_text(&line, "reason", call_ending_name(call->ending));
    log_end(&line);
}

static void save_call(struct call *call, void *context)
{
    struct pim *pim = context;
    struct arena arena = {0};
    struct call_record record = call_to_record(&arena, call);
    if (arena.failed || !pim_put_record(pim->file, &record)) {
        metric_add(pim->metrics.unsaved, 1);
        log_message(LEVEL_ERROR, "pim_unsaved", "no memory is left to save call %s", call->id);
    }
    arena_free(&arena);
    if (call->ending_is_new) {
        call->ending_is_new = false;
        note_ending(pim, call);
    }
}

void pim_save_changes(struct pim *pim)
{
    pim_calls_each_change(pim->calls, pim->saved_change, save_call, pim);
    pim->saved_change = pim_calls_last_change(pim->calls);
}

/* These two take the lock because, after a failing disk, they run while calls are being taken. */
static void restore_override(bool open, int64_t until, void *context)
{
    struct pim *pim = context;
    pthread_mutex_lock(&pim->lock);
    if (!pim->override_is_new) {
        pim_calls_set_override(pim->calls, (struct opening_override){open, until});
    }
    pthread_mutex_unlock(&pim->lock);
}

static bool restore_call(const struct db_value row[PIM_COLUMN_COUNT], void *context,
                         struct error *err)
{
    struct pim *pim = context;
    const struct call_record record = pim_read_record(row);
    pthread_mutex_lock(&pim->lock);
    bool was_saved = pim->saved_change == pim_calls_last_change(pim->calls);
    bool ok = pim_calls_restore(pim->calls, &record, err);
    if (was_saved) {
        pim->saved_change = pim_calls_last_change(pim->calls);
    }
    pthread_mutex_unlock(&pim->lock);
    return ok;
}

static void warn_unsaved(void *context, bool is_slow)
{
    (void)context;
    log_message(LEVEL_ERROR, "pim_unsaved",
                "the call store %s; the call goes on, but a crash would lose it",
                is_slow ? "is slow" : "cannot be written");
}

bool pim_open_file(struct pim *pim, struct error *err)
{
    pim->reader = (struct pim_file_reader){restore_override, restore_call, pim};
    struct buffer path = {0};
    buffer_printf(&path, "%s/" FILE_NAME, pim->node->state);
    if (path.failed) {
        error_memory(err);
    } else {
        pim->file = pim_file_open(path.data, &pim->reader, err);
    }
    buffer_free(&path);
    if (!pim->file) {
        return false;
    }
    pim->replies = pending_replies_new(&(struct pending_reply_settings){
        .loops = pim->node->loops,
        .committer = pim->file,
        .timeout_ms = pim->settings.commit_ms,
        .unsaved = pim->metrics.unsaved,
        .warn = warn_unsaved,
    });
    return pim->replies || error_memory(err);
}
