#include <endian.h>
#include <limits.h>
#include <stdlib.h>

#include "revisions/part.h"

#include <spatialite/gaiageo.h>

enum {
    BLOB_HEADER_SIZE = 38, /* Start mark, byte order, SRID and bounding box. */
    TAG_SIZE = 5,          /* In WKB, the byte order and the type. */
    POINT_SIZE = 16,
};

/* Moves `at` past a count, which it returns; SIZE_MAX when there is none. */
static size_t take_count(const struct buffer *wkb, size_t *at)
{
    uint32_t count;
    if (*at > wkb->size || wkb->size - *at < sizeof count) {
        return SIZE_MAX;
    }
    memcpy(&count, wkb->data + *at, sizeof count);
    *at += sizeof count;
    return le32toh(count);
}

/*
 * Inside its header and end mark, a SpatiaLite blob is WKB with marks where the byte order goes.
 * SpatiaLite's own reader trusts the counts in a blob and the success of malloc, which a node that
 * meets a damaged store cannot afford. Damage leaves WKB that fails its digest.
 */
static void blob_to_wkb(const unsigned char *blob, size_t size, struct buffer *wkb)
{
    buffer_clear(wkb);
    if (size <= BLOB_HEADER_SIZE + TAG_SIZE) {
        return;
    }
    buffer_append(wkb, blob + BLOB_HEADER_SIZE, size - BLOB_HEADER_SIZE - 1);
    for (size_t at = 0; at < wkb->size;) {
        bool is_polygon = at > 0;
        wkb->data[at] = GAIA_LITTLE_ENDIAN;
        at += TAG_SIZE;
        size_t members = take_count(wkb, &at);
        for (size_t ring = 0; is_polygon && ring < members; ring++) {
            size_t points = take_count(wkb, &at);
            if (points > wkb->size / POINT_SIZE) {
                return;
            }
            at += points * POINT_SIZE;
        }
    }
}

/* The caller frees the blob. NULL for anything but polygons in two dimensions. */
static unsigned char *wkb_to_blob(const void *wkb, size_t size, size_t *blob_size)
{
    gaiaGeomCollPtr shape = size <= INT_MAX / 2 ? gaiaFromWkb(wkb, (unsigned)size) : NULL;
    if (!shape) {
        return NULL;
    }
    unsigned char *blob = NULL;
    int length = 0;
    if (shape->FirstPolygon && !shape->FirstLinestring && !shape->FirstPoint &&
        shape->DimensionModel == GAIA_XY) {
        shape->Srid = 4326;
        shape->DeclaredType = GAIA_MULTIPOLYGON;
        gaiaToSpatiaLiteBlobWkb(shape, &blob, &length);
    }
    gaiaFreeGeomColl(shape);
    *blob_size = (size_t)length;
    return blob;
}

bool geometry_exists(struct store *store, const struct digest *digest, bool *exists,
                     struct error *err)
{
    int64_t id = 0;
    bool ok = db_get_integer(store->db, "SELECT id FROM geometry WHERE digest = ?",
                             DB_VALUES(digest_value(digest)), &id, err);
    *exists = id != 0;
    return ok;
}

bool geometry_put(struct store *store, const void *wkb, size_t size, struct digest *digest,
                  struct error *err)
{
    size_t blob_size = 0;
    unsigned char *blob = wkb_to_blob(wkb, size, &blob_size);
    if (!blob) {
        return error_invalid(err, "the geometry is not a polygon in two dimensions");
    }
    struct buffer stored = {0};
    blob_to_wkb(blob, blob_size, &stored);
    *digest = digest_of(buffer_text(&stored), stored.size);
    bool exists = false;
    bool ok = (!stored.failed || error_memory(err)) &&
              geometry_exists(store, digest, &exists, err) &&
              (exists || db_run(store->db, "INSERT INTO geometry VALUES (NULL, ?, ?)",
                                DB_VALUES(digest_value(digest), db_blob(blob, blob_size)), err));
    buffer_free(&stored);
    free(blob);
    return ok;
}

bool geometry_get(struct store *store, const struct digest *digest, struct buffer *wkb,
                  struct error *err)
{
    /* A layer is mostly read in the order it was stored, which spares the index's random pages. */
    struct db_rows rows =
        db_query(store->db,
                 "SELECT shape, id FROM geometry WHERE id = coalesce("
                 "(SELECT id FROM geometry WHERE id = ?2 + 1 AND +digest = ?1),"
                 "(SELECT id FROM geometry WHERE digest = ?1))",
                 DB_VALUES(digest_value(digest), db_integer(store->last_geometry)));
    size_t size = 0;
    const void *blob = db_next(&rows) ? db_column_blob(&rows, 0, &size) : NULL;
    store->last_geometry = blob ? db_column_integer(&rows, 1) : 0;
    blob_to_wkb(blob, size, wkb);
    if (!db_end(&rows, err)) {
        return false;
    }
    if (wkb->failed) {
        return error_memory(err);
    }
    struct digest found = digest_of(buffer_text(wkb), wkb->size);
    return digest_equal(&found, digest) ||
           db_damaged(store->db, "a geometry does not match its hash", err);
}
