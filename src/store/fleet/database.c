#include "fleet/database.h"

enum {
    ATTEMPTS_A_SECOND = 10,
    MAX_LOCK_ATTEMPTS = 600 * ATTEMPTS_A_SECOND,
};

/* As with the store, a released script never changes: to change the schema, add one. */
static const char *const migrations[] = {
    "CREATE TABLE ecrf.format (version integer NOT NULL);\n"
    "INSERT INTO ecrf.format VALUES (0);\n"

    "CREATE TABLE ecrf.revision (\n"
    "  number bigint PRIMARY KEY, hash bytea NOT NULL, published bigint NOT NULL,\n"
    "  author text NOT NULL, message text, restores bigint NOT NULL, forced boolean NOT NULL,\n"
    "  content bytea NOT NULL, pruned boolean NOT NULL,\n"
    "  pushed_at timestamptz NOT NULL DEFAULT now(),\n"
    "  pushed_by text NOT NULL DEFAULT session_user);\n"

    /* Coordinates barely compress, and trying takes most of a push. */
    "CREATE TABLE ecrf.geometry (digest bytea PRIMARY KEY, wkb bytea NOT NULL);\n"
    "ALTER TABLE ecrf.geometry ALTER wkb SET STORAGE EXTERNAL;\n"

    "CREATE TABLE ecrf.part (\n"
    "  digest bytea PRIMARY KEY, encoded bytea NOT NULL, geometries bytea[] NOT NULL);\n"

    "CREATE TABLE ecrf.manifest (\n"
    "  revision bigint REFERENCES ecrf.revision, kind text, name text, priority integer NOT NULL,\n"
    "  options text, part bytea NOT NULL REFERENCES ecrf.part, row_count bigint NOT NULL,\n"
    "  PRIMARY KEY (revision, kind, name));\n"
    "CREATE INDEX ON ecrf.manifest (part);\n",

    /* Format 2 has the same tables, but rows that older nodes would misread. */
    "SELECT",
};

static bool read_version(struct pg *pg, size_t *version, struct error *err)
{
    /* Not to_regclass, whose cache may be from before another push made the table. */
    static const char exists[] =
        "SELECT count(*) FROM pg_tables WHERE schemaname = 'ecrf' AND tablename = 'format'";
    int64_t found = 0;
    if (!pg_get_integer(pg, exists, DB_NO_VALUES, &found, err) ||
        (found &&
         !pg_get_integer(pg, "SELECT version FROM ecrf.format", DB_NO_VALUES, &found, err))) {
        return false;
    }
    *version = (size_t)found;
    return *version <= COUNT_OF(migrations) ||
           error_invalid(err,
                         "the database at %s is in format %zu, and this release reads formats up "
                         "to %zu; install a newer release",
                         pg->name, *version, COUNT_OF(migrations));
}

/* CREATE SCHEMA IF NOT EXISTS would take a right that the owner of a ready-made schema lacks. */
static bool ensure_schema(struct pg *pg, struct error *err)
{
    int64_t exists = 0;
    return pg_get_integer(pg, "SELECT count(*) FROM pg_namespace WHERE nspname = 'ecrf'",
                          DB_NO_VALUES, &exists, err) &&
           (exists || pg_script(pg, "CREATE SCHEMA ecrf", err));
}

bool database_require_format(struct pg *pg, size_t format, struct error *err)
{
    size_t version = 0;
    bool ok = read_version(pg, &version, err);
    while (ok && version < format) {
        ok = pg_script(pg, migrations[version++], err) &&
             pg_run(pg, "UPDATE ecrf.format SET version = $1",
                    DB_VALUES(db_integer((int64_t)version)), err);
    }
    return ok;
}

/*
 * If the network drops, the server ends the push and frees its lock in well under a minute, and not
 * after its own keepalive of two hours. The last setting covers a proxy that keeps the socket open.
 */
static const char push_limits[] =
    "SET LOCAL tcp_keepalives_idle = 10; SET LOCAL tcp_keepalives_interval = 5;"
    "SET LOCAL tcp_keepalives_count = 3; SET LOCAL tcp_user_timeout = 30000;"
    "SET LOCAL idle_in_transaction_session_timeout = 40000";

