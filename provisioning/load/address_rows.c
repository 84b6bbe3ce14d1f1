#include "load/address_rows.h"

#include <math.h>
#include <stdlib.h>

#include "gis/projection.h"

enum {
    PROJECTED_AT_ONCE = 4096,
};

static bool keep_settled(const void *record, void *context, struct error *err)
{
    struct address_rows *rows = context;
    progress_set(++rows->settled);
    return block_builder_add(rows->builder, record, err);
}

static bool read_draft(struct address_rows *rows, struct store *store, struct error *err)
{
    struct source *draft = store_source(store, REVISION_DRAFT, err);
    bool ok = draft != NULL;
    if (ok && cli_flag(rows->loader.cli, "add")) {
        rows->settled_digest = draft->digests[RECORD_ADDRESS];
        progress_start("Reading the draft", draft->counts[RECORD_ADDRESS]);
        ok = draft->read(draft, RECORD_ADDRESS, keep_settled, rows, err);
        progress_end();
        block_builder_positions(rows->builder, &rows->projected);
    }
    ok = ok && catalog_load(&rows->loader.catalog, draft, RECORD_AREA, err);
    store_source_close(draft);
    return ok;
}

bool address_rows_begin(struct address_rows *rows, struct error *err)
{
    struct store *store = NULL;
    rows->loader.kind = RECORD_ADDRESS;
    return ((rows->builder = block_builder_new()) || error_memory(err)) &&
           loader_find_map(&rows->loader, err) &&
           loader_existing_store(&rows->loader, &store, err) &&
           (!store || read_draft(rows, store, err));
}

/* OpenStreetMap gives a building with two numbers as 12;14. */
static bool add_each_number(struct address_rows *rows, struct address_record record,
                            struct error *err)
{
    char *rest = arena_text(&rows->loader.scratch, record.address.values[CIVIC_HNO]);
    bool ok = rest || error_memory(err);
    while (ok && rest) {
        const char *number = record.address.values[CIVIC_HNO] = text_trim(strsep(&rest, ";"));
        ok = !*number || block_builder_add(rows->builder, &record, err);
    }
    return ok;
}

bool address_rows_add(struct address_rows *rows, const struct address_record *record,
                      struct error *err)
{
    uint64_t elements = civic_elements(&record->address);
    uint64_t state = CIVIC_BIT(CIVIC_COUNTRY) | CIVIC_BIT(CIVIC_A1);
    /* A register lists houses. One without its number would stand for its whole street or town. */
    if (rows->dialect && !(elements & ELEMENTS_HOUSE) && record->range.parity == PARITY_NONE) {
        rows->unnumbered++;
        return true;
    }
    rows->townless += elements & ELEMENTS_STREET && !(elements & ELEMENTS_LOCALITY & ~state);
    const char *number = record->address.values[CIVIC_HNO];
    return rows->dialect && number && strchr(number, ';')
               ? add_each_number(rows, *record, err)
               : block_builder_add(rows->builder, record, err);
}

static bool apply_projection(const struct projection *projection, struct position *positions,
                             size_t count, struct error *err)
{
    for (size_t first = 0; first < count; first += PROJECTED_AT_ONCE) {
        struct point points[PROJECTED_AT_ONCE];
        size_t size = count - first < PROJECTED_AT_ONCE ? count - first : PROJECTED_AT_ONCE;
        for (size_t i = 0; i < size; i++) {
            points[i] = (struct point){positions[first + i].lon, positions[first + i].lat};
        }
        if (!projection_apply(projection, points, size, err)) {
            return false;
        }
        for (size_t i = 0; i < size; i++) {
            positions[first + i] = (struct position){points[i].y, points[i].x};
        }
        progress_set(first);
    }
    return true;
}

