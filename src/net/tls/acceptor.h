/* A listener's side of TLS. It follows reloads of the credentials, and all loops share it. */
#pragma once

#include "ecrf/net/http.h"
#include "tls/credentials.h"

struct tls_acceptor;

struct tls_acceptor *tls_acceptor_new(struct tls_credentials *credentials,
                                      bool asks_for_certificate, struct error *err);
void tls_acceptor_free(struct tls_acceptor *acceptor);

/* The context for a new connection, which the caller frees. */
SSL_CTX *tls_acceptor_context(struct tls_acceptor *acceptor);

/* What a connection keeps about its client. */
struct tls_client {
    struct tls_certificate *certificate; /* The connection frees it. NULL if none was shown. */
    int64_t expiry;
};

/* After the handshake, fills in `client`, and what `peer` says of certificates. False without
 * memory. */
bool tls_client_describe(struct tls_client *client, const SSL *connection, struct http_peer *peer);

/*
 * Before each request of a client with a certificate. If its chain has expired, or the CAs or the
 * revocation lists have changed, this verifies it again and returns false: the request is the last.
 */
bool tls_client_review(struct tls_client *client, struct tls_acceptor *acceptor,
                       const SSL *connection, struct http_peer *peer);
