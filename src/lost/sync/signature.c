#include "ecrf/lost/sync/signature.h"

#include <libxml/parser.h>
#include <limits.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <pthread.h>
#include <stdlib.h>
#include <xmlsec/xmlsec.h>
/* xmlsec's other headers need that one first. */
#include <xmlsec/errors.h>
#include <xmlsec/io.h>
#include <xmlsec/openssl/crypto.h>
#include <xmlsec/openssl/evp.h>
#include <xmlsec/xmldsig.h>
#include <xmlsec/xmltree.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

#define EXCLUSIVE_C14N "http://www.w3.org/2001/10/xml-exc-c14n#"
#define MORE_ALGORITHMS "http://www.w3.org/2001/04/xmldsig-more#"
#define PLAIN_ID_CHARACTERS "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-._"

struct sync_keys {
    ARRAY_OF(xmlSecKey *) list;
    const char *method; /* The URI of the algorithm that the last key signs with. */
};

static pthread_once_t set_up_once = PTHREAD_ONCE_INIT;
static bool is_set_up;

static void set_up(void)
{
    xml_init();
    is_set_up = xmlSecInit() == 0 && xmlSecCheckVersion() == 1 && xmlSecOpenSSLInit() == 0;
    /* Without its readers for files and URLs, xmlsec has no means to fetch anything. */
    xmlSecIOCleanupCallbacks();
    xmlSecErrorsSetCallback(NULL);
}

static struct sync_keys *keys_new(struct error *err)
{
    pthread_once(&set_up_once, set_up);
    struct sync_keys *keys = is_set_up ? calloc(1, sizeof *keys) : NULL;
    if (!keys) {
        error_format(err, ERROR_SYSTEM, "xmlsec could not be set up");
    }
    return keys;
}

void sync_keys_free(struct sync_keys *keys)
{
    if (keys) {
        for (size_t i = 0; i < keys->list.count; i++) {
            xmlSecKeyDestroy(keys->list.items[i]);
        }
        free(keys->list.items);
        free(keys);
    }
}

/* Takes over the reference to `value`. */
static bool add_key(struct sync_keys *keys, EVP_PKEY *value, struct error *err)
{
    bool is_rsa = value && EVP_PKEY_is_a(value, "RSA");
    if (!is_rsa && !(value && EVP_PKEY_is_a(value, "EC"))) {
        EVP_PKEY_free(value);
        return error_invalid(err, "only RSA and ECDSA keys can sign mappings");
    }
    keys->method = is_rsa ? MORE_ALGORITHMS "rsa-sha256" : MORE_ALGORITHMS "ecdsa-sha256";
    xmlSecKey *key = ARRAY_RESERVE(&keys->list, 1) ? xmlSecKeyCreate() : NULL;
    xmlSecKeyData *data = key ? xmlSecOpenSSLEvpKeyAdopt(value) : NULL;
    if (key) {
        keys->list.items[keys->list.count++] = key;
    }
    if (!data) {
        EVP_PKEY_free(value);
    }
    return (data && xmlSecKeySetValue(key, data) == 0) || error_memory(err);
}

struct sync_keys *sync_keys_of_private_key(EVP_PKEY *key, struct error *err)
{
    struct sync_keys *keys = keys_new(err);
    if (!keys) {
        EVP_PKEY_free(key);
    } else if (!add_key(keys, key, err)) {
        sync_keys_free(keys);
        return NULL;
    }
    return keys;
}

struct sync_keys *sync_keys_of_certificates(const char *pem, struct error *err)
{
    struct sync_keys *keys = keys_new(err);
    BIO *input = BIO_new_mem_buf(pem, -1);
    bool ok = keys && (input || error_memory(err));
    for (X509 *certificate; ok && (certificate = PEM_read_bio_X509(input, NULL, NULL, NULL));) {
        ok = add_key(keys, X509_get_pubkey(certificate), err);
        X509_free(certificate);
    }
    BIO_free(input);
    ERR_clear_error();
    if (ok && (keys->list.count > 0 || error_invalid(err, "it holds no certificate in PEM"))) {
        return keys;
    }
    sync_keys_free(keys);
    return NULL;
}

const char *sync_certificates_in(const char *pem, struct arena *arena, struct error *err)
{
    static const char end_mark[] = "-----END CERTIFICATE-----";
    struct buffer kept = {0};
    for (const char *end;
         (pem = strstr(pem, "-----BEGIN CERTIFICATE-----")) && (end = strstr(pem, end_mark));
         pem = end) {
        buffer_append(&kept, pem, (size_t)(end - pem));
        buffer_printf(&kept, "%s\n", end_mark);
    }
    const char *text = kept.failed ? NULL : arena_text(arena, buffer_text(&kept));
    buffer_free(&kept);
    struct sync_keys *keys =
        text || error_memory(err) ? sync_keys_of_certificates(text, err) : NULL;
    text = keys ? text : NULL;
    sync_keys_free(keys);
    return text;
}

