#include "gis/shapefile.h"

#include <cpl_conv.h>
#include <cpl_string.h>
#include <ctype.h>
#include <ogr_api.h>

#include "ecrf/base/text.h"
#include "gis/decoding.h"
#include "gis/gdal_setup.h"

enum {
    SHP_HEADER_SIZE = 100,
    SHP_FILE_CODE = 9994,
    SHX_ENTRY_SIZE = 8,
    DBF_HEADER_SIZE = 32,
    SMALL_PART_LIMIT = 1 << 20,
};

struct head {
    uint8_t bytes[SHP_HEADER_SIZE];
    size_t size;
    uint64_t file_size;
};

const char *shapefile_part(struct arena *arena, const char *path, const char *extension)
{
    const char *folder = arena_text(arena, CPLGetPath(path));
    const char *wanted = arena_printf(arena, "%s.%s", CPLGetBasename(path), extension);
    if (!folder || !wanted) {
        return NULL;
    }
    char **names = VSIReadDir(folder);
    int found = CSLFindStringCaseSensitive(names, wanted);
    found = found < 0 ? CSLFindString(names, wanted) : found;
    const char *part = found < 0 ? NULL : arena_printf(arena, "%s/%s", folder, names[found]);
    CSLDestroy(names);
    return part;
}

static bool read_head(const char *path, struct head *head, struct error *err)
{
    *head = (struct head){0};
    VSILFILE *file = VSIFOpenL(path, "rb");
    if (!file) {
        return error_errno(err, "cannot read %s", CPLGetFilename(path));
    }
    head->size = VSIFReadL(head->bytes, 1, sizeof head->bytes, file);
    VSIFSeekL(file, 0, SEEK_END);
    head->file_size = VSIFTellL(file);
    VSIFCloseL(file);
    return true;
}

static uint64_t big_endian(const uint8_t *bytes)
{
    return (uint64_t)bytes[0] << 24 | bytes[1] << 16 | bytes[2] << 8 | bytes[3];
}

static uint64_t little_endian(const uint8_t *bytes, size_t size)
{
    uint64_t number = 0;
    while (size--) {
        number = number << 8 | bytes[size];
    }
    return number;
}

static bool is_text(const struct head *head)
{
    for (size_t i = 0; i < head->size; i++) {
        if (iscntrl(head->bytes[i]) && !isspace(head->bytes[i])) {
            return false;
        }
    }
    return head->size > 0;
}

static bool cut_short(const char *path, const struct head *head, uint64_t declared,
                      struct error *err)
{
    return error_invalid(err, "%s is cut short: it has %llu of %llu bytes; copy it again",
                         CPLGetFilename(path), (unsigned long long)head->file_size,
                         (unsigned long long)declared);
}

static bool check_shp(const char *path, struct error *err)
{
    struct head head;
    if (!read_head(path, &head, err)) {
        return false;
    }
    if (is_text(&head)) {
        char *line = (char *)head.bytes;
        line[40] = '\0';
        line[strcspn(line, "\r\n")] = '\0';
        return error_invalid(err,
                             "%s is not a shapefile: it holds %s (\"%s...\"); it was probably "
                             "overwritten, so get the original again",
                             CPLGetFilename(path), strpbrk(line, ",;\t") ? "CSV text" : "text",
                             line);
    }
    if (head.size < SHP_HEADER_SIZE || big_endian(head.bytes) != SHP_FILE_CODE) {
        return error_invalid(err, "%s is not a shapefile: %s; get the original again",
                             CPLGetFilename(path),
                             head.size ? "its header is wrong" : "it is empty");
    }
    uint64_t declared = 2 * big_endian(head.bytes + 24);
    return head.file_size >= declared || cut_short(path, &head, declared, err);
}

/* GDAL does not notice when the numbers of shapes and rows differ. */
static bool check_dbf(const char *path, int64_t shapes, struct error *err)
{
    struct head head;
    if (!read_head(path, &head, err)) {
        return false;
    }
    if (head.size < DBF_HEADER_SIZE || is_text(&head)) {
        return error_invalid(err, "%s is not a dBASE table; get the original again",
                             CPLGetFilename(path));
    }
    uint64_t rows = little_endian(head.bytes + 4, 4);
    uint64_t declared = little_endian(head.bytes + 8, 2) + rows * little_endian(head.bytes + 10, 2);
    if (head.file_size < declared) {
        return cut_short(path, &head, declared, err);
    }
    return rows == (uint64_t)shapes ||
           error_invalid(err,
                         "%s has %llu rows for %lld shapes, so the parts do not belong together; "
                         "export the layer again",
                         CPLGetFilename(path), (unsigned long long)rows, (long long)shapes);
}

static bool missing_parts(struct arena *arena, const char *path, struct error *err)
{
    return error_invalid(err,
                         "%s lacks its .dbf (the keys and names)%s%s; put the files of that name "
                         "beside it, or zip them together",
                         CPLGetFilename(path),
                         shapefile_part(arena, path, "prj") ? "" : ", its .prj (the CRS)",
                         shapefile_part(arena, path, "shx") ? "" : ", its .shx (the index)");
}

