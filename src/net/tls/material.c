#include "tls/material.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/text_file.h"
#include "tls/certificate.h"

/* For TLS 1.2. Every suite of 1.3 is forward-secret AEAD. */
#define SUITES "ECDHE+AESGCM:ECDHE+CHACHA20"
/* 112 bits: RSA of 2048 bits or more, and no SHA-1. */
#define SECURITY_LEVEL 2

const char *tls_last_problem(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_last_error());
    ERR_clear_error();
    return reason ? reason : "unknown TLS failure";
}

/* The reader borrows from `text`. */
static BIO *open_pem(struct buffer *text, const char *path, struct error *err)
{
    if (!text_file_read(text, path, err)) {
        return NULL;
    }
    BIO *reader = BIO_new_mem_buf(text->data, (int)text->size);
    if (!reader) {
        error_memory(err);
    }
    return reader;
}

static bool parse_certificates(BIO *reader, STACK_OF(X509) * all, const char *path,
                               struct error *err)
{
    ERR_clear_error();
    for (X509 *next; (next = PEM_read_bio_X509_AUX(reader, NULL, NULL, NULL));) {
        if (!sk_X509_push(all, next)) {
            X509_free(next);
            return error_memory(err);
        }
    }
    bool reached_end = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
    const char *problem = tls_last_problem();
    if (!reached_end) {
        return error_invalid(err, "%s: certificate %d is damaged (%s)", path, sk_X509_num(all) + 1,
                             problem);
    }
    if (sk_X509_num(all) == 0) {
        return error_invalid(err, "%s holds no certificate in PEM form (BEGIN CERTIFICATE)", path);
    }
    return true;
}

/* At least one; or NULL. */
static STACK_OF(X509) * read_certificates(const char *path, struct error *err)
{
    STACK_OF(X509) *all = sk_X509_new_null();
    if (!all) {
        error_memory(err);
        return NULL;
    }
    struct buffer text = {0};
    BIO *reader = open_pem(&text, path, err);
    if (!reader || !parse_certificates(reader, all, path, err)) {
        sk_X509_pop_free(all, X509_free);
        all = NULL;
    }
    BIO_free(reader);
    buffer_free(&text);
    return all;
}

/* Left to itself, OpenSSL would prompt on the terminal. */
static int refuse_passphrase(char *passphrase, int size, int is_writing, void *was_asked)
{
    (void)passphrase;
    (void)size;
    (void)is_writing;
    *(bool *)was_asked = true;
    return -1;
}

static EVP_PKEY *read_key(const char *path, struct error *err)
{
    struct buffer text = {0};
    BIO *reader = open_pem(&text, path, err);
    bool is_locked = false;
    EVP_PKEY *key =
        reader ? PEM_read_bio_PrivateKey(reader, NULL, refuse_passphrase, &is_locked) : NULL;
    if (reader && !key) {
        error_invalid(err, "%s %s", path,
                      is_locked ? "is protected by a passphrase; remove it with `openssl pkey`"
                                : "holds no private key in PEM form (BEGIN PRIVATE KEY)");
    }
    ERR_clear_error();
    BIO_free(reader);
    OPENSSL_cleanse(text.data, text.size);
    buffer_free(&text);
    return key;
}

static bool check_dates(struct tls_material *material, const char *path, struct error *err)
{
    int64_t now = clock_now();
    for (int i = 0; i < sk_X509_num(material->intermediates); i++) {
        const X509 *certificate = sk_X509_value(material->intermediates, i);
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
        material->expiry = until < material->expiry ? until : material->expiry;
    }
    return true;
}

/* OpenSSL judges the strength of keys and signatures only when a context takes them. */
static bool check_usable(const struct tls_material *material, const char *path, struct error *err)
{
    SSL_CTX *trial = SSL_CTX_new(TLS_method());
    bool is_usable = trial && tls_material_apply(material, trial);
    SSL_CTX_free(trial);
    return is_usable || error_invalid(err, "%s cannot be used: %s", path, tls_last_problem());
}

static bool load_identity(struct tls_material *material, const struct tls_files *files,
                          struct error *err)
{
    if (!files->certificate != !files->key) {
        return error_invalid(err, "a certificate and its key go together, but only %s is given",
                             files->key ? files->key : files->certificate);
    }
    if (!files->certificate) {
        return true;
    }
    material->intermediates = read_certificates(files->certificate, err);
    if (!material->intermediates || !check_dates(material, files->certificate, err)) {
        return false;
    }
    material->leaf = sk_X509_shift(material->intermediates);
    material->key = read_key(files->key, err);
    if (!material->key) {
        return false;
    }
    if (X509_check_private_key(material->leaf, material->key) != 1) {
        ERR_clear_error();
        return error_invalid(err, "the key %s does not match the first certificate in %s",
                             files->key, files->certificate);
    }
    return check_usable(material, files->certificate, err);
}

static bool add_root(X509_STORE *store, X509 *root, struct hasher *roots)
{
    unsigned char fingerprint[EVP_MAX_MD_SIZE];
    unsigned size = 0;
    bool added =
        X509_digest(root, EVP_sha256(), fingerprint, &size) && X509_STORE_add_cert(store, root);
    hasher_add(roots, fingerprint, size);
    return added;
}

static bool load_store(X509_STORE **store, const char *path, struct hasher *roots,
                       struct error *err)
{
    hasher_add_text(roots, path);
    if (!path) {
        return true;
    }
    STACK_OF(X509) *all = read_certificates(path, err);
    if (!all) {
        return false;
    }
    /* Whatever the file holds is trusted, an issuing CA without its root too. */
    *store = X509_STORE_new();
    bool ok = *store && X509_STORE_set_flags(*store, X509_V_FLAG_PARTIAL_CHAIN);
    for (int i = 0; ok && i < sk_X509_num(all); i++) {
        ok = add_root(*store, sk_X509_value(all, i), roots);
    }
    sk_X509_pop_free(all, X509_free);
    return ok || error_memory(err);
}

static bool load_roots(struct tls_material *material, const struct tls_files *files,
                       struct error *err)
{
    struct hasher roots;
    hasher_start(&roots);
    if (!load_store(&material->ca, files->ca, &roots, err)) {
        return false;
    }
    if (material->ca && text_equal(files->ca, files->client_ca)) {
        X509_STORE_up_ref(material->ca);
        material->client_ca = material->ca;
    } else if (!load_store(&material->client_ca, files->client_ca, &roots, err)) {
        return false;
    }
    material->roots = hasher_finish(&roots);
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
    material->expiry = TIME_NEVER;
    if (!load_identity(material, files, err) || !load_roots(material, files, err)) {
        tls_material_release(material);
        return NULL;
    }
    return material;
}

void tls_material_release(struct tls_material *material)
{
    if (!material || atomic_fetch_sub(&material->holders, 1) > 1) {
        return;
    }
    X509_free(material->leaf);
    sk_X509_pop_free(material->intermediates, X509_free);
    EVP_PKEY_free(material->key);
    X509_STORE_free(material->ca);
    X509_STORE_free(material->client_ca);
    free(material);
}

bool tls_material_apply(const struct tls_material *material, SSL_CTX *context)
{
    SSL_CTX_set_security_level(context, SECURITY_LEVEL);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION);
    SSL_CTX_set_mode(context, SSL_MODE_NO_AUTO_CHAIN);
    return SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) &&
           SSL_CTX_set_cipher_list(context, SUITES) &&
           (!material->leaf || SSL_CTX_use_cert_and_key(context, material->leaf, material->key,
                                                        material->intermediates, 1) == 1);
}
