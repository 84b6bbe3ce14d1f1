#include "db/connection.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ecrf/base/buffer.h"

bool db_damaged(const struct db *db, const char *symptom, struct error *err)
{
    return error_set(err, ERROR_SYSTEM, "%s is damaged (%s); restore it from a backup", db->name,
                     symptom);
}

static bool refuse_foreign(const struct db *db, struct error *err)
{
    return error_invalid(err, "%s is not an ecrfd %s", db->name, db->format->what);
}

static bool describe_system_failure(struct db *db, const char *doing, struct error *err)
{
    int cause = 0;
    sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_LAST_ERRNO, &cause);
    errno = cause ? cause : sqlite3_system_errno(db->handle);
    if (errno == 0 || errno == ENOTTY) {
        errno = EIO;
    }
    return error_errno(err, "cannot %s %s", doing, db->name);
}

static bool describe_failure(struct db *db, int status, struct error *err)
{
    switch (status & 0xff) {
    case SQLITE_BUSY:
    case SQLITE_LOCKED:
        return db_check_unlocked(db, err) &&
               error_set(err, ERROR_BUSY, "%s is in use by another program; try again", db->name);
    case SQLITE_NOMEM:
        return error_memory(err);
    case SQLITE_FULL:
        return error_set(err, ERROR_SYSTEM, "cannot write to %s: the disk is full", db->name);
    case SQLITE_READONLY:
        return error_set(err, ERROR_SYSTEM,
                         "cannot write to %s: it takes write access to the file and its folder",
                         db->name);
    case SQLITE_CANTOPEN:
        return describe_system_failure(db, "open", err);
    case SQLITE_IOERR:
        return describe_system_failure(db, status == SQLITE_IOERR_READ ? "read" : "write to", err);
    case SQLITE_CORRUPT:
        return db_damaged(db, "cut short or overwritten", err);
    case SQLITE_NOTADB:
        return refuse_foreign(db, err);
    case SQLITE_TOOBIG:
        return error_set(err, ERROR_LIMIT, "a value is too large for %s", db->name);
    case SQLITE_CONSTRAINT:
        return error_invalid(err, "%s: %s", db->name, sqlite3_errmsg(db->handle));
    default:
        return error_set(err, ERROR_SYSTEM, "%s: %s", db->name, sqlite3_errmsg(db->handle));
    }
}

bool db_failure(struct db *db, int status, struct error *err)
{
    /* SQLite may have rolled back by itself, and what follows would then commit piece by piece. */
    if (db->in_transaction && db->first_failure.kind == ERROR_NONE &&
        (status & 0xff) != SQLITE_CONSTRAINT) {
        describe_failure(db, status, &db->first_failure);
    }
    db->last_failure = status;
    if (db->first_failure.kind != ERROR_NONE) {
        return error_set(err, db->first_failure.kind, "%s", db->first_failure.message);
    }
    return describe_failure(db, status, err);
}

struct db *db_connect(const char *path, const struct db_format *format, int flags,
                      struct error *err)
{
    struct db *db = calloc(1, sizeof *db);
    /* With a folder in front, "file:x" and ":memory:" are names like any other. */
    struct buffer plain = {0};
    buffer_printf(&plain, "%s%s", path[0] == '/' ? "" : "./", path);
    bool ok = (db && !plain.failed && (db->name = strdup(path))) || error_memory(err);
    if (ok) {
        db->format = format;
        int status = sqlite3_open_v2(plain.data, &db->handle,
                                     flags | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_EXRESCODE, NULL);
        ok = status == SQLITE_OK || db_failure(db, status, err);
    }
    buffer_free(&plain);
    if (!ok) {
        db_close(db);
        return NULL;
    }
    return db;
}

void db_close(struct db *db)
{
    if (!db) {
        return;
    }
    for (size_t i = 0; i < db->statements.count; i++) {
        sqlite3_finalize(db->statements.items[i].statement);
    }
    sqlite3_close(db->handle);
    free(db->statements.items);
    free(db->name);
    free(db);
}

sqlite3_file *db_file(struct db *db)
{
    sqlite3_file *file = NULL;
    sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_FILE_POINTER, &file);
    return file;
}

