#include <stdio.h>
#include <unistd.h>

#include "sample.h"

static struct error err;

/* Revision 1, with two towns, a route and an entity. The store is left open for writing. */
static struct store *first_revision(const char *path)
{
    struct store *store = sample_open(path, STORE_CREATE);
    sample_layer(store, "towns", "ab");
    sample_routes(store, "sip:one");
    sample_entity(store, "https://old");
    ASSERT_INT(sample_publish(store), 1);
    return store;
}

static void every_revision_stays_as_published(void)
{
    const char *path = unit_path("history");
    struct store *store = first_revision(path);
    sample_layer(store, "towns", "bc");
    ASSERT_INT(sample_publish(store), 2);
    sample_routes(store, "sip:two");
    sample_commit(store);

    store = sample_open(path, STORE_READ);
    ASSERT_TEXT(sample_describe(store, 1), "towns/a towns/b sip:one https://old");
    ASSERT_TEXT(sample_describe(store, REVISION_NEWEST), "towns/b towns/c sip:one https://old");
    ASSERT_TEXT(sample_describe(store, REVISION_DRAFT), "towns/b towns/c sip:two https://old");
    ASSERT_CONTAINS(sample_describe(store, 3), "has no revision 3");
    store_close(store);
}

static void what_is_unchanged_is_stored_once(void)
{
    const char *path = unit_path("once");
    struct store *store = first_revision(path);
    sample_layer(store, "towns", "abc");
    sample_layer(store, "copy", "abc");
    sample_routes(store, "sip:one");
    sample_publish(store);
    sample_layer(store, "towns", "xyz");
    REQUIRE(draft_discard(store, &err));
    sample_commit(store);
    ASSERT_TEXT(sample_sql(path, "SELECT count(*) FROM geometry; SELECT count(*) FROM area;"
                                 "SELECT count(*) FROM route; SELECT count(*) FROM entity"),
                "3 5 1 1");
}

static void one_changed_stamp_copies_few_others(void)
{
    enum {
        COUNT = 4000
    };
    static struct last_updated_record updates[COUNT];
    for (int i = 0; i < COUNT; i++) {
        memcpy(updates[i].source_id, digest_of(&i, sizeof i).bytes, SOURCE_ID_SIZE);
    }
    const char *path = unit_path("stamps");
    struct store *store = first_revision(path);
    for (int round = 0; round < 2; round++) {
        struct source *draft = store_source(store, REVISION_DRAFT, &err);
        updates[0].updated = round;
        REQUIRE(draft && store_publish(store, draft, updates, COUNT, &(struct revision){0}, &err));
        store_source_close(draft);
    }
    struct source *newest = store_source(store, REVISION_NEWEST, &err);
    REQUIRE(newest);
    ASSERT_INT(newest->counts[RECORD_LAST_UPDATED], COUNT);
    store_source_close(newest);
    sample_commit(store);
    ASSERT_TEXT(sample_sql(path, "SELECT count(*) BETWEEN 4001 AND 5000 FROM stamp"), "1");
}

static void rollback_keeps_entities_and_unpublished_work(void)
{
    struct store *store = first_revision(unit_path("rollback"));
    sample_routes(store, "sip:bad");
    sample_entity(store, "https://new");
    sample_publish(store);
    sample_layer(store, "towns", "abc");

    ASSERT_INT(sample_publish_source(store, store_source_restored(store, 1, false, &err)), 3);
    ASSERT_TEXT(sample_describe(store, 3), "towns/a towns/b sip:one https://new");
    ASSERT_TEXT(sample_describe(store, REVISION_DRAFT),
                "towns/a towns/b towns/c sip:one https://new");
    sample_publish_source(store, store_source_restored(store, 1, true, &err));
    ASSERT_TEXT(sample_describe(store, 4), "towns/a towns/b sip:one https://old");
    store_close(store);
}

static void pruning_keeps_the_log_and_what_is_still_used(void)
{
    const char *path = unit_path("prune");
    struct store *store = first_revision(path);
    sample_layer(store, "towns", "bc");
    sample_publish(store);
    size_t pruned = 0;
    REQUIRE(store_prune(store, 1, &pruned, &err) && store_commit(store, &err) &&
            store_compact(store, &err));
    ASSERT_INT(pruned, 1);
    ASSERT_CONTAINS(sample_describe(store, 1), "only the log entry of revision 1");
    ASSERT_TEXT(sample_describe(store, 2), "towns/b towns/c sip:one https://old");
    store_close(store);
    ASSERT_TEXT(sample_sql(path, "SELECT count(*) FROM geometry; SELECT pruned FROM revision"),
                "2 1 0");
}

static void an_uncommitted_first_store_leaves_no_file(void)
{
    const char *path = unit_path("never");
    store_close(first_revision(path));
    CU_ASSERT(access(path, F_OK) != 0 && access(unit_path("never-journal"), F_OK) != 0);
    CU_ASSERT(!store_open(path, STORE_WRITE, 0, &err) && err.kind == ERROR_NOT_FOUND);
    CU_ASSERT(!store_open(path, STORE_READ, 0, &err) && err.kind == ERROR_NOT_FOUND);
}

