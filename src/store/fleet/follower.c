#include "ecrf/store/follower.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "ecrf/base/thread.h"
#include "fleet/database.h"

enum {
    SILENCE_MS = 10000,
    STORE_WAIT_MS = 20000,   /* A commit may have to wait for the node to load a revision. */
    POLLS_ON_A_STANDBY = 15, /* Then it looks among the hosts for a primary again. */
    POLLS_AFTER_FAILED_PULL = 5,
};

enum upstream_metric {
    UPSTREAM_UP,
    UPSTREAM_REVISION,
    UPSTREAM_LAG_REVISIONS,
    UPSTREAM_LAG_SECONDS,
    UPSTREAM_FAILURES,
    UPSTREAM_COUNT,
};

static const struct metric_family families[UPSTREAM_COUNT] = {
    {"ecrf_upstream_up", METRIC_GAUGE, "Whether the fleet's database answers.", {0}},
    {"ecrf_upstream_revision", METRIC_GAUGE, "The newest revision seen in the database.", {0}},
    {"ecrf_upstream_lag_revisions",
     METRIC_GAUGE,
     "How many revisions the store is behind the database; below 0 when it is ahead.",
     {0}},
    {"ecrf_upstream_lag_seconds",
     METRIC_GAUGE,
     "For how long the store has not been known to match the database.",
     {0}},
    {"ecrf_upstream_failures_total", METRIC_COUNTER, "Failed attempts to follow.", {0}},
};

struct state {
    bool connected;
    bool standby;
    int64_t fleet;
    int64_t local;
    int64_t in_step_at; /* 0 until it has been. */
    struct error failure;
};

struct follower {
    char *url;
    char *store_path;
    int poll_ms;
    pthread_t thread;
    atomic_bool stopping;
    struct metric *metrics[UPSTREAM_COUNT];

    /* The thread's own. */
    struct pg pg;
    bool listening;
    int standby_polls;
    bool pull_failed;
    int64_t in_step_us;
    struct revision_id known_older; /* A revision of the fleet's that the store is ahead of. */
    struct state state;

    pthread_mutex_t lock;
    struct state shown;
};

static bool ensure_connection(struct follower *follower, struct error *err)
{
    struct pg *pg = &follower->pg;
    bool restless = pg->several_hosts && follower->standby_polls >= POLLS_ON_A_STANDBY;
    if (!pg->connection || restless) {
        follower->listening = false;
        follower->standby_polls = 0;
        if (!pg_connect_freshest(pg, err)) {
            return false;
        }
    }
    if (follower->listening) {
        return true;
    }
    /* A standby cannot LISTEN, so it is only polled, until it is promoted. */
    int64_t standby = 0;
    if (!pg_get_integer(pg, "SELECT pg_is_in_recovery()", DB_NO_VALUES, &standby, err)) {
        return false;
    }
    follower->state.standby = standby != 0;
    follower->standby_polls = standby ? follower->standby_polls + pg->several_hosts : 0;
    follower->listening = !standby && pg_script(pg, "LISTEN " FLEET_CHANNEL, err);
    return standby || follower->listening;
}

/* A store that is missing has no revision yet. */
static bool read_local(const struct follower *follower, struct revision_id *local,
                       struct error *err)
{
    struct store *store = store_open(follower->store_path, STORE_READ, STORE_WAIT_MS, err);
    bool ok = store ? store_newest(store, local, err) : err->kind == ERROR_NOT_FOUND;
    store_close(store);
    return ok;
}

static void log_transfer(const struct transfer *transfer)
{
    if (transfer->withdrawn) {
        log_message(LEVEL_WARNING, "upstream_withdrawn",
                    "the fleet's revisions replace %lld of this store's, which are kept in %s",
                    (long long)transfer->withdrawn, transfer->backup);
    }
    struct log_line line;
    log_begin(&line, LEVEL_INFO, "upstream_revision");
    log_text(&line, "database", transfer->database);
    log_integer(&line, "revision", transfer->after);
    log_integer(&line, "bytes", (int64_t)transfer->bytes);
    log_end(&line);
}

static bool catch_up(struct follower *follower, const struct revision_id *fleet, struct error *err)
{
    static const struct pull_options options = {CONFLICT_KEEP_FLEET, .newest_only = true};
    struct store *store = store_open(follower->store_path, STORE_CREATE, STORE_WAIT_MS, err);
    struct transfer transfer = {0};
    size_t pruned = 0;
    bool ok = store && pull_revisions(&follower->pg, store, &options, &transfer, err);
    bool took = ok && (transfer.after != transfer.before || transfer.withdrawn);
    ok =
        ok && (!took || (store_prune(store, FLEET_KEEP, &pruned, err) && store_commit(store, err)));
    store_close(store);
    if (ok && took) {
        log_transfer(&transfer);
    } else if (ok && transfer.after > transfer.fleet) {
        follower->known_older = *fleet;
        log_message(LEVEL_WARNING, "upstream_behind",
                    "%s is at revision %lld, and this node stays at %lld: a standby lags, or a "
                    "revision was never pushed",
                    transfer.database, (long long)transfer.fleet, (long long)transfer.after);
    }
    if (ok) {
        follower->state.local = transfer.after;
        follower->state.fleet = transfer.fleet;
    }
    return ok;
}

