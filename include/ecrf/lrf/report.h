/* What an E-CSCF tells the LRF about a call: the form that schemas/lrf-api.yaml describes. */
#pragma once

#include "ecrf/base/text.h"
#include "ecrf/base/urn.h"
#include "ecrf/routing/needs.h"

/* Texts are UTF-8 on one line, or NULL. Only `body` is as it was sent. */
struct lrf_report {
    const char *call; /* A digest of the sender's name and of its name for the call. */
    struct urn service;
    bool service_is_assumed; /* It was missing or malformed, and so is urn:service:sos. */
    struct text_list identities;
    const char *access;           /* P-Access-Network-Info. */
    struct text_list geolocation; /* The URIs of the Geolocation header. */
    bool forbids_routing;         /* Geolocation-Routing is there, and is not "yes". */
    const char *content_type;
    const char *body;
    size_t body_size;
    bool wants_record;
    struct needs needs; /* From the SDP offer in the body. */
};

/*
 * Reads application/x-www-form-urlencoded into the arena. A call must go through, so it fails only
 * for a text in which no field is known. `sender` is the E-CSCF's name.
 */
bool lrf_report_read(struct arena *arena, const char *sender, const char *form, size_t size,
                     struct lrf_report *report, struct error *err);
