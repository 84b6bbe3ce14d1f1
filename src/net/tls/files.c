#include "tls/files.h"

#include <openssl/err.h>
#include <openssl/pem.h>

#include "ecrf/base/text_file.h"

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

STACK_OF(X509) * tls_read_certificates(const char *path, struct error *err)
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

EVP_PKEY *tls_read_key(const char *path, struct error *err)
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

/* DER begins with the tag of a sequence and, as a list is over 127 bytes, a long length. */
static bool is_der(FILE *file)
{
    unsigned char start[2] = {0};
    bool is =
        fread(start, 1, sizeof start, file) == sizeof start && start[0] == 0x30 && start[1] > 0x80;
    return fseek(file, 0, SEEK_SET) == 0 && is;
}

static bool parse_crls(BIO *reader, bool as_der, STACK_OF(X509_CRL) * all, const char *path,
                       struct error *err)
{
    ERR_clear_error();
    long read_up_to = 0;
    for (X509_CRL *next; (next = as_der ? d2i_X509_CRL_bio(reader, NULL)
                                        : PEM_read_bio_X509_CRL(reader, NULL, NULL, NULL));) {
        read_up_to = BIO_tell(reader);
        if (!sk_X509_CRL_push(all, next)) {
            X509_CRL_free(next);
            return error_memory(err);
        }
    }
    bool reached_end = as_der ? BIO_tell(reader) == read_up_to
                              : ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
    const char *problem = tls_last_problem();
    if (!reached_end) {
        return error_invalid(err, "%s: revocation list %d is damaged (%s)", path,
                             sk_X509_CRL_num(all) + 1, problem);
    }
    return sk_X509_CRL_num(all) > 0 ||
           error_invalid(err, "%s holds no revocation list in PEM (BEGIN X509 CRL) or DER", path);
}

STACK_OF(X509_CRL) * tls_read_crls(const char *path, struct error *err)
{
    FILE *file = fopen(path, "rbe");
    if (!file) {
        error_errno(err, "cannot open %s", path);
        return NULL;
    }
    STACK_OF(X509_CRL) *all = sk_X509_CRL_new_null();
    struct buffer text = {0};
    bool as_der = is_der(file);
    BIO *reader = as_der ? BIO_new_fp(file, BIO_NOCLOSE) : open_pem(&text, path, err);
    if (!all || (as_der && !reader)) {
        error_memory(err);
    }
    if (!all || !reader || !parse_crls(reader, as_der, all, path, err)) {
        sk_X509_CRL_pop_free(all, X509_CRL_free);
        all = NULL;
    }
    BIO_free(reader);
    buffer_free(&text);
    fclose(file);
    return all;
}
