/* Listening sockets, and the addresses of their clients. */
#pragma once

#include "ecrf/net/http_server.h"

/*
 * A listening socket; or -1. The first at an address must find it free, and each later one shares
 * its connections.
 */
int socket_listen(const struct http_address *address, bool is_first, struct error *err);

/* Fills in what `peer` says about addresses. */
void socket_describe_peer(const struct sockaddr *address, struct http_peer *peer);
