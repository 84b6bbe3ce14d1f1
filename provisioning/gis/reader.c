#include "gis/reader.h"

#include <math.h>
#include <ogr_srs_api.h>
#include <stdlib.h>
#include <utf8proc.h>

#include "gis/decoding.h"
#include "gis/gdal_setup.h"
#include "gis/source_layers.h"
#include "table/rows.h"

struct gis_reader {
    struct source_layers source_layers;
    struct gis_options options;
    const struct source_layer *layer;
    struct decoder *decoder; /* NULL when the values are UTF-8. */
    bool is_utf8;            /* A shapefile has text beyond ASCII, and all of it is valid UTF-8. */
    struct text_list fields;
    int own_fields; /* Those before the id column. */
    OGRSpatialReferenceH crs;

    OGRFeatureH feature;
    size_t number; /* Of that feature, from 1. */
    const char **values;
    struct arena value_arena;
    struct buffer scratch;
    struct error failure;
};

/* Control characters and no-break spaces become spaces, so that they can be trimmed and typed. */
static char *tidy(char *text)
{
    char *out = text;
    for (const char *in = text; *in; in++) {
        bool no_break = text_starts_with(in, "\xC2\xA0");
        in += no_break;
        *out++ = (char)(no_break || (unsigned char)*in < ' ' ? ' ' : *in);
    }
    *out = '\0';
    return text_trim(text);
}

static bool is_ascii(const char *text)
{
    while (*text && !(*text & 0x80)) {
        text++;
    }
    return !*text;
}

/* The text in UTF-8, in the reader's scratch buffer. */
static bool decode(struct gis_reader *reader, const char *raw, struct error *err)
{
    buffer_clear(&reader->scratch);
    if (reader->decoder && (reader->layer->raw_text || !text_is_utf8(raw, strlen(raw)))) {
        return decoder_append(reader->decoder, raw, strlen(raw), &reader->scratch, err);
    }
    buffer_append_text(&reader->scratch, raw);
    if (reader->scratch.failed) {
        return error_memory(err);
    }
    if (reader->layer->raw_text) {
        text_drop_cut_character(reader->scratch.data);
    }
    return text_is_utf8(reader->scratch.data, strlen(reader->scratch.data)) ||
           error_invalid(err, "its text is not UTF-8; name the encoding with --encoding");
}

static const char *clean_text(struct gis_reader *reader, struct arena *arena, const char *raw,
                              struct error *err)
{
    char *text;
    if (is_ascii(raw)) {
        text = arena_text(arena, raw);
    } else if (decode(reader, raw, err)) {
        char *composed = (char *)utf8proc_NFC((const uint8_t *)buffer_text(&reader->scratch));
        text = arena_text(arena, composed);
        free(composed);
    } else {
        return NULL;
    }
    return text ? tidy(text) : (error_memory(err), NULL);
}

static const char *date_text(struct arena *arena, OGRFeatureH feature, int field)
{
    enum {
        ZONE_LOCAL = 1,
        ZONE_UTC = 100,
        ZONE_STEP_MINUTES = 15
    };
    int year, month, day, hour, minute, second, zone;
    OGR_F_GetFieldAsDateTime(feature, field, &year, &month, &day, &hour, &minute, &second, &zone);
    const char *text = arena_printf(arena, "%04d-%02d-%02dT%02d:%02d:%02d", year, month, day, hour,
                                    minute, second);
    int offset = abs(zone - ZONE_UTC) * ZONE_STEP_MINUTES;
    return zone <= ZONE_LOCAL || !text
               ? text
               : arena_printf(arena, "%s%c%02d:%02d", text, zone < ZONE_UTC ? '-' : '+',
                              offset / 60, offset % 60);
}

