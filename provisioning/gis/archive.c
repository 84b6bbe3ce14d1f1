#include "gis/archive.h"

#include <cpl_conv.h>
#include <inttypes.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"
#include "gis/gdal_setup.h"

struct member {
    const char *name;
    uint64_t size;
};

struct archive {
    const char *root;
    ARRAY_OF(struct member) members;
    struct arena arena;
};

bool archive_is_zip(const char *path)
{
    char magic[4] = {0};
    VSILFILE *file = VSIFOpenL(path, "rb");
    if (!file) {
        return false;
    }
    VSIFReadL(magic, 1, sizeof magic, file);
    VSIFCloseL(file);
    return memcmp(magic, "PK\3\4", 4) == 0 || memcmp(magic, "PK\5\6", 4) == 0;
}

bool archive_is_clutter(const char *name)
{
    return strstr(name, "__MACOSX") || text_starts_with(CPLGetFilename(name), "._");
}

static bool add_member(struct archive *archive, const VSIDIREntry *entry, struct error *err)
{
    if (VSI_ISDIR(entry->nMode) || archive_is_clutter(entry->pszName)) {
        return true;
    }
    struct member member = {arena_text(&archive->arena, entry->pszName), entry->nSize};
    return (member.name && ARRAY_PUSH(&archive->members, member)) || error_memory(err);
}

static bool list_members(struct archive *archive, uint64_t limit, struct error *err)
{
    VSIDIR *listing = VSIOpenDir(archive->root, -1, NULL);
    if (!listing) {
        return error_invalid(err, "the zip archive is empty, damaged or cut short; fetch it again");
    }
    bool ok = true;
    uint64_t left = limit;
    size_t count = 0;
    for (const VSIDIREntry *entry; ok && (entry = VSIGetNextDirEntry(listing));) {
        if (++count > ARCHIVE_MAX_FILES) {
            ok =
                error_set(err, ERROR_LIMIT, "the zip archive holds more than the limit of %d files",
                          ARCHIVE_MAX_FILES);
        } else if (entry->nSize > left) {
            ok = error_set(err, ERROR_LIMIT,
                           "the zip archive unpacks to more than the limit of %" PRIu64
                           " MiB; if you trust it, unpack it and give the file itself",
                           limit >> 20);
        } else {
            left -= entry->nSize;
            ok = add_member(archive, entry, err);
        }
    }
    VSICloseDir(listing);
    return ok;
}

/* Stops as soon as there is more than was declared, so the declared sizes bound the work. */
static bool copy_member(const struct member *member, VSILFILE *from, VSILFILE *to,
                        struct error *err)
{
    char block[1 << 16];
    uint64_t total = 0;
    for (size_t size; (size = VSIFReadL(block, 1, sizeof block, from));) {
        total += size;
        if (total > member->size) {
            return error_set(err, ERROR_LIMIT,
                             "%s unpacks to more than the zip archive declares, which is the limit",
                             member->name);
        }
        if (to && VSIFWriteL(block, 1, size, to) != size) {
            return error_memory(err);
        }
    }
    return (total == member->size && !gis_failure()) ||
           error_invalid(err, "%s in the zip archive is damaged or needs a password", member->name);
}

static VSILFILE *create_file(struct archive *archive, const char *folder, const char *name)
{
    const char *path = arena_printf(&archive->arena, "%s/%s", folder, name);
    if (!path) {
        return NULL;
    }
    VSIMkdirRecursive(CPLGetPath(path), 0700);
    return VSIFOpenL(path, "wb");
}

static bool unpack_member(struct archive *archive, const struct member *member, const char *folder,
                          struct error *err)
{
    const char *path = arena_printf(&archive->arena, "%s/%s", archive->root, member->name);
    VSILFILE *from = path ? VSIFOpenL(path, "rb") : NULL;
    if (!from) {
        return error_invalid(err, "%s in the zip archive cannot be unpacked; is it encrypted?",
                             member->name);
    }
    VSILFILE *to = folder ? create_file(archive, folder, member->name) : NULL;
    bool ok = folder && !to ? error_invalid(err, "cannot unpack %s", member->name)
                            : copy_member(member, from, to, err);
    VSIFCloseL(from);
    if (to) {
        VSIFCloseL(to);
    }
    return ok;
}

bool archive_unpack(const char *path, const char *folder, uint64_t limit, struct error *err)
{
    gis_start();
    gis_forget_failure();
    struct archive archive = {0};
    /* GDAL finds an archive's end by its extension; braces serve for any name without braces. */
    archive.root =
        arena_printf(&archive.arena, strpbrk(path, "{}") ? "/vsizip/%s" : "/vsizip/{%s}", path);
    bool ok = archive.root ? list_members(&archive, limit, err) : error_memory(err);
    for (size_t i = 0; ok && i < archive.members.count; i++) {
        ok = unpack_member(&archive, &archive.members.items[i], folder, err);
    }
    free(archive.members.items);
    arena_free(&archive.arena);
    return ok;
}
