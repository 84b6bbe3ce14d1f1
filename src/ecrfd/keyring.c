#include "keyring.h"

#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"

enum {
    DAY = 86400,
    EXPIRY_WARNING_DAYS = 21,
};

static const struct metric_family expiry_family = {
    "ecrf_certificate_expiry_timestamp_seconds",
    METRIC_GAUGE,
    "When a certificate chain in use expires.",
    {"file"},
};

static const struct metric_family next_update_family = {
    "ecrf_crl_next_update_timestamp_seconds",
    METRIC_GAUGE,
    "When a file of revocation lists in use goes out of date.",
    {"file"},
};

static bool same_files(const struct tls_files *a, const struct tls_files *b)
{
    for (size_t i = 0; i < TLS_MAX_CRLS; i++) {
        if (!text_equal(a->crls[i], b->crls[i])) {
            return false;
        }
    }
    return text_equal(a->certificate, b->certificate) && text_equal(a->key, b->key) &&
           text_equal(a->ca, b->ca) && text_equal(a->client_ca, b->client_ca) &&
           text_equal(a->client_certificate, b->client_certificate) &&
           text_equal(a->client_key, b->client_key);
}

struct tls_credentials *keyring_credentials(struct keyring *keyring, const struct tls_files *files,
                                            struct error *err)
{
    for (size_t i = 0; i < keyring->entries.count; i++) {
        if (same_files(&keyring->entries.items[i].files, files)) {
            return keyring->entries.items[i].credentials;
        }
    }
    struct keyring_entry entry = {*files, tls_credentials_load(files, err)};
    if (entry.credentials && !ARRAY_PUSH(&keyring->entries, entry)) {
        tls_credentials_free(entry.credentials);
        error_memory(err);
        return NULL;
    }
    return entry.credentials;
}

struct tokens *keyring_tokens(struct keyring *keyring, const char *path, struct error *err)
{
    struct tokens *tokens = tokens_load(path, err);
    if (tokens && !ARRAY_PUSH(&keyring->tokens, tokens)) {
        tokens_free(tokens);
        error_memory(err);
        return NULL;
    }
    return tokens;
}

bool keyring_add_entity(struct keyring *keyring, struct tls_credentials *credentials,
                        const char *host, struct error *err)
{
    struct keyring_entity entity = {credentials, host};
    return ARRAY_PUSH(&keyring->entities, entity) || error_memory(err);
}

size_t keyring_reload(struct keyring *keyring)
{
    size_t failures = 0;
    struct error err;
    for (size_t i = 0; i < keyring->entries.count; i++) {
        if (!tls_credentials_reload(keyring->entries.items[i].credentials, &err)) {
            log_message(LEVEL_ERROR, "reload_failed", "%s; the old files stay in use", err.message);
            failures++;
        }
    }
    for (size_t i = 0; i < keyring->tokens.count; i++) {
        if (!tokens_reload(keyring->tokens.items[i], &err)) {
            log_message(LEVEL_ERROR, "reload_failed", "%s; the old tokens stay in use",
                        err.message);
            failures++;
        }
    }
    keyring->next_review = 0;
    return failures;
}

struct expiries {
    struct tls_expiry *items;
    size_t count;
    size_t capacity;
};

/* One file may be in use in several versions, after a reload that failed for some of them. */
static void add_expiry(struct expiries *all, struct tls_expiry expiry)
{
    for (size_t i = 0; i < all->count; i++) {
        struct tls_expiry *known = &all->items[i];
        if (known->is_crl == expiry.is_crl && text_equal(known->file, expiry.file)) {
            known->time = time_earlier(known->time, expiry.time);
            return;
        }
    }
    (void)ARRAY_PUSH(all, expiry);
}

/* The caller frees the items. */
static struct expiries list_expiries(const struct keyring *keyring)
{
    struct expiries all = {0};
    for (size_t i = 0; i < keyring->entries.count; i++) {
        struct tls_expiry some[TLS_MAX_EXPIRIES];
        size_t count = tls_credentials_expiries(keyring->entries.items[i].credentials, some);
        for (size_t j = 0; j < count; j++) {
            add_expiry(&all, some[j]);
        }
    }
    return all;
}

