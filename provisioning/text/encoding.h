/* The encodings of users' files: telling which one is in use, and turning it into UTF-8. */
#pragma once

#include "ecrf/base/buffer.h"

struct encoding {
    char name[48];   /* As iconv knows it. */
    bool guessed;    /* Nothing in the bytes proves it, so tell the user, with the sample. */
    char sample[96]; /* When guessed: a word that is not ASCII, as it reads. */
};

/* Takes a name as people and .cpg files spell it: "utf8", "latin1", "1252", "ANSI 1250", "88591".
 */
bool encoding_named(const char *name, struct encoding *encoding, struct error *err);

/* Whether the bytes are UTF-8, UTF-16 or UTF-32 by a byte-order mark. */
bool encoding_marked(const void *bytes, size_t size, struct encoding *encoding);

/*
 * Works out the encoding of a whole file, or of all its values with a new line between them. When
 * the bytes could be read in two ways it fails, showing both and asking for --encoding.
 */
bool encoding_detect(const void *bytes, size_t size, struct encoding *encoding, struct error *err);

/* Converts from one encoding, as often as needed. */
struct decoder;

struct decoder *decoder_new(const struct encoding *encoding, struct error *err);
void decoder_free(struct decoder *decoder);
/* Appends the text as UTF-8. At a byte that the encoding lacks it fails; what came before is kept.
 */
bool decoder_append(struct decoder *decoder, const void *bytes, size_t size, struct buffer *out,
                    struct error *err);
