/*
 * Opening, locking and committing.
 *
 * The store keeps a rollback journal, not a write-ahead log: a reader then needs no file beside the
 * store, and the store alone is whole whenever nobody writes. A writer holds its changes in memory
 * until it commits, so that readers wait only for the commit itself.
 */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/param.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "revisions/handle.h"
#include "revisions/part.h"

/* It relies on sqlite3.h and its own geometry header having been included. */
#include <spatialite/gaiageo.h>

#include <spatialite.h>

enum {
    READER_POLL_MS = 5,
    MAX_COMMIT_WAIT_MS = 10000,
};

static void disconnect(struct store *store)
{
    db_close(store->db);
    if (store->spatialite) {
        spatialite_cleanup_ex(store->spatialite);
    }
    store->db = NULL;
    store->spatialite = NULL;
    store->recovered = false;
}

static bool refuse_missing(const struct store *store, struct error *err)
{
    return error_set(err, ERROR_NOT_FOUND, "there is no store at %s", store->path);
}

/* SQLite could make it, but would not say why it cannot. Another may have just made it. */
static bool create_file(struct store *store, struct error *err)
{
    int file = open(store->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, DEFFILEMODE);
    if (file < 0) {
        return errno == EEXIST || error_errno(err, "cannot create %s", store->path);
    }
    close(file);
    store->created = true;
    return true;
}

static bool connect_file(struct store *store, bool create, struct error *err)
{
    disconnect(store);
    if (stat(store->path, &store->file) != 0) {
        if (errno != ENOENT) {
            return error_errno(err, "cannot open %s", store->path);
        }
        if (!create) {
            return refuse_missing(store, err);
        }
        if (!create_file(store, err)) {
            return false;
        }
    } else if (!S_ISREG(store->file.st_mode)) {
        return error_invalid(err, "%s is not a file, so it cannot be a store", store->path);
    }
    /* A reader that may write undoes an interrupted commit. Else SQLite opens it read-only. */
    store->db = db_connect(store->path, &store_format,
                           SQLITE_OPEN_READWRITE | (create ? SQLITE_OPEN_CREATE : 0), err);
    if (!store->db) {
        return false;
    }
    sqlite3_busy_timeout(store->db->handle, store->wait_ms);
    free(store->journal_path);
    store->journal_path =
        strdup(sqlite3_filename_journal(sqlite3_db_filename(store->db->handle, "main")));
    if (!store->journal_path) {
        disconnect(store);
        return error_memory(err);
    }
    return true;
}

/* SQLite notices other connections' commits, but not a backup that is moved or copied over it. */
static bool connection_is_stale(const struct store *store)
{
    struct stat now;
    return !store->db || stat(store->path, &now) != 0 || now.st_ino != store->file.st_ino ||
           now.st_dev != store->file.st_dev || now.st_size != store->file.st_size ||
           now.st_ctim.tv_sec != store->file.st_ctim.tv_sec ||
           now.st_ctim.tv_nsec != store->file.st_ctim.tv_nsec ||
           (store->recovered && access(store->journal_path, F_OK) != 0);
}

static bool pin_state(struct store *store, struct error *err)
{
    size_t version = 0;
    store->db->last_failure = SQLITE_OK;
    bool ok = db_run(store->db, "BEGIN", DB_NO_VALUES, err) && db_version(store->db, &version, err);
    if (ok && version == 0) {
        ok = refuse_missing(store, err);
    }
    if (!ok) {
        db_rollback(store->db);
    }
    return ok;
}

/* The three ways in which SQLite fails to undo an interrupted commit for want of access. */
static bool needs_recovery(const struct store *store)
{
    int failure = store->db->last_failure;
    return (failure == SQLITE_READONLY_ROLLBACK || failure == SQLITE_CANTOPEN ||
            failure == SQLITE_IOERR_DELETE) &&
           access(store->journal_path, F_OK) == 0;
}

