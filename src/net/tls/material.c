#include "tls/material.h"

#include <openssl/err.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "tls/certificate.h"
#include "tls/files.h"

/* For TLS 1.2. Every suite of 1.3 is forward-secret AEAD. */
#define SUITES "ECDHE+AESGCM:ECDHE+CHACHA20"

static bool check_dates(const struct tls_identity *identity, const char *path, struct error *err)
{
    int64_t now = clock_now();
    for (int i = 0; i < sk_X509_num(identity->intermediates); i++) {
        const X509 *certificate = sk_X509_value(identity->intermediates, i);
        const char *which = i == 0 ? "the certificate" : "an intermediate certificate";
        int64_t from = x509_time(X509_get0_notBefore(certificate));
        int64_t until = x509_time(X509_get0_notAfter(certificate));
        if (until < now) {
            return error_invalid(err, "%s: %s expired at %s; renew it", path, which,
                                 time_format(until).text);
        }
        if (from > now) {
            return error_invalid(err, "%s: %s is not valid before %s; check this machine's clock",
                                 path, which, time_format(from).text);
        }
    }
    return true;
}

/* OpenSSL judges the strength of keys and signatures only when a context takes them. */
static bool check_usable(const struct tls_identity *identity, const char *path, struct error *err)
{
    SSL_CTX *trial = SSL_CTX_new(TLS_method());
    bool is_usable = trial && tls_identity_apply(identity, trial);
    SSL_CTX_free(trial);
    return is_usable || error_invalid(err, "%s cannot be used: %s", path, tls_last_problem());
}

static bool load_identity(struct tls_identity *identity, const char *path, const char *key_path,
                          struct error *err)
{
    if (!path != !key_path) {
        return error_invalid(err, "a certificate and its key go together, but only %s is given",
                             key_path ? key_path : path);
    }
    if (!path) {
        return true;
    }
    identity->intermediates = tls_read_certificates(path, err);
    if (!identity->intermediates || !check_dates(identity, path, err)) {
        return false;
    }
    identity->expiry = x509_chain_expiry(identity->intermediates);
    identity->leaf = sk_X509_shift(identity->intermediates);
    identity->key = tls_read_key(key_path, err);
    if (!identity->key) {
        return false;
    }
    if (X509_check_private_key(identity->leaf, identity->key) != 1) {
        ERR_clear_error();
        return error_invalid(err, "the key %s does not match the first certificate in %s", key_path,
                             path);
    }
    return check_usable(identity, path, err);
}

static bool add_root(X509_STORE *store, X509 *root, struct hasher *trust)
{
    unsigned char fingerprint[EVP_MAX_MD_SIZE];
    unsigned size = 0;
    bool added =
        X509_digest(root, EVP_sha256(), fingerprint, &size) && X509_STORE_add_cert(store, root);
    hasher_add(trust, fingerprint, size);
    return added;
}

static bool load_store(X509_STORE **store, const char *path, struct hasher *trust,
                       struct error *err)
{
    hasher_add_text(trust, path);
    if (!path) {
        return true;
    }
    STACK_OF(X509) *all = tls_read_certificates(path, err);
    if (!all) {
        return false;
    }
    /* Whatever the file holds is trusted, an issuing CA without its root too. */
    *store = X509_STORE_new();
    bool ok = *store && X509_STORE_set_flags(*store, X509_V_FLAG_PARTIAL_CHAIN);
    for (int i = 0; ok && i < sk_X509_num(all); i++) {
        ok = add_root(*store, sk_X509_value(all, i), trust);
    }
    sk_X509_pop_free(all, X509_free);
    return ok || error_memory(err);
}

static bool load_crl(struct tls_crl *crl, const char *path, struct hasher *trust, struct error *err)
{
    crl->next_update = TIME_NEVER;
    crl->lists = path ? tls_read_crls(path, err) : NULL;
    for (int i = 0; i < sk_X509_CRL_num(crl->lists); i++) {
        X509_CRL *list = sk_X509_CRL_value(crl->lists, i);
        const ASN1_TIME *next = X509_CRL_get0_nextUpdate(list);
        if (next && x509_time(next) < crl->next_update) {
            crl->next_update = x509_time(next);
        }
        const ASN1_BIT_STRING *signature;
        X509_CRL_get0_signature(list, &signature, NULL);
        hasher_add(trust, ASN1_STRING_get0_data(signature), (size_t)ASN1_STRING_length(signature));
        /* OpenSSL would otherwise sort the entries at their first use, on an event loop. */
        sk_X509_REVOKED_sort(X509_CRL_get_REVOKED(list));
    }
    return !path || crl->lists;
}

static bool load_trust(struct tls_material *material, const struct tls_files *files,
                       struct error *err)
{
    struct hasher trust;
    hasher_start(&trust);
    if (!load_store(&material->ca, files->ca, &trust, err)) {
        return false;
    }
    if (material->ca && text_equal(files->ca, files->client_ca)) {
        X509_STORE_up_ref(material->ca);
        material->client_ca = material->ca;
    } else if (!load_store(&material->client_ca, files->client_ca, &trust, err)) {
        return false;
    }
    for (size_t i = 0; i < TLS_MAX_CRLS; i++) {
        if (!load_crl(&material->crls[i], files->crls[i], &trust, err)) {
            return false;
        }
    }
    material->trust = hasher_finish(&trust);
    return true;
}

struct tls_material *tls_material_load(const struct tls_files *files, struct error *err)
{
    struct tls_material *material = calloc(1, sizeof *material);
    if (!material) {
        error_memory(err);
        return NULL;
    }
    material->holders = 1;
    if (!load_identity(&material->own, files->certificate, files->key, err) ||
        !load_identity(&material->client, files->client_certificate, files->client_key, err) ||
        !load_trust(material, files, err)) {
        tls_material_release(material);
        return NULL;
    }
    return material;
}

static void identity_free(struct tls_identity *identity)
{
    X509_free(identity->leaf);
    sk_X509_pop_free(identity->intermediates, X509_free);
    EVP_PKEY_free(identity->key);
}

void tls_material_release(struct tls_material *material)
{
    if (!material || atomic_fetch_sub(&material->holders, 1) > 1) {
        return;
    }
    identity_free(&material->own);
    identity_free(&material->client);
    X509_STORE_free(material->ca);
    X509_STORE_free(material->client_ca);
    for (size_t i = 0; i < TLS_MAX_CRLS; i++) {
        sk_X509_CRL_pop_free(material->crls[i].lists, X509_CRL_free);
    }
    free(material);
}

const struct tls_identity *tls_material_client(const struct tls_material *material)
{
    return material->client.leaf ? &material->client : &material->own;
}

bool tls_identity_apply(const struct tls_identity *identity, SSL_CTX *context)
{
    SSL_CTX_set_security_level(context, TLS_SECURITY_LEVEL);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION);
    SSL_CTX_set_mode(context, SSL_MODE_NO_AUTO_CHAIN);
    return SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) &&
           SSL_CTX_set_cipher_list(context, SUITES) &&
           (!identity->leaf || SSL_CTX_use_cert_and_key(context, identity->leaf, identity->key,
                                                        identity->intermediates, 1) == 1);
}
