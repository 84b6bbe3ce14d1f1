#include "ecrf/lrf/held_server.h"

#include "ecrf/base/json.h"

struct held_location lrf_held_location(const struct lrf_call *call, const struct held_query *query,
                                       const char *host)
{
    const struct lrf_fix *fix = query->wants_initial ? &call->initial : &call->latest;
    return (struct held_location){fix->geodetic, fix->civic, fix->method,
                                  fix->time,     call->id,   host};
}

json_t *lrf_fix_json(const struct lrf_fix *fix)
{
    if (!fix->source) {
        return json_null();
    }
    json_t *circle = fix->geodetic ? json_pack("{s:f, s:f, s:f}", "lat", fix->centre.lat, "lon",
                                               fix->centre.lon, "radius", fix->radius)
                                   : json_null();
    return json_pack("{s:s, s:s, s:s?, s:o, s:o, s:s?, s:s?}", "source", fix->source, "check",
                     fix->check, "method", fix->method, "time", time_json(fix->time), "circle",
                     circle, "geodetic_xml", fix->geodetic, "civic_xml", fix->civic);
}

json_t *lrf_call_json(const struct lrf_call *call)
{
    struct arena arena = {0};
    struct text_list identities;
    json_t *list =
        text_split(&arena, call->identities, &identities) ? text_list_json(&identities) : NULL;
    arena_free(&arena);
    return json_pack("{s:o, s:s, s:o, s:s?, s:s?, s:o, s:o}", "opened",
                     time_json(call->opened_ms / 1000), "service", call->service, "identities",
                     list, "destination", call->destination, "esqk", call->esqk, "initial",
                     lrf_fix_json(&call->initial), "latest", lrf_fix_json(&call->latest));
}
