/* A crash, or a full disk, at each write in turn of a change that loads and publishes. */
#include <errno.h>
#include <signal.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "sample.h"

enum {
    NOBODY = 65534
};

static const char before[] = "towns/a towns/b sip:one";

static struct error err;
static enum {
    FAULT_CRASH,
    FAULT_FULL_DISK
} fault;
static int writes_left = -1;

static ssize_t faulty_write(int file, const void *bytes, size_t size, off_t at)
{
    if (writes_left == 0 && fault == FAULT_CRASH) {
        raise(SIGKILL);
    }
    /* A full disk still takes writes over what a file already has. */
    struct stat now;
    if (writes_left == 0 && fstat(file, &now) == 0 && at + (off_t)size > now.st_size) {
        errno = ENOSPC;
        return -1;
    }
    writes_left -= writes_left > 0;
    return pwrite(file, bytes, size, at);
}

static void install_faults(void)
{
    sqlite3_vfs *system = sqlite3_vfs_find(NULL);
    system->xSetSystemCall(system, "pwrite", (sqlite3_syscall_ptr)faulty_write);
    system->xSetSystemCall(system, "pwrite64", (sqlite3_syscall_ptr)faulty_write);
}

static void make_first_revision(const char *path)
{
    struct store *store = sample_open(path, STORE_CREATE);
    sample_layer(store, "towns", "ab");
    sample_routes(store, "sip:one");
    sample_publish(store);
    sample_commit(store);
    install_faults();
}

static bool publish_routes(struct store *store)
{
    struct route_record route = {"towns", AREA_EVERY, "urn:service:sos", .uris = "sip:two"};
    struct draft_writer *writer = draft_replace_table(store, RECORD_ROUTE, &err);
    struct source *draft = NULL;
    bool ok = writer && draft_write(writer, RECORD_ROUTE, &route, &err) &&
              draft_finish(writer, NULL, &err) &&
              (draft = store_source(store, REVISION_DRAFT, &err)) &&
              store_publish(store, draft, NULL, 0, &(struct revision){0}, &err);
    store_source_close(draft);
    return ok;
}

static bool change(const char *path, int writes)
{
    writes_left = writes;
    struct store *store = store_open(path, STORE_CREATE, 0, &err);
    bool ok = store && publish_routes(store) && store_commit(store, &err);
    store_close(store);
    writes_left = -1;
    return ok;
}

static bool crashes(const char *path, int writes)
{
    fault = FAULT_CRASH;
    pid_t child = fork();
    if (child == 0) {
        _exit(!change(path, writes));
    }
    int status = 0;
    REQUIRE(waitpid(child, &status, 0) == child);
    CU_ASSERT(WIFSIGNALED(status) || WEXITSTATUS(status) == 0);
    return WIFSIGNALED(status);
}

static void assert_holds(const char *path, const char *content)
{
    struct store *store = sample_open(path, STORE_READ);
    ASSERT_TEXT(sample_describe(store, REVISION_NEWEST), content);
    ASSERT_TEXT(sample_describe(store, REVISION_DRAFT), content);
    store_close(store);
}

/* Root may write to anything, so it becomes another user. */
static void set_write_access(const char *path, bool allowed)
{
    REQUIRE(!allowed || seteuid(getuid()) == 0);
    REQUIRE(chmod(unit_path("."), allowed ? 0755 : 0555) == 0);
    REQUIRE(chmod(path, allowed ? 0644 : 0444) == 0);
    REQUIRE(allowed || getuid() != 0 || seteuid(NOBODY) == 0);
}

static void a_crash_leaves_the_previous_state_even_to_one_who_may_not_write(void)
{
    const char *path = unit_path("crash");
    make_first_revision(path);
    int writes = 0;
    for (; crashes(path, writes); writes++) {
        set_write_access(path, false);
        assert_holds(path, before);
        set_write_access(path, true);
        assert_holds(path, before);
    }
    CU_ASSERT(writes > 10);
    assert_holds(path, "towns/a towns/b sip:two");
    ASSERT_TEXT(sample_sql(path, "PRAGMA integrity_check"), "ok");
}

static bool is_half_written(const char *path, const struct buffer *whole)
{
    struct buffer now = {0};
    REQUIRE(buffer_append_file(&now, path, 1 << 24, &err));
    bool differs = now.size != whole->size || memcmp(now.data, whole->data, now.size) != 0;
    buffer_free(&now);
    return differs;
}

static void crash_while_committing(const char *path)
{
    struct buffer whole = {0};
    REQUIRE(buffer_append_file(&whole, path, 1 << 24, &err));
    for (int writes = 0; !is_half_written(path, &whole); writes++) {
        REQUIRE(crashes(path, writes));
    }
    buffer_free(&whole);
}

static void a_reader_of_a_recovered_copy_returns_to_the_store(void)
{
    const char *path = unit_path("return");
    make_first_revision(path);
    crash_while_committing(path);
    set_write_access(path, false);
    struct store *reader = store_open(path, STORE_READ, 0, &err);
    set_write_access(path, true);
    REQUIRE(reader && change(path, -1));
    ASSERT_CONTAINS(sample_describe(reader, REVISION_NEWEST), "sip:two");
    store_close(reader);
}

static void a_restore_is_not_undone_by_the_old_journal(void)
{
    const char *path = unit_path("wrecked");
    const char *backup = unit_path("backup");
    make_first_revision(path);
    crash_while_committing(path);
    REQUIRE(change(backup, -1));
    struct store *store = sample_open(backup, STORE_READ);
    CU_ASSERT(store_backup(store, path, &err));
    store_close(store);
    assert_holds(path, "sip:two");
}

static void a_full_disk_leaves_the_previous_state(void)
{
    const char *path = unit_path("full");
    make_first_revision(path);
    fault = FAULT_FULL_DISK;
    int writes = 0;
    for (; !change(path, writes); writes++) {
        ASSERT_CONTAINS(err.message, "the disk is full");
        assert_holds(path, before);
    }
    CU_ASSERT(writes > 10);
    assert_holds(path, "towns/a towns/b sip:two");
}

static void a_full_disk_leaves_no_first_store(void)
{
    const char *path = unit_path("first");
    install_faults();
    fault = FAULT_FULL_DISK;
    for (int writes = 0; writes < 40; writes += 1 + writes) {
        CU_ASSERT(!change(path, writes));
        ASSERT_CONTAINS(err.message, "the disk is full");
        CU_ASSERT(access(path, F_OK) != 0 && access(unit_path("first-journal"), F_OK) != 0);
    }
}

UNIT_MAIN(TEST(a_crash_leaves_the_previous_state_even_to_one_who_may_not_write),
          TEST(a_reader_of_a_recovered_copy_returns_to_the_store),
          TEST(a_restore_is_not_undone_by_the_old_journal),
          TEST(a_full_disk_leaves_the_previous_state), TEST(a_full_disk_leaves_no_first_store))
