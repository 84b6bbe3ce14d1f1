/*
 * A writer that dies while it commits leaves a journal, with which the next connection undoes the
 * commit. A node that may not write to the store must start all the same, so it copies both files
 * and has SQLite undo the commit in the copy.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "ecrf/base/buffer.h"
#include "revisions/handle.h"

enum {
    BLOCK_SIZE = 1 << 16
};

static bool copy_store(sqlite3_file *from, FILE *to)
{
    char block[BLOCK_SIZE];
    sqlite3_int64 size = 0;
    bool ok = from->pMethods->xFileSize(from, &size) == SQLITE_OK;
    for (sqlite3_int64 at = 0; ok && at < size; at += BLOCK_SIZE) {
        int amount = size - at < BLOCK_SIZE ? (int)(size - at) : BLOCK_SIZE;
        ok = from->pMethods->xRead(from, block, amount, at) == SQLITE_OK &&
             fwrite(block, (size_t)amount, 1, to) == 1;
    }
    return ok;
}

static bool copy_journal(const char *path, FILE *to)
{
    FILE *from = fopen(path, "rbe");
    if (!from) {
        return false;
    }
    char block[BLOCK_SIZE];
    size_t size = 0;
    bool ok = true;
    while (ok && (size = fread(block, 1, sizeof block, from)) > 0) {
        ok = fwrite(block, size, 1, to) == 1;
    }
    ok = ok && !ferror(from);
    fclose(from);
    return ok;
}

/* The shared lock keeps away anyone who would recover the original meanwhile. */
static bool copy_both(struct store *store, const char *copy, const char *journal, struct error *err)
{
    sqlite3_file *file = db_file(store->db);
    int status = file->pMethods->xLock(file, SQLITE_LOCK_SHARED);
    if (status != SQLITE_OK) {
        return db_failure(store->db, status, err);
    }
    FILE *store_out = fopen(copy, "wbxe");
    FILE *journal_out = fopen(journal, "wbxe");
    bool ok = (store_out && journal_out && copy_journal(store->journal_path, journal_out) &&
               copy_store(file, store_out) && fflush(store_out) == 0 && fflush(journal_out) == 0) ||
              error_errno(err, "cannot copy it to %s", copy);
    if (store_out) {
        fclose(store_out);
    }
    if (journal_out) {
        fclose(journal_out);
    }
    file->pMethods->xUnlock(file, SQLITE_LOCK_NONE);
    return ok;
}

static struct db *open_copy(const struct store *store, const char *copy, struct error *err)
{
    struct db *db = db_connect(copy, &store_format, SQLITE_OPEN_READWRITE, err);
    size_t version = 0;
    char *name = strdup(store->path);
    if (!db || !db_version(db, &version, err) || !(name || error_memory(err))) {
        free(name);
        db_close(db);
        return NULL;
    }
    free(db->name);
    db->name = name;
    return db;
}

static struct db *recover_in(struct store *store, const char *folder, struct arena *arena,
                             struct error *err)
{
    const char *copy = arena_printf(arena, "%s/store", folder);
    const char *journal = arena_printf(arena, "%s/store-journal", folder);
    if (!copy || !journal) {
        error_memory(err);
        return NULL;
    }
    struct db *db = copy_both(store, copy, journal, err) ? open_copy(store, copy, err) : NULL;
    /* The copy lives on without a name until it is closed. */
    unlink(journal);
    unlink(copy);
    return db;
}

struct db *store_recover_copy(struct store *store, struct error *err)
{
    struct arena arena = {0};
    const char *parent = getenv("TMPDIR");
    char *folder = arena_printf(&arena, "%s/ecrf-XXXXXX", parent && *parent ? parent : "/tmp");
    struct db *db = NULL;
    if (folder && mkdtemp(folder)) {
        db = recover_in(store, folder, &arena, err);
        rmdir(folder);
    } else {
        error_errno(err, "cannot make a temporary folder");
    }
    arena_free(&arena);
    if (!db) {
        error_prefix(
            err, "a change to %s was interrupted (`ecrfctl status`, run by its owner, mends it)",
            store->path);
    }
    return db;
}
