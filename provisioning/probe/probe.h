/* One Discovery exchange, as an AP: send the EDS, and listen for what the far end posts back. */
#pragma once

#include "ecrf/net/tls.h"
#include "ecrf/pemea/ap/discovery.h"

struct probe_request {
    const char *url;    /* Of the AP's PSP. */
    const char *listen; /* An https address. The callbacks name its port, at the AP's host. */
    struct tls_credentials *tls;
    struct discovery discovery; /* The probe fills in the msgSeq and the URIs that point at it. */
    int64_t timeout_ms;
};

/* Strings are in the arena. */
struct probe_result {
    struct pemea_route route; /* As far as it is known: from the EDR, or from an error. */
    const char *delivery;     /* The next node, as the EDR named it; or NULL. */
    const char *answered_by;  /* The name in the certificate that called back; or NULL. */
    const char *reason;       /* NULL when there is service; else a PEMEA token, or "timeout". */
    const char *message;      /* May be NULL. */
    struct text_list capabilities;
    int64_t elapsed_ms;
};

/* Fails when the probe could not be made, which says nothing about the place. */
bool probe_run(struct arena *arena, const struct probe_request *request,
               struct probe_result *result, struct error *err);
