/*
 * OpenSSL's own check of revocation refuses every certificate whose issuer has no current list, so
 * a missed download would stop all calls. Here a certificate fails only if a list revokes it.
 */
#include "tls/verify.h"

#include <openssl/err.h>

#include "ecrf/base/clock.h"

static bool is_signed_by(X509_CRL *list, const X509 *issuer)
{
    return X509_CRL_verify(list, X509_get0_pubkey(issuer)) == 1;
}

/* The signature covers the whole list, so it is checked only when there is an entry. */
static bool is_revoked(const struct tls_material *material, X509 *certificate, const X509 *issuer)
{
    for (const struct tls_crl *crl = material->crls; crl < material->crls + TLS_MAX_CRLS; crl++) {
        for (int i = 0; i < sk_X509_CRL_num(crl->lists); i++) {
            X509_CRL *list = sk_X509_CRL_value(crl->lists, i);
            X509_REVOKED *entry;
            if (X509_CRL_get0_by_cert(list, &entry, certificate) == 1 &&
                is_signed_by(list, issuer)) {
                return true;
            }
        }
    }
    return false;
}

/* The chain ends at the first trusted CA, whose own issuer may be trusted too and revoke it. */
static bool chain_is_revoked(const struct tls_material *material, X509_STORE_CTX *check)
{
    STACK_OF(X509) *chain = X509_STORE_CTX_get0_chain(check);
    int last = sk_X509_num(chain) - 1;
    for (int i = 0; i < last; i++) {
        if (is_revoked(material, sk_X509_value(chain, i), sk_X509_value(chain, i + 1))) {
            return true;
        }
    }
    X509 *issuer = NULL;
    bool revoked = X509_STORE_CTX_get1_issuer(&issuer, check, sk_X509_value(chain, last)) == 1 &&
                   is_revoked(material, sk_X509_value(chain, last), issuer);
    X509_free(issuer);
    return revoked;
}

int tls_verify(const struct tls_material *material, X509_STORE_CTX *check)
{
    int result = X509_V_OK;
    /* OpenSSL's clock lags ours by a tick, and both must agree on when a certificate has expired.
     */
    X509_STORE_CTX_set_time(check, 0, clock_now());
    ERR_set_mark();
    if (X509_verify_cert(check) != 1) {
        int problem = X509_STORE_CTX_get_error(check);
        result = problem == X509_V_OK ? X509_V_ERR_UNSPECIFIED : problem;
    } else if (chain_is_revoked(material, check)) {
        result = X509_V_ERR_CERT_REVOKED;
    }
    ERR_pop_to_mark();
    X509_STORE_CTX_set_error(check, result);
    return result;
}

int tls_verify_certificate(const struct tls_material *material, X509_STORE *roots, X509 *leaf,
                           STACK_OF(X509) * intermediates, enum tls_purpose purpose,
                           STACK_OF(X509) * *chain)
{
    if (!roots) {
        return X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY;
    }
    int result = X509_V_ERR_OUT_OF_MEM;
    X509_STORE_CTX *check = X509_STORE_CTX_new();
    if (check && X509_STORE_CTX_init(check, roots, leaf, intermediates) &&
        X509_STORE_CTX_set_default(check, purpose == TLS_AS_CLIENT ? "ssl_client" : "ssl_server")) {
        X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(check), TLS_SECURITY_LEVEL);
        result = tls_verify(material, check);
    }
    if (result == X509_V_OK && chain) {
        *chain = X509_STORE_CTX_get1_chain(check);
        result = *chain ? X509_V_OK : X509_V_ERR_OUT_OF_MEM;
    }
    X509_STORE_CTX_free(check);
    return result;
}

bool tls_crl_has_bad_signature(const struct tls_crl *crl, X509_STORE *roots)
{
    STACK_OF(X509) *authorities = roots && crl->lists ? X509_STORE_get1_all_certs(roots) : NULL;
    bool found = false;
    for (int i = 0; i < sk_X509_CRL_num(crl->lists); i++) {
        X509_CRL *list = sk_X509_CRL_value(crl->lists, i);
        bool is_named = false;
        bool is_signed = false;
        for (int j = 0; j < sk_X509_num(authorities); j++) {
            const X509 *authority = sk_X509_value(authorities, j);
            if (X509_NAME_cmp(X509_CRL_get_issuer(list), X509_get_subject_name(authority)) == 0) {
                is_named = true;
                is_signed |= is_signed_by(list, authority);
            }
        }
        found |= is_named && !is_signed;
    }
    sk_X509_pop_free(authorities, X509_free);
    ERR_clear_error();
    return found;
}
