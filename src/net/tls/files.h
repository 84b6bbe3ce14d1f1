/* Reads certificates, keys and revocation lists from files. The caller frees what it gets. */
#pragma once

#include <openssl/x509.h>

#include "ecrf/base/error.h"

/* These two return at least one; or NULL. */
STACK_OF(X509) * tls_read_certificates(const char *path, struct error *err);
STACK_OF(X509_CRL) * tls_read_crls(const char *path, struct error *err);
EVP_PKEY *tls_read_key(const char *path, struct error *err);

/* Why OpenSSL last failed on this thread. It forgets the failure. */
const char *tls_last_problem(void);
