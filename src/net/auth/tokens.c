#include "ecrf/net/tokens.h"

#include <openssl/crypto.h>
#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/digest.h"
#include "ecrf/base/log.h"
#include "ecrf/base/text.h"
#include "ecrf/base/text_file.h"

struct token {
    const char *name;
    struct digest digest;
    size_t line;
};

struct token_table {
    struct buffer text; /* The names point into it. */
    ARRAY_OF(struct token) tokens;
};

struct tokens {
    char *path;
    pthread_mutex_t lock;
    struct token_table table;
};

static void table_free(struct token_table *table)
{
    buffer_free(&table->text);
    free(table->tokens.items);
}

/* Takes the same time whichever token matches, if any. */
static const struct token *table_find(const struct token_table *table, const struct digest *digest)
{
    const struct token *found = NULL;
    for (size_t i = 0; i < table->tokens.count; i++) {
        const struct token *token = &table->tokens.items[i];
        found = CRYPTO_memcmp(&token->digest, digest, sizeof *digest) == 0 ? token : found;
    }
    return found;
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static char *without_comment(char *line)
{
    for (char *c = line; *c; c++) {
        if ((*c == '#' || *c == ';') && (c == line || is_blank(c[-1]))) {
            *c = '\0';
            break;
        }
    }
    return text_trim(line);
}

/* Messages never quote the line, which may hold a token by mistake. */
static bool add_line(struct token_table *table, char *line, size_t number, struct error *err)
{
    char *hash = line + strlen(line);
    while (hash > line && !is_blank(hash[-1])) {
        hash--;
    }
    struct token token = {.line = number};
    if (hash == line || !hex_decode(hash, token.digest.bytes, DIGEST_SIZE)) {
        return error_invalid(err, "expected a name and the token's SHA-256 in 64 hex digits, as "
                                  "`ecrfctl token NAME` prints them");
    }
    hash[-1] = '\0';
    token.name = text_trim(line);
    if (!text_is_utf8(token.name, strlen(token.name))) {
        return error_invalid(err, "the name is not UTF-8; save the file as UTF-8");
    }
    const struct token *twin = table_find(table, &token.digest);
    if (twin && !text_equal(twin->name, token.name)) {
        return error_invalid(err, "line %zu gives the same token another name", twin->line);
    }
    return ARRAY_PUSH(&table->tokens, token) || error_memory(err);
}

static bool table_read(struct token_table *table, const char *path, struct error *err)
{
    if (!text_file_read(&table->text, path, err)) {
        return false;
    }
    char *rest = table->text.data;
    for (size_t number = 1; rest; number++) {
        char *line = without_comment(strsep(&rest, "\n"));
        if (*line && !add_line(table, line, number, err)) {
            return error_prefix(err, "%s:%zu", path, number);
        }
    }
    /* An empty file may revoke the last token, but it may also be a failed copy. */
    if (table->tokens.count == 0) {
        log_message(LEVEL_WARNING, "no_tokens", "%s holds no token, so it admits nobody", path);
    }
    return true;
}

struct tokens *tokens_load(const char *path, struct error *err)
{
    struct tokens *tokens = calloc(1, sizeof *tokens);
    if (!tokens) {
        error_memory(err);
        return NULL;
    }
    pthread_mutex_init(&tokens->lock, NULL);
    tokens->path = strdup(path);
    if (!(tokens->path ? tokens_reload(tokens, err) : error_memory(err))) {
        tokens_free(tokens);
        return NULL;
    }
    return tokens;
}

bool tokens_reload(struct tokens *tokens, struct error *err)
{
    struct token_table table = {0};
    bool ok = table_read(&table, tokens->path, err);
    if (ok) {
        pthread_mutex_lock(&tokens->lock);
        struct token_table old = tokens->table;
        tokens->table = table;
        pthread_mutex_unlock(&tokens->lock);
        table = old;
    }
    table_free(&table);
    return ok;
}

void tokens_free(struct tokens *tokens)
{
    if (tokens) {
        table_free(&tokens->table);
        pthread_mutex_destroy(&tokens->lock);
        free(tokens->path);
        free(tokens);
    }
}

const char *tokens_find(struct tokens *tokens, const char *token, struct arena *arena)
{
    if (!tokens || text_is_empty(token)) {
        return NULL;
    }
    struct digest digest = digest_of(token, strlen(token));
    pthread_mutex_lock(&tokens->lock);
    const struct token *found = table_find(&tokens->table, &digest);
    const char *name = found ? arena_text(arena, found->name) : NULL;
    pthread_mutex_unlock(&tokens->lock);
    return name;
}

static bool is_one_word(const char *text)
{
    const char *c = text;
    while (*c > ' ' && *c <= '~') {
        c++;
    }
    return c > text && !*c;
}

const char *token_read_file(struct arena *arena, const char *path, struct error *err)
{
    struct buffer text = {0};
    const char *token = NULL;
    if (text_file_read(&text, path, err)) {
        const char *word = text_trim(text.data);
        if (!is_one_word(word)) {
            error_invalid(err, "%s must hold one token and nothing else", path);
        } else {
            token = arena_text(arena, word);
            if (!token) {
                error_memory(err);
            }
        }
    }
    buffer_free(&text);
    return token;
}
