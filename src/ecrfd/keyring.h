/* The certificates and tokens that SIGHUP rereads, on the main thread. A zeroed one is empty. */
#pragma once

#include <jansson.h>

#include "ecrf/base/array.h"
#include "ecrf/net/tls.h"
#include "ecrf/net/tokens.h"

struct keyring_entry {
    struct tls_files files;
    struct tls_credentials *credentials;
};

/* Credentials that a PEMEA role shows to its peers. */
struct keyring_entity {
    struct tls_credentials *credentials;
    const char *host;
};

struct keyring {
    ARRAY_OF(struct keyring_entry) entries;
    ARRAY_OF(struct tokens *) tokens;
    ARRAY_OF(struct keyring_entity) entities;
    int64_t next_review;
};

/* The keyring owns what these return, and borrows the paths. Equal files are loaded once. */
struct tls_credentials *keyring_credentials(struct keyring *keyring, const struct tls_files *files,
                                            struct error *err);
struct tokens *keyring_tokens(struct keyring *keyring, const char *path, struct error *err);
/* Has keyring_review judge the credentials as those of a PEMEA role at `host`, which it borrows. */
bool keyring_add_entity(struct keyring *keyring, struct tls_credentials *credentials,
                        const char *host, struct error *err);

/* Rereads every file. One that fails is logged and keeps its old content; returns how many did. */
size_t keyring_reload(struct keyring *keyring);

/* Brings the metrics of expiry up to date, and returns the certificates as a new JSON array. */
json_t *keyring_report(const struct keyring *keyring);

typedef void keyring_warn(void *context, const char *event, const char *message);

/*
 * Warns of certificates that will not do, and of revocation lists that are out of date. Call it
 * often: it acts only the first time, after a reload, when a date passes, and once a day.
 */
void keyring_review(struct keyring *keyring, keyring_warn *warn, void *context);

void keyring_free(struct keyring *keyring);
