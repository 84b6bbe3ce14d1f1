/* One Discovery exchange, as an AP: send the EDS, and listen for what the far end posts back. */
#pragma once

#include "ecrf/net/tls.h"
#include "ecrf/pemea/ap/discovery.h"

struct probe_request {
    const char *url;    /* Of the AP's PSP. */
    const char *listen; /* An https address. The callbacks name its port, at the AP's host. */
    struct tls_credentials *tls;
    struct discovery discovery; /* The probe fills in the msgSeq and the URIs that point at it. */
    struct ap_envelope envelope;
    int64_t timeout_ms;
};

/* Fails when the probe could not be made, which says nothing about the place. The result is in the
 * arena. */
bool probe_run(struct arena *arena, const struct probe_request *request,
               struct discovery_result *result, struct error *err);
