#include "section.h"

static const struct key keys[] = {
    {"certificate", KEY_PATH, .example = "node.pem",
     .help = "The node's certificate in PEM, followed by any intermediate ones."},
    {"key", KEY_PATH, .example = "node.key", .help = "Its private key, without a passphrase."},
    {"ca", KEY_PATH, .example = "ca.pem",
     .help = "The authorities that vouch for the names of entities and of other servers. Without "
             "it, servers are checked against the system's, and no client is taken for an entity."},
    {"client_certificate", KEY_PATH, .example = "client.pem",
     .help = "A certificate chain for connecting only, for when the one above is not marked for "
             "clients. It must carry the same domain."},
    {"client_key", KEY_PATH, .example = "client.key", .help = "Its private key."},
    {"crl", KEY_PATH, .example = "revoked.pem",
     .help = "Certificate revocation lists, in PEM or DER, for clients and servers alike. One that "
             "is out of date stays in use, with a warning, and an authority need not have one."},
};

const struct section_type section_tls = {
    .name = "tls",
    .help = "Credentials for listening and for connecting. SIGHUP rereads the files.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
};
