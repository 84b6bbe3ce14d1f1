#include "trial/certificates.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <stdio.h>

#include "trial/folder.h"

enum {
    VALID_DAYS = 365,
    SERIAL_BITS = 127,
    CLOCK_SKEW_SECONDS = 3600,
};

struct identity {
    EVP_PKEY *key;
    X509 *certificate;
};

static void identity_free(struct identity *identity)
{
    EVP_PKEY_free(identity->key);
    X509_free(identity->certificate);
}

static bool openssl_error(struct error *err)
{
    const char *reason = ERR_reason_error_string(ERR_get_error());
    return error_set(err, ERROR_SYSTEM, "OpenSSL cannot make a certificate: %s",
                     reason ? reason : "it gives no reason");
}

static bool set_serial(X509 *certificate)
{
    BIGNUM *serial = BN_new();
    bool ok = serial && BN_rand(serial, SERIAL_BITS, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
              BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(certificate));
    BN_free(serial);
    return ok;
}

static bool add_extension(X509 *certificate, X509 *issuer, int kind, const char *value)
{
    X509V3_CTX context;
    X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);
    X509_EXTENSION *extension = X509V3_EXT_nconf_nid(NULL, &context, kind, value);
    bool ok = extension && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return ok;
}

/* A new key, and a certificate for it that still lacks its uses and its signature. */
static bool begin(struct identity *identity, const char *name)
{
    identity->key = EVP_EC_gen("P-256");
    X509 *certificate = identity->certificate = X509_new();
    return identity->key && certificate && X509_set_version(certificate, X509_VERSION_3) &&
           set_serial(certificate) && X509_set_pubkey(certificate, identity->key) &&
           X509_gmtime_adj(X509_getm_notBefore(certificate), -CLOCK_SKEW_SECONDS) &&
           X509_time_adj_ex(X509_getm_notAfter(certificate), VALID_DAYS, 0, NULL) &&
           X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_UTF8,
                                      (const unsigned char *)name, -1, -1, 0) &&
           add_extension(certificate, certificate, NID_subject_key_identifier, "hash");
}

static bool sign(X509 *certificate, const struct identity *authority)
{
    return X509_set_issuer_name(certificate, X509_get_subject_name(authority->certificate)) &&
           X509_sign(certificate, authority->key, EVP_sha256()) > 0;
}

static bool make_authority(struct identity *authority)
{
    if (!begin(authority, "ecrfd trial CA")) {
        return false;
    }
    X509 *own = authority->certificate;
    return add_extension(own, own, NID_basic_constraints, "critical,CA:TRUE,pathlen:0") &&
           add_extension(own, own, NID_key_usage, "critical,keyCertSign,cRLSign") &&
           sign(own, authority);
}

static bool issue(struct identity *identity, const char *host, const struct identity *authority)
{
    char alternative_name[300];
    snprintf(alternative_name, sizeof alternative_name, "DNS:%s", host);
    if (!begin(identity, host)) {
        return false;
    }
    X509 *own = identity->certificate, *issuer = authority->certificate;
    return add_extension(own, issuer, NID_basic_constraints, "critical,CA:FALSE") &&
           add_extension(own, issuer, NID_key_usage, "critical,digitalSignature") &&
           add_extension(own, issuer, NID_ext_key_usage, "serverAuth,clientAuth") &&
           add_extension(own, issuer, NID_subject_alt_name, alternative_name) &&
           add_extension(own, issuer, NID_authority_key_identifier, "keyid") &&
           sign(own, authority);
}

/* Moves what was written to the BIO into a file. */
static bool save_pem(BIO *pem, const char *name, const char *extension, enum file_access access,
                     struct error *err)
{
    struct buffer content = {0};
    char *bytes = NULL;
    long size = BIO_get_mem_data(pem, &bytes);
    buffer_append(&content, bytes, size);
    BIO_reset(pem);
    return folder_write(name, extension, access, &content, err);
}

static bool save(const struct identity *identity, const char *name, struct error *err)
{
    BIO *pem = BIO_new(BIO_s_mem());
    bool ok = ((pem && PEM_write_bio_X509(pem, identity->certificate)) || openssl_error(err)) &&
              save_pem(pem, name, "pem", FILE_PUBLIC, err) &&
              (PEM_write_bio_PrivateKey(pem, identity->key, NULL, NULL, 0, NULL, NULL) ||
               openssl_error(err)) &&
              save_pem(pem, name, "key", FILE_SECRET, err);
    BIO_free(pem);
    return ok;
}

bool trial_write_certificates(const struct trial *trial, struct error *err)
{
    struct identity authority = {0};
    bool ok = (make_authority(&authority) || openssl_error(err)) && save(&authority, "ca", err);
    for (size_t i = 0; ok && i < TRIAL_ENTITY_COUNT; i++) {
        const struct trial_entity *entity = &trial->entities[i];
        struct identity identity = {0};
        ok = (issue(&identity, entity->host, &authority) || openssl_error(err)) &&
             save(&identity, entity->name, err);
        identity_free(&identity);
    }
    identity_free(&authority);
    return ok;
}
