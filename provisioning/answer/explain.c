#include "answer/explain.h"

#include <inttypes.h>

#include "cli/output.h"
#include "ecrf/base/clock.h"

#define LABEL "  %-10s "

enum {
    MOST_SHARES_SHOWN = 10,
};

static const char *reason(const struct query *query, const struct answer *answer)
{
    if (answer->outcome == OUTCOME_SERVICE_NOT_IMPLEMENTED) {
        return "no route knows the service or a parent of it";
    }
    if (query->location->kind == LOCATION_CIVIC && answer->rule == RULE_NO_MATCH) {
        return "the address leads to no area with a route for the service";
    }
    return rule_description(answer->rule);
}

static void print_field(const char *label, const char *value)
{
    if (value) {
        print(LABEL "%s\n", label, value);
    }
}

static void print_origin(const struct mapping *mapping)
{
    const struct route_record *route = mapping->route;
    if (mapping->area) {
        print(LABEL "%s/%s", "area", mapping->area->layer->name, mapping->area->key);
        if (mapping->area->name && !text_equal(mapping->area->name, mapping->area->key)) {
            print(" (%s)", mapping->area->name);
        }
        print(", priority %d\n", mapping->area->layer->priority);
    }
    print(LABEL "%s, %s%s", "row", route->area, route->service,
          route->from_layer ? ", from the layer's own fields" : "");
    if (route->from != TIME_BEGINNING) {
        print(", from %s", time_format(route->from).text);
    }
    if (route->until != TIME_NEVER) {
        print(", until %s", time_format(route->until).text);
    }
    print("\n");
}

static void print_mapping(const struct mapping *mapping, const char *remark)
{
    print("%s%s\n", mapping->name, remark);
    print_field("service", mapping->service);
    for (size_t i = 0; i < mapping->uris.count; i++) {
        const char *uri = mapping->uris.items[i];
        print(LABEL "%s", "uri", uri);
        if (mapping->entity && text_starts_with_nocase(uri, "https:")) {
            print(" (%s)", entity_type_name(mapping->entity->type));
        }
        print("\n");
    }
    print_field("server", mapping->server);
    print_field("number", mapping->number);
    print_origin(mapping);
}

static void print_shares(const struct answer *answer)
{
    for (size_t i = 0; i < answer->share_count && i < MOST_SHARES_SHOWN; i++) {
        const struct share *share = &answer->shares[i];
        const struct area *area = share->mapping.area;
        print("  %5.1f %%    %s/%s: %s\n", 100 * share->fraction, area->layer->name, area->key,
              share->mapping.name);
    }
    if (answer->share_count > MOST_SHARES_SHOWN) {
        print("  and %s\n",
              counted(answer->share_count - MOST_SHARES_SHOWN, "smaller share", "smaller shares")
                  .text);
    }
}

static void print_elements(const char *label, uint32_t set)
{
    if (!set) {
        return;
    }
    print("  %-10s", label);
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        if (set >> element & 1) {
            print(" %s", civic_element_name(element));
        }
    }
    print("\n");
}

void answer_print(const struct snapshot *snapshot, const struct query *query,
                  const struct answer *answer)
{
    if (answer->mapping_count == 0) {
        print("No mapping for %s (%s)\n", query->service.text,
              answer->outcome == OUTCOME_NOT_FOUND ? "notFound" : "serviceNotImplemented");
    }
    for (size_t i = 0; i < answer->mapping_count; i++) {
        print_mapping(&answer->mappings[i], i > 0 ? " (overlaps it, and comes after it)"
                                            : answer->outcome == OUTCOME_DEFAULT
                                                ? " (the default mapping)"
                                                : "");
    }
    print("Why: %s.\n", reason(query, answer));
    print_shares(answer);
    print_elements("valid", answer->civic.valid);
    print_elements("invalid", answer->civic.invalid);
    print_elements("unchecked", answer->civic.unchecked);
    if (answer->substituted) {
        print("There is no route for %s there, so %s is substituted.\n", query->service.text,
              answer->mappings[0].service);
    }
    if (answer->valid_until != TIME_NEVER) {
        print("A scheduled change may alter this at %s.\n", time_format(answer->valid_until).text);
    }
    if (snapshot_revision(snapshot) == REVISION_DRAFT) {
        print("From the draft.\n");
    } else {
        print("From revision %" PRId64 ".\n", snapshot_revision(snapshot));
    }
}

