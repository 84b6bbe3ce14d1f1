#include "tls/acceptor.h"

#include <openssl/err.h>
#include <openssl/rand.h>
#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "tls/certificate.h"
#include "tls/files.h"
#include "tls/verify.h"

/* What verifying a client's chain showed. A session ticket keeps this and the leaf, but no chain.
 */
struct verdict {
    int by_ca; /* X509_V_OK, or what is wrong. */
    int by_client_ca;
    int64_t expiry; /* Of the chains that were trusted. */
};

struct tls_acceptor {
    struct tls_credentials *credentials;
    bool asks_for_certificate;
    pthread_mutex_t lock;
    SSL_CTX *context;
    /* The CAs of the chains trusted so far, to verify a resumed client again after a reload. */
    STACK_OF(X509) * issuers;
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

static void keep_issuers(struct tls_acceptor *acceptor, STACK_OF(X509) * chain)
{
    pthread_mutex_lock(&acceptor->lock);
    for (int i = 1; i < sk_X509_num(chain); i++) {
        X509_add_cert(acceptor->issuers, sk_X509_value(chain, i),
                      X509_ADD_FLAG_UP_REF | X509_ADD_FLAG_NO_DUP);
    }
    pthread_mutex_unlock(&acceptor->lock);
}

static struct verdict verify_client(struct tls_acceptor *acceptor,
                                    const struct tls_material *material, X509 *leaf,
                                    STACK_OF(X509) * intermediates)
{
    STACK_OF(X509) * chains[2] = {NULL, NULL};
    struct verdict verdict = {.expiry = TIME_NEVER};
    verdict.by_ca = tls_verify_certificate(material, material->ca, leaf, intermediates,
                                           TLS_AS_CLIENT, &chains[0]);
    verdict.by_client_ca = material->client_ca == material->ca
                               ? verdict.by_ca
                               : tls_verify_certificate(material, material->client_ca, leaf,
                                                        intermediates, TLS_AS_CLIENT, &chains[1]);
    /* PEMEA relies on public authorities, which are ceasing to mark certificates for clients. */
    if (verdict.by_ca == X509_V_ERR_INVALID_PURPOSE) {
        verdict.by_ca = tls_verify_certificate(material, material->ca, leaf, intermediates,
                                               TLS_AS_SERVER, &chains[0]);
    }
    for (size_t i = 0; i < 2; i++) {
        int64_t expiry = x509_chain_expiry(chains[i]);
        verdict.expiry = expiry < verdict.expiry ? expiry : verdict.expiry;
        keep_issuers(acceptor, chains[i]);
        sk_X509_pop_free(chains[i], X509_free);
    }
    return verdict;
}

/* Lets every handshake finish, so that a client is told in HTTP why it is refused. */
static int on_client_certificate(X509_STORE_CTX *handshake, void *acceptor)
{
    SSL *connection = X509_STORE_CTX_get_ex_data(handshake, SSL_get_ex_data_X509_STORE_CTX_idx());
    struct verdict verdict = verify_client(acceptor, material_of(SSL_get_SSL_CTX(connection)),
                                           X509_STORE_CTX_get0_cert(handshake),
                                           X509_STORE_CTX_get0_untrusted(handshake));
    return SSL_SESSION_set1_ticket_appdata(SSL_get_session(connection), &verdict, sizeof verdict);
}

static struct verdict verdict_of(SSL_SESSION *session)
{
    struct verdict verdict = {X509_V_ERR_UNSPECIFIED, X509_V_ERR_UNSPECIFIED, TIME_NEVER};
    void *bytes;
    size_t size;
    if (SSL_SESSION_get0_ticket_appdata(session, &bytes, &size) && size == sizeof verdict) {
        memcpy(&verdict, bytes, size);
    }
    return verdict;
}

static bool is_trusted(struct verdict verdict)
{
    return verdict.by_ca == X509_V_OK || verdict.by_client_ca == X509_V_OK;
}

/* A client whose certificate failed, or has expired since, gets a full handshake and a new verdict.
 */
static SSL_TICKET_RETURN on_ticket(SSL *connection, SSL_SESSION *session, const unsigned char *name,
                                   size_t name_size, SSL_TICKET_STATUS status, void *context)
{
    (void)connection;
    (void)name;
    (void)name_size;
    (void)context;
    if (status != SSL_TICKET_SUCCESS && status != SSL_TICKET_SUCCESS_RENEW) {
        return SSL_TICKET_RETURN_IGNORE_RENEW;
    }
    struct verdict verdict = verdict_of(session);
    if (SSL_SESSION_get0_peer(session) && (!is_trusted(verdict) || verdict.expiry <= clock_now())) {
        return SSL_TICKET_RETURN_IGNORE_RENEW;
    }
    return status == SSL_TICKET_SUCCESS ? SSL_TICKET_RETURN_USE : SSL_TICKET_RETURN_USE_RENEW;
}

/* Each context has its own ticket keys, so a ticket works on one listener and until a reload. */
static bool allow_resumption(SSL_CTX *context)
{
    unsigned char id[SSL_MAX_SID_CTX_LENGTH];
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    return SSL_CTX_set_num_tickets(context, 1) && RAND_bytes(id, sizeof id) == 1 &&
           SSL_CTX_set_session_id_context(context, id, sizeof id) &&
           SSL_CTX_set_session_ticket_cb(context, NULL, on_ticket, NULL);
}

static SSL_CTX *new_context(struct tls_acceptor *acceptor)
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
        SSL_CTX_set_cert_verify_callback(context, on_client_certificate, acceptor);
    }
    if (!tls_identity_apply(&material->own, context) || !allow_resumption(context)) {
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
    acceptor->issuers = sk_X509_new_null();
    acceptor->context = credentials && acceptor->issuers ? new_context(acceptor) : NULL;
    if (acceptor->context && material_of(acceptor->context)->own.leaf) {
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
        sk_X509_pop_free(acceptor->issuers, X509_free);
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

static void describe(struct verdict verdict, struct tls_client *client, struct http_peer *peer)
{
    bool is_unknown = verdict.by_ca == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY;
    int problem = is_unknown ? verdict.by_client_ca : verdict.by_ca;
    client->expiry = verdict.expiry;
    peer->certificate = verdict.by_ca == X509_V_OK ? client->certificate : NULL;
    peer->client_certificate = verdict.by_client_ca == X509_V_OK ? client->certificate : NULL;
    peer->certificate_problem = is_trusted(verdict) ? NULL : X509_verify_cert_error_string(problem);
    peer->lacks_client_usage = verdict.by_client_ca == X509_V_ERR_INVALID_PURPOSE;
}

bool tls_client_describe(struct tls_client *client, const SSL *connection, struct http_peer *peer)
{
    X509 *leaf = SSL_get0_peer_certificate(connection);
    client->certificate = leaf ? tls_certificate_new(leaf) : NULL;
    if (client->certificate) {
        describe(verdict_of(SSL_get_session(connection)), client, peer);
    }
    return !leaf || client->certificate;
}

static struct verdict verify_again(struct tls_acceptor *acceptor,
                                   const struct tls_material *material, X509 *leaf)
{
    pthread_mutex_lock(&acceptor->lock);
    STACK_OF(X509) *issuers = X509_chain_up_ref(acceptor->issuers);
    pthread_mutex_unlock(&acceptor->lock);
    struct verdict verdict = verify_client(acceptor, material, leaf, issuers);
    sk_X509_pop_free(issuers, X509_free);
    return verdict;
}

bool tls_client_review(struct tls_client *client, struct tls_acceptor *acceptor,
                       const SSL *connection, struct http_peer *peer)
{
    const struct tls_material *then = material_of(SSL_get_SSL_CTX(connection));
    bool is_outdated = client->expiry <= clock_now();
    if (!is_outdated && tls_credentials_are_at(acceptor->credentials, then)) {
        return true;
    }
    struct tls_material *now = tls_credentials_hold(acceptor->credentials);
    is_outdated |= memcmp(&now->trust, &then->trust, sizeof now->trust) != 0;
    if (is_outdated) {
        describe(verify_again(acceptor, now, client->certificate->x509), client, peer);
    }
    tls_material_release(now);
    return !is_outdated;
}
