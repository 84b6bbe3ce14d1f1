#include "gis/gdal_setup.h"

#include <cpl_conv.h>
#include <cpl_http.h>
#include <cpl_string.h>
#include <errno.h>
#include <ogr_srs_api.h>
#include <stdio.h>
#include <strings.h>

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"

static const char *const drivers[] = {
    "ESRI Shapefile", "GPKG",   "OpenFileGDB", "GeoJSON", "GeoJSONSeq", "ESRIJSON",
    "TopoJSON",       "LIBKML", "KML",         "GML",     "FlatGeobuf", "MapInfo File",
    "SQLite",         "CSV",    "XLSX",        "ODS",     "Memory",     "PostgreSQL",
};

static const char *const settings[][2] = {
    /* The virtual tables of a database file could name any other file or server. */
    {"SPATIALITE_LOAD", "NO"},
    {"OGR_SQLITE_STATIC_VIRTUAL_OGR", "NO"},
    {"GML_SKIP_RESOLVE_ELEMS", "ALL"},
    /* Guessing at types would turn the key 01 into 1. */
    {"GML_FIELDTYPES", "ALWAYS_STRING"},
    /* That driver tells of a ring that it could not read, and left out, only when debugging. */
    {"CPL_DEBUG", "GeoJSON"},
    {"GDAL_PAM_ENABLED", "NO"},
    {"GDAL_DRIVER_PATH", "disable"},
    /* In megabytes. The default is too little for one detailed coastline. */
    {"OGR_GEOJSON_MAX_OBJ_SIZE", "2000"},
};

static char failure[512];

static void CPL_STDCALL keep_failure(CPLErr level, CPLErrorNum number, const char *message)
{
    (void)number;
    bool lost_ring = level == CE_Debug && (strstr(message, "got null object") ||
                                           strstr(message, "raw point parsing failure"));
    if ((level >= CE_Failure || lost_ring) && !*failure) {
        snprintf(failure, sizeof failure, "%s", message);
        text_drop_cut_character(failure);
        for (char *line_end = failure; (line_end = strpbrk(line_end, "\n\t"));) {
            *line_end = ' ';
        }
    }
}

static CPLHTTPResult *refuse_fetch(const char *url, CSLConstList options, GDALProgressFunc progress,
                                   void *progress_context, CPLHTTPFetchWriteFunc write,
                                   void *write_context, void *context)
{
    (void)url, (void)options, (void)progress, (void)progress_context;
    (void)write, (void)write_context, (void)context;
    CPLHTTPResult *result = CPLCalloc(1, sizeof *result);
    result->nStatus = 1;
    result->pszErrBuf = CPLStrdup("ecrfctl fetches nothing from the network");
    return result;
}

static void *refuse_open(void *context, const char *path, const char *mode)
{
    (void)context, (void)path, (void)mode;
    errno = EACCES;
    return NULL;
}

/*
 * GDAL cannot remove a file system, but it gives a path to the first prefix, in sorted order, that
 * fits. So a refusing "/vsicurl" hides "/vsicurl/", "/vsicurl?" and "/vsicurl_streaming/".
 */
static void hide_file_systems(void)
{
    static char **prefixes; /* GDAL borrows them for good. */
    prefixes = VSIGetFileSystemsPrefixes();
    VSIFilesystemPluginCallbacksStruct *callbacks = VSIAllocFilesystemPluginCallbacksStruct();
    callbacks->open = refuse_open;
    for (char **prefix = prefixes; *prefix; prefix++) {
        (*prefix)[strlen(*prefix) - 1] = '\0';
        bool repeated = CSLFindString(prefixes, *prefix) < prefix - prefixes;
        if (!repeated && !text_equal(*prefix, "/vsimem") && !text_equal(*prefix, "/vsizip")) {
            VSIInstallPluginHandler(*prefix, callbacks);
        }
    }
    VSIFreeFilesystemPluginCallbacksStruct(callbacks);
}

