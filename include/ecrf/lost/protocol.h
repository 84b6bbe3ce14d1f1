/* The vocabulary of LoST (RFC 5222). */
#pragma once

#include "ecrf/base/text.h"

#define LOST_NS "urn:ietf:params:xml:ns:lost1"
#define LOST_PEMEA_NS "urn:ecrfd:xml:ns:pemea-mapping"
/* Of draft-ietf-ecrit-similar-location-19, and of draft-ietf-ecrit-lost-planned-changes-17. */
#define LOST_SIMILAR_NS "urn:ietf:params:xml:ns:lost-rli1"
#define LOST_PLANNED_NS "urn:ietf:params:xml:ns:lostPlannedChange1"
#define LOST_CONTENT_TYPE "application/lost+xml"
#define LOST_MAX_HOPS 64

enum lost_operation {
    LOST_FIND_SERVICE,
    LOST_GET_SERVICE_BOUNDARY,
    LOST_LIST_SERVICES,
    LOST_LIST_SERVICES_BY_LOCATION,
    LOST_OPERATION_COUNT, /* Also stands for a request that is none of them. */
};

/* The errors and warnings of section 13 that the schema has a place for. */
enum lost_condition {
    LOST_BAD_REQUEST,
    LOST_INTERNAL_ERROR,
    LOST_SERVICE_SUBSTITUTION,
    LOST_DEFAULT_MAPPING_RETURNED,
    LOST_FORBIDDEN,
    LOST_NOT_FOUND,
    LOST_LOOP,
    LOST_SERVICE_NOT_IMPLEMENTED,
    LOST_SERVER_TIMEOUT,
    LOST_SERVER_ERROR,
    LOST_SRS_INVALID,
    LOST_LOCATION_INVALID,
    LOST_PROFILE_UNRECOGNIZED,
    LOST_CONDITION_COUNT,
};

/* An error or a warning. */
struct lost_notice {
    enum lost_condition condition;
    const char *source;
    const char *message; /* May be NULL. */
    const char *lang;    /* NULL for English. */
};

/* The names of the elements; "unknown" for LOST_OPERATION_COUNT. */
const char *lost_operation_name(enum lost_operation operation);
const char *lost_condition_name(enum lost_condition condition);

/* Whether the schema takes the text as a server's name: a DNS name with a dot in it. */
bool lost_is_server_name(const char *text);

/* Paths are lists of server names, which compare without regard to case. */
bool lost_path_has(const struct text_list *path, const char *name);
/* Replaces the list with one in the arena that has the name too; false without memory. */
bool lost_path_add(struct arena *arena, struct text_list *path, const char *name);