static bool start_reading(struct store *store, struct error *err)
{
    if (connection_is_stale(store) && !connect_file(store, false, err)) {
        return false;
    }
    struct error failure = {0};
    if (pin_state(store, &failure)) {
        return true;
    }
    if (!needs_recovery(store)) {
        return error_set(err, failure.kind, "%s", failure.message);
    }
    struct db *copy = store_recover_copy(store, err);
    if (!copy) {
        return false;
    }
    disconnect(store);
    store->db = copy;
    store->recovered = true;
    return pin_state(store, err);
}

bool store_begin_reading(struct store *store, struct error *err)
{
    if (!store->writing && store->readings == 0 && !start_reading(store, err)) {
        return false;
    }
    store->readings++;
    return true;
}

void store_end_reading(struct store *store)
{
    if (--store->readings == 0 && !store->writing) {
        db_rollback(store->db);
    }
}

/* The SQL function that spares the view from needing one: see area.key_in_uri. */
static void percent_encode(sqlite3_context *context, int count, sqlite3_value **values)
{
    (void)count;
    const char *text = (const char *)sqlite3_value_text(values[0]);
    struct buffer encoded = {0};
    uri_append_encoded(&encoded, text ? text : "");
    if (encoded.failed) {
        sqlite3_result_error_nomem(context);
    } else {
        sqlite3_result_text(context, buffer_text(&encoded), -1, SQLITE_TRANSIENT);
    }
    buffer_free(&encoded);
}

static bool load_extensions(struct store *store, struct error *err)
{
    store->spatialite = spatialite_alloc_connection();
    if (!store->spatialite) {
        return error_memory(err);
    }
    spatialite_init_ex(store->db->handle, store->spatialite, 0);
    int status = sqlite3_create_function(store->db->handle, "percent_encode", 1, SQLITE_UTF8, NULL,
                                         percent_encode, NULL, NULL);
    return status == SQLITE_OK || db_failure(store->db, status, err);
}

/*
 * A refused first command removes the file that it made. A rival that had opened that file would
 * then use the journal of the next one, which has the same name. So a writer shares the folder's
 * lock until it has the file's, and removing needs the folder alone. Returns a descriptor, or -1.
 */