static const char *raw_value(struct gis_reader *reader, int field)
{
    struct arena *arena = &reader->value_arena;
    if (field == reader->own_fields) {
        return arena_printf(arena, "%lld", OGR_F_GetFID(reader->feature));
    }
    if (!OGR_F_IsFieldSetAndNotNull(reader->feature, field)) {
        return "";
    }
    switch (OGR_Fld_GetType(OGR_F_GetFieldDefnRef(reader->feature, field))) {
    case OFTReal: {
        double number = OGR_F_GetFieldAsDouble(reader->feature, field) + 0.0;
        return arena_printf(arena, number == floor(number) ? "%.0f" : "%.15g", number);
    }
    case OFTDate:
    case OFTDateTime:
        return date_text(arena, reader->feature, field);
    case OFTBinary:
        return "";
    default:
        return OGR_F_GetFieldAsString(reader->feature, field);
    }
}

static bool read_values(struct gis_reader *reader, struct error *err)
{
    arena_reset(&reader->value_arena);
    for (int field = 0; field < (int)reader->fields.count; field++) {
        const char *raw = raw_value(reader, field);
        if (!raw) {
            return error_memory(err);
        }
        const char *text = *raw ? clean_text(reader, &reader->value_arena, raw, err) : "";
        if (!text) {
            return error_prefix(err, "field %s", reader->fields.items[field]);
        }
        /* Takes off the apostrophe that keeps a spreadsheet from running a cell. */
        text += reader->layer->guarded && *text == '\'' && cell_needs_guard(text, strlen(text));
        reader->values[field] = *text ? text : NULL;
    }
    return true;
}

/* GDAL takes a GeoJSON feature's numeric "id" for its number, and does not say that it did. */
static const char *id_column(const struct source_layer *layer)
{
    bool in_sequence = true;
    OGRFeatureH feature;
    for (int i = 0; layer->geojson && i < 10 && (feature = OGR_L_GetNextFeature(layer->handle));
         i++) {
        in_sequence &= OGR_F_GetFID(feature) == i;
        OGR_F_Destroy(feature);
    }
    OGR_L_ResetReading(layer->handle);
    return in_sequence ? OGR_L_GetFIDColumn(layer->handle) : "id";
}

static bool read_fields(struct gis_reader *reader, struct error *err)
{
    struct arena *arena = &reader->source_layers.arena;
    OGRFeatureDefnH definition = OGR_L_GetLayerDefn(reader->layer->handle);
    const char *id = id_column(reader->layer);
    reader->own_fields = OGR_FD_GetFieldCount(definition);
    reader->fields.count = reader->own_fields + (*id && OGR_FD_GetFieldIndex(definition, id) < 0);
    reader->fields.items = arena_array(arena, reader->fields.count + 1, sizeof(char *));
    reader->values = arena_array(arena, reader->fields.count + 1, sizeof(char *));
    if (arena->failed) {
        return error_memory(err);
    }
    for (int i = 0; i < (int)reader->fields.count; i++) {
        const char *raw =
            i < reader->own_fields ? OGR_Fld_GetNameRef(OGR_FD_GetFieldDefn(definition, i)) : id;
        if (!(reader->fields.items[i] = clean_text(reader, arena, raw, err))) {
            return false;
        }
    }
    return true;
}

static bool prepare_decoder(struct gis_reader *reader, struct problems *problems, struct error *err)
{
    const struct source_layer *layer = reader->layer;
    struct encoding encoding;
    if (!layer->raw_text && !reader->options.encoding) {
        return true;
    }
    if (layer->raw_text
            ? !decoding_of_layer(layer->handle, reader->options.encoding, layer->encoding, problems,
                                 &encoding, &reader->is_utf8, err)
            : !encoding_named(reader->options.encoding, &encoding, err)) {
        return false;
    }
    return text_equal_nocase(encoding.name, "UTF-8") ||
           (reader->decoder = decoder_new(&encoding, err));
}

/* A GeoPackage has stand-ins for "none". */
static OGRSpatialReferenceH declared_crs(OGRLayerH layer)
{
    OGRSpatialReferenceH crs = OGR_L_GetSpatialRef(layer);
    const char *name = crs ? OSRGetName(crs) : NULL;
    gis_forget_failure();
    return name && !OSRIsLocal(crs) && !text_starts_with_nocase(name, "Undefined ") ? crs : NULL;
}

