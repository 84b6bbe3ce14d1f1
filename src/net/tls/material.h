/* One reading of a set of credential files. It never changes, and its last holder frees it. */
#pragma once

#include <openssl/ssl.h>
#include <stdatomic.h>

#include "ecrf/base/digest.h"
#include "ecrf/net/tls.h"

struct tls_material {
    atomic_size_t holders;
    X509 *leaf; /* NULL, like the key, for a client without a certificate. */
    STACK_OF(X509) * intermediates;
    EVP_PKEY *key;
    int64_t expiry;
    X509_STORE *ca;
    X509_STORE *client_ca; /* The very same store as `ca` when they are one file. */
    struct digest roots;   /* Of all that is in the two. */
};

struct tls_material *tls_material_load(const struct tls_files *files, struct error *err);
void tls_material_release(struct tls_material *material);

/* Gives a context our certificate, and the protocol versions and suites that we allow. */
bool tls_material_apply(const struct tls_material *material, SSL_CTX *context);

/* The credentials' present material, which the caller releases. */
struct tls_material *tls_credentials_hold(struct tls_credentials *credentials);
/* Without a lock, for asking at every request. */
bool tls_credentials_are_at(struct tls_credentials *credentials,
                            const struct tls_material *material);

/* Why OpenSSL last failed on this thread. It forgets the failure. */
const char *tls_last_problem(void);
