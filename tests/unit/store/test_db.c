#include <stdio.h>
#include <sys/stat.h>

#include "ecrf/store/db.h"
#include "sample.h"

static const char *const scripts[] = {
    "CREATE TABLE note (id INTEGER PRIMARY KEY, body BLOB)",
    "ALTER TABLE note ADD COLUMN size INTEGER; UPDATE note SET size = length(body)",
    "CREATE TABLE extra (x); INSERT INTO missing VALUES (1)",
};

static struct error err;

static struct db *open_as(const char *path, size_t version, int32_t application)
{
    static struct db_format format = {.what = "notebook", .migrations = scripts};
    format.version = version;
    format.application_id = application;
    return db_open(path, &format, &(struct db_options){.personal = true, .write_ahead = true},
                   &err);
}

static struct db *open_version(const char *path, size_t version)
{
    return open_as(path, version, 7);
}

static bool add_note(struct db *db, int64_t id, const char *body)
{
    return db_run(db, "INSERT INTO note (id, body) VALUES (?, ?)",
                  DB_VALUES(db_integer(id), db_text(body)), &err);
}

static const char *first_version(const char *name)
{
    const char *path = unit_path(name);
    struct db *db = open_version(path, 1);
    REQUIRE(db && add_note(db, 1, "hello"));
    db_close(db);
    return path;
}

static void migration_keeps_the_rows(void)
{
    const char *path = first_version("migrate");
    db_close(open_version(path, 2));
    db_close(open_version(path, 2));
    ASSERT_TEXT(sample_sql(path, "PRAGMA user_version; SELECT size FROM note"), "2 5");
}

static void a_failed_migration_undoes_those_before_it(void)
{
    const char *path = first_version("undo");
    CU_ASSERT(!open_version(path, 3));
    ASSERT_TEXT(sample_sql(path, "PRAGMA user_version; SELECT name FROM sqlite_schema;"
                                 "SELECT name FROM pragma_table_info('note')"),
                "1 note id body");
}

static void a_newer_file_is_refused(void)
{
    const char *path = unit_path("newer");
    db_close(open_version(path, 2));
    CU_ASSERT(!open_version(path, 1));
    ASSERT_CONTAINS(err.message, "is in format 2, and this release reads formats up to 1");
}

static void foreign_files_are_refused_and_left_alone(void)
{
    CU_ASSERT(!open_as(first_version("other"), 1, 8));
    ASSERT_CONTAINS(err.message, "other is not an ecrfd notebook");

    const char *plain = unit_path("plain");
    sample_sql(plain, "CREATE TABLE theirs (x)");
    CU_ASSERT(!open_version(plain, 1));
    ASSERT_CONTAINS(err.message, "plain is not an ecrfd notebook");
    ASSERT_TEXT(sample_sql(plain, "PRAGMA journal_mode; SELECT name FROM sqlite_schema"),
                "delete theirs");
}

static void a_second_writer_is_told_to_try_again(void)
{
    const char *path = first_version("busy");
    struct db *first = open_version(path, 1);
    struct db *second = open_version(path, 1);
    REQUIRE(first && second && db_begin(first, &err));
    CU_ASSERT(!db_begin(second, &err));
    ASSERT_INT(err.kind, ERROR_BUSY);
    CU_ASSERT(db_commit(first, &err) && db_begin(second, &err));
    db_close(first);
    db_close(second);
}

static void a_full_disk_dooms_the_transaction(void)
{
    const char *path = first_version("full");
    struct db *db = open_version(path, 1);
    REQUIRE(db && db_script(db, "PRAGMA max_page_count = 4", &err) && db_begin(db, &err));
    CU_ASSERT(add_note(db, 2, "before"));
    CU_ASSERT(!db_run(db, "INSERT INTO note VALUES (3, zeroblob(100000))", DB_NO_VALUES, &err));
    CU_ASSERT(!add_note(db, 4, "after"));
    CU_ASSERT(!db_commit(db, &err));
    ASSERT_CONTAINS(err.message, "the disk is full");
    CU_ASSERT(add_note(db, 5, "later"));
    db_close(db);
    ASSERT_TEXT(sample_sql(path, "SELECT id FROM note"), "1 5");
}

static void a_broken_constraint_spares_the_transaction(void)
{
    const char *path = first_version("constraint");
    struct db *db = open_version(path, 1);
    REQUIRE(db && db_begin(db, &err));
    CU_ASSERT(!add_note(db, 1, "again"));
    ASSERT_INT(err.kind, ERROR_INVALID);
    CU_ASSERT(add_note(db, 2, NULL) && db_commit(db, &err));
    db_close(db);
    ASSERT_TEXT(sample_sql(path, "SELECT body FROM note"), "hello NULL");
}

static void a_statement_may_run_inside_itself(void)
{
    static const char sql[] = "SELECT id FROM note WHERE id >= ? ORDER BY id";
    struct db *db = open_version(first_version("nested"), 1);
    REQUIRE(db && add_note(db, 2, "") && add_note(db, 3, ""));
    int64_t sum = 0;
    struct db_rows rows = db_query(db, sql, DB_VALUES(db_integer(1)));
    while (db_next(&rows)) {
        int64_t last = 0;
        CU_ASSERT(db_get_integer(db, sql, DB_VALUES(db_integer(3)), &last, &err));
        sum += db_column_integer(&rows, 0) * last;
    }
    CU_ASSERT(db_end(&rows, &err));
    ASSERT_INT(sum, 18);
    db_close(db);
}

static bool file_holds(const char *path, const char *text)
{
    struct buffer bytes = {0};
    REQUIRE(buffer_append_file(&bytes, path, 1 << 20, &err));
    bool found = memmem(buffer_text(&bytes), bytes.size, text, strlen(text)) != NULL;
    buffer_free(&bytes);
    return found;
}

static void personal_rows_are_private_and_can_be_erased(void)
{
    const char *path = unit_path("personal");
    const char *log = unit_path("personal-wal");
    struct db *db = open_version(path, 1);
    REQUIRE(db && add_note(db, 1, "tel:+43555"));
    struct stat file;
    CU_ASSERT(stat(log, &file) == 0 && (file.st_mode & ACCESSPERMS) == 0600);
    CU_ASSERT(file_holds(log, "tel:+43555"));
    CU_ASSERT(db_run(db, "DELETE FROM note", DB_NO_VALUES, &err) && db_erase_log(db, &err));
    CU_ASSERT(!file_holds(path, "tel:+43555") && !file_holds(log, "tel:+43555"));
    db_close(db);
}

UNIT_MAIN(TEST(migration_keeps_the_rows), TEST(a_failed_migration_undoes_those_before_it),
          TEST(a_newer_file_is_refused), TEST(foreign_files_are_refused_and_left_alone),
          TEST(a_second_writer_is_told_to_try_again), TEST(a_full_disk_dooms_the_transaction),
          TEST(a_broken_constraint_spares_the_transaction), TEST(a_statement_may_run_inside_itself),
          TEST(personal_rows_are_private_and_can_be_erased))