static int lock_folder(const struct store *store, int operation, int attempts)
{
    char *path = strdup(store->path);
    int folder = path ? open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    free(path);
    while (folder >= 0 && flock(folder, operation | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        if (--attempts == 0) {
            close(folder);
            return -1;
        }
        sqlite3_sleep(10);
    }
    return folder;
}

static void unlock_folder(int folder)
{
    if (folder >= 0) {
        close(folder);
    }
}

static bool lock_for_writing(struct store *store, bool create, struct error *err)
{
    /* Past 512 MB of changes a writer does start on the file, and readers wait from then on. */
    static const char settings[] = "PRAGMA synchronous = EXTRA; PRAGMA secure_delete = OFF;"
                                   "PRAGMA cache_size = 8192; PRAGMA cache_spill = 131072";
    struct stat file;
    bool is_new = stat(store->path, &file) != 0 || file.st_size == 0;
    int folder = is_new ? lock_folder(store, LOCK_SH, 100) : -1;
    bool ok = true;
    /* The file may have been replaced while this writer waited. */
    for (int moved = 1; ok && moved;) {
        ok = connect_file(store, create, err) && db_script(store->db, settings, err) &&
             db_begin(store->db, err);
        moved = 0;
        if (ok) {
            sqlite3_file_control(store->db->handle, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
        }
    }
    unlock_folder(folder);
    return ok;
}

static bool start_writing(struct store *store, bool create, struct error *err)
{
    size_t version = 0;
    if (!lock_for_writing(store, create, err) || !db_version(store->db, &version, err)) {
        return false;
    }
    if (sqlite3_db_readonly(store->db->handle, "main")) {
        return db_failure(store->db, SQLITE_READONLY, err);
    }
    if (version == 0 && !create) {
        return refuse_missing(store, err);
    }
    store->writing = true;
    return load_extensions(store, err) && db_migrate(store->db, err);
}

static bool check_readable(struct store *store, struct error *err)
{
    struct revision_id newest;
    return store_newest(store, &newest, err);
}

struct store *store_open(const char *path, enum store_mode mode, int wait_ms, struct error *err)
{
    struct store *store = calloc(1, sizeof *store);
    bool ok = (store && (store->path = strdup(path))) || error_memory(err);
    if (ok) {
        store->wait_ms = wait_ms;
        ok = mode == STORE_READ ? check_readable(store, err)
                                : start_writing(store, mode == STORE_CREATE, err);
    }
    if (!ok) {
        store_close(store);
        return NULL;
    }
    return store;
}

void store_set_wait(struct store *store, int wait_ms)
{
    store->wait_ms = wait_ms;
    if (store->db) {
        sqlite3_busy_timeout(store->db->handle, wait_ms);
    }
}

bool store_require_writing(const struct store *store, struct error *err)
{
    return store->writing || error_invalid(err, "%s is not open for writing", store->path);
}

bool store_wait_for_readers(struct store *store, int wait_ms, struct error *err)
{
    int64_t deadline_us = clock_monotonic_us() + INT64_C(1000) * wait_ms;
    while (!db_check_unlocked(store->db, err)) {
        if (clock_monotonic_us() >= deadline_us) {
            return false;
        }
        sqlite3_sleep(READER_POLL_MS);
    }
    return true;
}

/*
 * SQLite shuts new readers out while a commit waits for the old ones, so one forgotten cursor would
 * keep nodes from starting. The long wait therefore comes first, and SQLite's own is short.
 */
static bool commit_after_readers(struct store *store, struct error *err)
{
    if (!store_wait_for_readers(store, store->wait_ms, err)) {
        return false;
    }
    sqlite3_busy_timeout(store->db->handle, MIN(store->wait_ms, MAX_COMMIT_WAIT_MS));
    bool ok = db_commit(store->db, err);
    sqlite3_busy_timeout(store->db->handle, store->wait_ms);
    return ok;
}

bool store_commit(struct store *store, struct error *err)
{
    if (!store_require_writing(store, err)) {
        return false;
    }
    bool ok = (!store->writer || error_invalid(err, "a replacement was left unfinished")) &&
              parts_drop_unused(store, err) && commit_after_readers(store, err);
    db_rollback(store->db);
    store->writing = false;
    return ok;
}

/* Under the write lock, so as not to pull the file away from another first command. */
static void remove_if_empty(struct store *store)
{
    sqlite3_file *file = db_file(store->db);
    const sqlite3_io_methods *io = file->pMethods;
    sqlite3_int64 size = 1;
    int moved = 0;
    int folder = lock_folder(store, LOCK_EX, 1);
    if (folder >= 0 && io->xLock(file, SQLITE_LOCK_SHARED) == SQLITE_OK &&
        io->xLock(file, SQLITE_LOCK_RESERVED) == SQLITE_OK &&
        io->xFileSize(file, &size) == SQLITE_OK && size == 0 &&
        io->xFileControl(file, SQLITE_FCNTL_HAS_MOVED, &moved) == SQLITE_OK && !moved) {
        unlink(store->journal_path);
        unlink(store->path);
    }
    io->xUnlock(file, SQLITE_LOCK_NONE);
    unlock_folder(folder);
}

void store_close(struct store *store)
{
    if (!store) {
        return;
    }
    draft_writer_free(store->writer);
    if (store->db) {
        db_rollback(store->db);
    }
    if (store->db && store->created) {
        remove_if_empty(store);
    }
    disconnect(store);
    free(store->journal_path);
    free(store->path);
    free(store);
}

struct digest column_digest(struct db_rows *rows, int column)
{
    struct digest digest = {0};
    size_t size = 0;
    const void *bytes = db_column_blob(rows, column, &size);
    if (size == DIGEST_SIZE) {
        memcpy(digest.bytes, bytes, size);
    }
    return digest;
}
