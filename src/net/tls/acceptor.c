#include "tls/acceptor.h"

#include <openssl/err.h>
#include <openssl/rand.h>
#include <pthread.h>
#include <stdlib.h>

#include "tls/certificate.h"

/*
 * A session ticket keeps the client's certificate and the result of verifying it, but not its
 * chain. So that result says which roots it chains to, in bits above OpenSSL's error codes.
 */
enum {
    TRUSTED_BY_CA = 1 << 16,
    TRUSTED_BY_CLIENT_CA = 1 << 17,
};

struct tls_acceptor {
    struct tls_credentials *credentials;
    bool asks_for_certificate;
    pthread_mutex_t lock;
    SSL_CTX *context;
};

/* Where a context holds its material, for as long as any connection uses it. */
static int material_slot = -1;

static void release_slot(void *context, void *material, CRYPTO_EX_DATA *slots, int slot,
                         long number, void *pointer)
{
    (void)context;
    (void)slots;
    (void)slot;
    (void)number;
    (void)pointer;
    tls_material_release(material);
}

static void reserve_slot(void)
{
    material_slot = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, release_slot);
}

static const struct tls_material *material_of(const SSL_CTX *context)
{
    return SSL_CTX_get_ex_data(context, material_slot);
}

/* X509_V_OK, or what is wrong. */
static int verify_against(X509_STORE *roots, X509_STORE_CTX *handshake)
{
    if (!roots) {
        return X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY;
    }
    int result = X509_V_ERR_OUT_OF_MEM;
    X509_STORE_CTX *check = X509_STORE_CTX_new();
    if (check && X509_STORE_CTX_init(check, roots, X509_STORE_CTX_get0_cert(handshake),
                                     X509_STORE_CTX_get0_untrusted(handshake))) {
        X509_STORE_CTX_set_default(check, "ssl_client");
        X509_VERIFY_PARAM_set_auth_level(
            X509_STORE_CTX_get0_param(check),
            X509_VERIFY_PARAM_get_auth_level(X509_STORE_CTX_get0_param(handshake)));
        bool is_good = X509_verify_cert(check) == 1;
        int problem = X509_STORE_CTX_get_error(check);
        result = is_good || problem != X509_V_OK ? problem : X509_V_ERR_UNSPECIFIED;
    }
    X509_STORE_CTX_free(check);
    ERR_clear_error();
    return result;
}

/* Lets every handshake finish, so that a client is told in HTTP why it is refused. */
static int verify_client(X509_STORE_CTX *handshake, void *context)
{
    const struct tls_material *material = context;
    int by_ca = verify_against(material->ca, handshake);
    int by_client_ca = material->client_ca == material->ca
                           ? by_ca
                           : verify_against(material->client_ca, handshake);
    int trusted = (by_ca == X509_V_OK ? TRUSTED_BY_CA : 0) |
                  (by_client_ca == X509_V_OK ? TRUSTED_BY_CLIENT_CA : 0);
    int problem = by_ca == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY ? by_client_ca : by_ca;
    X509_STORE_CTX_set_error(handshake, trusted ? trusted : problem);
    return 1;
}

/* Each context has its own ticket keys, so a ticket works on one listener and until a reload. */
static bool allow_resumption(SSL_CTX *context)
{
    unsigned char id[SSL_MAX_SID_CTX_LENGTH];
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    return SSL_CTX_set_num_tickets(context, 1) && RAND_bytes(id, sizeof id) == 1 &&
           SSL_CTX_set_session_id_context(context, id, sizeof id);
}

static SSL_CTX *new_context(const struct tls_acceptor *acceptor)
{
    struct tls_material *material = tls_credentials_hold(acceptor->credentials);
    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    if (!context || !SSL_CTX_set_ex_data(context, material_slot, material)) {
        tls_material_release(material);
        SSL_CTX_free(context);
        return NULL;
    }
    /* HTTP tells a cut request from a whole one, so a close without notice is just the end. */
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    if (acceptor->asks_for_certificate) {
        SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
        SSL_CTX_set_cert_verify_callback(context, verify_client, material);
    }
    if (!tls_material_apply(material, context) || !allow_resumption(context)) {
        SSL_CTX_free(context);
        return NULL;
    }
    return context;
}

struct tls_acceptor *tls_acceptor_new(struct tls_credentials *credentials,
                                      bool asks_for_certificate, struct error *err)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, reserve_slot);

    struct tls_acceptor *acceptor = calloc(1, sizeof *acceptor);
    if (!acceptor) {
        error_memory(err);
        return NULL;
    }
    acceptor->credentials = credentials;
    acceptor->asks_for_certificate = asks_for_certificate;
    pthread_mutex_init(&acceptor->lock, NULL);
    acceptor->context = credentials ? new_context(acceptor) : NULL;
    if (acceptor->context && material_of(acceptor->context)->leaf) {
        return acceptor;
    }
    if (credentials && !acceptor->context) {
        error_set(err, ERROR_SYSTEM, "cannot set up TLS: %s", tls_last_problem());
    } else {
        error_invalid(err, "HTTPS needs a certificate and a key");
    }
    tls_acceptor_free(acceptor);
    return NULL;
}

void tls_acceptor_free(struct tls_acceptor *acceptor)
{
    if (acceptor) {
        SSL_CTX_free(acceptor->context);
        pthread_mutex_destroy(&acceptor->lock);
        free(acceptor);
    }
}

SSL_CTX *tls_acceptor_context(struct tls_acceptor *acceptor)
{
    pthread_mutex_lock(&acceptor->lock);
    if (!tls_credentials_are_at(acceptor->credentials, material_of(acceptor->context))) {
        /* Short of memory, the old context serves until the next connection tries again. */
        SSL_CTX *fresh = new_context(acceptor);
        if (fresh) {
            SSL_CTX_free(acceptor->context);
            acceptor->context = fresh;
        }
    }
    SSL_CTX *context = acceptor->context;
    SSL_CTX_up_ref(context);
    pthread_mutex_unlock(&acceptor->lock);
    return context;
}

bool tls_acceptor_has_new_roots(struct tls_acceptor *acceptor, const SSL *connection)
{
    const struct tls_material *then = material_of(SSL_get_SSL_CTX(connection));
    if (tls_credentials_are_at(acceptor->credentials, then)) {
        return false;
    }
    struct tls_material *now = tls_credentials_hold(acceptor->credentials);
    bool differ = memcmp(&now->roots, &then->roots, sizeof now->roots) != 0;
    tls_material_release(now);
    return differ;
}

struct tls_certificate *tls_describe_client(const SSL *connection, struct http_peer *peer)
{
    X509 *x509 = SSL_get0_peer_certificate(connection);
    if (!x509) {
        return NULL;
    }
    long result = SSL_get_verify_result(connection);
    if (!(result & (TRUSTED_BY_CA | TRUSTED_BY_CLIENT_CA))) {
        peer->certificate_problem = X509_verify_cert_error_string(result);
        return NULL;
    }
    struct tls_certificate *certificate = tls_certificate_new(x509);
    peer->certificate = result & TRUSTED_BY_CA ? certificate : NULL;
    peer->client_certificate = result & TRUSTED_BY_CLIENT_CA ? certificate : NULL;
    return certificate;
}
