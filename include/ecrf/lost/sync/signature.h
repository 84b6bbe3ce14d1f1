/*
 * XML signatures on single mappings (RFC 6739, section 8), made and checked by xmlsec. Nothing that
 * a signature refers to is ever fetched, and a key that it carries is ignored. One thread at a time
 * may use a set of keys.
 */
#pragma once

#include <openssl/types.h>

#include "ecrf/base/xml.h"

#define SIGNATURE_NS "http://www.w3.org/2000/09/xmldsig#"

struct sync_keys;

/* For signing. It takes over the caller's reference to the key, which must be RSA or ECDSA. */
struct sync_keys *sync_keys_of_private_key(EVP_PKEY *key, struct error *err);
/* For verifying: the keys of all the certificates in a PEM text. */
struct sync_keys *sync_keys_of_certificates(const char *pem, struct error *err);
/* The certificates in a PEM text, without whatever else it holds. The result is in the arena. */
const char *sync_certificates_in(const char *pem, struct arena *arena, struct error *err);
/* Accepts NULL. */
void sync_keys_free(struct sync_keys *keys);

/*
 * `out` holds, from `start` on, an element that declares its namespaces and lacks only its end tag.
 * This appends a signature, unless `keys` is NULL, and then that tag.
 */
bool sync_sign_and_close(struct sync_keys *keys, struct buffer *out, size_t start,
                         const char *end_tag, struct error *err);

bool sync_is_signed(const struct xml_node *element);
/* Succeeds only if the element's own signature covers all of it, and is by one of the keys. */
bool sync_verify(struct sync_keys *keys, const struct xml_node *element, struct error *err);