json_t *keyring_report(const struct keyring *keyring)
{
    json_t *report = json_array();
    struct expiries all = list_expiries(keyring);
    for (size_t i = 0; i < all.count; i++) {
        struct tls_expiry expiry = all.items[i];
        const struct metric_family *family = expiry.is_crl ? &next_update_family : &expiry_family;
        metric_set(metric_series(family, expiry.file, NULL, NULL), expiry.time);
        if (!expiry.is_crl) {
            json_array_append_new(report, json_pack("{ss ss}", "file", expiry.file, "expires",
                                                    time_format(expiry.time).text));
        }
    }
    free(all.items);
    return report;
}

struct review {
    keyring_warn *warn;
    void *context;
    int64_t now;
    int64_t next;
    struct arena arena;
    ARRAY_OF(const char *) messages; /* Roles share files, and each problem is told once. */
};

static void warn_once(struct review *review, const char *event, const char *message)
{
    struct text_list told = {review->messages.items, review->messages.count};
    if (message && !text_list_has(&told, message)) {
        review->warn(review->context, event, message);
        const char *copy = arena_text(&review->arena, message);
        (void)(copy && ARRAY_PUSH(&review->messages, copy));
    }
}

/* If the time is still to come, the next review is no later than it. */
static bool has_come(struct review *review, int64_t time)
{
    if (time > review->now && time < review->next) {
        review->next = time;
    }
    return time <= review->now;
}

static void review_expiry(struct review *review, struct tls_expiry expiry)
{
    bool is_past = has_come(review, expiry.time);
    struct time_text time = time_format(expiry.time);
    if (expiry.is_crl && is_past) {
        warn_once(review, "crl_out_of_date",
                  arena_printf(&review->arena,
                               "%s: a newer revocation list was due at %s; until it is loaded, "
                               "this one stays in use",
                               expiry.file, time.text));
    } else if (!expiry.is_crl &&
               has_come(review, expiry.time - (int64_t)EXPIRY_WARNING_DAYS * DAY)) {
        warn_once(review, "certificate_problem",
                  arena_printf(&review->arena, "%s: the certificate %s at %s; renew it",
                               expiry.file, is_past ? "expired" : "expires soon,", time.text));
    }
}

static void review_files(struct review *review, const struct keyring *keyring)
{
    struct error err;
    for (size_t i = 0; i < keyring->entries.count; i++) {
        if (!tls_credentials_check_crls(keyring->entries.items[i].credentials, &err)) {
            warn_once(review, "crl_problem", err.message);
        }
    }
    for (size_t i = 0; i < keyring->entities.count; i++) {
        const struct keyring_entity *entity = &keyring->entities.items[i];
        if (!tls_credentials_check_server(entity->credentials, entity->host, &err)) {
            warn_once(review, "certificate_problem", err.message);
        }
        if (!tls_credentials_check_client(entity->credentials, &err)) {
            warn_once(review, "certificate_problem", err.message);
        }
    }
}

void keyring_review(struct keyring *keyring, keyring_warn *warn, void *context)
{
    int64_t now = clock_now();
    if (now < keyring->next_review) {
        return;
    }
    struct review review = {.warn = warn, .context = context, .now = now, .next = now + DAY};
    struct expiries all = list_expiries(keyring);
    for (size_t i = 0; i < all.count; i++) {
        review_expiry(&review, all.items[i]);
    }
    review_files(&review, keyring);
    keyring->next_review = review.next;
    free(all.items);
    free(review.messages.items);
    arena_free(&review.arena);
}

void keyring_free(struct keyring *keyring)
{
    for (size_t i = 0; i < keyring->entries.count; i++) {
        tls_credentials_free(keyring->entries.items[i].credentials);
    }
    for (size_t i = 0; i < keyring->tokens.count; i++) {
        tokens_free(keyring->tokens.items[i]);
    }
    free(keyring->entries.items);
    free(keyring->tokens.items);
    free(keyring->entities.items);
}