struct gis_reader *gis_open(const char *address, const struct gis_options *options,
                            struct problems *problems, struct error *err)
{
    struct gis_reader *reader = calloc(1, sizeof *reader);
    if (!reader) {
        return error_memory(err), NULL;
    }
    reader->options = *options;
    if (!source_layers_open(&reader->source_layers, address, &reader->options, problems, err) ||
        !(reader->layer = source_layers_choose(&reader->source_layers, err)) ||
        !prepare_decoder(reader, problems, err) || !read_fields(reader, err)) {
        gis_close(reader);
        return NULL;
    }
    reader->crs = declared_crs(reader->layer->handle);
    return reader;
}

void gis_close(struct gis_reader *reader)
{
    if (!reader) {
        return;
    }
    OGR_F_Destroy(reader->feature);
    decoder_free(reader->decoder);
    source_layers_close(&reader->source_layers);
    arena_free(&reader->value_arena);
    buffer_free(&reader->scratch);
    free(reader);
}

const char *gis_layer_name(const struct gis_reader *reader)
{
    return reader->layer->name;
}

bool gis_has_other_layers(const struct gis_reader *reader)
{
    return reader->source_layers.layers.count > 1;
}

bool gis_has_layer(const struct gis_reader *reader, const char *name)
{
    for (size_t i = 0; i < reader->source_layers.layers.count; i++) {
        if (text_equal_nocase(reader->source_layers.layers.items[i].name, name)) {
            return true;
        }
    }
    return false;
}

OGRSpatialReferenceH gis_declared_crs(const struct gis_reader *reader)
{
    return reader->crs;
}

const char *gis_encoding_evidence(const struct gis_reader *reader)
{
    return reader->is_utf8 ? "UTF-8 text" : reader->layer->encoding.name;
}

size_t gis_feature_count(const struct gis_reader *reader)
{
    OGRLayerH layer = reader->layer->handle;
    GIntBig count =
        OGR_L_TestCapability(layer, OLCFastFeatureCount) ? OGR_L_GetFeatureCount(layer, false) : 0;
    return count > 0 ? (size_t)count : 0;
}

struct text_list gis_fields(const struct gis_reader *reader)
{
    return reader->fields;
}

bool gis_is_id_column(const struct gis_reader *reader, int field)
{
    return field == reader->own_fields;
}

int gis_find_field(const struct gis_reader *reader, const char *name)
{
    int found = GIS_NO_FIELD;
    for (int i = 0; i < (int)reader->fields.count; i++) {
        if (text_equal(reader->fields.items[i], name)) {
            return i;
        }
        if (found == GIS_NO_FIELD && text_equal_nocase(reader->fields.items[i], name)) {
            found = i;
        }
    }
    return found;
}

bool gis_next(struct gis_reader *reader)
{
    struct error *err = &reader->failure;
    if (err->kind != ERROR_NONE) {
        return false;
    }
    OGR_F_Destroy(reader->feature);
    gis_forget_failure();
    reader->feature = OGR_L_GetNextFeature(reader->layer->handle);
    reader->number++;
    /* Drivers read ahead, and go on after a feature that they could read only in part. */
    if (gis_failure()) {
        gis_error(err, "it is damaged");
        return error_prefix(err, "at or after feature %zu", reader->number);
    }
    return reader->feature &&
           (read_values(reader, err) || error_prefix(err, "feature %zu", reader->number));
}

bool gis_finish(struct gis_reader *reader, struct error *err)
{
    return reader->failure.kind == ERROR_NONE ||
           error_set(err, reader->failure.kind, "%s", reader->failure.message);
}

const char *gis_text(const struct gis_reader *reader, int field)
{
    return field == GIS_NO_FIELD ? NULL : reader->values[field];
}

OGRGeometryH gis_geometry(const struct gis_reader *reader)
{
    OGRGeometryH geometry = OGR_F_GetGeometryRef(reader->feature);
    return geometry && !OGR_G_IsEmpty(geometry) ? geometry : NULL;
}