static bool is_allowed(GDALDriverH driver)
{
    for (size_t i = 0; i < COUNT_OF(drivers); i++) {
        if (text_equal(drivers[i], GDALGetDriverShortName(driver))) {
            return true;
        }
    }
    return false;
}

void gis_start(void)
{
    static bool started;
    if (started) {
        return;
    }
    started = true;
    CPLSetErrorHandler(keep_failure);
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        CPLSetConfigOption(settings[i][0], settings[i][1]);
    }
    CPLHTTPSetFetchCallback(refuse_fetch, NULL);
    OSRSetPROJEnableNetwork(false);
    hide_file_systems();
    GDALAllRegister();
    for (int i = GDALGetDriverCount() - 1; i >= 0; i--) {
        GDALDriverH driver = GDALGetDriver(i);
        if (!is_allowed(driver)) {
            GDALDeregisterDriver(driver);
            GDALDestroyDriver(driver);
        }
    }
    gis_forget_failure();
}

const char *gis_failure(void)
{
    return *failure ? text_trim(failure) : NULL;
}

void gis_forget_failure(void)
{
    *failure = '\0';
}

bool gis_error(struct error *err, const char *doing)
{
    if (gis_failure()) {
        error_format(err, ERROR_INVALID, "%s: %s", doing, gis_failure());
    } else {
        error_format(err, ERROR_INVALID, "%s", doing);
    }
    gis_forget_failure();
    return false;
}

bool gis_read_file(const char *path, size_t limit, struct buffer *out, struct error *err)
{
    VSILFILE *file = VSIFOpenL(path, "rb");
    if (!file) {
        return error_errno(err, "cannot read %s", CPLGetFilename(path));
    }
    char block[1 << 16];
    size_t total = 0;
    for (size_t size; total <= limit && (size = VSIFReadL(block, 1, sizeof block, file));) {
        buffer_append(out, block, size);
        total += size;
    }
    bool whole = VSIFEofL(file);
    VSIFCloseL(file);
    if (total > limit) {
        return error_set(err, ERROR_LIMIT, "%s is larger than the limit of %zu bytes",
                         CPLGetFilename(path), limit);
    }
    if (!whole) {
        return error_errno(err, "cannot read %s", CPLGetFilename(path));
    }
    return !out->failed || error_memory(err);
}

bool gis_write_file(const char *path, const void *bytes, size_t size, struct error *err)
{
    VSILFILE *file = VSIFOpenL(path, "wb");
    if (!file) {
        return error_errno(err, "cannot write %s", CPLGetFilename(path));
    }
    bool written = size == 0 || VSIFWriteL(bytes, 1, size, file) == size;
    return (VSIFCloseL(file) == 0 && written) ||
           error_errno(err, "cannot write %s", CPLGetFilename(path));
}

bool gis_has_extension(const char *path, const char *extensions)
{
    const char *dot = strrchr(CPLGetFilename(path), '.');
    for (const char *word = extensions; dot && *word; word += strspn(word, " ")) {
        size_t length = strcspn(word, " ");
        if (strlen(dot + 1) == length && strncasecmp(dot + 1, word, length) == 0) {
            return true;
        }
        word += length;
    }
    return false;
}

bool gis_parse_time(const char *text, int64_t *time, bool *has_offset)
{
    enum {
        DAY_LENGTH = 10
    };
    char iso[64];
    size_t length = strlen(text);
    if (length < DAY_LENGTH || length > 40) {
        return false;
    }
    bool short_offset = length > DAY_LENGTH && strchr("+-", text[length - 3]);
    snprintf(iso, sizeof iso, "%s%s", text,
             length == DAY_LENGTH ? "T00:00:00"
             : short_offset       ? ":00"
                                  : "");
    if (iso[4] == '/' && iso[7] == '/') {
        iso[4] = iso[7] = '-';
    }
    iso[DAY_LENGTH] = (char)(iso[DAY_LENGTH] == ' ' ? 'T' : iso[DAY_LENGTH]);
    return time_parse(iso, time, has_offset);
}
