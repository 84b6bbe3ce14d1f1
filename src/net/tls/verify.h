/* Verifies certificate chains, with the revocation lists. Results are X509_V_OK or X509_V_ERR_*. */
#pragma once

#include "tls/material.h"

enum tls_purpose {
    TLS_AS_CLIENT,
    TLS_AS_SERVER,
};

/* Runs a check that is set up, as in a handshake, and leaves the result in it too. */
int tls_verify(const struct tls_material *material, X509_STORE_CTX *check);

/*
 * Verifies a certificate against `roots`, which may be NULL. With X509_V_OK, a `chain` that is not
 * NULL gets the chain from the leaf to its root, for the caller to free.
 */
int tls_verify_certificate(const struct tls_material *material, X509_STORE *roots, X509 *leaf,
                           STACK_OF(X509) * intermediates, enum tls_purpose purpose,
                           STACK_OF(X509) * *chain);

/* Whether one of the lists names a CA among `roots` as its issuer, but none such signed it. */
bool tls_crl_has_bad_signature(const struct tls_crl *crl, X509_STORE *roots);
