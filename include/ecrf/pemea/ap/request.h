/*
 * What an app's back end asks of the AP, read from the JSON of schemas/ap-api.yaml. A wrong body is
 * ERROR_INVALID, with a message that names the field. All that is read lives in the arena.
 */
#pragma once

#include "ecrf/pemea/eds.h"

/* A location as it goes into a PIDF-LO. */
struct ap_location {
    const char *geodetic; /* These two are XML for a location-info; one may be NULL. */
    const char *civic;
    const char *method;
};

struct postal_address {
    const char *street;
    const char *locality;
    const char *region;
    const char *code;
    const char *country;
};

struct emergency_contact {
    const char *uri;
    const char *relation;
};

/* What is not known is NULL or empty. */
struct subscriber {
    const char *name;
    const char *given_name;
    const char *surname;
    const char *birthday; /* YYYYMMDD. */
    const char *gender;
    const struct postal_address *address;
    struct text_list languages; /* Best first. */
    struct text_list phones;    /* URIs. */
    struct text_list emails;
    const struct emergency_contact *contacts;
    size_t contact_count;
    bool privacy_requested;
};

struct ap_request {
    const struct caller_id *callers;
    size_t caller_count;
    struct ap_location location;
    const char *service; /* The service tags, each NULL for none. */
    const char *forward_media;
    const char *reverse_media;
    bool may_roam;
    int64_t retention_seconds;
    struct subscriber subscriber;
    const char *comment;              /* For a call-taker; may be NULL. */
    const struct information *offers; /* The back end's own capabilities. */
    size_t offer_count;
};

bool ap_request_read(struct arena *arena, const char *bytes, size_t size,
                     struct ap_request *request, struct error *err);
/* The body of a location update, which is what `location` holds in a request. */
bool ap_location_read(struct arena *arena, const char *bytes, size_t size,
                      struct ap_location *location, struct error *err);
/* A location that is the point itself, placed by hand. False without memory. */
bool ap_location_at(struct arena *arena, struct position position, struct ap_location *location);
