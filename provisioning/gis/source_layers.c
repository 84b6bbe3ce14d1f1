#include "gis/source_layers.h"

#include <cpl_conv.h>
#include <cpl_string.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "gis/archive.h"
#include "gis/decoding.h"
#include "gis/gdal_setup.h"
#include "table/input.h"

#define TEXT_FORMATS "geojson json geojsonl geojsons ndjson jsonl topojson kml gml xml csv"
#define PACKED_FORMATS "shp gpkg geojson geojsonl json topojson kml gml fgb tab mif sqlite"
#define SHAPEFILE_PARTS "dbf shx prj cpg cst qpj sbn sbx qix"
#define GEODATABASE_TABLE "a00000001.gdbtable"
#define FORMAT_NAMES                                                                  \
    "a shapefile, GeoPackage, File Geodatabase, GeoJSON, KML, KMZ, GML, FlatGeobuf, " \
    "MapInfo or SpatiaLite file"

enum {
    FOLDER_DEPTH = 8,
};

bool gis_is_database(const char *address)
{
    return text_starts_with_nocase(address, "PG:") || text_starts_with(address, "postgresql://") ||
           text_starts_with(address, "postgres://");
}

const char *gis_label(const char *address)
{
    return gis_is_database(address) ? "PostgreSQL" : address;
}

/* Takes over the dataset. */
static bool add_dataset(struct source_layers *source_layers, GDALDatasetH dataset,
                        struct source_layer layer, struct error *err)
{
    if (!ARRAY_PUSH(&source_layers->datasets, dataset)) {
        GDALClose(dataset);
        return error_memory(err);
    }
    layer.geojson = text_equal(GDALGetDriverShortName(GDALGetDatasetDriver(dataset)), "GeoJSON");
    for (int i = 0; i < GDALDatasetGetLayerCount(dataset); i++) {
        layer.handle = GDALDatasetGetLayer(dataset, i);
        layer.name = layer.handle ? OGR_L_GetName(layer.handle) : NULL;
        if (layer.handle && !ARRAY_PUSH(&source_layers->layers, layer)) {
            return error_memory(err);
        }
    }
    return true;
}

static bool open_database(struct source_layers *source_layers, const char *address,
                          struct error *err)
{
    static const char *const driver[] = {"PostgreSQL", NULL};
    const char *connection = address;
    if (text_starts_with(address, "postgres://")) {
        connection = arena_printf(&source_layers->arena, "postgresql%s", strchr(address, ':'));
    }
    if (!connection || setenv("PGCONNECT_TIMEOUT", "10", false) != 0) {
        return error_memory(err);
    }
    GDALDatasetH dataset = GDALOpenEx(connection, GDAL_OF_VECTOR, driver, NULL, NULL);
    if (dataset) {
        return add_dataset(source_layers, dataset, (struct source_layer){0}, err);
    }
    /* Of an address that it cannot parse, libpq quotes any part. */
    const char *reason = gis_failure();
    if (reason && (strstr(reason, "connection to server") || strstr(reason, "host name"))) {
        return gis_error(err, "cannot connect");
    }
    return error_invalid(err, "the address is malformed; write postgresql://USER@HOST/DATABASE");
}

static GDALDatasetH open_dataset(const char *path, struct error *err)
{
    /* A driver ignores those that are not its own. GML's would leave a .gfs beside the file. */
    static const char *const options[] = {"@WRITE_GFS=NO", "@DOWNLOAD_SCHEMA=NO",
                                          "@DATE_AS_STRING=YES", "@KEEP_GEOM_COLUMNS=NO", NULL};
    gis_forget_failure();
    GDALDatasetH dataset = GDALOpenEx(path, GDAL_OF_VECTOR, NULL, options, NULL);
    if (!dataset) {
        gis_error(err, gis_failure() ? "it cannot be read" : "it is not " FORMAT_NAMES);
    }
    return dataset;
}

