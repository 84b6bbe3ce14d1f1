#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>

#include "ecrf/base/arena.h"
#include "ecrf/base/buffer.h"
#include "ecrf/store/state/outbox.h"
#include "support/unit.h"

enum {
    PATIENCE_STEPS = 3000,
};

static void post_semaphore(void *context, bool committed)
{
    (void)committed;
    sem_post(context);
}

static bool write_nothing(struct db *db, void *context, struct error *err)
{
    (void)db, (void)context, (void)err;
    return true;
}

static void await_commits(struct outbox *outbox)
{
    sem_t done;
    sem_init(&done, 0, 0);
    struct change last = {.apply = write_nothing, .done = post_semaphore, .context = &done};
    committer_submit(outbox_committer(outbox), &last);
    sem_wait(&done);
}

static struct outbox_entry *submit(struct outbox *outbox, const char *body)
{
    struct outbox_entry *entry =
        outbox_entry_new(outbox, (struct outbox_row){7, "ap", "one two", body, strlen(body)});
    REQUIRE(entry);
    committer_submit(outbox_committer(outbox), outbox_insertion(entry));
    return entry;
}

/* Whether it reached the disk. */
static bool add(struct outbox *outbox, const char *body)
{
    struct outbox_entry *entry = submit(outbox, body);
    await_commits(outbox);
    bool is_saved = outbox_entry_is_saved(entry);
    outbox_entry_free(entry);
    return is_saved;
}

static bool list(const struct outbox_row *row, struct outbox_entry *entry, void *context,
                 struct error *err)
{
    if (row->body_size == 0) {
        return error_invalid(err, "the row is empty");
    }
    buffer_printf(context, "%d %s %s %.*s;", (int)row->accepted_ms, row->sender, row->next_hops,
                  (int)row->body_size, row->body);
    outbox_entry_free(entry);
    return true;
}

static struct outbox *open_expecting(const char *path, const char *expected)
{
    struct buffer found = {0};
    struct outbox *outbox = outbox_open(path, list, &found, NULL);
    ASSERT_TEXT(buffer_text(&found), expected);
    buffer_free(&found);
    REQUIRE(outbox);
    return outbox;
}

static bool files_hold(const char *path, const char *text)
{
    char log[4096];
    (void)snprintf(log, sizeof log, "%s-wal", path);
    struct buffer bytes = {0};
    /* The log first: a checkpoint moves bytes from it to the file, and never back. */
    (void)buffer_append_file(&bytes, log, SIZE_MAX / 2, NULL);
    REQUIRE(buffer_append_file(&bytes, path, SIZE_MAX / 2, NULL));
    bool found = memmem(bytes.data, bytes.size, text, strlen(text)) != NULL;
    buffer_free(&bytes);
    return found;
}

static void await_erasure(const char *path, const char *text)
{
    for (int i = 0; i < PATIENCE_STEPS && files_hold(path, text); i++) {
        nanosleep(&(struct timespec){.tv_nsec = 20000000}, NULL);
    }
    CU_ASSERT_FALSE(files_hold(path, text));
}

static void what_is_neither_removed_nor_damaged_comes_back_in_order(void)
{
    const char *path = unit_path("order.sqlite");
    struct outbox *outbox = open_expecting(path, "");
    CU_ASSERT(add(outbox, "first"));
    outbox_remove(submit(outbox, "removed while it is being written"));
    CU_ASSERT(add(outbox, "") && add(outbox, "third"));
    outbox_close(outbox);

    outbox = open_expecting(path, "7 ap one two first;7 ap one two third;");
    CU_ASSERT(add(outbox, "fourth"));
    outbox_close(outbox);
    outbox_close(
        open_expecting(path, "7 ap one two first;7 ap one two third;7 ap one two fourth;"));
}

static void only_the_owner_may_read_it(void)
{
    mode_t mask = umask(0);
    struct outbox *outbox = open_expecting(unit_path("own.sqlite"), "");
    CU_ASSERT(add(outbox, "x"));
    static const char *const names[] = {"own.sqlite", "own.sqlite-wal"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct stat file;
        REQUIRE(stat(unit_path(names[i]), &file) == 0);
        ASSERT_INT(file.st_mode & 0777, 0600);
    }
    outbox_close(outbox);
    umask(mask);
}

static const char *repeated(struct arena *arena, const char *word)
{
    struct buffer body = {0};
    for (int left = (int)unit_random(5, 100); left > 0; left--) {
        buffer_append_text(&body, word);
    }
    const char *text = arena_text(arena, body.data);
    buffer_free(&body);
    return text;
}

/* Mixed sizes and a random order of removal make SQLite move rows between pages. */
static void removed_messages_leave_no_byte_while_others_stay(void)
{
    enum {
        COUNT = 6000
    };
    static struct outbox_entry *entries[COUNT];
    const char *path = unit_path("erased.sqlite");
    struct outbox *outbox = open_expecting(path, "");
    struct arena arena = {0};
    for (int i = 0; i < COUNT; i++) {
        entries[i] = submit(outbox, repeated(&arena, i % 3 == 0 ? "pending" : "secret "));
    }
    await_commits(outbox);
    size_t count = 0;
    for (int i = 0; i < COUNT; i++) {
        if (i % 3 == 0) {
            outbox_entry_free(entries[i]);
        } else {
            entries[count++] = entries[i];
        }
    }
    CU_ASSERT(files_hold(path, "secret"));
    while (count > 0) {
        size_t at = (size_t)unit_random(0, (double)count);
        outbox_remove(entries[at]);
        entries[at] = entries[--count];
    }
    outbox_close(outbox);
    CU_ASSERT_FALSE(files_hold(path, "secret"));
    CU_ASSERT(files_hold(path, "pending"));
    arena_free(&arena);
}

static void a_full_disk_fails_an_addition_and_delays_a_removal(void)
{
    const char *path = unit_path("full.sqlite");
    struct outbox *outbox = open_expecting(path, "");
    struct outbox_entry *secret = submit(outbox, "secret");
    await_commits(outbox);
    struct rlimit usual;
    REQUIRE(getrlimit(RLIMIT_FSIZE, &usual) == 0 && signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    REQUIRE(setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, usual.rlim_max}) == 0);
    outbox_remove(secret);
    bool is_saved = add(outbox, "refused");
    REQUIRE(setrlimit(RLIMIT_FSIZE, &usual) == 0);

    CU_ASSERT_FALSE(is_saved);
    await_erasure(path, "secret");
    CU_ASSERT(add(outbox, "later"));
    outbox_close(outbox);
    outbox_close(open_expecting(path, "7 ap one two later;"));
}

UNIT_MAIN(TEST(what_is_neither_removed_nor_damaged_comes_back_in_order),
          TEST(only_the_owner_may_read_it), TEST(removed_messages_leave_no_byte_while_others_stay),
          TEST(a_full_disk_fails_an_addition_and_delays_a_removal))
