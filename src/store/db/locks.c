/* Finds the process that holds SQLite's locks on a file, to name it in a message. */
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "db/connection.h"
#include "ecrf/base/buffer.h"
#include "ecrf/base/text.h"

/* SQLite's file format sets these bytes aside for locks. */
enum {
    LOCK_BYTES_START = 0x40000000,
    LOCK_BYTES = 512,
};

/* SQLite's own descriptor, because closing another one would drop the process's locks. */
static int find_descriptor(const char *path)
{
    struct stat wanted, file;
    DIR *folder = stat(path, &wanted) == 0 ? opendir("/proc/self/fd") : NULL;
    int found = -1;
    for (const struct dirent *entry; found < 0 && folder && (entry = readdir(folder));) {
        int64_t number = 0;
        if (text_to_integer(entry->d_name, &number) && fstat((int)number, &file) == 0 &&
            file.st_ino == wanted.st_ino && file.st_dev == wanted.st_dev) {
            found = (int)number;
        }
    }
    if (folder) {
        closedir(folder);
    }
    return found;
}

static bool find_conflict(int descriptor, short type, struct flock *lock)
{
    *lock = (struct flock){.l_type = type, .l_start = LOCK_BYTES_START, .l_len = LOCK_BYTES};
    return fcntl(descriptor, F_GETLK, lock) == 0 && lock->l_type != F_UNLCK;
}

bool db_check_unlocked(const struct db *db, struct error *err)
{
    int descriptor = find_descriptor(db->name);
    struct flock lock;
    if (!find_conflict(descriptor, F_RDLCK, &lock) && !find_conflict(descriptor, F_WRLCK, &lock)) {
        return true;
    }
    char path[32];
    struct buffer program = {0};
    snprintf(path, sizeof path, "/proc/%d/comm", lock.l_pid);
    buffer_append_file(&program, path, 256, NULL);
    error_format(err, ERROR_BUSY, "%s is in use by another program: %s (process %d) is %s it",
                 db->name, program.size ? text_trim(program.data) : "one", lock.l_pid,
                 lock.l_type == F_WRLCK ? "writing to" : "reading");
    buffer_free(&program);
    return false;
}
