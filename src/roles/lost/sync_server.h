/* Answers LoST-Sync (RFC 6739) on the LoST listener, from a thread of its own. */
#pragma once

#include "ecrf/roles/lost_role.h"

/* Room for some 250,000 fingerprints. */
#define SYNC_MAX_REQUEST_BYTES ((size_t)40 << 20)

struct sync_server;

/* It keeps the pointers. `lifetime` is that of mappings, in seconds. */
struct sync_server *sync_server_new(const struct node *node, const struct sync_settings *settings,
                                    int64_t lifetime, struct error *err);
/* Waits for the step in hand, while the loops still run. */
void sync_server_stop(struct sync_server *server);
void sync_server_free(struct sync_server *server);

bool sync_server_admits(const struct sync_server *server, const struct auth_identity *identity);

/*
 * Answers the request, whose body is the LoST-Sync message `root`; that and the identity last as
 * long as the request. It takes over the reference to the snapshot.
 */
void sync_server_answer(struct sync_server *server, struct http_request *request,
                        const struct auth_identity *identity, const struct xml_node *root,
                        const struct snapshot *snapshot);
