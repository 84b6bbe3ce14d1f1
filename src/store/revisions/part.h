/*
 * Content that is stored once, under its digest: parts (a table's rows, or a layer's) and the
 * geometry that their areas name. Call these while the store is being read or written.
 */
#pragma once

#include "revisions/handle.h"
#include "revisions/layout.h"

struct part {
    enum record_kind kind;
    struct digest digest; /* Of the kind's name and the encoded rows. */
    size_t rows;          /* For a block of addresses, their number. */
};

struct digest part_digest(enum record_kind kind, const char *bytes, size_t size);
/* Stores encoded rows of `part->kind` unless they are there, and fills in the rest of `part`. */
bool part_put(struct store *store, const char *bytes, size_t size, struct part *part,
              struct error *err);
bool part_exists(struct store *store, const struct digest *digest, bool *exists, struct error *err);

/* The record is the reader's own, for the visitor to complete. */
typedef bool part_visitor(union record *record, void *context, struct error *err);

/* Fails, after the last row, if the rows do not match the digest. */
bool part_read(struct store *store, const struct part *part, part_visitor *visit, void *context,
               struct error *err);

/* Deletes the parts that no manifest names, and the geometry that only they used. */
bool parts_drop_unused(struct store *store, struct error *err);

/* Stores a Polygon or MultiPolygon. The digest is that of the WKB which geometry_get gives. */
bool geometry_put(struct store *store, const void *wkb, size_t size, struct digest *digest,
                  struct error *err);
bool geometry_exists(struct store *store, const struct digest *digest, bool *exists,
                     struct error *err);
/* Replaces the buffer's content with a little-endian MultiPolygon, checked against the digest. */
bool geometry_get(struct store *store, const struct digest *digest, struct buffer *wkb,
                  struct error *err);
