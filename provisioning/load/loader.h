/* What the commands that replace a table share: options, the transaction, and the report. */
#pragma once

#include "cli/cli.h"
#include "ecrf/store/draft.h"
#include "load/catalog.h"
#include "table/table.h"

/* For a command's list of options. */
/* clang-format off */
#define TABLE_FILE_OPTIONS                                                           \
    {"encoding", "NAME", "The file's encoding, such as WINDOWS-1250; default: detected", 0}, \
    {"sheet", "NAME", "The workbook's sheet; default: the one with the table's columns", 0}
#define OPTION_MAP {"map", "COLUMN=THEIRS,...", "Columns that the file calls something else; remembered, until --map none", 0}
#define TABLE_LOAD_OPTIONS TABLE_FILE_OPTIONS, OPTION_MAP
/* clang-format on */

struct loader {
    struct cli *cli;
    struct catalog catalog; /* What the table's rows refer to. */
    struct table *table;
    struct draft_writer *writer;
    enum record_kind kind;
    struct arena scratch; /* Emptied before each row. */
    struct column_map map;
    size_t rows;      /* Written so far. */
    size_t kept_rows; /* Those of the draft that it keeps beside them. */
    void *state;      /* The command's own. */
    /* When set, these bytes are read in place of the file, and messages call them `name`. */
    struct {
        const char *name;
        const char *bytes;
        size_t size;
    } content;
};

/* Each step fails only when it cannot go on; what is wrong with a row goes to the table. */
struct table_kind {
    enum record_kind kind;
    const struct table_layout *layout;
    const char *noun; /* One row, such as "route"; the layout's name is the plural. */
    /* Before the rows, with the draft as it is. May be NULL. */
    bool (*prepare)(struct loader *loader, const struct source *draft, struct error *err);
    bool (*read_row)(struct loader *loader, struct error *err);
    /* After the rows. May be NULL. */
    bool (*conclude)(struct loader *loader, struct error *err);
};

/* Replaces a table of the draft with the file that is the command's argument, wholly or not at all.
 */
bool loader_run(struct cli *cli, const struct table_kind *kind, void *state, struct error *err);

/*
 * loader_run in steps, for a command that has more to do before it commits. The caller sets `cli`,
 * and may set `state` and `content`. loader_read leaves the writer unfinished.
 */
bool loader_read(struct loader *loader, const struct table_kind *kind, struct error *err);
void loader_free(struct loader *loader);

/*
 * The steps of loader_read, for a table that is too large to read while the store is locked. The
 * caller sets `kind`. loader_find_map and loader_open only read the store, which need not exist.
 */
bool loader_find_map(struct loader *loader, struct error *err);
bool loader_open(struct loader *loader, const struct table_layout *layout, struct error *err);
bool loader_read_rows(struct loader *loader, const struct table_kind *kind, struct error *err);
bool loader_start_writing(struct loader *loader, struct error *err);
/* The store for reading, or NULL when there is none yet. */
bool loader_existing_store(struct loader *loader, struct store **store, struct error *err);

/* Adds a record to the new table. */
bool loader_write(struct loader *loader, const void *record, struct error *err);

/* Commits what was written, and prints the result. */
bool loader_commit(struct loader *loader, const char *one, const char *many, struct error *err);