static GDALDatasetH open_text(struct source_layers *source_layers, const char *path,
                              const char *folder, struct error *err)
{
    const char *copy = arena_printf(&source_layers->arena, "%s/%s", folder, CPLGetFilename(path));
    if (!copy) {
        return error_memory(err), NULL;
    }
    bool copied;
    VSIMkdirRecursive(folder, 0700);
    if (!decoding_of_file(path, copy, source_layers->options->encoding, source_layers->problems,
                          &copied, err)) {
        return NULL;
    }
    return open_dataset(copied ? copy : path, err);
}

static bool open_file(struct source_layers *source_layers, const char *path, const char *member,
                      struct error *err)
{
    struct source_layer layer = {.file = member,
                                 .raw_text = gis_has_extension(path, "shp"),
                                 .guarded = gis_has_extension(path, "csv")};
    const char *folder = arena_printf(&source_layers->arena, "%s/%zu", source_layers->scratch,
                                      source_layers->staged++);
    if (!folder) {
        return error_memory(err);
    }
    GDALDatasetH dataset;
    if (layer.raw_text) {
        dataset = shapefile_open(&source_layers->arena, path, folder, &layer.encoding, err);
    } else if (gis_has_extension(path, TEXT_FORMATS)) {
        dataset = open_text(source_layers, path, folder, err);
    } else {
        dataset = open_dataset(path, err);
    }
    return dataset && add_dataset(source_layers, dataset, layer, err);
}

