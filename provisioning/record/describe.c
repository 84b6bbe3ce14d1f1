#include "record/describe.h"

#include <inttypes.h>

#include "ecrf/geo/civic_xml.h"
#include "ecrf/roles/recording.h"

#define LABEL "  %-10s "

static const char *decision_label(const struct decision *decision)
{
    return decision->name   ? decision->name
           : decision->psap ? decision->psap
                            : decision->destination;
}

void decision_print_line(const struct period *period, const struct decision *decision)
{
    const char *label = decision_label(decision);
    print("%s  %-4s  %-11s  %s", period_format(period, decision->time_ms).text,
          decision_role_names[decision->role], decision_outcome_names[decision->outcome],
          one_line(label ? label : decision->reason).text);
    if (decision->replacement) {
        print(" (%s)", one_line(decision->replacement).text);
    }
    if (decision->delivery.state != DELIVERY_PENDING) {
        print(" (%s)", delivery_state_names[decision->delivery.state]);
    }
    print("  %s  from %s", one_line(decision->service).text, one_line(decision->client).text);
    if (decision->call_id) {
        print("  id %s", one_line(decision->call_id).text);
    }
    print("\n");
}

static void print_field(const char *label, const char *value)
{
    if (value) {
        print(LABEL "%s\n", label, one_line(value).text);
    }
}

static void print_place(const struct decision *decision)
{
    const struct location *location = &decision->location;
    print(LABEL "%s", "location",
          decision->location_kind ? one_line(decision->location_kind).text : "none");
    if (decision->radius > 0) {
        print(", radius %.0f m", decision->radius);
    }
    if (location->kind == LOCATION_GEODETIC) {
        print(", at %.9g %.9g", location->shape.centre.lat, location->shape.centre.lon);
    } else if (location->kind == LOCATION_CIVIC) {
        struct buffer address = {0};
        civic_append_text(&address, &location->civic, ",");
        print(", %s", one_line(buffer_text(&address)).text);
        buffer_free(&address);
    }
    if (decision->location_kind && decision->rounding == PLACES_DROPPED) {
        print(" (the place was not kept)");
    } else if (decision->location_kind && decision->rounding > 0) {
        print(" (rounded to %" PRId64 " m)", decision->rounding);
    }
    print("\n");
}

static void print_route(const struct decision *decision)
{
    print(LABEL "%s", "outcome", decision_outcome_names[decision->outcome]);
    print(decision->reason ? " (%s)" : "%s", one_line(decision->reason).text);
    print(", in %.3f ms\n", (double)decision->duration_us / 1000);
    print_field("name", decision->name);
    print_field("psap", decision->psap);
    print_field("uri", decision->uri);
    print_field("server", decision->server);
    if (decision->area) {
        print(LABEL "%s/%s\n", "area", one_line(decision->layer).text,
              one_line(decision->area).text);
    }
    if (decision->rule) {
        const char *description = rule_named_description(decision->rule);
        print_field("rule", description ? description : decision->rule);
    }
    if (decision->replacement) {
        print(LABEL "%s (%s)\n", "instead of", one_line(decision->planned).text,
              one_line(decision->replacement).text);
    }
    if (decision->revision) {
        print(LABEL "%" PRId64 "\n", "revision", decision->revision);
    }
    print_field("problem", decision->problem);
}

static void print_delivery(const struct period *period, const struct delivery_result *result)
{
    static const char *const phrases[DELIVERY_STATE_COUNT] = {
        [DELIVERY_PENDING] = "acknowledged; the record does not show its end",
        [DELIVERY_DELIVERED] = "delivered to ",
        [DELIVERY_REPORTED] = "not delivered, and reported to its AP",
        [DELIVERY_LOST] = "lost: not delivered, and its AP was not told",
    };
    print(LABEL "%s%s", "message", phrases[result->state], one_line(result->next_hop).text);
    if (result->state != DELIVERY_PENDING) {
        print(", at %s", period_format(period, result->time_ms).text);
    }
    print("\n");
    print_field("on the way", result->problem);
}

void decision_print(const struct period *period, const struct decision *decision)
{
    print("%s, %s on %s%s\n", period_format(period, decision->time_ms).text,
          decision_role_names[decision->role], one_line(decision->node).text,
          decision->is_test ? " (a test)" : "");
    print_field("client", decision->client);
    print_field("id", decision->call_id);
    print_field("caller", decision->caller);
    print_field("service", decision->service);
    print_field("media", decision->media);
    print_field("languages", decision->languages);
    print_place(decision);
    print_route(decision);
    if (decision->role == DECISION_BY_PSP && decision->outcome != DECISION_FAILED) {
        print_delivery(period, &decision->delivery);
    }
}

static json_t *location_json(const struct decision *decision)
{
    const struct location *location = &decision->location;
    bool is_shape = location->kind == LOCATION_GEODETIC;
    return json_pack("{s:s?, s:o?, s:o?, s:o?, s:o?, s:o?}", "kind", decision->location_kind,
                     "radius", decision->radius >= 0 ? json_real(decision->radius) : NULL,
                     "rounding",
                     decision->rounding != PLACES_DROPPED ? json_integer(decision->rounding) : NULL,
                     "lat", is_shape ? json_real(location->shape.centre.lat) : NULL, "lon",
                     is_shape ? json_real(location->shape.centre.lon) : NULL, "address",
                     location->kind == LOCATION_CIVIC ? civic_json(&location->civic) : NULL);
}

static json_t *delivery_json(const struct period *period, const struct decision *decision)
{
    const struct delivery_result *result = &decision->delivery;
    bool has_ended = result->state != DELIVERY_PENDING;
    if (decision->role != DECISION_BY_PSP || decision->outcome == DECISION_FAILED) {
        return json_null();
    }
    return json_pack("{s:s, s:s?, s:s?, s:s?}", "state",
                     has_ended ? delivery_state_names[result->state] : "pending", "time",
                     has_ended ? period_format(period, result->time_ms).text : NULL, "next_hop",
                     result->next_hop, "problem", result->problem);
}

json_t *decision_json(const struct period *period, const struct decision *decision)
{
    /* clang-format off */
    return json_pack(
        "{s:s, s:s?, s:s, s:s?, s:s?, s:s?, s:s?, s:b, s:s?, s:s?, s:o, s:o?, s:s?, s:s?, s:s?,"
        " s:s?, s:s?, s:s?, s:s?, s:s?, s:s?, s:s?, s:s, s:s?, s:s?, s:I, s:o}",
        "time", period_format(period, decision->time_ms).text,
        "node", decision->node,
        "role", decision_role_names[decision->role],
        "client", decision->client,
        "id", decision->call_id,
        "caller", decision->caller,
        "service", decision->service,
        "test", decision->is_test,
        "media", decision->media,
        "languages", decision->languages,
        "location", location_json(decision),
        "revision", decision->revision ? json_integer(decision->revision) : NULL,
        "layer", decision->layer,
        "area", decision->area,
        "rule", decision->rule,
        "server", decision->server,
        "replacement", decision->replacement,
        "planned", decision->planned,
        "psap", decision->psap,
        "name", decision->name,
        "destination", decision->destination,
        "uri", decision->uri,
        "outcome", decision_outcome_names[decision->outcome],
        "reason", decision->reason,
        "problem", decision->problem,
        "duration_us", (json_int_t)decision->duration_us,
        "delivery", delivery_json(period, decision));
    /* clang-format on */
}
