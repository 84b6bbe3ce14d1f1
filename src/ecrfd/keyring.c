#include "keyring.h"

#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"

static const struct metric_family expiry_family = {
    "ecrf_certificate_expiry_timestamp_seconds",
    METRIC_GAUGE,
    "When a certificate chain in use expires.",
    {"file"},
};

static bool same_files(const struct tls_files *a, const struct tls_files *b)
{
    return text_equal(a->certificate, b->certificate) && text_equal(a->key, b->key) &&
           text_equal(a->ca, b->ca) && text_equal(a->client_ca, b->client_ca);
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
    return failures;
}

/* One file may be in use in several versions, after a reload that failed for some of them. */
static int64_t earliest_expiry(const struct keyring *keyring, const char *certificate,
                               size_t *first)
{
    int64_t earliest = TIME_NEVER;
    for (size_t i = keyring->entries.count; i-- > 0;) {
        const struct keyring_entry *entry = &keyring->entries.items[i];
        if (text_equal(entry->files.certificate, certificate)) {
            int64_t expiry = tls_credentials_expiry(entry->credentials);
            earliest = expiry < earliest ? expiry : earliest;
            *first = i;
        }
    }
    return earliest;
}

json_t *keyring_report(const struct keyring *keyring)
{
    json_t *report = json_array();
    for (size_t i = 0; i < keyring->entries.count; i++) {
        const char *file = keyring->entries.items[i].files.certificate;
        size_t first = i;
        int64_t expiry = earliest_expiry(keyring, file, &first);
        if (file && first == i) {
            metric_set(metric_series(&expiry_family, file, NULL, NULL), expiry);
            json_array_append_new(
                report, json_pack("{ss ss}", "file", file, "expires", time_format(expiry).text));
        }
    }
    return report;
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
}
