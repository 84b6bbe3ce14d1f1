/* A tokens file: lines of `NAME SHA256-OF-TOKEN-IN-HEX`, with comments after # or ;. */
#pragma once

#include "ecrf/base/arena.h"

struct tokens;

struct tokens *tokens_load(const char *path, struct error *err);
/* Rereads the file, from any thread that may wait for a disk. A failure keeps the old tokens. */
bool tokens_reload(struct tokens *tokens, struct error *err);
void tokens_free(struct tokens *tokens);

/* The name of a token's holder, copied into the arena; or NULL. From any thread. */
const char *tokens_find(struct tokens *tokens, const char *token, struct arena *arena);

/* Reads a client's file, which holds one token, into the arena. */
const char *token_read_file(struct arena *arena, const char *path, struct error *err);