bool address_rows_project(struct address_rows *rows, OGRSpatialReferenceH declared,
                          struct problems *problems, struct error *err)
{
    const struct cli *cli = rows->loader.cli;
    size_t first = rows->projected;
    struct position *all = block_builder_positions(rows->builder, &rows->projected);
    if (first == rows->projected) {
        return true;
    }
    struct projection_request request = {
        .declared = declared,
        .srs = cli_option(cli, "srs"),
        .axes = cli_flag(cli, "swap-axes")   ? AXES_SWAPPED
                : cli_flag(cli, "keep-axes") ? AXES_KEPT
                                             : AXES_CHECKED,
        .extent = {INFINITY, -INFINITY, INFINITY, -INFINITY},
    };
    for (size_t i = first; i < rows->projected; i++) {
        OGREnvelope *extent = &request.extent;
        *extent = (OGREnvelope){fmin(extent->MinX, all[i].lon), fmax(extent->MaxX, all[i].lon),
                                fmin(extent->MinY, all[i].lat), fmax(extent->MaxY, all[i].lat)};
    }
    struct projection *projection = projection_new(&request, problems, err);
    progress_start("Projecting", rows->projected - first);
    bool ok = projection && apply_projection(projection, all + first, rows->projected - first, err);
    progress_end();
    projection_free(projection);
    return ok;
}

struct blocks {
    ARRAY_OF(struct address_block_record) all;
    size_t rows;
};

static bool keep_block(const void *record, void *context, struct error *err)
{
    const struct address_block_record *block = record;
    struct blocks *blocks = context;
    void *copy = ARRAY_RESERVE(&blocks->all, 1) ? malloc(block->size) : NULL;
    if (!copy) {
        return error_memory(err);
    }
    blocks->all.items[blocks->all.count++] =
        (struct address_block_record){memcpy(copy, block->bytes, block->size), block->size};
    progress_set(blocks->rows += address_block_rows(block));
    return true;
}

static bool check_draft_is_as_read(struct address_rows *rows, struct error *err)
{
    struct cli *cli = rows->loader.cli;
    struct store *store = cli_store(cli, STORE_CREATE, err);
    struct source *draft = store ? store_source(store, REVISION_DRAFT, err) : NULL;
    bool is_same =
        draft && ((rows->settled == 0 && draft->counts[RECORD_ADDRESS] == 0) ||
                  digest_equal(&draft->digests[RECORD_ADDRESS], &rows->settled_digest) ||
                  error_set(err, ERROR_BUSY,
                            "another command changed the addresses meanwhile; add the file again"));
    store_source_close(draft);
    return is_same;
}

static void print_warnings(const struct address_rows *rows)
{
    if (rows->unnumbered) {
        print_warning("%s left out, for want of a house number",
                      counted(rows->unnumbered, "row is", "rows are").text);
    }
    if (rows->townless) {
        print_warning(
            "%s a street but no town or postcode; no address that names either will match there",
            counted(rows->townless, "row has", "rows have").text);
    }
}

bool address_rows_commit(struct address_rows *rows, struct error *err)
{
    struct loader *loader = &rows->loader;
    struct blocks blocks = {0};
    size_t positions = 0;
    print_warnings(rows);
    block_builder_positions(rows->builder, &positions);
    progress_start("Indexing", positions);
    bool ok = block_builder_finish(rows->builder, rows->settled, keep_block, &blocks, err);
    block_builder_free(rows->builder);
    rows->builder = NULL;
    ok = ok && (!cli_flag(loader->cli, "add") || check_draft_is_as_read(rows, err)) &&
         loader_start_writing(loader, err);
    progress_start("Writing", blocks.all.count);
    for (size_t i = 0; i < blocks.all.count; i++) {
        ok = ok && draft_write(loader->writer, RECORD_ADDRESS_BLOCK, &blocks.all.items[i], err);
        free((void *)blocks.all.items[i].bytes);
        progress_set(i);
    }
    progress_end();
    free(blocks.all.items);
    loader->rows = blocks.rows - rows->settled;
    loader->kept_rows = rows->settled;
    return ok && loader_commit(loader, "address", "addresses", err);
}

void address_rows_free(struct address_rows *rows)
{
    block_builder_free(rows->builder);
    loader_free(&rows->loader);
}
