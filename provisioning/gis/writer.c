#include "gis/writer.h"

#include <cpl_conv.h>
#include <cpl_string.h>
#include <fcntl.h>
#include <ogr_srs_api.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/output.h"
#include "ecrf/base/text.h"
#include "gis/gdal_setup.h"
#include "gis/geometry.h"
#include "table/rows.h"

enum {
    DBF_TEXT_LIMIT = 254,
};

struct format {
    const char *extensions;
    const char *driver;
    const char *options[4];    /* For the layer. */
    const char *companions[8]; /* Extensions of files that would describe the old content. */
};

static const struct format formats[] = {
    {"gpkg", "GPKG", {0}, {"gpkg-wal", "gpkg-shm"}},
    {"geojson json", "GeoJSON", {"SIGNIFICANT_FIGURES=17"}, {0}},
    {"shp", "ESRI Shapefile", {"ENCODING=UTF-8"}, {"qix", "sbn", "sbx", "qpj", "cst"}},
    {"zip", "ESRI Shapefile", {"ENCODING=UTF-8"}, {0}},
    {"fgb", "FlatGeobuf", {0}, {0}},
    {"gdb", "OpenFileGDB", {"XYSCALE=1e12", "XORIGIN=-400", "YORIGIN=-400"}, {0}},
    {"gml", "GML", {0}, {"gfs"}},
    {"kml kmz", "LIBKML", {0}, {0}},
    {"csv", "CSV", {"GEOMETRY=AS_WKT", "WRITE_BOM=YES"}, {0}},
};

struct gis_writer {
    const char *path;
    const struct gis_field *fields;
    const struct format *format;
    const char *folder;  /* Of `path`. */
    const char *scratch; /* A new folder in it, so that saving is renaming. */
    const char *draft;   /* The file being written there. */
    GDALDatasetH dataset;
    OGRLayerH layer;
    bool in_transaction;
    bool warned;
    struct buffer text;
    struct arena arena;
    struct arena wkb_arena;
};

static bool cannot_write(const struct gis_writer *writer, struct error *err)
{
    gis_error(err, "cannot write it");
    return error_prefix(err, "%s", writer->path);
}

static bool make_scratch(struct gis_writer *writer, struct error *err)
{
    struct arena *arena = &writer->arena;
    char *real = realpath(CPLGetDirname(writer->path), NULL);
    if (!real) {
        return error_errno(err, "cannot write %s", writer->path);
    }
    writer->folder = arena_text(arena, real);
    char *scratch = arena_printf(arena, "%s/.ecrfctl-XXXXXX", real);
    free(real);
    if (arena->failed || !(writer->scratch = mkdtemp(scratch))) {
        return error_errno(err, "cannot write %s", writer->path);
    }
    /* Drivers go by the extension in lower case, and zip a shapefile that is named .shp.zip. */
    char *extension = arena_text(arena, CPLGetExtension(writer->path));
    if (extension) {
        text_lower(extension);
        writer->draft = arena_printf(arena, "%s/%s.%s", scratch, CPLGetBasename(writer->path),
                                     text_equal(extension, "zip") ? "shp.zip" : extension);
    }
    return writer->draft || error_memory(err);
}

static bool add_fields(struct gis_writer *writer)
{
    static const OGRFieldType types[] = {OFTString, OFTInteger, OFTReal};
    bool ok = true;
    for (const struct gis_field *field = writer->fields; ok && field->name; field++) {
        OGRFieldDefnH definition = OGR_Fld_Create(field->name, types[field->type]);
        ok = OGR_L_CreateField(writer->layer, definition, true) == OGRERR_NONE;
        OGR_Fld_Destroy(definition);
    }
    return ok;
}

static bool create_layer(struct gis_writer *writer, struct error *err)
{
    GDALDriverH driver = GDALGetDriverByName(writer->format->driver);
    gis_forget_failure();
    writer->dataset = driver ? GDALCreate(driver, writer->draft, 0, 0, 0, GDT_Unknown, NULL) : NULL;
    if (!writer->dataset) {
        return cannot_write(writer, err);
    }
    OGRSpatialReferenceH wgs84 = OSRNewSpatialReference(NULL);
    OSRImportFromEPSG(wgs84, 4326);
    OSRSetAxisMappingStrategy(wgs84, OAMS_TRADITIONAL_GIS_ORDER);
    const char *name = arena_text(&writer->arena, CPLGetBasename(writer->path));
    writer->layer = GDALDatasetCreateLayer(writer->dataset, name ? name : "areas", wgs84,
                                           wkbMultiPolygon, (char **)writer->format->options);
    OSRRelease(wgs84);
    if (!writer->layer || !add_fields(writer)) {
        return cannot_write(writer, err);
    }
    writer->in_transaction = GDALDatasetTestCapability(writer->dataset, ODsCTransactions) &&
                             GDALDatasetStartTransaction(writer->dataset, false) == OGRERR_NONE;
    return true;
}

struct gis_writer *gis_writer_new(const char *path, const struct gis_field *fields,
                                  struct error *err)
{
    gis_start();
    const struct format *format = formats;
    while (format < formats + COUNT_OF(formats) && !gis_has_extension(path, format->extensions)) {
        format++;
    }
    if (format == formats + COUNT_OF(formats)) {
        error_format(
            err, ERROR_INVALID,
            "%s: end the name in .gpkg, .geojson, .shp, .zip, .fgb, .gdb, .gml, .kml, .kmz "
            "or .csv, to choose the format",
            path);
        return NULL;
    }
    struct gis_writer *writer = calloc(1, sizeof *writer);
    if (!writer) {
        return error_memory(err), NULL;
    }
    *writer = (struct gis_writer){.path = path, .fields = fields, .format = format};
    if (!make_scratch(writer, err) || !create_layer(writer, err)) {
        gis_writer_free(writer);
        return NULL;
    }
    return writer;
}