/* No time-out ends a push that stalls inside a statement, so the next push terminates it. */
static const char find_lock_holder[] =
    "SELECT format('another push has the database''s lock: %s from %s, since %s', usename,"
    "  coalesce(host(client_addr), 'its own host'), date_trunc('second', xact_start)),"
    "  CASE WHEN usename = current_user AND wait_event = 'ClientRead'"
    "    AND state_change < clock_timestamp() - interval '45 s' THEN pg_terminate_backend(pid) END"
    " FROM pg_locks JOIN pg_stat_activity USING (pid)"
    " WHERE locktype = 'advisory' AND granted AND objid::bigint = $1 AND datname = "
    "current_database()";

static bool look_at_holder(struct pg *pg, struct db_values key, fleet_waiting *waiting,
                           struct error *err)
{
    PGresult *result = pg_script(pg, "SELECT pg_stat_clear_snapshot()", err)
                           ? pg_query(pg, find_lock_holder, key, err)
                           : NULL;
    if (result && waiting) {
        waiting(PQntuples(result) > 0 ? pg_text(result, 0, 0)
                                      : "another push has the database's lock");
    }
    PQclear(result);
    return result != NULL;
}

static bool lock_out_other_pushes(struct pg *pg, fleet_waiting *waiting, struct error *err)
{
    struct db_values key = DB_VALUES(db_integer(store_format.application_id));
    for (int attempt = 1; attempt <= MAX_LOCK_ATTEMPTS; attempt++) {
        int64_t is_locked = 0;
        if (!pg_get_integer(pg, "SELECT pg_try_advisory_xact_lock($1)", key, &is_locked, err) ||
            is_locked) {
            return is_locked;
        }
        if (attempt % ATTEMPTS_A_SECOND == 0 &&
            !look_at_holder(pg, key, attempt == ATTEMPTS_A_SECOND ? waiting : NULL, err)) {
            return false;
        }
        pg_idle(pg, 1000 / ATTEMPTS_A_SECOND);
    }
    return error_set(err, ERROR_BUSY, "another push has kept the lock of %s for ten minutes",
                     pg->name);
}

bool database_prepare(struct pg *pg, fleet_waiting *waiting, struct error *err)
{
    return pg_script(pg, push_limits, err) && lock_out_other_pushes(pg, waiting, err) &&
           ensure_schema(pg, err) && database_require_format(pg, 1, err);
}

bool database_newest(struct pg *pg, struct revision_id *newest, struct error *err)
{
    size_t version = 0;
    *newest = (struct revision_id){0};
    if (!read_version(pg, &version, err)) {
        return false;
    }
    if (version == 0) {
        return true;
    }
    PGresult *result =
        pg_query(pg, "SELECT number, hash FROM ecrf.revision ORDER BY number DESC LIMIT 1",
                 DB_NO_VALUES, err);
    if (!result) {
        return false;
    }
    if (PQntuples(result) > 0) {
        *newest = (struct revision_id){pg_integer(result, 0, 0), pg_digest(result, 0, 1)};
    }
    PQclear(result);
    return true;
}

bool database_log(struct pg *pg, struct arena *arena, struct revision_list *log, struct error *err)
{
    PGresult *result = pg_query(pg,
                                "SELECT number, hash, published, author, message, restores, forced,"
                                " content, pruned FROM ecrf.revision ORDER BY number",
                                DB_NO_VALUES, err);
    if (!result) {
        return false;
    }
    int count = PQntuples(result);
    struct revision *items = arena_array(arena, (size_t)count, sizeof *items);
    for (int i = 0; items && i < count; i++) {
        items[i] = (struct revision){
            .id = {pg_integer(result, i, 0), pg_digest(result, i, 1)},
            .published = pg_integer(result, i, 2),
            .author = arena_text(arena, pg_text(result, i, 3)),
            .message = arena_text(arena, pg_text(result, i, 4)),
            .restores = pg_integer(result, i, 5),
            .forced = pg_integer(result, i, 6) != 0,
            .content = pg_digest(result, i, 7),
            .pruned = pg_integer(result, i, 8) != 0,
        };
    }
    PQclear(result);
    *log = (struct revision_list){items, (size_t)count};
    return !arena->failed || error_memory(err);
}