static bool open_member(struct source_layers *source_layers, const char *folder, const char *name,
                        struct error *err)
{
    struct arena *arena = &source_layers->arena;
    bool geodatabase = text_equal_nocase(CPLGetFilename(name), GEODATABASE_TABLE);
    if (archive_is_clutter(name) || !(geodatabase || gis_has_extension(name, PACKED_FORMATS))) {
        return true;
    }
    const char *member = arena_text(arena, geodatabase ? CPLGetPath(name) : name);
    const char *path = member && *member ? arena_printf(arena, "%s/%s", folder, member) : folder;
    struct error fault;
    if (arena->failed) {
        return error_memory(err);
    }
    /* Publishers pack their metadata as .json too. */
    if (open_file(source_layers, path, member, &fault) || gis_has_extension(name, "json")) {
        return true;
    }
    struct source_layer layer = {.name = arena_text(arena, CPLGetBasename(member)),
                                 .file = member,
                                 .fault = arena_text(arena, fault.message)};
    return (!arena->failed && ARRAY_PUSH(&source_layers->layers, layer)) || error_memory(err);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static bool open_folder(struct source_layers *source_layers, const char *folder, struct error *err)
{
    char **names = NULL;
    size_t count = 0;
    VSIDIR *listing = VSIOpenDir(folder, FOLDER_DEPTH, NULL);
    for (const VSIDIREntry *entry;
         listing && count <= ARCHIVE_MAX_FILES && (entry = VSIGetNextDirEntry(listing)); count++) {
        names = CSLAddString(names, entry->pszName);
    }
    if (listing) {
        VSICloseDir(listing);
    }
    array_sort(names, count, sizeof *names, compare_names);
    bool ok = count <= ARCHIVE_MAX_FILES ||
              error_set(err, ERROR_LIMIT, "the folder holds over %d files; name the one to import",
                        ARCHIVE_MAX_FILES);
    for (size_t i = 0; ok && i < count; i++) {
        ok = open_member(source_layers, folder, names[i], err);
    }
    CSLDestroy(names);
    return ok &&
           (source_layers->layers.count || error_invalid(err, "it does not hold " FORMAT_NAMES));
}

static bool open_archive(struct source_layers *source_layers, const char *path, struct error *err)
{
    /* GDAL knows a geodatabase by its folder's name, and some are zipped without their folder. */
    const char *folder =
        arena_printf(&source_layers->arena, "%s/unpacked.gdb", source_layers->scratch);
    uint64_t limit = source_layers->options->unpack_limit;
    if (!folder) {
        return error_memory(err);
    }
    return archive_unpack(path, folder, limit ? limit : GIS_MAX_UNPACKED_BYTES, err) &&
           open_folder(source_layers, folder, err);
}

static bool open_gzipped(struct source_layers *source_layers, const char *path, struct error *err)
{
    const char *copy =
        arena_printf(&source_layers->arena, "%s/%s", source_layers->scratch, CPLGetBasename(path));
    uint64_t limit = source_layers->options->unpack_limit;
    struct input *input = input_open(path, limit ? limit : GIS_MAX_UNPACKED_BYTES, err);
    struct buffer bytes = {0};
    VSIMkdirRecursive(source_layers->scratch, 0700);
    bool ok = input && (copy || error_memory(err)) && input_read(input, SIZE_MAX, &bytes, err) &&
              gis_write_file(copy, buffer_text(&bytes), bytes.size, err);
    buffer_free(&bytes);
    input_close(input);
    return ok && open_file(source_layers, copy, NULL, err);
}

/* GDAL reads meaning into many a name; an absolute path of something that exists is just that. */
static const char *local_path(struct arena *arena, const char *address, struct stat *status,
                              struct error *err)
{
    if (stat(address, status) != 0 || access(address, R_OK) != 0) {
        if (errno == ENOENT && (strstr(address, "://") || text_starts_with(address, "/vsi"))) {
            return error_invalid(err, "only local files are read; download it first"), NULL;
        }
        return error_errno(err, "cannot read it"), NULL;
    }
    char *here = *address == '/' ? NULL : getcwd(NULL, 0);
    const char *path = here ? arena_printf(arena, "%s/%s", here, address) : address;
    free(here);
    if (!path || *path != '/') {
        return error_errno(err, "cannot find the current folder"), NULL;
    }
    return path;
}

static bool open_path(struct source_layers *source_layers, const char *address, struct error *err)
{
    struct stat status;
    const char *path = local_path(&source_layers->arena, address, &status, err);
    if (!path) {
        return false;
    }
    if (S_ISDIR(status.st_mode)) {
        return open_folder(source_layers, path, err);
    }
    if (!S_ISREG(status.st_mode) || status.st_size == 0) {
        return error_invalid(err,
                             S_ISREG(status.st_mode) ? "the file is empty" : "it is not a file");
    }
    if (archive_is_zip(path)) {
        return open_archive(source_layers, path, err);
    }
    if (gis_has_extension(path, "gz")) {
        return open_gzipped(source_layers, path, err);
    }
    if (gis_has_extension(path, SHAPEFILE_PARTS)) {
        path = shapefile_part(&source_layers->arena, path, "shp");
    }
    if (!path) {
        return error_invalid(err, "it is one part of a shapefile, whose .shp is not beside it");
    }
    return open_file(source_layers, path, NULL, err);
}

bool source_layers_open(struct source_layers *source_layers, const char *address,
                        const struct gis_options *options, struct problems *problems,
                        struct error *err)
{
    gis_start();
    gis_forget_failure();
    *source_layers = (struct source_layers){.options = options, .problems = problems};
    source_layers->scratch =
        arena_printf(&source_layers->arena, "/vsimem/%p", (void *)source_layers);
    if (!source_layers->scratch) {
        return error_memory(err);
    }
    bool ok = gis_is_database(address) ? open_database(source_layers, address, err)
                                       : open_path(source_layers, address, err);
    return ok &&
           (source_layers->layers.count || error_invalid(err, "it has no layer with geometry"));
}

void source_layers_close(struct source_layers *source_layers)
{
    for (size_t i = 0; i < source_layers->datasets.count; i++) {
        GDALClose(source_layers->datasets.items[i]);
    }
    if (source_layers->scratch) {
        VSIRmdirRecursive(source_layers->scratch);
    }
    free(source_layers->datasets.items);
    free(source_layers->layers.items);
    arena_free(&source_layers->arena);
    *source_layers = (struct source_layers){0};
}
