#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "ecrf/base/buffer.h"
#include "revisions/handle.h"

static bool check_structure(struct store *store, struct error *err)
{
    int64_t sound = 0;
    return db_get_integer(store->db, "SELECT quick_check = 'ok' FROM pragma_quick_check(1)",
                          DB_NO_VALUES, &sound, err) &&
           (sound || db_damaged(store->db, "its pages do not fit together", err));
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

/* The copy takes its name only when it is whole. */
static bool write_copy(struct store *store, char *temporary, const char *path, struct error *err)
{
    int file = mkostemp(temporary, O_CLOEXEC);
    if (file < 0) {
        return error_errno(err, "cannot write %s", path);
    }
    bool ok = fchmod(file, (store->file.st_mode & DEFFILEMODE) | S_IWUSR) == 0 ||
              error_errno(err, "cannot write %s", path);
    close(file);
    ok = ok && copy_pages(store, temporary, err) &&
         (rename(temporary, path) == 0 || error_errno(err, "cannot write %s", path));
    if (!ok) {
        unlink(temporary);
    }
    return ok;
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

bool store_backup(struct store *store, const char *path, struct error *err)
{
    if (!store_begin_reading(store, err)) {
        return false;
    }
    struct buffer temporary = {0};
    buffer_printf(&temporary, "%s.XXXXXX", path);
    bool ok = (!temporary.failed || error_memory(err)) && check_target(store, path, err) &&
              check_structure(store, err) && write_copy(store, temporary.data, path, err);
    buffer_free(&temporary);
    store_end_reading(store);
    return ok;
}
