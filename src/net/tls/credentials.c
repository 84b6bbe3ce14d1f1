#include "tls/credentials.h"

#include <openssl/x509v3.h>
#include <pthread.h>
#include <stdlib.h>

#include "tls/certificate.h"
#include "tls/verify.h"

struct tls_credentials {
    struct arena arena;
    struct tls_files files;
    pthread_mutex_t lock; /* Keeps the material from being released while a holder is added. */
    struct tls_material *_Atomic material;
};

struct tls_credentials *tls_credentials_load(const struct tls_files *files, struct error *err)
{
    struct tls_credentials *credentials = calloc(1, sizeof *credentials);
    if (!credentials) {
        error_memory(err);
        return NULL;
    }
    pthread_mutex_init(&credentials->lock, NULL);
    struct arena *arena = &credentials->arena;
    credentials->files = (struct tls_files){
        .certificate = arena_text(arena, files->certificate),
        .key = arena_text(arena, files->key),
        .ca = arena_text(arena, files->ca),
        .client_ca = arena_text(arena, files->client_ca),
        .client_certificate = arena_text(arena, files->client_certificate),
        .client_key = arena_text(arena, files->client_key),
    };
    for (size_t i = 0; i < TLS_MAX_CRLS; i++) {
        credentials->files.crls[i] = arena_text(arena, files->crls[i]);
    }
    if (!(arena->failed ? error_memory(err) : tls_credentials_reload(credentials, err))) {
        tls_credentials_free(credentials);
        return NULL;
    }
    return credentials;
}

bool tls_credentials_reload(struct tls_credentials *credentials, struct error *err)
{
    struct tls_material *fresh = tls_material_load(&credentials->files, err);
    if (!fresh) {
        return false;
    }
    pthread_mutex_lock(&credentials->lock);
    struct tls_material *old = atomic_exchange(&credentials->material, fresh);
    pthread_mutex_unlock(&credentials->lock);
    tls_material_release(old);
    return true;
}

void tls_credentials_free(struct tls_credentials *credentials)
{
    if (credentials) {
        tls_material_release(credentials->material);
        pthread_mutex_destroy(&credentials->lock);
        arena_free(&credentials->arena);
        free(credentials);
    }
}

struct tls_material *tls_credentials_hold(struct tls_credentials *credentials)
{
    pthread_mutex_lock(&credentials->lock);
    struct tls_material *material = credentials->material;
    atomic_fetch_add(&material->holders, 1);
    pthread_mutex_unlock(&credentials->lock);
    return material;
}

bool tls_credentials_are_at(struct tls_credentials *credentials,
                            const struct tls_material *material)
{
    return credentials->material == material;
}

EVP_PKEY *tls_credentials_key(struct tls_credentials *credentials)
{
    if (!credentials) {
        return NULL;
    }
    struct tls_material *material = tls_credentials_hold(credentials);
    EVP_PKEY *key = material->own.key;
    key = key && EVP_PKEY_up_ref(key) ? key : NULL;
    tls_material_release(material);
    return key;
}

const char *tls_credentials_name(struct tls_credentials *credentials, struct arena *arena)
{
    if (!credentials) {
        return NULL;
    }
    struct tls_material *material = tls_credentials_hold(credentials);
    const X509 *leaf = material->own.leaf;
    GENERAL_NAMES *names = leaf ? X509_get_ext_d2i(leaf, NID_subject_alt_name, NULL, NULL) : NULL;
    const char *first = NULL;
    for (int i = 0; !first && i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *name = sk_GENERAL_NAME_value(names, i);
        if (name->type == GEN_DNS) {
            first = arena_copy(arena, ASN1_STRING_get0_data(name->d.dNSName),
                               (size_t)ASN1_STRING_length(name->d.dNSName));
        }
    }
    GENERAL_NAMES_free(names);
    tls_material_release(material);
    return first;
}

