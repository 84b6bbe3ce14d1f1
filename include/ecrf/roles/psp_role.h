/* The PSP and ASP role: it takes an EDS, decides where it goes, and sees that it gets there. */
#pragma once

#include "ecrf/pemea/psp/delivery.h"
#include "ecrf/roles/pemea_http.h"
#include "ecrf/roles/resolver.h"
#include "ecrf/roles/role.h"

/* All that it points to is borrowed and outlives the role. */
struct psp_settings {
    const struct node *node;
    struct psp_policy policy;
    const char *ecrf;            /* NULL for the embedded one. */
    const char *ecrf_token_file; /* May be NULL. */
    struct pemea_client client;  /* Its times are not 0. */
    struct tls_credentials *credentials;
    struct psp_limits limits;
    int64_t commit_ms;
};

/* Copies the settings. What can fail, but for memory, is reading the token file. */
struct role *psp_role_new(const struct psp_settings *settings, struct error *err);

/* The handler for its listeners, with the role as context. */
void psp_role_handle(struct http_request *http, void *context);
