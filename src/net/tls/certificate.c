#include "tls/certificate.h"

#include <arpa/inet.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/clock.h"

int64_t x509_time(const ASN1_TIME *time)
{
    struct tm parts;
    return ASN1_TIME_to_tm(time, &parts) ? timegm(&parts) : TIME_BEGINNING;
}

int64_t x509_chain_expiry(const STACK_OF(X509) * chain)
{
    int64_t earliest = TIME_NEVER;
    for (int i = 0; i < sk_X509_num(chain); i++) {
        int64_t expiry = x509_time(X509_get0_notAfter(sk_X509_value(chain, i)));
        earliest = expiry < earliest ? expiry : earliest;
    }
    return earliest;
}

bool x509_has_name(X509 *x509, const char *name)
{
    size_t size = strlen(name);
    if (size > 2 && name[0] == '[' && name[size - 1] == ']') {
        name++;
        size -= 2;
    } else if (size > 0 && name[size - 1] == '.') {
        size--;
    }
    /* To OpenSSL, a leading dot asks for any name under the rest. */
    char bare[256];
    if (size == 0 || size >= sizeof bare || name[0] == '.') {
        return false;
    }
    memcpy(bare, name, size);
    bare[size] = '\0';

    unsigned char address[16];
    if (inet_pton(AF_INET, bare, address) == 1) {
        return X509_check_ip(x509, address, 4, 0) == 1;
    }
    if (inet_pton(AF_INET6, bare, address) == 1) {
        return X509_check_ip(x509, address, 16, 0) == 1;
    }
    unsigned rules = X509_CHECK_FLAG_NEVER_CHECK_SUBJECT | X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS;
    return X509_check_host(x509, bare, size, rules, NULL) == 1;
}

/* NULL for a string with a NUL inside, which could pass for a shorter name. */
static char *copy_string(struct arena *arena, const ASN1_STRING *string)
{
    unsigned char *text = NULL;
    int size = ASN1_STRING_to_UTF8(&text, string);
    bool is_valid = size > 0 && !memchr(text, '\0', (size_t)size);
    char *copy = is_valid ? arena_copy(arena, text, (size_t)size) : NULL;
    OPENSSL_free(text);
    return copy;
}

static const char *address_text(struct arena *arena, const ASN1_OCTET_STRING *address)
{
    char text[INET6_ADDRSTRLEN];
    const unsigned char *bytes = ASN1_STRING_get0_data(address);
    switch (ASN1_STRING_length(address)) {
    case 4:
        return arena_text(arena, inet_ntop(AF_INET, bytes, text, sizeof text));
    case 16:
        return arena_printf(arena, "[%s]", inet_ntop(AF_INET6, bytes, text, sizeof text));
    default:
        return NULL;
    }
}

static const char *name_text(struct arena *arena, const GENERAL_NAME *name)
{
    if (name->type == GEN_IPADD) {
        return address_text(arena, name->d.iPAddress);
    }
    char *host = name->type == GEN_DNS ? copy_string(arena, name->d.dNSName) : NULL;
    if (host) {
        text_lower(host);
    }
    return host;
}

static void read_names(struct tls_certificate *certificate)
{
    GENERAL_NAMES *all = X509_get_ext_d2i(certificate->x509, NID_subject_alt_name, NULL, NULL);
    int count = all ? sk_GENERAL_NAME_num(all) : 0;
    struct text_list *names = &certificate->names;
    names->items = arena_array(&certificate->arena, (size_t)count + 1, sizeof *names->items);
    for (int i = 0; names->items && i < count; i++) {
        const char *name = name_text(&certificate->arena, sk_GENERAL_NAME_value(all, i));
        if (name) {
            names->items[names->count++] = name;
        }
    }
    GENERAL_NAMES_free(all);
}

static const char *common_name(struct tls_certificate *certificate)
{
    const X509_NAME *subject = X509_get_subject_name(certificate->x509);
    int at = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
    const char *name = NULL;
    if (at >= 0) {
        const X509_NAME_ENTRY *entry = X509_NAME_get_entry(subject, at);
        name = copy_string(&certificate->arena, X509_NAME_ENTRY_get_data(entry));
    }
    return name ? name : "unnamed";
}

struct tls_certificate *tls_certificate_new(X509 *x509)
{
    struct tls_certificate *certificate = calloc(1, sizeof *certificate);
    if (!certificate) {
        return NULL;
    }
    X509_up_ref(x509);
    certificate->x509 = x509;
    read_names(certificate);
    certificate->label =
        certificate->names.count ? certificate->names.items[0] : common_name(certificate);
    if (certificate->arena.failed) {
        tls_certificate_free(certificate);
        return NULL;
    }
    return certificate;
}

void tls_certificate_free(struct tls_certificate *certificate)
{
    if (certificate) {
        X509_free(certificate->x509);
        arena_free(&certificate->arena);
        free(certificate);
    }
}

/*
 * A request may be tried against every entity, and OpenSSL decodes the names anew each time; this
 * rules most out first. An IPv6 address has many spellings, so it always passes.
 */
static bool may_have_name(const struct tls_certificate *certificate, const char *name)
{
    for (size_t i = 0; i < certificate->names.count; i++) {
        const char *own = certificate->names.items[i];
        if (strcasestr(name, own + (*own == '*'))) {
            return true;
        }
    }
    return strchr(name, ':') != NULL;
}

bool tls_certificate_has_name(const struct tls_certificate *certificate, const char *name)
{
    return certificate && name && may_have_name(certificate, name) &&
           x509_has_name(certificate->x509, name);
}

const char *tls_certificate_label(const struct tls_certificate *certificate)
{
    return certificate->label;
}