static void an_unfinished_replacement_cannot_be_committed(void)
{
    const char *path = unit_path("unfinished");
    struct store *store = first_revision(path);
    struct draft_writer *writer =
        draft_replace_layer(store, &(struct layer_record){.name = "towns"}, &err);
    REQUIRE(writer);
    struct area_record area = {.key = "a", .wkb = "nonsense", .wkb_size = 8};
    CU_ASSERT(!draft_write(writer, RECORD_AREA, &area, &err));
    ASSERT_TEXT(err.message, "area a: the geometry is not a polygon in two dimensions");
    CU_ASSERT(!draft_finish(writer, NULL, &err) && !store_commit(store, &err));
    store_close(store);
    CU_ASSERT(access(path, F_OK) != 0);
}

static void a_reader_sees_a_writer_only_when_it_commits(void)
{
    const char *path = unit_path("isolation");
    sample_commit(first_revision(path));
    struct store *writer = sample_open(path, STORE_WRITE);
    sample_routes(writer, "sip:two");
    sample_publish(writer);
    CU_ASSERT(!store_open(path, STORE_WRITE, 0, &err) && err.kind == ERROR_BUSY);

    struct store *reader = sample_open(path, STORE_READ);
    ASSERT_CONTAINS(sample_describe(reader, REVISION_NEWEST), "sip:one");
    sample_commit(writer);
    ASSERT_CONTAINS(sample_describe(reader, REVISION_NEWEST), "sip:two");
    store_close(reader);
}

static void a_reader_follows_a_restored_backup(void)
{
    const char *path = unit_path("restored");
    const char *copy = unit_path("copy");
    sample_commit(first_revision(path));
    struct store *reader = sample_open(path, STORE_READ);
    REQUIRE(store_backup(reader, copy, &err));
    CU_ASSERT(!store_backup(reader, path, &err));
    struct store *writer = sample_open(path, STORE_WRITE);
    sample_publish(writer);
    sample_commit(writer);

    struct revision_id newest;
    CU_ASSERT(store_newest(reader, &newest, &err) && newest.number == 2);
    REQUIRE(rename(copy, path) == 0);
    CU_ASSERT(store_newest(reader, &newest, &err) && newest.number == 1);
    store_close(reader);
}

static void altered_content_fails_the_reading(void)
{
    static const char *const changes[] = {
        "UPDATE route SET uris = 'sip:other'",
        "DELETE FROM area WHERE key = 'b'",
        "UPDATE entity SET type = 'AP'",
        "UPDATE manifest SET priority = 9",
        "DELETE FROM manifest WHERE kind = 'routes'",
        "DELETE FROM part WHERE kind = 'entities'",
        "DELETE FROM geometry WHERE id = 1",
        "DROP TRIGGER ggu_geometry_shape; UPDATE geometry SET shape = substr(shape, 1, 60)",
        "UPDATE revision SET author = 'another'",
    };
    const char *whole = unit_path("whole");
    const char *path = unit_path("altered");
    sample_commit(first_revision(whole));
    struct store *original = sample_open(whole, STORE_READ);
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        REQUIRE(store_backup(original, path, &err));
        ASSERT_TEXT(sample_sql(path, changes[i]), "");
        struct store *store = sample_open(path, STORE_READ);
        ASSERT_CONTAINS(sample_describe(store, 1), "altered is damaged");
        store_close(store);
    }
    store_close(original);
}

static void a_report_is_current_until_the_draft_changes(void)
{
    struct store *store = first_revision(unit_path("report"));
    struct arena arena = {0};
    struct source *draft = store_source(store, REVISION_DRAFT, &err);
    REQUIRE(draft);
    struct report report = {"diff", "{}", draft->content, draft->content, .made = 5};
    store_source_close(draft);
    REQUIRE(store_put_report(store, &report, &err));

    CU_ASSERT(store_get_report(store, "diff", &arena, &report, &err) && report.current);
    ASSERT_TEXT(report.text, "{}");
    sample_routes(store, "sip:two");
    CU_ASSERT(store_get_report(store, "diff", &arena, &report, &err) && !report.current);
    CU_ASSERT(!store_get_report(store, "check", &arena, &report, &err));
    ASSERT_INT(err.kind, ERROR_NOT_FOUND);
    arena_free(&arena);
    store_close(store);
}

UNIT_MAIN(TEST(every_revision_stays_as_published), TEST(what_is_unchanged_is_stored_once),
          TEST(one_changed_stamp_copies_few_others),
          TEST(rollback_keeps_entities_and_unpublished_work),
          TEST(pruning_keeps_the_log_and_what_is_still_used),
          TEST(an_uncommitted_first_store_leaves_no_file),
          TEST(an_unfinished_replacement_cannot_be_committed),
          TEST(a_reader_sees_a_writer_only_when_it_commits),
          TEST(a_reader_follows_a_restored_backup), TEST(altered_content_fails_the_reading),
          TEST(a_report_is_current_until_the_draft_changes))
