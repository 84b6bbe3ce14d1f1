#include "day_file.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "db/connection.h"
#include "ecrf/base/buffer.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"

enum {
    DATE_LENGTH = sizeof "2030-01-31" - 1,
    WRITER_WAIT_MS = 500,
    READER_WAIT_MS = 5000,
};

/* Users query these files, so docs/record.md promises their format: columns are only ever added. */
static const char *const migrations[] = {
    "CREATE TABLE decisions ("
    "  id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, node TEXT, role TEXT NOT NULL,"
    "  client TEXT, call_id TEXT, caller TEXT, service TEXT, test INTEGER NOT NULL DEFAULT 0,"
    "  media TEXT, languages TEXT, location TEXT, radius REAL, rounding INTEGER, lat REAL,"
    "  lon REAL, place TEXT, revision INTEGER, published INTEGER, layer TEXT, area TEXT,"
    "  rule TEXT, server TEXT, replacement TEXT, planned TEXT, psap TEXT, name TEXT,"
    "  destination TEXT, uri TEXT, outcome TEXT NOT NULL, reason TEXT, problem TEXT,"
    "  duration_us INTEGER, delivery TEXT, delivery_time_ms INTEGER, delivered_to TEXT,"
    "  delivery_problem TEXT);"
    "CREATE INDEX by_time ON decisions (time_ms);"
    "CREATE INDEX by_call_id ON decisions (call_id) WHERE call_id IS NOT NULL;"
    "CREATE INDEX not_found ON decisions (time_ms) WHERE outcome <> 'found';"
    "CREATE TABLE gaps (time_ms INTEGER NOT NULL, lost INTEGER NOT NULL);",
};

static const struct db_format format = {
    .what = "record",
    .application_id = 0x45435244, /* "ECRD" */
    .migrations = migrations,
    .version = COUNT_OF(migrations),
};

static struct day_path path_with_suffix(const char *folder, int64_t day, const char *suffix)
{
    struct day_path path;
    snprintf(path.text, sizeof path.text, "%s/%.*s.sqlite%s", folder, DATE_LENGTH,
             time_format(day * (MS_PER_DAY / 1000)).text, suffix);
    return path;
}

struct day_path day_file_path(const char *folder, int64_t day)
{
    return path_with_suffix(folder, day, "");
}

static bool day_named(const char *name, int64_t *day)
{
    char midnight[32];
    int64_t time = 0;
    if (strlen(name) <= DATE_LENGTH || !text_equal(name + DATE_LENGTH, ".sqlite")) {
        return false;
    }
    snprintf(midnight, sizeof midnight, "%.*sT00:00:00Z", DATE_LENGTH, name);
    bool is_date = time_parse(midnight, &time, NULL);
    *day = time / (MS_PER_DAY / 1000);
    return is_date;
}

static int compare_days(const void *a, const void *b)
{
    return COMPARE(*(const int64_t *)a, *(const int64_t *)b);
}

static void sort_without_repeats(struct days *days)
{
    array_sort(days->items, days->count, sizeof *days->items, compare_days);
    size_t kept = 0;
    for (size_t i = 0; i < days->count; i++) {
        if (kept == 0 || days->items[i] != days->items[kept - 1]) {
            days->items[kept++] = days->items[i];
        }
    }
    days->count = kept;
}

bool day_files_list(const char *folder, struct days *days, struct error *err)
{
    DIR *listing = opendir(folder);
    if (!listing) {
        return error_errno(err, "cannot read the folder %s", folder);
    }
    bool ok = true;
    int64_t day;
    for (struct dirent *entry; ok && (entry = readdir(listing));) {
        ok = !day_named(entry->d_name, &day) || ARRAY_PUSH(days, day) || error_memory(err);
    }
    closedir(listing);
    sort_without_repeats(days);
    return ok;
}

struct db *day_file_open(const char *folder, int64_t day, struct error *err)
{
    static const struct db_options options = {
        .personal = true, .write_ahead = true, .wait_ms = WRITER_WAIT_MS};
    if (mkdir(folder, S_IRWXU) != 0 && errno != EEXIST) {
        error_errno(err, "cannot make the folder %s", folder);
        return NULL;
    }
    return db_open(day_file_path(folder, day).text, &format, &options, err);
}

/*
 * To read a file in write-ahead mode SQLite makes two more beside it, which it cannot do in a
 * read-only copy of the folder. A file without a log is whole, and can be read as it is.
 */
static bool reopen_as_immutable(struct db *db, struct error *err)
{
    struct buffer uri = {0};
    buffer_append_text(&uri, "file:");
    for (const char *at = db->name; *at; at++) {
        buffer_printf(&uri, "%%%02X", (unsigned char)*at);
    }
    buffer_append_text(&uri, "?immutable=1");
    sqlite3_close(db->handle);
    db->handle = NULL;
    int status = uri.failed ? SQLITE_NOMEM
                            : sqlite3_open_v2(uri.data, &db->handle,
                                              SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL);
    buffer_free(&uri);
    return status == SQLITE_OK || db_failure(db, status, err);
}

struct db *day_file_open_to_read(const char *folder, int64_t day, struct error *err)
{
    struct day_path path = day_file_path(folder, day);
    if (access(path.text, F_OK) != 0 && errno == ENOENT) {
        error_set(err, ERROR_NOT_FOUND, "there is no %s", path.text);
        return NULL;
    }
    bool is_immutable =
        access(folder, W_OK) != 0 && access(path_with_suffix(folder, day, "-wal").text, F_OK) != 0;
    struct db *db = db_connect(path.text, &format, SQLITE_OPEN_READONLY, err);
    size_t version = 0;
    if (db && (!is_immutable || reopen_as_immutable(db, err)) &&
        sqlite3_busy_timeout(db->handle, READER_WAIT_MS) == SQLITE_OK &&
        db_version(db, &version, err) &&
        (version > 0 || error_set(err, ERROR_NOT_FOUND, "%s is empty", path.text))) {
        return db;
    }
    db_close(db);
    return NULL;
}

bool day_file_delete(const char *folder, int64_t day, struct error *err)
{
    /* The file itself goes last, since only its name brings the others to notice. */
    static const char *const suffixes[] = {"-wal", "-shm", "-journal", ""};
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        struct day_path path = path_with_suffix(folder, day, suffixes[i]);
        if (unlink(path.text) != 0 && errno != ENOENT) {
            return error_errno(err, "cannot delete %s", path.text);
        }
    }
    return true;
}
