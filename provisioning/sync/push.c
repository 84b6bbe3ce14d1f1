/*
 * Sends the newest revision's mappings to another vendor's server (RFC 6739, section 5). What that
 * server then holds is kept among the store's reports, so that the next push sends only changes.
 */
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/lost/sync/offer.h"
#include "history/publishing.h"
#include "sync/sync.h"

enum {
    DEFAULT_LIFETIME = 24 * 3600,
    MAX_LIFETIME = 366 * 24 * 3600,
    /* A message ends with the mapping that passes this size, as servers limit what they take. */
    MESSAGE_BYTES = 512 << 10,
};

struct push {
    const struct peer *peer;
    struct cli *cli;
    struct uri uri;
    const char *report_name;
    struct sync_terms terms;
    const struct xml_node *held; /* A getMappingsRequest that lists what was pushed, or NULL. */
    int64_t repeat_at;           /* When all is to be pushed again, before it expires there. */
    struct sync_offer *offer;
    size_t not_deleted;
};

static bool is_peer(const char *source, void *context)
{
    const struct push *push = context;
    return text_equal_nocase(source, push->uri.host);
}

static bool prepare(struct push *push, struct error *err)
{
    struct cli *cli = push->cli;
    struct sync_terms *terms = &push->terms;
    *terms = (struct sync_terms){.name = cli_option(cli, "source"),
                                 .now = clock_now(),
                                 .lifetime = DEFAULT_LIFETIME,
                                 .is_coverage = cli_flag(cli, "coverage"),
                                 .is_push = true,
                                 .is_peer = is_peer,
                                 .context = push};
    struct tls_credentials *tls = push->peer->credentials.tls;
    terms->name = terms->name ? terms->name : tls_credentials_name(tls, &cli->arena);
    if (!lost_is_server_name(terms->name)) {
        return cli_usage(cli, err,
                         "--push needs --source with this node's LoST name, or a --cert "
                         "that carries it");
    }
    push->report_name = arena_printf(&cli->arena, "push %s%s", push->peer->label,
                                     terms->is_coverage ? " coverage" : "");
    if (!cli_integer(cli, "expires", 1, MAX_LIFETIME, &terms->lifetime, err) ||
        !(push->report_name || error_memory(err)) ||
        !uri_parse(&cli->arena, push->peer->url, &push->uri, err)) {
        return false;
    }
    EVP_PKEY *key = tls_credentials_key(tls);
    if (!key) {
        print_warning("without --cert and --key, the mappings are not signed");
    }
    return !key || (terms->keys = sync_keys_of_private_key(key, err));
}

static bool recall(struct push *push, struct store *store, struct error *err)
{
    struct arena *arena = &push->cli->arena;
    struct report report;
    if (!store_get_report(store, push->report_name, arena, &report, err)) {
        return err->kind == ERROR_NOT_FOUND;
    }
    json_t *state = json_loads(report.text, 0, NULL);
    const char *held = json_string_value(json_object_get(state, "held"));
    push->repeat_at = json_integer_value(json_object_get(state, "repeat_at"));
    push->held = held ? xml_parse(arena, held, strlen(held), err) : NULL;
    json_decref(state);
    return push->held || error_invalid(err, "the store's note of the last push cannot be read");
}

static bool make_offer(struct push *push, struct error *err)
{
    struct store *store = cli_store(push->cli, STORE_READ, err);
    struct source *newest = store ? store_source(store, REVISION_NEWEST, err) : NULL;
    push->terms.snapshot = newest ? mappings_snapshot(push->cli, newest, err) : NULL;
    store_source_close(newest);
    if (!push->terms.snapshot || !recall(push, store, err)) {
        return false;
    }
    if (cli_flag(push->cli, "all") || push->repeat_at <= push->terms.now) {
        push->terms.repeats_all = true;
        push->repeat_at = TIME_NEVER;
    }
    return (push->offer = sync_offer_new(&push->terms, push->held, err)) != NULL;
}

static bool post(struct push *push, const struct buffer *message, struct error *err)
{
    struct arena arena = {0};
    struct http_result answer;
    size_t not_deleted = 0;
    bool ok = (!message->failed || error_memory(err)) &&
              peer_post(push->peer, false, message, &arena, &answer, err) &&
              (sync_read_push_response(answer.body, answer.body_size, &not_deleted, err) ||
               error_prefix(err, "%s", push->peer->label));
    push->not_deleted += not_deleted;
    arena_free(&arena);
    return ok;
}

/* Deletions go by themselves, as notDeleted does not say whether the rest of a message was taken.
 */
static bool send_message(struct push *push, struct error *err)
{
    const struct sync_progress *progress = sync_offer_progress(push->offer);
    enum sync_stage stage = progress->stage;
    struct buffer message = {0};
    buffer_append_text(&message, SYNC_PUSH_START);
    bool ok = true;
    while (ok && progress->stage == stage && message.size < MESSAGE_BYTES) {
        ok = sync_offer_step(push->offer, &message, err);
    }
    bool is_empty = message.size == strlen(SYNC_PUSH_START);
    buffer_append_text(&message, SYNC_PUSH_END);
    ok = ok && (is_empty || post(push, &message, err));
    buffer_free(&message);
    return ok;
}

static bool remember(struct push *push, struct error *err)
{
    const struct sync_progress *progress = sync_offer_progress(push->offer);
    int64_t now = push->terms.now;
    if (progress->mappings + progress->deletions == 0) {
        return true;
    }
    json_int_t repeat_at = time_earlier(push->repeat_at, now + push->terms.lifetime / 2);
    struct buffer held = {0};
    bool ok = sync_offer_append_next_request(push->offer, &held, err);
    json_t *state = json_pack("{sI ss}", "repeat_at", repeat_at, "held", buffer_text(&held));
    char *text = json_dumps(state, JSON_COMPACT);
    const struct report report = {push->report_name, text, .made = now};
    struct store *store = NULL;
    ok = ok && (text || error_memory(err)) && (store = cli_store(push->cli, STORE_WRITE, err)) &&
         store_put_report(store, &report, err) && cli_commit(push->cli, err);
    free(text);
    json_decref(state);
    buffer_free(&held);
    return ok || error_prefix(err, "the mappings were pushed, but the store could not note that");
}

static bool report(const struct push *push, struct error *err)
{
    const struct sync_progress *progress = sync_offer_progress(push->offer);
    json_int_t revision = snapshot_revision(push->terms.snapshot);
    if (push->not_deleted > 0) {
        print_warning("the server could not delete %s, which it may not have had",
                      counted(push->not_deleted, "mapping", "mappings").text);
    }
    if (push->cli->json) {
        return print_json(json_pack("{sI sI sI}", "revision", revision, "mappings",
                                    (json_int_t)progress->mappings, "deletions",
                                    (json_int_t)progress->deletions),
                          err);
    }
    print("Pushed %s and %s from revision %lld.\n",
          counted(progress->mappings, "mapping", "mappings").text,
          counted(progress->deletions, "deletion", "deletions").text, revision);
    return true;
}

bool sync_push(const struct peer *peer, struct error *err)
{
    struct push push = {.peer = peer, .cli = peer->cli};
    bool ok = prepare(&push, err) && make_offer(&push, err);
    while (ok && sync_offer_progress(push.offer)->stage != SYNC_DONE) {
        ok = send_message(&push, err);
    }
    ok = ok && remember(&push, err) && report(&push, err);
    sync_offer_free(push.offer);
    sync_keys_free(push.terms.keys);
    return ok;
}