/* Takes over both references, and passes a failure on. */
static json_t *appended(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) != 0) {
        json_decref(array);
        return NULL;
    }
    return array;
}

static json_t *time_json(int64_t time)
{
    return time == TIME_BEGINNING || time == TIME_NEVER ? json_null()
                                                        : json_string(time_format(time).text);
}

static json_t *mapping_json(const struct mapping *mapping)
{
    const struct area *area = mapping->area;
    const struct entity *entity = mapping->entity;
    const struct route_record *route = mapping->route;
    json_t *uris = json_array();
    for (size_t i = 0; i < mapping->uris.count; i++) {
        uris = appended(uris, json_string(mapping->uris.items[i]));
    }
    return json_pack(
        "{s:s?, s:s?, s:s, s:s, s:s, s:s?, s:o, s:s?, s:o, s:s, s:{s:s, s:s, s:o, s:o, s:b}}",
        "layer", area ? area->layer->name : NULL, "area", area ? area->key : NULL, "service",
        mapping->service, "name", mapping->name, "lang", mapping->lang, "number", mapping->number,
        "uris", uris, "server", mapping->server, "entity",
        entity ? json_pack("{s:s, s:s}", "uri", entity->uri, "type", entity_type_name(entity->type))
               : json_null(),
        "source_id", mapping->source_id, "row", "area", route->area, "service", route->service,
        "from", time_json(route->from), "until", time_json(route->until), "from_layer",
        route->from_layer);
}

static json_t *shares_json(const struct answer *answer)
{
    json_t *shares = json_array();
    for (size_t i = 0; i < answer->share_count; i++) {
        const struct share *share = &answer->shares[i];
        const struct area *area = share->mapping.area;
        shares = appended(shares,
                          json_pack("{s:s, s:s, s:s, s:f, s:f}", "layer", area->layer->name, "area",
                                    area->key, "name", share->mapping.name, "square_metres",
                                    share->square_metres, "fraction", share->fraction));
    }
    return shares;
}

static json_t *elements_json(uint32_t set)
{
    json_t *names = json_array();
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        if (set >> element & 1) {
            names = appended(names, json_string(civic_element_name(element)));
        }
    }
    return names;
}

static json_t *validation_json(const struct civic_verdict *verdict)
{
    return json_pack("{s:o, s:o, s:o}", "valid", elements_json(verdict->valid), "invalid",
                     elements_json(verdict->invalid), "unchecked",
                     elements_json(verdict->unchecked));
}

json_t *answer_json(const struct snapshot *snapshot, const struct query *query,
                    const struct answer *answer)
{
    int64_t revision = snapshot_revision(snapshot);
    json_t *mappings = json_array();
    for (size_t i = 0; i < answer->mapping_count; i++) {
        mappings = appended(mappings, mapping_json(&answer->mappings[i]));
    }
    return json_pack("{s:s, s:s, s:o, s:b, s:s, s:o, s:o, s:o, s:o, s:o}", "outcome",
                     outcome_name(answer->outcome), "why", reason(query, answer), "mappings",
                     mappings, "substituted", answer->substituted, "service", query->service.text,
                     "time", time_json(query->time), "valid_until", time_json(answer->valid_until),
                     "revision", revision == REVISION_DRAFT ? json_null() : json_integer(revision),
                     "shares", shares_json(answer), "validation",
                     query->location->kind == LOCATION_CIVIC ? validation_json(&answer->civic)
                                                             : json_null());
}