/* The text is this program's own writing, so it has no DOCTYPE; a ring may be a very long text. */
static xmlDoc *parse(const char *text, size_t size)
{
    int options = XML_PARSE_NONET | XML_PARSE_HUGE | XML_PARSE_NOERROR | XML_PARSE_NOWARNING;
    return size <= INT_MAX ? xmlReadMemory(text, (int)size, NULL, "UTF-8", options) : NULL;
}

/* xmlsec puts an ID into an XPointer expression as it stands, so only a plain one will do. */
static bool is_plain_id(const char *id)
{
    return !text_is_empty(id) && !id[strspn(id, PLAIN_ID_CHARACTERS)];
}

static const char *value_of(const xmlAttr *attribute)
{
    return attribute && attribute->children ? (const char *)attribute->children->content : NULL;
}

/* Makes "#id" stand for the root, if one of its attributes has that value. */
static bool identify_root(xmlDoc *document, const char *id)
{
    xmlNode *root = xmlDocGetRootElement(document);
    for (xmlAttr *it = root->properties; it && !xmlGetID(document, BAD_CAST id); it = it->next) {
        if (text_equal(value_of(it), id)) {
            xmlAddID(NULL, document, BAD_CAST id, it);
        }
    }
    const xmlAttr *found = xmlGetID(document, BAD_CAST id);
    return found && found->parent == root;
}

static xmlNode *signature_of(xmlDoc *document)
{
    return xmlSecFindChild(xmlDocGetRootElement(document), xmlSecNodeSignature, xmlSecDSigNs);
}

static void append_template(struct buffer *out, const char *method)
{
    buffer_printf(out,
                  "<Signature xmlns=\"" SIGNATURE_NS "\"><SignedInfo>"
                  "<CanonicalizationMethod Algorithm=\"" EXCLUSIVE_C14N "\"/>"
                  "<SignatureMethod Algorithm=\"%s\"/><Reference URI=\"\"><Transforms>"
                  "<Transform Algorithm=\"" SIGNATURE_NS "enveloped-signature\"/>"
                  "<Transform Algorithm=\"" EXCLUSIVE_C14N "\"/></Transforms>"
                  "<DigestMethod Algorithm=\"http://www.w3.org/2001/04/xmlenc#sha256\"/>"
                  "<DigestValue/></Reference></SignedInfo><SignatureValue/></Signature>",
                  method);
}

/*
 * A reference to the sourceId holds within the whole message too. Another vendor's id may not be
 * fit for one; the reference then stays empty, and holds for the mapping as a document of its own.
 */
static bool refer_to_root(xmlDoc *document, xmlNode *signature)
{
    const char *id = value_of(xmlHasProp(xmlDocGetRootElement(document), BAD_CAST "sourceId"));
    if (!is_plain_id(id)) {
        return true;
    }
    xmlNode *reference = xmlSecFindNode(signature, xmlSecNodeReference, xmlSecDSigNs);
    xmlChar *uri = xmlStrncatNew(BAD_CAST "#", BAD_CAST id, -1);
    bool ok = uri && identify_root(document, id) && xmlSetProp(reference, xmlSecAttrURI, uri);
    xmlFree(uri);
    return ok;
}

static bool append_signature(xmlSecKey *key, xmlDoc *document, struct buffer *out)
{
    xmlNode *signature = signature_of(document);
    xmlSecDSigCtx *context = xmlSecDSigCtxCreate(NULL);
    xmlBuffer *text = xmlBufferCreate();
    bool ok = signature && context && text && refer_to_root(document, signature) &&
              (context->signKey = xmlSecKeyDuplicate(key)) &&
              xmlSecDSigCtxSign(context, signature) == 0 &&
              xmlNodeDump(text, document, signature, 0, 0) > 0;
    if (ok) {
        buffer_append_text(out, (const char *)xmlBufferContent(text));
    }
    xmlBufferFree(text);
    if (context) {
        xmlSecDSigCtxDestroy(context);
    }
    return ok;
}