void gis_writer_free(struct gis_writer *writer)
{
    if (!writer) {
        return;
    }
    if (writer->dataset) {
        GDALClose(writer->dataset);
    }
    if (writer->scratch) {
        VSIRmdirRecursive(writer->scratch);
    }
    buffer_free(&writer->text);
    arena_free(&writer->arena);
    arena_free(&writer->wkb_arena);
    free(writer);
}

static const char *text_of(struct gis_writer *writer, const char *field, const json_t *value)
{
    struct buffer *text = &writer->text;
    buffer_clear(text);
    buffer_append_text(text, "'");
    for (size_t i = 0; i < json_array_size(value); i++) {
        buffer_printf(text, "%s%s", i ? ", " : "", json_string_value(json_array_get(value, i)));
    }
    buffer_append_text(text, json_is_string(value) ? json_string_value(value) : "");
    if (text->failed) {
        return "";
    }
    if (text->size - 1 > DBF_TEXT_LIMIT && text_equal(writer->format->driver, "ESRI Shapefile") &&
        !writer->warned) {
        writer->warned = true;
        print_warning("%s: a shapefile cuts the field %s at %d bytes; a .gpkg keeps all of it",
                      writer->path, field, DBF_TEXT_LIMIT);
    }
    bool guarded = text_equal(writer->format->driver, "CSV") &&
                   cell_needs_guard(text->data + 1, text->size - 1);
    return text->data + !guarded;
}

static bool set_fields(struct gis_writer *writer, OGRFeatureH feature, const json_t *properties)
{
    int count = 0;
    while (writer->fields[count].name) {
        count++;
    }
    /* Some drivers put fields of their own first, and some shorten names. */
    int index = OGR_F_GetFieldCount(feature) - count;
    for (const struct gis_field *field = writer->fields; field->name; field++, index++) {
        const json_t *value = json_object_get(properties, field->name);
        if (json_is_number(value)) {
            OGR_F_SetFieldDouble(feature, index, json_number_value(value));
        } else if (value && !json_is_null(value)) {
            OGR_F_SetFieldString(feature, index, text_of(writer, field->name, value));
            if (writer->text.failed) {
                return false;
            }
        }
    }
    return true;
}

static bool set_geometry(struct gis_writer *writer, OGRFeatureH feature,
                         const GEOSGeometry *geometry)
{
    size_t size;
    OGRGeometryH copy = NULL;
    arena_reset(&writer->wkb_arena);
    const void *wkb = geometry_wkb(geometry, &writer->wkb_arena, &size);
    return wkb && OGR_G_CreateFromWkbEx(wkb, NULL, &copy, size) == OGRERR_NONE &&
           OGR_F_SetGeometryDirectly(feature, OGR_G_ForceToMultiPolygon(copy)) == OGRERR_NONE;
}

bool gis_writer_add(struct gis_writer *writer, json_t *properties, const GEOSGeometry *geometry,
                    struct error *err)
{
    OGRFeatureH feature = OGR_F_Create(OGR_L_GetLayerDefn(writer->layer));
    bool ok = (properties && set_fields(writer, feature, properties) &&
               set_geometry(writer, feature, geometry)) ||
              error_memory(err);
    ok = ok && ((OGR_L_CreateFeature(writer->layer, feature) == OGRERR_NONE && !gis_failure()) ||
                cannot_write(writer, err));
    OGR_F_Destroy(feature);
    json_decref(properties);
    return ok;
}

/* A geodatabase is a folder, which cannot be renamed over another. The old one goes to scratch. */
static bool move_in(struct gis_writer *writer, const char *name, struct error *err)
{
    const char *from = arena_printf(&writer->arena, "%s/%s", writer->scratch, name);
    bool main_file = text_equal(from, writer->draft);
    const char *to = arena_printf(&writer->arena, "%s/%s", writer->folder,
                                  main_file ? CPLGetFilename(writer->path) : name);
    if (writer->arena.failed) {
        return error_memory(err);
    }
    bool geodatabase = access(CPLFormFilename(to, "a00000001.gdbtable", NULL), F_OK) == 0;
    return renameat2(AT_FDCWD, from, AT_FDCWD, to, geodatabase ? RENAME_EXCHANGE : 0) == 0 ||
           error_errno(err, "cannot write %s", writer->path);
}

bool gis_writer_save(struct gis_writer *writer, struct error *err)
{
    bool ok =
        !writer->in_transaction || GDALDatasetCommitTransaction(writer->dataset) == OGRERR_NONE;
    GDALClose(writer->dataset);
    writer->dataset = NULL;
    char **names = VSIReadDir(writer->scratch);
    ok = (ok && names && !gis_failure()) || cannot_write(writer, err);
    for (char **name = names; ok && *name; name++) {
        ok = text_equal(*name, ".") || text_equal(*name, "..") || move_in(writer, *name, err);
    }
    CSLDestroy(names);
    for (const char *const *extension = writer->format->companions; ok && *extension; extension++) {
        unlink(CPLResetExtension(writer->path, *extension));
    }
    return ok;
}
