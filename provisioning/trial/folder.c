#include "trial/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ecrf/base/text.h"

bool folder_enter(const char *path, struct error *err)
{
    if (mkdir(path, 0777) != 0 && errno != EEXIST) {
        return error_errno(err, "cannot make the folder %s", path);
    }
    DIR *folder = chdir(path) == 0 ? opendir(".") : NULL;
    if (!folder) {
        return error_errno(err, "cannot use %s as a folder", path);
    }
    bool is_empty = true;
    for (const struct dirent *entry; is_empty && (entry = readdir(folder));) {
        is_empty = text_equal(entry->d_name, ".") || text_equal(entry->d_name, "..");
    }
    closedir(folder);
    return is_empty ||
           error_invalid(err, "%s is not empty, and nothing is overwritten; name a new folder",
                         path);
}

static bool write_new(const char *name, enum file_access access, const struct buffer *content)
{
    int file = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, access);
    if (file < 0) {
        return false;
    }
    bool written = dprintf(file, "%s", buffer_text(content)) >= 0;
    return close(file) == 0 && written;
}

bool folder_write(const char *stem, const char *extension, enum file_access access,
                  struct buffer *content, struct error *err)
{
    char name[NAME_MAX + 1];
    snprintf(name, sizeof name, "%s.%s", stem, extension);
    bool ok = content->failed
                  ? error_memory(err)
                  : write_new(name, access, content) || error_errno(err, "cannot write %s", name);
    buffer_free(content);
    return ok;
}
