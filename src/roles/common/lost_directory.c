#include "lost_directory.h"

#include <pthread.h>
#include <stdlib.h>

#include "ecrf/net/tokens.h"

struct lost_directory {
    const struct known_server *servers;
    size_t count;
    pthread_mutex_t lock; /* For the two below, and never held while a file is read. */
    const char **tokens;
    struct arena arena;
};

struct lost_directory *lost_directory_new(const struct known_server *servers, size_t count,
                                          struct error *err)
{
    struct lost_directory *directory = malloc(sizeof *directory);
    if (!directory) {
        error_memory(err);
        return NULL;
    }
    *directory = (struct lost_directory){servers, count, .lock = PTHREAD_MUTEX_INITIALIZER};
    if (!lost_directory_reload(directory, err)) {
        lost_directory_free(directory);
        return NULL;
    }
    return directory;
}

bool lost_directory_reload(struct lost_directory *directory, struct error *err)
{
    struct arena arena = {0};
    const char **tokens = arena_array(&arena, directory->count + 1, sizeof *tokens);
    bool is_read = tokens || error_memory(err);
    for (size_t i = 0; is_read && i < directory->count; i++) {
        const struct known_server *server = &directory->servers[i];
        if (server->token_file) {
            tokens[i] = token_read_file(&arena, server->token_file, err);
            is_read = tokens[i] || error_prefix(err, "the token for %s", server->name);
        }
    }
    if (is_read) {
        pthread_mutex_lock(&directory->lock);
        struct arena old = directory->arena;
        directory->arena = arena;
        directory->tokens = tokens;
        pthread_mutex_unlock(&directory->lock);
        arena = old;
    }
    arena_free(&arena);
    return is_read;
}

void lost_directory_free(struct lost_directory *directory)
{
    if (directory) {
        pthread_mutex_destroy(&directory->lock);
        arena_free(&directory->arena);
        free(directory);
    }
}

bool lost_directory_find(struct lost_directory *directory, const char *name, struct arena *arena,
                         struct text_list *urls, const char **token)
{
    for (size_t i = 0; i < directory->count; i++) {
        if (text_equal_nocase(directory->servers[i].name, name)) {
            *urls = directory->servers[i].urls;
            pthread_mutex_lock(&directory->lock);
            *token = arena_text(arena, directory->tokens[i]);
            pthread_mutex_unlock(&directory->lock);
            return true;
        }
    }
    return false;
}
