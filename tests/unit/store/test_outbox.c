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

struct wait {
    sem_t done;
    bool is_on_disk;
};

static void on_done(void *context, bool is_on_disk)
{
    struct wait *wait = context;
    wait->is_on_disk = is_on_disk;
    sem_post(&wait->done);
}

/* The message's id, or 0 when it did not reach the disk. */
static int64_t add(struct outbox *outbox, const char *body)
{
    struct wait wait;
    sem_init(&wait.done, 0, 0);
    struct outbox_entry entry = {
        .message = {.accepted_ms = 7,
                    .sender = "ap",
                    .next_hops = "one two",
                    .body = body,
                    .body_size = strlen(body)},
        .done = on_done,
        .context = &wait,
    };
    outbox_add(outbox, &entry);
    sem_wait(&wait.done);
    return wait.is_on_disk ? entry.message.id : 0;
}

static bool list(const struct outbox_message *message, void *context, struct error *err)
{
    (void)err;
    buffer_printf(context, "%d %d %s %s %.*s;", (int)message->id, (int)message->accepted_ms,
                  message->sender, message->next_hops, (int)message->body_size, message->body);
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

static void what_is_not_removed_comes_back_in_order(void)
{
    const char *path = unit_path("order.sqlite");
    struct outbox *outbox = open_expecting(path, "");
    ASSERT_INT(add(outbox, "first"), 1);
    outbox_remove(outbox, add(outbox, "second"));
    ASSERT_INT(add(outbox, "third"), 3);
    outbox_close(outbox);

    outbox = open_expecting(path, "1 7 ap one two first;3 7 ap one two third;");
    ASSERT_INT(add(outbox, "fourth"), 4);
    outbox_close(outbox);
}

static void only_the_owner_may_read_it(void)
{
    mode_t mask = umask(0);
    struct outbox *outbox = open_expecting(unit_path("own.sqlite"), "");
    CU_ASSERT(add(outbox, "x") > 0);
    static const char *const names[] = {"own.sqlite", "own.sqlite-wal"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct stat file;
        REQUIRE(stat(unit_path(names[i]), &file) == 0);
        ASSERT_INT(file.st_mode & 0777, 0600);
    }
    outbox_close(outbox);
    umask(mask);
}

static void count_done(void *context, bool is_on_disk)
{
    (void)is_on_disk;
    sem_post(context);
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
    static struct outbox_entry entries[COUNT];
    static int64_t ids[COUNT];
    const char *path = unit_path("erased.sqlite");
    struct outbox *outbox = open_expecting(path, "");
    struct arena arena = {0};
    sem_t done;
    sem_init(&done, 0, 0);
    size_t count = 0;
    for (int i = 0; i < COUNT; i++) {
        bool stays = i % 3 == 0;
        const char *body = repeated(&arena, stays ? "pending" : "secret ");
        entries[i] = (struct outbox_entry){
            .message = {.sender = "", .next_hops = "", .body = body, .body_size = strlen(body)},
            .done = count_done,
            .context = &done,
        };
        outbox_add(outbox, &entries[i]);
    }
    for (int i = 0; i < COUNT; i++) {
        sem_wait(&done);
    }
    for (int i = 0; i < COUNT; i++) {
        if (i % 3 != 0) {
            ids[count++] = entries[i].message.id;
        }
    }
    CU_ASSERT(files_hold(path, "secret"));
    while (count > 0) {
        size_t at = (size_t)unit_random(0, (double)count);
        outbox_remove(outbox, ids[at]);
        ids[at] = ids[--count];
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
    int64_t id = add(outbox, "secret");
    struct rlimit usual;
    REQUIRE(getrlimit(RLIMIT_FSIZE, &usual) == 0 && signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    REQUIRE(setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, usual.rlim_max}) == 0);
    outbox_remove(outbox, id);
    int64_t refused = add(outbox, "refused");
    REQUIRE(setrlimit(RLIMIT_FSIZE, &usual) == 0);

    ASSERT_INT(refused, 0);
    await_erasure(path, "secret");
    ASSERT_INT(add(outbox, "later"), 3);
    outbox_close(outbox);
    outbox_close(open_expecting(path, "3 7 ap one two later;"));
}

UNIT_MAIN(TEST(what_is_not_removed_comes_back_in_order), TEST(only_the_owner_may_read_it),
          TEST(removed_messages_leave_no_byte_while_others_stay),
          TEST(a_full_disk_fails_an_addition_and_delays_a_removal))
