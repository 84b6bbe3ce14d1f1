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

struct keyring {
    ARRAY_OF(struct keyring_entry) entries;
    ARRAY_OF(struct tokens *) tokens;
};

/* The keyring owns what these return, and borrows the paths. Equal files are loaded once. */
struct tls_credentials *keyring_credentials(struct keyring *keyring, const struct tls_files *files,
                                            struct error *err);
struct tokens *keyring_tokens(struct keyring *keyring, const char *path, struct error *err);

/* Rereads every file. One that fails is logged and keeps its old content; returns how many did. */
size_t keyring_reload(struct keyring *keyring);

/* Brings the metrics of expiry up to date, and returns the same facts as a new JSON array. */
json_t *keyring_report(const struct keyring *keyring);

void keyring_free(struct keyring *keyring);
