/* The names and dates of X.509 certificates. */
#pragma once

#include <openssl/x509.h>

#include "ecrf/net/tls.h"

struct tls_certificate {
    X509 *x509;
    struct arena arena;
    struct text_list names;
    const char *label;
};

/* Keeps a reference to `x509`. NULL without memory. */
struct tls_certificate *tls_certificate_new(X509 *x509);
void tls_certificate_free(struct tls_certificate *certificate);

/* By the rules of tls_certificate_has_name. */
bool x509_has_name(X509 *x509, const char *name);
/* TIME_BEGINNING for a time that is malformed. */
int64_t x509_time(const ASN1_TIME *time);
/* When the first of the certificates expires. */
int64_t x509_chain_expiry(const STACK_OF(X509) * chain);
