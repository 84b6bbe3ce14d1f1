/* A listener's side of TLS. It follows reloads of the credentials, and all loops share it. */
#pragma once

#include "ecrf/net/http.h"
#include "tls/material.h"

struct tls_acceptor;

struct tls_acceptor *tls_acceptor_new(struct tls_credentials *credentials,
                                      bool asks_for_certificate, struct error *err);
void tls_acceptor_free(struct tls_acceptor *acceptor);

/* The context for a new connection, which the caller frees. */
SSL_CTX *tls_acceptor_context(struct tls_acceptor *acceptor);

/* Whether the roots that verified a connection's client have been replaced by others since. */
bool tls_acceptor_has_new_roots(struct tls_acceptor *acceptor, const SSL *connection);

/*
 * After the handshake, fills in what `peer` says about certificates. Returns the one that it now
 * borrows, for the caller to free; or NULL.
 */
struct tls_certificate *tls_describe_client(const SSL *connection, struct http_peer *peer);
