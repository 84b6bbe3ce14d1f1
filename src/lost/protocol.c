#include "ecrf/lost/protocol.h"

#include <ctype.h>
#include <string.h>

const char *lost_operation_name(enum lost_operation operation)
{
    static const char *const names[] = {
        [LOST_FIND_SERVICE] = "findService",
        [LOST_GET_SERVICE_BOUNDARY] = "getServiceBoundary",
        [LOST_LIST_SERVICES] = "listServices",
        [LOST_LIST_SERVICES_BY_LOCATION] = "listServicesByLocation",
        [LOST_OPERATION_COUNT] = "unknown",
    };
    return names[operation];
}

const char *lost_condition_name(enum lost_condition condition)
{
    static const char *const names[] = {
        [LOST_BAD_REQUEST] = "badRequest",
        [LOST_INTERNAL_ERROR] = "internalError",
        [LOST_SERVICE_SUBSTITUTION] = "serviceSubstitution",
        [LOST_DEFAULT_MAPPING_RETURNED] = "defaultMappingReturned",
        [LOST_FORBIDDEN] = "forbidden",
        [LOST_NOT_FOUND] = "notFound",
        [LOST_LOOP] = "loop",
        [LOST_SERVICE_NOT_IMPLEMENTED] = "serviceNotImplemented",
        [LOST_SERVER_TIMEOUT] = "serverTimeout",
        [LOST_SERVER_ERROR] = "serverError",
        [LOST_SRS_INVALID] = "SRSInvalid",
        [LOST_LOCATION_INVALID] = "locationInvalid",
        [LOST_PROFILE_UNRECOGNIZED] = "locationProfileUnrecognized",
    };
    return names[condition];
}

bool lost_is_server_name(const char *text)
{
    const char *last_dot = text ? strrchr(text, '.') : NULL;
    if (!last_dot || !last_dot[1] || strchr(last_dot, '-') || strlen(text) > 253) {
        return false;
    }
    for (const char *at = text; *at; at++) {
        bool ends_label = *at == '.' && at > text && at[-1] != '.';
        if (!ends_label && !isalnum((unsigned char)*at) && *at != '-') {
            return false;
        }
    }
    return true;
}

bool lost_path_has(const struct text_list *path, const char *name)
{
    for (size_t i = 0; i < path->count; i++) {
        if (text_equal_nocase(path->items[i], name)) {
            return true;
        }
    }
    return false;
}

bool lost_path_add(struct arena *arena, struct text_list *path, const char *name)
{
    if (lost_path_has(path, name)) {
        return true;
    }
    const char **items = arena_array(arena, path->count + 1, sizeof *items);
    if (!items) {
        return false;
    }
    for (size_t i = 0; i < path->count; i++) {
        items[i] = path->items[i];
    }
    items[path->count++] = name;
    path->items = items;
    return true;
}
