/* A background change that is one statement, with its own copy of the values. */
#include <stdlib.h>

#include "ecrf/base/arena.h"
#include "ecrf/store/state/committer.h"

struct queued_statement {
    struct change change;
    struct arena arena;
    const char *sql;
    size_t count;
    struct db_value values[];
};

static bool run_statement(struct db *db, void *context, struct error *err)
{
    const struct queued_statement *statement = context;
    return db_run(db, statement->sql, (struct db_values){statement->values, statement->count}, err);
}

static void free_statement(void *context, bool committed)
{
    struct queued_statement *statement = context;
    (void)committed;
    arena_free(&statement->arena);
    free(statement);
}

bool committer_queue(struct committer *committer, const char *sql, struct db_values values)
{
    size_t size = sizeof(struct queued_statement) + values.count * sizeof *values.items;
    struct queued_statement *statement = malloc(size);
    if (!statement) {
        return false;
    }
    *statement =
        (struct queued_statement){.change = {run_statement, free_statement, statement, size},
                                  .sql = sql,
                                  .count = values.count};
    for (size_t i = 0; i < values.count; i++) {
        struct db_value value = values.items[i];
        value.bytes = value.bytes ? arena_copy(&statement->arena, value.bytes, value.size) : NULL;
        statement->values[i] = value;
        statement->change.size += value.size;
    }
    if (statement->arena.failed) {
        free_statement(statement, false);
        return false;
    }
    committer_submit_background(committer, &statement->change);
    return true;
}
