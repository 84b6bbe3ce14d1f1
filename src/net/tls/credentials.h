/* What the rest of the module may know about credentials. */
#pragma once

#include "tls/material.h"

/* The credentials' present material, which the caller releases. */
struct tls_material *tls_credentials_hold(struct tls_credentials *credentials);
/* Without a lock, for asking at every request. */
bool tls_credentials_are_at(struct tls_credentials *credentials,
                            const struct tls_material *material);
