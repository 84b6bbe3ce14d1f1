#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "revisions/handle.h"

static bool check_structure(struct store *store, struct error *err)
{
    int64_t sound = 0;
    return db_get_integer(store->db, "SELECT quick_check = 'ok' FROM pragma_quick_check(1)",
                          DB_NO_VALUES, &sound, err) &&
           (sound || db_damaged(store->db, "its pages do not fit together", err));
}

static bool accept_record(const void *record, void *context, struct error *err)
{
    (void)record;
    (void)context;
    (void)err;
    return true;
}

/* Reading checks the hashes. A damaged store must not replace a good backup. */
static bool check_newest(struct store *store, struct error *err)
{
    struct revision_id newest;
    if (!store_newest(store, &newest, err)) {
        return false;
    }
    struct source *source =
        store_source(store, newest.number ? newest.number : REVISION_DRAFT, err);
    bool ok = source != NULL;
    for (enum record_kind kind = 0; ok && kind < RECORD_KIND_COUNT; kind++) {
        ok = source->read(source, kind, accept_record, NULL, err);
    }
    store_source_close(source);
    return ok;
}

static bool copy_pages(struct store *store, const char *path, struct error *err)
{
    struct db *copy = db_connect(path, &store_format, SQLITE_OPEN_READWRITE, err);
    if (!copy) {
        return false;
    }
    sqlite3_backup *backup = sqlite3_backup_init(copy->handle, "main", store->db->handle, "main");
    int status = backup ? sqlite3_backup_step(backup, -1) : sqlite3_errcode(copy->handle);
    sqlite3_backup_finish(backup);
    bool ok = status == SQLITE_DONE || db_failure(copy, status, err);
    db_close(copy);
    return ok;
}

/* A restored store must stay readable for its node, whoever restores it. */
static bool set_access(int file, const struct stat *model)
{
    return (geteuid() != 0 || fchown(file, model->st_uid, model->st_gid) == 0) &&
           fchmod(file, (model->st_mode & DEFFILEMODE) | S_IWUSR) == 0;
}

static bool write_copy(struct store *store, char *temporary, const char *path, struct error *err)
{
    int file = mkostemp(temporary, O_CLOEXEC);
    if (file < 0) {
        return error_errno(err, "cannot write %s", path);
    }
    struct stat replaced;
    bool ok = set_access(file, stat(path, &replaced) == 0 ? &replaced : &store->file) ||
              error_errno(err, "cannot write %s", path);
    close(file);
    return ok && copy_pages(store, temporary, err);
}

static bool check_target(const struct store *store, const char *path, struct error *err)
{
    struct stat target;
    if (stat(path, &target) != 0) {
        return true;
    }
    if (target.st_dev == store->file.st_dev && target.st_ino == store->file.st_ino) {
        return error_invalid(err, "%s is the store itself; name another file", path);
    }
    return S_ISREG(target.st_mode) || error_invalid(err, "%s is not a file; name one", path);
}

/* The copy takes its name only when it is whole. A journal of the old file would ruin it. */
static bool replace_with_copy(struct store *store, const char *path, struct error *err)
{
    struct arena arena = {0};
    char *temporary = arena_printf(&arena, "%s.XXXXXX", path);
    const char *journal = arena_printf(&arena, "%s-journal", path);
    bool ok = (!arena.failed || error_memory(err)) && write_copy(store, temporary, path, err) &&
              (((unlink(journal) == 0 || errno == ENOENT) && rename(temporary, path) == 0) ||
               error_errno(err, "cannot write %s", path));
    if (!ok && temporary) {
        unlink(temporary);
    }
    arena_free(&arena);
    return ok;
}

bool store_backup(struct store *store, const char *path, struct error *err)
{
    if (!store_begin_reading(store, err)) {
        return false;
    }
    bool ok = check_target(store, path, err) && check_structure(store, err) &&
              check_newest(store, err) && replace_with_copy(store, path, err);
    store_end_reading(store);
    return ok;
}