bool sync_sign_and_close(struct sync_keys *keys, struct buffer *out, size_t start,
                         const char *end_tag, struct error *err)
{
    bool is_signed = true;
    if (keys) {
        size_t unsigned_size = out->size;
        append_template(out, keys->method);
        buffer_append_text(out, end_tag);
        xmlDoc *document = out->failed ? NULL : parse(out->data + start, out->size - start);
        out->size = unsigned_size;
        is_signed = document && append_signature(keys->list.items[0], document, out);
        xmlFreeDoc(document);
    }
    buffer_append_text(out, end_tag);
    return (!out->failed || error_memory(err)) &&
           (is_signed || error_set(err, ERROR_SYSTEM, "xmlsec could not sign with the key"));
}

/* XPath and XSLT could leave a part of the mapping unsigned, and SHA-1 can be forged. */
static bool restrict_algorithms(xmlSecDSigCtx *context)
{
    const xmlSecTransformId allowed[] = {
        xmlSecTransformEnvelopedId,
        xmlSecTransformExclC14NId,
        xmlSecTransformInclC14NId,
        xmlSecTransformInclC14N11Id,
        xmlSecTransformExclC14NWithCommentsId,
        xmlSecTransformInclC14NWithCommentsId,
        xmlSecOpenSSLTransformSha256Id,
        xmlSecOpenSSLTransformSha384Id,
        xmlSecOpenSSLTransformSha512Id,
        xmlSecOpenSSLTransformRsaSha256Id,
        xmlSecOpenSSLTransformRsaSha384Id,
        xmlSecOpenSSLTransformRsaSha512Id,
        xmlSecOpenSSLTransformEcdsaSha256Id,
        xmlSecOpenSSLTransformEcdsaSha384Id,
        xmlSecOpenSSLTransformEcdsaSha512Id,
    };
    context->flags |= XMLSEC_DSIG_FLAGS_IGNORE_MANIFESTS;
    context->enabledReferenceUris =
        xmlSecTransformUriTypeEmpty | xmlSecTransformUriTypeSameDocument;
    bool ok = true;
    for (size_t i = 0; ok && i < COUNT_OF(allowed); i++) {
        ok = xmlSecDSigCtxEnableReferenceTransform(context, allowed[i]) == 0 &&
             xmlSecDSigCtxEnableSignatureTransform(context, allowed[i]) == 0;
    }
    return ok;
}

/* As the context has its key, xmlsec does not read the signature's KeyInfo. */
static bool is_signed_by(xmlSecKey *key, xmlDoc *document)
{
    xmlSecDSigCtx *context = xmlSecDSigCtxCreate(NULL);
    if (!context) {
        return false;
    }
    bool is_good = restrict_algorithms(context) && (context->signKey = xmlSecKeyDuplicate(key)) &&
                   xmlSecDSigCtxVerify(context, signature_of(document)) == 0 &&
                   context->status == xmlSecDSigStatusSucceeded;
    xmlSecDSigCtxDestroy(context);
    ERR_clear_error();
    return is_good;
}

static bool check_signature(struct sync_keys *keys, xmlDoc *document, const char *uri,
                            struct error *err)
{
    if (!uri ||
        (*uri && !(*uri == '#' && is_plain_id(uri + 1) && identify_root(document, uri + 1)))) {
        return error_invalid(err, "its signature is for something other than itself");
    }
    for (size_t i = 0; i < keys->list.count; i++) {
        if (is_signed_by(keys->list.items[i], document)) {
            return true;
        }
    }
    return error_invalid(err, "its signature does not hold: it was changed after signing, or "
                              "signed with another key, with SHA-1 or only in part");
}

bool sync_is_signed(const struct xml_node *element)
{
    return xml_child(element, SIGNATURE_NS, "Signature") != NULL;
}

/* xmlsec sees the element alone, so no other part of the message can stand in for it. */
bool sync_verify(struct sync_keys *keys, const struct xml_node *element, struct error *err)
{
    const struct xml_node *signature = xml_child(element, SIGNATURE_NS, "Signature");
    const struct xml_node *info = xml_child(signature, SIGNATURE_NS, "SignedInfo");
    if (!signature) {
        return error_invalid(err, "it has no signature");
    }
    if (xml_count_children(info, NULL, "Reference") != 1) {
        return error_invalid(err, "its signature must have exactly one reference");
    }
    const char *uri = xml_attribute(xml_child(info, NULL, "Reference"), "", "URI");
    struct buffer text = {0};
    xml_append_node(&text, element);
    xmlDoc *document = text.failed ? NULL : parse(text.data, text.size);
    buffer_free(&text);
    bool ok = document ? check_signature(keys, document, uri, err)
                       : error_invalid(err, "xmlsec could not read it");
    xmlFreeDoc(document);
    return ok;
}
