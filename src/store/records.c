#include "ecrf/store/records.h"

#include "ecrf/base/clock.h"

const char *entity_type_name(enum entity_type type)
{
    static const char *const names[] = {
        [ENTITY_AP] = "AP",
        [ENTITY_PSP] = "PSP",
        [ENTITY_ASP] = "ASP",
        [ENTITY_PIM] = "PIM",
    };
    return names[type];
}

bool route_is_dated(const struct route_record *route)
{
    return route->from != TIME_BEGINNING || route->until != TIME_NEVER;
}
