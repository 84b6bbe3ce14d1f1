/*
 * What a section's `build` asks the daemon for. The daemon owns all of it, rereads certificates and
 * tokens on SIGHUP, and frees them after the roles. Errors already name the file, line and key.
 */
#pragma once

#include "ecrf/net/http_client.h"
#include "ecrf/roles/role.h"
#include "section.h"

/* clang-format off */

/* For setup_listen. */
#define LISTEN_KEY(addresses)                                                                      \
    {"listen", KEY_LISTEN, .is_list = true, .required = true, .example = (addresses),              \
     .help = "The addresses to listen on."}

/* For setup_listen, setup_credentials and setup_client. */
#define TLS_KEYS                                                                                   \
    {"certificate", KEY_PATH, .example = "own.pem",                                                \
     .help = "A certificate chain to use in place of the one in [tls]."},                          \
    {"key", KEY_PATH, .example = "own.key", .help = "The private key of that certificate."},       \
    {"ca", KEY_PATH, .example = "own-ca.pem",                                                      \
     .help = "The authorities to trust in place of those in [tls]."},                             \
    {"client_certificate", KEY_PATH, .example = "own-client.pem",                                  \
     .help = "A certificate chain for connecting only, in place of the one in [tls]."},            \
    {"client_key", KEY_PATH, .example = "own-client.key",                                          \
     .help = "The private key of that certificate."},                                              \
    {"crl", KEY_PATH, .example = "own-revoked.pem",                                                \
     .help = "Revocation lists that hold beside those in [tls]."}

/* For setup_admission. */
#define AUTH_KEYS                                                                                  \
    {"auth", KEY_CHOICE, .is_list = true, .required = true, .example = "entity token",             \
     .choices = "certificate entity token anonymous",                                              \
     .help = "Who is admitted: any client certificate from this section's own ca, one that "       \
             "carries a listed entity's domain, a bearer token, or anyone."},                      \
    {"tokens", KEY_PATH, .example = "tokens.txt",                                                  \
     .help = "The bearer tokens that are admitted, in lines as ecrfctl token prints them."}

/* clang-format on */

const struct node *setup_node(const struct setup *setup);
/* For what a build derives from its keys. It lasts as long as the roles. */
struct arena *setup_arena(struct setup *setup);

/* Reads AUTH_KEYS, for role_admit. */
bool setup_admission(struct setup *setup, const struct section *section,
                     struct admission *admission, struct error *err);

/*
 * Has every request to the section's `listen` addresses go to `handle`, once the node runs. `modes`
 * is the set of enum auth_mode that the role admits: AUTH_ENTITY for PEMEA, or else
 * admission.policy.modes. It refuses a listener on which none of them could work, and one that
 * would take tokens in the clear.
 */
bool setup_listen(struct setup *setup, const struct section *section, unsigned modes,
                  http_handler *handle, void *context, struct error *err);

/* After setup_listen, for a role that lets some clients send more than [limits] allows. */
void setup_allow_body(struct setup *setup, const struct section *section,
                      http_body_allowance *allow_body);

/* The section's own TLS_KEYS, with what it lacks taken from [tls]. */
struct tls_credentials *setup_credentials(struct setup *setup, const struct section *section,
                                          struct error *err);
/* A client that connects with those credentials. */
struct http_client *setup_client(struct setup *setup, const struct section *section,
                                 struct error *err);

/* The tokens file that a KEY_PATH names. It is an error for the key not to be set. */
struct tokens *setup_tokens(struct setup *setup, const struct section *section, const char *key,
                            struct error *err);
