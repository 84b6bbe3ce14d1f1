#include "ecrf/pemea/ap/discovery.h"

#include "ecrf/base/json.h"

/* A PIM that does not know Discovery may show this to a call-taker. */
#define NOTICE "Test of the route, not an emergency"

/* With the auto-response capabilities, even a PIM that does not know Discovery answers at once. */
#define DISCOVERY_OFFERS AUTO_RESPONSE_CAPABILITIES " " CAPABILITY_LOCATION_UPDATE " Web Medical"

enum {
    MAX_OFFERS = 32,
    RETENTION_SECONDS = 300,
};

bool discovery_read_offers(struct arena *arena, const char *list, struct text_list *names,
                           struct error *err)
{
    char *words = arena_text(arena, list ? list : DISCOVERY_OFFERS);
    for (char *comma = words; comma && (comma = strchr(comma, ','));) {
        *comma = ' ';
    }
    if (!words || !text_split(arena, words, names)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < names->count; i++) {
        if (i == MAX_OFFERS || !capability_name_is_valid(names->items[i])) {
            return error_invalid(err, "give at most %d names, such as IM,Audio_Video", MAX_OFFERS);
        }
    }
    return true;
}

static void add_offers(struct arena *arena, const struct discovery *discovery,
                       const char *on_cap_support_post, struct ap_request *request)
{
    const struct text_list *names = &discovery->capabilities;
    struct information *offers = arena_array(arena, 1 + names->count, sizeof *offers);
    if (!offers) {
        return;
    }
    request->offers = offers;
    offers[request->offer_count++] =
        (struct information){CAPABILITY_DISCOVERY, DISCOVERY_PROTOCOL, .uri = on_cap_support_post};
    for (size_t i = 0; i < names->count; i++) {
        if (!text_equal_nocase(names->items[i], CAPABILITY_DISCOVERY)) {
            offers[request->offer_count++] =
                (struct information){names->items[i], .uri = discovery->dead_end};
        }
    }
}

void discovery_append_eds(struct buffer *out, const struct discovery *discovery,
                          struct ap_envelope envelope, int64_t now_ms)
{
    struct arena arena = {0};
    struct ap_request request = {
        .callers = &(struct caller_id){"probe", "ecrfctl-probe"},
        .caller_count = 1,
        .service = discovery->service,
        .may_roam = true,
        .retention_seconds = RETENTION_SECONDS,
        .subscriber.name = NOTICE,
        .comment = NOTICE,
    };
    envelope.ttl = PEMEA_MAX_TTL; /* So that it is the path that is tested. */
    envelope.provider.name = NOTICE;
    envelope.location_uri = envelope.subscriber_uri = NULL;
    add_offers(&arena, discovery, envelope.on_cap_support_post, &request);
    if (ap_location_at(&arena, discovery->position, &request.location)) {
        ap_append_eds(out, &request, &envelope, now_ms);
    }
    out->failed |= arena.failed;
    arena_free(&arena);
}

json_t *discovery_result_json(const struct discovery_result *result)
{
    return json_pack("{sb so ss? so ss? ss? sI}",                           //
                     "available", !result->reason,                          //
                     "route", text_list_json(&result->route),               //
                     "answered_by", result->answered_by,                    //
                     "capabilities", text_list_json(&result->capabilities), //
                     "reason", result->reason,                              //
                     "message", result->message,                            //
                     "ms", (json_int_t)result->elapsed_ms);
}