static bool follow_once(struct follower *follower, struct error *err)
{
    struct state *state = &follower->state;
    struct revision_id fleet = {0};
    struct revision_id local = {0};
    follower->pull_failed = false;
    state->connected =
        ensure_connection(follower, err) && database_newest(&follower->pg, &fleet, err);
    if (!state->connected) {
        pg_disconnect(&follower->pg);
        return false;
    }
    state->fleet = fleet.number;
    if (!read_local(follower, &local, err)) {
        return false;
    }
    state->local = local.number;
    if (fleet.number == 0 || digest_equal(&fleet.hash, &local.hash) ||
        (local.number > fleet.number && digest_equal(&fleet.hash, &follower->known_older.hash))) {
        return true;
    }
    follower->pull_failed = !catch_up(follower, &fleet, err);
    return !follower->pull_failed;
}

/* A failure that lasts is logged once. */
static void log_outcome(const struct follower *follower, const struct error *failure)
{
    if (strcmp(failure->message, follower->state.failure.message) == 0) {
        return;
    }
    if (failure->kind == ERROR_NONE) {
        log_message(LEVEL_INFO, "upstream_recovered", "following %s again", follower->pg.name);
    } else {
        log_message(LEVEL_WARNING, "upstream_failed", "%s", failure->message);
    }
}

static void record_outcome(struct follower *follower, const struct error *failure)
{
    struct state *state = &follower->state;
    log_outcome(follower, failure);
    state->failure = *failure;
    if (failure->kind == ERROR_NONE && state->local == state->fleet) {
        state->in_step_at = clock_now();
        follower->in_step_us = clock_monotonic_us();
    }
    metric_set(follower->metrics[UPSTREAM_UP], state->connected);
    metric_set(follower->metrics[UPSTREAM_REVISION], state->fleet);
    metric_set(follower->metrics[UPSTREAM_LAG_REVISIONS], state->fleet - state->local);
    metric_set(follower->metrics[UPSTREAM_LAG_SECONDS],
               (clock_monotonic_us() - follower->in_step_us) / 1000000);
    metric_add(follower->metrics[UPSTREAM_FAILURES], failure->kind != ERROR_NONE);
    pthread_mutex_lock(&follower->lock);
    follower->shown = *state;
    pthread_mutex_unlock(&follower->lock);
}

static void *follow(void *argument)
{
    struct follower *follower = argument;
    while (!follower->stopping) {
        struct error err = {0};
        bool ok = follow_once(follower, &err);
        if (follower->stopping) {
            break;
        }
        record_outcome(follower, ok ? &(struct error){0} : &err);
        pg_idle(&follower->pg,
                follower->poll_ms * (follower->pull_failed ? POLLS_AFTER_FAILED_PULL : 1));
    }
    return NULL;
}

bool follower_check_url(const char *url, struct error *err)
{
    struct pg pg;
    return pg_init(&pg, url, err);
}

bool follower_check_files(const char *url, struct error *err)
{
    struct pg pg;
    return pg_init(&pg, url, err) && pg_check_files(&pg, err);
}

static void follower_free(struct follower *follower)
{
    pg_disconnect(&follower->pg);
    if (follower->pg.stop >= 0) {
        close(follower->pg.stop);
    }
    pthread_mutex_destroy(&follower->lock);
    free(follower->url);
    free(follower->store_path);
    free(follower);
}

static bool launch(struct follower *follower, struct error *err)
{
    if (!follower->url || !follower->store_path) {
        return error_memory(err);
    }
    if (!pg_init(&follower->pg, follower->url, err)) {
        return false;
    }
    for (size_t i = 0; i < UPSTREAM_COUNT; i++) {
        follower->metrics[i] = metric_series(&families[i], NULL, NULL, NULL);
    }
    follower->pg.silence_ms = SILENCE_MS;
    follower->pg.stop = eventfd(0, EFD_CLOEXEC);
    if (follower->pg.stop < 0) {
        return error_errno(err, "cannot start following the fleet");
    }
    return thread_start(&follower->thread, "ecrf-follow", follow, follower, err);
}

struct follower *follower_start(const char *url, const char *store_path, int poll_ms,
                                struct error *err)
{
    struct follower *follower = malloc(sizeof *follower);
    if (!follower) {
        error_memory(err);
        return NULL;
    }
    *follower = (struct follower){
        .url = strdup(url),
        .store_path = strdup(store_path),
        .poll_ms = poll_ms,
        .pg.stop = -1,
        .in_step_us = clock_monotonic_us(),
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    if (!launch(follower, err)) {
        follower_free(follower);
        return NULL;
    }
    return follower;
}

void follower_stop(struct follower *follower)
{
    if (follower) {
        follower->stopping = true;
        eventfd_write(follower->pg.stop, 1);
        pthread_join(follower->thread, NULL);
        follower_free(follower);
    }
}

json_t *follower_status(struct follower *follower)
{
    pthread_mutex_lock(&follower->lock);
    struct state state = follower->shown;
    pthread_mutex_unlock(&follower->lock);
    struct time_text in_step_at = time_format(state.in_step_at);
    return json_pack("{so? sb sb sI sI ss? so?}", "database", json_string(follower->pg.name),
                     "connected", state.connected, "standby", state.standby, "revision",
                     (json_int_t)state.fleet, "behind", (json_int_t)(state.fleet - state.local),
                     "in_step_at", state.in_step_at ? in_step_at.text : NULL, "error",
                     state.failure.kind ? json_string(state.failure.message) : NULL);
}