size_t tls_credentials_expiries(struct tls_credentials *credentials,
                                struct tls_expiry expiries[TLS_MAX_EXPIRIES])
{
    const struct tls_files *files = &credentials->files;
    struct tls_material *material = tls_credentials_hold(credentials);
    size_t count = 0;
    if (files->certificate) {
        expiries[count++] = (struct tls_expiry){files->certificate, material->own.expiry, false};
    }
    if (files->client_certificate) {
        expiries[count++] =
            (struct tls_expiry){files->client_certificate, material->client.expiry, false};
    }
    for (size_t i = 0; i < TLS_MAX_CRLS; i++) {
        if (files->crls[i]) {
            expiries[count++] =
                (struct tls_expiry){files->crls[i], material->crls[i].next_update, true};
        }
    }
    tls_material_release(material);
    return count;
}

bool tls_credentials_check_crls(struct tls_credentials *credentials, struct error *err)
{
    struct tls_material *material = tls_credentials_hold(credentials);
    const char *bad = NULL;
    for (size_t i = 0; i < TLS_MAX_CRLS; i++) {
        if (tls_crl_has_bad_signature(&material->crls[i], material->ca) ||
            tls_crl_has_bad_signature(&material->crls[i], material->client_ca)) {
            bad = credentials->files.crls[i];
        }
    }
    tls_material_release(material);
    return !bad ||
           error_invalid(
               err, "%s: a list is not signed by the CA that it names, so it revokes nothing", bad);
}

static bool lacks_name(const struct tls_identity *identity, const char *name)
{
    return identity->leaf && !x509_has_name(identity->leaf, name);
}

bool tls_credentials_check_domain(struct tls_credentials *credentials, const char *domain,
                                  struct error *err)
{
    struct tls_material *material = tls_credentials_hold(credentials);
    const char *wrong =
        lacks_name(&material->client, domain) ? credentials->files.client_certificate : NULL;
    wrong = lacks_name(&material->own, domain) ? credentials->files.certificate : wrong;
    tls_material_release(material);
    return !wrong ||
           error_invalid(err,
                         "%s: the certificate does not carry %s, so no peer will trust this node",
                         wrong, domain);
}

/* Entities trust the same authorities, so peers will see what our own `ca` and lists say. */
static bool check_purpose(const struct tls_material *material, const struct tls_identity *identity,
                          enum tls_purpose purpose, const char *path, struct error *err)
{
    int result = tls_verify_certificate(material, material->ca, identity->leaf,
                                        identity->intermediates, purpose, NULL);
    int usage = purpose == TLS_AS_CLIENT ? X509_PURPOSE_SSL_CLIENT : X509_PURPOSE_SSL_SERVER;
    if (result == X509_V_ERR_INVALID_PURPOSE || X509_check_purpose(identity->leaf, usage, 0) != 1) {
        return error_invalid(err, "%s: the certificate is not marked for %s", path,
                             purpose == TLS_AS_CLIENT
                                 ? "clients (clientAuth), so peers may refuse this node's calls; "
                                   "set client_certificate to one that is"
                                 : "servers (serverAuth), so peers will not call this node");
    }
    /* The dates are reported apart, by tls_credentials_expiries. */
    return result == X509_V_OK || result == X509_V_ERR_CERT_HAS_EXPIRED ||
           error_invalid(err, "%s: peers with the same ca and crl will refuse the certificate: %s",
                         path, X509_verify_cert_error_string(result));
}

bool tls_credentials_check_server(struct tls_credentials *credentials, const char *host,
                                  struct error *err)
{
    const char *path = credentials->files.certificate;
    struct tls_material *material = tls_credentials_hold(credentials);
    bool ok = check_purpose(material, &material->own, TLS_AS_SERVER, path, err) &&
              (!lacks_name(&material->own, host) ||
               error_invalid(err,
                             "%s: the certificate does not carry %s, the host of uri, so peers may "
                             "refuse to call this node",
                             path, host));
    tls_material_release(material);
    return ok;
}

bool tls_credentials_check_client(struct tls_credentials *credentials, struct error *err)
{
    const struct tls_files *files = &credentials->files;
    const char *path = files->client_certificate ? files->client_certificate : files->certificate;
    struct tls_material *material = tls_credentials_hold(credentials);
    bool ok = check_purpose(material, tls_material_client(material), TLS_AS_CLIENT, path, err);
    tls_material_release(material);
    return ok;
}