bool db_version(struct db *db, size_t *version, struct error *err)
{
    int64_t application = 0;
    int64_t found = 0;
    int64_t schema_changes = 0;
    if (!db_get_integer(db, "PRAGMA application_id", DB_NO_VALUES, &application, err) ||
        !db_get_integer(db, "PRAGMA user_version", DB_NO_VALUES, &found, err) ||
        !db_get_integer(db, "PRAGMA schema_version", DB_NO_VALUES, &schema_changes, err)) {
        return false;
    }
    bool empty = application == 0 && found == 0 && schema_changes == 0;
    if (!empty && (application != db->format->application_id || found < 1)) {
        return refuse_foreign(db, err);
    }
    if ((size_t)found > db->format->version) {
        return error_invalid(err,
                             "%s is in format %lld, and this release reads formats up to %zu; "
                             "install a newer release",
                             db->name, (long long)found, db->format->version);
    }
    *version = (size_t)found;
    return true;
}

bool db_migrate(struct db *db, struct error *err)
{
    const struct db_format *format = db->format;
    size_t version = 0;
    if (!db_version(db, &version, err)) {
        return false;
    }
    if (version == format->version) {
        return true;
    }
    for (; version < format->version; version++) {
        if (!db_script(db, format->migrations[version], err)) {
            return false;
        }
    }
    if (format->views && !db_script(db, format->views, err)) {
        return false;
    }
    /* Pragmas take no parameters. */
    char *marks = sqlite3_mprintf("PRAGMA application_id = %d; PRAGMA user_version = %d",
                                  format->application_id, (int)version);
    bool ok = marks ? db_script(db, marks, err) : error_memory(err);
    sqlite3_free(marks);
    return ok;
}

/* SQLite gives a journal the mode of its database, so the mode is set before SQLite looks. */
static bool make_private(const char *path, struct error *err)
{
    int made = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (made >= 0) {
        close(made);
        return true;
    }
    struct stat file;
    if (errno != EEXIST || stat(path, &file) != 0) {
        return error_errno(err, "cannot create %s", path);
    }
    bool shared = S_ISREG(file.st_mode) && (file.st_mode & (S_IRWXG | S_IRWXO));
    return !shared || chmod(path, S_IRUSR | S_IWUSR) == 0 ||
           error_errno(err, "cannot make %s private", path);
}

static bool set_up(struct db *db, const struct db_options *options, struct error *err)
{
    sqlite3_busy_timeout(db->handle, options->wait_ms);
    return db_script(db, "PRAGMA synchronous = EXTRA; PRAGMA foreign_keys = ON", err) &&
           (!options->personal ||
            db_script(db, "PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY", err)) &&
           db_begin(db, err) && db_migrate(db, err) && db_commit(db, err) &&
           (!options->write_ahead || db_script(db, "PRAGMA journal_mode = WAL", err));
}

struct db *db_open(const char *path, const struct db_format *format,
                   const struct db_options *options, struct error *err)
{
    if (options->personal && !make_private(path, err)) {
        return NULL;
    }
    struct db *db = db_connect(path, format, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, err);
    if (db && !set_up(db, options, err)) {
        db_close(db);
        return NULL;
    }
    return db;
}

bool db_begin(struct db *db, struct error *err)
{
    db->in_transaction = db_run(db, "BEGIN IMMEDIATE", DB_NO_VALUES, err);
    return db->in_transaction;
}

bool db_commit(struct db *db, struct error *err)
{
    bool ok = db_run(db, "COMMIT", DB_NO_VALUES, err);
    db_rollback(db);
    return ok;
}

void db_rollback(struct db *db)
{
    db->in_transaction = false;
    db->first_failure.kind = ERROR_NONE;
    if (!sqlite3_get_autocommit(db->handle)) {
        sqlite3_exec(db->handle, "ROLLBACK", NULL, NULL, NULL);
    }
}

bool db_erase_log(struct db *db, struct error *err)
{
    int status =
        sqlite3_wal_checkpoint_v2(db->handle, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    return status == SQLITE_OK || db_failure(db, status, err);
}
