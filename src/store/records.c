#include "ecrf/store/records.h"

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"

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

struct psap_record *psap_record_copy(struct arena *arena, const struct psap_record *record)
{
    struct psap_record copy = *record;
    const char **texts[] = {&copy.id,        &copy.uris,    &copy.name,     &copy.lang,
                            &copy.number,    &copy.hours,   &copy.timezone, &copy.media,
                            &copy.languages, &copy.fallback};
    text_copy_all(arena, texts, COUNT_OF(texts));
    return arena->failed ? NULL : arena_copy(arena, &copy, sizeof copy);
}
