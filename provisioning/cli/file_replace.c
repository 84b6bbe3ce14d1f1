#include "cli/file_replace.h"

#include <limits.h>
#include <stdio.h>
#include <unistd.h>

bool file_replace(const char *path, const struct buffer *content, struct error *err)
{
    char temporary[PATH_MAX];
    snprintf(temporary, sizeof temporary, "%s.%ld.tmp", path, (long)getpid());
    FILE *file = fopen(temporary, "wbxe");
    if (!file) {
        return error_errno(err, "cannot write %s", path);
    }
    bool written = fwrite(content->data, 1, content->size, file) == content->size &&
                   fflush(file) == 0 && fsync(fileno(file)) == 0;
    written = fclose(file) == 0 && written && rename(temporary, path) == 0;
    if (!written) {
        error_errno(err, "cannot write %s", path);
        unlink(temporary);
    }
    return written;
}
