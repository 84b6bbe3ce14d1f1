/* SHA-256 and random numbers, from OpenSSL. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    DIGEST_SIZE = 32,
    DIGEST_HEX_SIZE = 2 * DIGEST_SIZE + 1,
};

struct digest {
    uint8_t bytes[DIGEST_SIZE];
};

/* A digest in the making. It holds no resources and cannot fail. */
struct hasher {
    uint64_t state[16];
};

void hasher_start(struct hasher *hasher);
void hasher_add(struct hasher *hasher, const void *bytes, size_t size);
/* Adds the text with its NUL, which separates it from the next field. NULL is like "". */
void hasher_add_text(struct hasher *hasher, const char *text);
/* Adds eight bytes, in the same order on every machine. */
void hasher_add_integer(struct hasher *hasher, int64_t number);
struct digest hasher_finish(struct hasher *hasher);

struct digest digest_of(const void *bytes, size_t size);
bool digest_equal(const struct digest *a, const struct digest *b);
/* For array_sort. */
int digest_compare(const void *a, const void *b);

/* `hex` takes 2 * size lower-case digits and a NUL. */
void hex_encode(const void *bytes, size_t size, char *hex);
/* False unless `hex` is exactly 2 * size digits. */
bool hex_decode(const char *hex, void *bytes, size_t size);

/* Writes `size` (at most 64) unguessable bytes as hex_encode does. */
bool random_hex(size_t size, char *hex);