/* Editors save a .prj or a .cpg with a byte-order mark, even as UTF-16. */
static const char *read_small_part(struct arena *arena, const char *path, struct error *err)
{
    struct buffer raw = {0};
    struct buffer decoded = {0};
    struct encoding encoding;
    bool ok = gis_read_file(path, SMALL_PART_LIMIT, &raw, err);
    bool marked = ok && encoding_marked(raw.data, raw.size, &encoding);
    ok = ok && (!marked || decoding_convert(&encoding, raw.data, raw.size, &decoded, err));
    char *text = ok ? arena_text(arena, buffer_text(marked ? &decoded : &raw)) : NULL;
    buffer_free(&raw);
    buffer_free(&decoded);
    if (!text) {
        return ok ? (error_memory(err), NULL) : NULL;
    }
    return text_trim(text_starts_with(text, "\xEF\xBB\xBF") ? text + 3 : text);
}

static bool stage_part(struct arena *arena, const char *path, const char *copy,
                       const char *extension, struct error *err)
{
    const char *from = shapefile_part(arena, path, extension);
    const char *to = arena_text(arena, CPLResetExtension(copy, extension));
    if (!from || !to) {
        return !arena->failed || error_memory(err);
    }
    if (text_equal(extension, "prj")) {
        const char *text = read_small_part(arena, from, err);
        return text && gis_write_file(to, text, strlen(text), err);
    }
    int status = text_starts_with(from, "/vsimem/") ? VSIRename(from, to) : CPLCopyFile(to, from);
    return status == 0 || error_errno(err, "cannot read %s", CPLGetFilename(from));
}

static bool find_encoding(struct arena *arena, const char *path, GDALDatasetH dataset,
                          struct declared_encoding *encoding, struct error *err)
{
    static const char *const parts[][2] = {{"cpg", "the .cpg"}, {"cst", "the .cst"}};
    for (size_t i = 0; i < 2; i++) {
        const char *part = shapefile_part(arena, path, parts[i][0]);
        const char *name = part ? read_small_part(arena, part, err) : "";
        if (!name || *name) {
            *encoding = (struct declared_encoding){name, parts[i][1]};
            return name;
        }
    }
    const char *name =
        GDALGetMetadataItem(GDALDatasetGetLayer(dataset, 0), "ENCODING_FROM_LDID", "SHAPEFILE");
    /* The byte that GDAL reads as Latin-1 means "ANSI" to the programs that write it. */
    name = text_equal(name, "ISO-8859-1") ? "CP1252" : arena_text(arena, name);
    *encoding = (struct declared_encoding){name, name ? "the .dbf's language byte" : NULL};
    return true;
}

/* A restored index is written beside the copy, not beside the original. */
static GDALDatasetH open_copy(const char *copy, bool restore_index)
{
    static const char *const driver[] = {"ESRI Shapefile", NULL};
    static const char *const options[] = {"ENCODING=", NULL};
    gis_forget_failure();
    CPLSetConfigOption("SHAPE_RESTORE_SHX", restore_index ? "YES" : "NO");
    GDALDatasetH dataset =
        GDALOpenEx(copy, GDAL_OF_VECTOR | GDAL_OF_VERBOSE_ERROR, driver, options, NULL);
    CPLSetConfigOption("SHAPE_RESTORE_SHX", NULL);
    return dataset;
}

static bool check_copy(struct arena *arena, const char *copy, struct error *err)
{
    struct head index;
    const char *shx = shapefile_part(arena, copy, "shx");
    const char *dbf = shapefile_part(arena, copy, "dbf");
    if (!shx || !dbf) {
        return error_memory(err);
    }
    return read_head(shx, &index, err) &&
           check_dbf(dbf, ((int64_t)index.file_size - SHP_HEADER_SIZE) / SHX_ENTRY_SIZE, err);
}

GDALDatasetH shapefile_open(struct arena *arena, const char *path, const char *folder,
                            struct declared_encoding *encoding, struct error *err)
{
    const char *copy = arena_printf(arena, "%s/%s.shp", folder, CPLGetBasename(path));
    if (!copy) {
        return error_memory(err), NULL;
    }
    bool has_index = shapefile_part(arena, path, "shx");
    VSIMkdirRecursive(folder, 0700);
    if (!check_shp(path, err) ||
        !(shapefile_part(arena, path, "dbf") || missing_parts(arena, path, err)) ||
        !stage_part(arena, path, copy, "shp", err) || !stage_part(arena, path, copy, "shx", err) ||
        !stage_part(arena, path, copy, "dbf", err) || !stage_part(arena, path, copy, "prj", err)) {
        return NULL;
    }
    GDALDatasetH dataset = has_index ? open_copy(copy, false) : NULL;
    dataset = dataset ? dataset : open_copy(copy, true);
    if (!dataset) {
        return gis_error(err, "the shapefile is damaged"), NULL;
    }
    if (!check_copy(arena, copy, err) || !find_encoding(arena, path, dataset, encoding, err)) {
        GDALClose(dataset);
        return NULL;
    }
    return dataset;
}
