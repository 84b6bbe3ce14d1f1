/* One reading of a set of credential files. It never changes, and its last holder frees it. */
#pragma once

#include <openssl/ssl.h>
#include <stdatomic.h>

#include "ecrf/base/digest.h"
#include "ecrf/net/tls.h"

/* 112 bits: RSA of 2048 bits or more, and no SHA-1. */
#define TLS_SECURITY_LEVEL 2

/* A certificate of ours. Without one, the pointers are NULL. */
struct tls_identity {
    X509 *leaf;
    STACK_OF(X509) * intermediates;
    EVP_PKEY *key;
    int64_t expiry; /* The earliest in the chain. */
};

/* A file of revocation lists. */
struct tls_crl {
    STACK_OF(X509_CRL) * lists; /* NULL without a file. */
    int64_t next_update;        /* The earliest. */
};

struct tls_material {
    atomic_size_t holders;
    struct tls_identity own;
    struct tls_identity client;
    X509_STORE *ca;
    X509_STORE *client_ca; /* The very same store as `ca` when they are one file. */
    struct tls_crl crls[TLS_MAX_CRLS];
    struct digest trust; /* Of the two stores and the revocation lists. */
};

struct tls_material *tls_material_load(const struct tls_files *files, struct error *err);
void tls_material_release(struct tls_material *material);

/* The identity to connect with. */
const struct tls_identity *tls_material_client(const struct tls_material *material);
/* Gives a context the certificate, and the protocol versions and suites that we allow. */
bool tls_identity_apply(const struct tls_identity *identity, SSL_CTX *context);
