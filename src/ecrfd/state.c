#include "state.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static bool check_writable(const char *directory, struct error *err)
{
    return access(directory, W_OK | X_OK) == 0 || error_errno(err, "cannot write in %s", directory);
}

static bool check_parent(const char *path, struct error *err)
{
    char copy[PATH_MAX];
    snprintf(copy, sizeof copy, "%s", path);
    return check_writable(dirname(copy), err);
}

bool state_check_file(const char *path, struct error *err)
{
    if (access(path, W_OK) != 0 && errno != ENOENT) {
        return error_errno(err, "cannot write %s", path);
    }
    return check_parent(path, err);
}

bool state_check(const char *path, struct error *err)
{
    struct stat status;
    if (stat(path, &status) != 0) {
        return errno == ENOENT ? check_parent(path, err) : error_errno(err, "cannot use %s", path);
    }
    return S_ISDIR(status.st_mode) ? check_writable(path, err)
                                   : error_invalid(err, "%s is not a directory", path);
}

int state_claim(const char *path, struct error *err)
{
    if (mkdir(path, S_IRWXU) != 0 && errno != EEXIST) {
        error_errno(err, "cannot make the directory %s", path);
        return -1;
    }
    int descriptor = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor < 0) {
        error_errno(err, "cannot open the directory %s", path);
        return -1;
    }
    if (flock(descriptor, LOCK_EX | LOCK_NB) == 0) {
        return descriptor;
    }
    if (errno == EWOULDBLOCK) {
        error_set(err, ERROR_BUSY, "another ecrfd is using %s; give each node its own", path);
    } else {
        error_errno(err, "cannot lock %s", path);
    }
    close(descriptor);
    return -1;
}
