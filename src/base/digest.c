/* The direct SHA-256 calls allocate nothing and cannot fail, which their EVP successors can. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "ecrf/base/digest.h"

#include <assert.h>
#include <endian.h>
#include <openssl/crypto.h>
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <string.h>

static_assert(sizeof(SHA256_CTX) <= sizeof(struct hasher), "a hasher holds OpenSSL's state");

void hasher_start(struct hasher *hasher)
{
    SHA256_Init((SHA256_CTX *)hasher);
}

void hasher_add(struct hasher *hasher, const void *bytes, size_t size)
{
    SHA256_Update((SHA256_CTX *)hasher, bytes, size);
}

void hasher_add_text(struct hasher *hasher, const char *text)
{
    text = text ? text : "";
    hasher_add(hasher, text, strlen(text) + 1);
}

void hasher_add_integer(struct hasher *hasher, int64_t number)
{
    uint64_t bytes = htole64((uint64_t)number);
    hasher_add(hasher, &bytes, sizeof bytes);
}

struct digest hasher_finish(struct hasher *hasher)
{
    struct digest digest;
    SHA256_Final(digest.bytes, (SHA256_CTX *)hasher);
    return digest;
}

struct digest digest_of(const void *bytes, size_t size)
{
    struct hasher hasher;
    hasher_start(&hasher);
    hasher_add(&hasher, bytes, size);
    return hasher_finish(&hasher);
}

int digest_compare(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct digest));
}

bool digest_equal(const struct digest *a, const struct digest *b)
{
    return memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

void hex_encode(const void *bytes, size_t size, char *hex)
{
    static const char digits[] = "0123456789abcdef";
    for (const uint8_t *byte = bytes; size-- > 0; byte++) {
        *hex++ = digits[*byte >> 4];
        *hex++ = digits[*byte & 15];
    }
    *hex = '\0';
}

bool hex_decode(const char *hex, void *bytes, size_t size)
{
    if (strlen(hex) != 2 * size) {
        return false;
    }
    for (uint8_t *byte = bytes; *hex; hex += 2) {
        int high = OPENSSL_hexchar2int((unsigned char)hex[0]);
        int low = OPENSSL_hexchar2int((unsigned char)hex[1]);
        if (high < 0 || low < 0) {
            return false;
        }
        *byte++ = (uint8_t)(16 * high + low);
    }
    return true;
}

bool random_hex(size_t size, char *hex)
{
    uint8_t bytes[64];
    if (size > sizeof bytes || RAND_bytes(bytes, (int)size) != 1) {
        return false;
    }
    hex_encode(bytes, size, hex);
    return true;
}
