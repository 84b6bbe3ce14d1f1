/* How a command that asks a server proves who it is, and whom it trusts. */
#pragma once

#include "cli/cli.h"
#include "ecrf/net/http_client.h"

/* For a command's list of options. */
/* clang-format off */
#define CREDENTIAL_OPTIONS                                                  \
    {"cert", "FILE", "A client certificate to show", 0},                    \
    {"key", "FILE", "Its private key", 0},                                  \
    {"ca", "FILE", "The authorities to trust in place of the system's", 0}, \
    {"token-file", "FILE", "A file that holds a bearer token to send", 0}
/* clang-format on */

/* Each is NULL when its options were not given. */
struct credentials {
    struct tls_credentials *tls;
    const char *token;
};

/* Call credentials_free whether it succeeds or not. */
bool credentials_load(struct cli *cli, struct credentials *credentials, struct error *err);
void credentials_free(struct credentials *credentials);

/* Sends the message and waits. An answer whose status is not 2xx is a failure. */
bool credentials_fetch(const struct credentials *credentials, struct http_message message,
                       struct arena *arena, struct http_result *result, struct error *err);
