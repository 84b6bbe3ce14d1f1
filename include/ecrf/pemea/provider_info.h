/* The block of additional data by which an AP says who it is (EENA 9.3, RFC 7852). */
#pragma once

#include "ecrf/base/buffer.h"

struct provider_info {
    const char *reference; /* The same in every block of one EDS. */
    const char *name;      /* In English. */
    const char *id;        /* Its PEMEA-ID. */
    const char *contact;   /* A tel URI. */
    const char *website;
};

/* The postal and e-mail addresses, which the vCard must have, are left empty. */
void provider_info_append(struct buffer *out, const struct provider_info *provider);
/* What is known of an AP, with its URI standing in for each part that is NULL. */
struct provider_info provider_info_for(const char *uri, struct provider_info known);
