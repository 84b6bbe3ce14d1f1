#include "ecrf/store/records.h"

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
