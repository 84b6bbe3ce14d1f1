#include <semaphore.h>

#include "ecrf/roles/pending_reply.h"
#include "support/unit.h"

enum disk {
    DISK_WORKS,
    DISK_FAILS,
    DISK_HANGS, /* Until the reply has left. */
};

struct trial {
    enum disk disk;
    struct pending_replies *replies;
    struct change change;
    sem_t replied;
    sem_t disk_is_free;
    struct buffer trace; /* The loop's. */
    bool was_committed;
};

static bool load(struct db *db, void *context, struct error *err)
{
    (void)context;
    return db_script(db, "DELETE FROM calls", err);
}

static bool write_call(struct db *db, void *context, struct error *err)
{
    struct trial *trial = context;
    if (trial->disk == DISK_HANGS) {
        sem_wait(&trial->disk_is_free);
    }
    return db_script(db, trial->disk == DISK_FAILS ? "no SQL" : "INSERT INTO calls VALUES (1)",
                     err);
}

static void on_written(void *context, bool committed)
{
    ((struct trial *)context)->was_committed = committed;
}

static void warn(void *context, bool is_slow)
{
    buffer_append_text(&((struct trial *)context)->trace, is_slow ? "slow " : "failed ");
}

static void reply(void *context)
{
    struct trial *trial = context;
    buffer_append_text(&trial->trace, "reply");
    sem_post(&trial->replied);
}

static void ask(void *context)
{
    struct trial *trial = context;
    reply_when_saved(trial->replies, loop_current(), &trial->change, reply, trial);
}

static void expect(enum disk disk, const char *trace, bool is_committed_in_the_end)
{
    static const char *const migrations[] = {"CREATE TABLE calls (id)"};
    static const struct db_format format = {"file", 1, migrations, .version = 1};
    struct trial trial = {.disk = disk, .change = {write_call, on_written, &trial}};
    sem_init(&trial.replied, 0, 0);
    sem_init(&trial.disk_is_free, 0, 0);
    const struct pending_reply_settings settings = {
        .loops = loops_new(1, NULL),
        .committer = committer_open(
            &(struct committer_file){unit_path("calls.sqlite"), &format, load, NULL}, NULL),
        .timeout_ms = disk == DISK_HANGS ? 1 : 100000,
        .warn = warn,
        .context = &trial,
    };
    REQUIRE(settings.loops && settings.committer && loops_start(settings.loops, NULL));
    trial.replies = pending_replies_new(&settings);
    loop_call(loops_at(settings.loops, 0), ask, &trial);
    sem_wait(&trial.replied);
    ASSERT_INT(trial.was_committed, disk == DISK_WORKS);

    sem_post(&trial.disk_is_free);
    committer_stop(settings.committer);
    loops_stop(settings.loops);
    ASSERT_TEXT(buffer_text(&trial.trace), trace);
    ASSERT_INT(trial.was_committed, is_committed_in_the_end);
    pending_replies_free(trial.replies);
    loops_free(settings.loops);
    buffer_free(&trial.trace);
}

static void the_reply_follows_the_commit(void)
{
    expect(DISK_WORKS, "reply", true);
}

static void a_failed_commit_is_warned_of_and_the_reply_leaves(void)
{
    expect(DISK_FAILS, "failed reply", false);
}

static void a_slow_commit_is_overtaken_by_one_reply_and_still_ends(void)
{
    expect(DISK_HANGS, "slow reply", true);
}

UNIT_MAIN(TEST(the_reply_follows_the_commit),
          TEST(a_failed_commit_is_warned_of_and_the_reply_leaves),
          TEST(a_slow_commit_is_overtaken_by_one_reply_and_still_ends))
