/*
 * TLS credentials, for listening and for connecting, and the certificates of peers. Connections use
 * TLS 1.3, or 1.2 with forward-secret AEAD suites.
 */
#pragma once

#include <openssl/types.h>

#include "ecrf/base/text.h"

enum {
    TLS_MAX_CRLS = 2,
    TLS_MAX_EXPIRIES = 2 + TLS_MAX_CRLS,
};

/* Paths of PEM files. Each may be NULL, but a listener needs a certificate and its key. */
struct tls_files {
    const char *certificate; /* The leaf, then any intermediates. */
    const char *key;
    /*
     * Whom to trust for a name: the servers that we call, and clients under `auth = entity`.
     * Without it, servers are checked against the system's roots and no client is trusted for its
     * name.
     */
    const char *ca;
    /* Whose every client `auth = certificate` admits: a role's own ca, never the node's. */
    const char *client_ca;
    /* To connect with, in place of `certificate` and `key`. */
    const char *client_certificate;
    const char *client_key;
    /* Revocation lists, in PEM or DER, for clients and servers: the node's and a role's. */
    const char *crls[TLS_MAX_CRLS];
};

struct tls_credentials;

/* Copies the paths. Refuses a key that does not match, and a certificate outside its dates. */
struct tls_credentials *tls_credentials_load(const struct tls_files *files, struct error *err);
/*
 * Rereads the files, from any thread that may wait for a disk. Open connections go on, and new ones
 * use the new files. After a failure the old ones stay in use.
 */
bool tls_credentials_reload(struct tls_credentials *credentials, struct error *err);
/* After the servers and clients that use them. */
void tls_credentials_free(struct tls_credentials *credentials);

/* A reference to the present `key`, for EVP_PKEY_free. NULL without one, or without credentials. */
EVP_PKEY *tls_credentials_key(struct tls_credentials *credentials);
/* The first DNS name in the present `certificate`, in the arena. NULL likewise. */
const char *tls_credentials_name(struct tls_credentials *credentials, struct arena *arena);

struct tls_expiry {
    const char *file; /* It lasts as long as the credentials. */
    int64_t time;     /* The earliest notAfter or nextUpdate in it; or TIME_NEVER. */
    bool is_crl;
};

/* Lists our own certificates and the revocation lists, and returns their number. */
size_t tls_credentials_expiries(struct tls_credentials *credentials,
                                struct tls_expiry expiries[TLS_MAX_EXPIRIES]);

/* These say why files that did load will not do. They are for any thread but a loop's. */

/* A revocation list that a trusted CA did not sign, although it bears that CA's name. */
bool tls_credentials_check_crls(struct tls_credentials *credentials, struct error *err);
/* For a PEMEA role: both of our certificates must carry the `domain` of its row in the entity list.
 */
bool tls_credentials_check_domain(struct tls_credentials *credentials, const char *domain,
                                  struct error *err);
/* For a PEMEA role, which has a certificate and a `ca`: what peers will make of it as a server's.
 */
bool tls_credentials_check_server(struct tls_credentials *credentials, const char *host,
                                  struct error *err);
/* Likewise, as a client's. */
bool tls_credentials_check_client(struct tls_credentials *credentials, struct error *err);

/* A peer's certificate. */
struct tls_certificate;

/*
 * Whether a subjectAltName matches a host name or an IP address (IPv6 with or without brackets). A
 * wildcard stands for one whole label, the leftmost. The subject's common name never counts.
 */
bool tls_certificate_has_name(const struct tls_certificate *certificate, const char *name);
/* For logs: the first subjectAltName, else the common name, else "unnamed". */
const char *tls_certificate_label(const struct tls_certificate *certificate);
