#include <pthread.h>
#include <stdlib.h>

#include "tls/certificate.h"
#include "tls/material.h"

struct tls_credentials {
    struct arena arena;
    struct tls_files files;
    pthread_mutex_t lock; /* Keeps the material from being released while a holder is added. */
    struct tls_material *_Atomic material;
};

struct tls_credentials *tls_credentials_load(const struct tls_files *files, struct error *err)
{
    struct tls_credentials *credentials = calloc(1, sizeof *credentials);
    if (!credentials) {
        error_memory(err);
        return NULL;
    }
    pthread_mutex_init(&credentials->lock, NULL);
    struct arena *arena = &credentials->arena;
    credentials->files = (struct tls_files){
        .certificate = arena_text(arena, files->certificate),
        .key = arena_text(arena, files->key),
        .ca = arena_text(arena, files->ca),
        .client_ca = arena_text(arena, files->client_ca),
    };
    if (!(arena->failed ? error_memory(err) : tls_credentials_reload(credentials, err))) {
        tls_credentials_free(credentials);
        return NULL;
    }
    return credentials;
}

bool tls_credentials_reload(struct tls_credentials *credentials, struct error *err)
{
    struct tls_material *fresh = tls_material_load(&credentials->files, err);
    if (!fresh) {
        return false;
    }
    pthread_mutex_lock(&credentials->lock);
    struct tls_material *old = atomic_exchange(&credentials->material, fresh);
    pthread_mutex_unlock(&credentials->lock);
    tls_material_release(old);
    return true;
}

void tls_credentials_free(struct tls_credentials *credentials)
{
    if (credentials) {
        tls_material_release(credentials->material);
        pthread_mutex_destroy(&credentials->lock);
        arena_free(&credentials->arena);
        free(credentials);
    }
}

struct tls_material *tls_credentials_hold(struct tls_credentials *credentials)
{
    pthread_mutex_lock(&credentials->lock);
    struct tls_material *material = credentials->material;
    atomic_fetch_add(&material->holders, 1);
    pthread_mutex_unlock(&credentials->lock);
    return material;
}

bool tls_credentials_are_at(struct tls_credentials *credentials,
                            const struct tls_material *material)
{
    return credentials->material == material;
}

int64_t tls_credentials_expiry(struct tls_credentials *credentials)
{
    struct tls_material *material = tls_credentials_hold(credentials);
    int64_t expiry = material->expiry;
    tls_material_release(material);
    return expiry;
}

bool tls_credentials_have_name(struct tls_credentials *credentials, const char *name)
{
    struct tls_material *material = tls_credentials_hold(credentials);
    bool has_name = material->leaf && x509_has_name(material->leaf, name);
    tls_material_release(material);
    return has_name;
}
