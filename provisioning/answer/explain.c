#include "answer/explain.h"

#include <inttypes.h>

#include "cli/output.h"
#include "ecrf/base/clock.h"
#include "ecrf/geo/civic_xml.h"

#define LABEL "  %-10s "

enum {
    MAX_SHARES_SHOWN = 10,
};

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
    print_field("psap", mapping->psap ? mapping->psap->record.id : NULL);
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

static void print_replacement(const struct snapshot *snapshot, const struct mapping *mapping,
                              int64_t time)
{
    int64_t until = TIME_NEVER;
    const char *state =
        mapping->planned ? psap_state(snapshot, mapping->planned, time, &until) : "open";
    if (mapping->replacement) {
        print("%s %s", psap_label(mapping->planned), replacement_reason(mapping));
        if (until != TIME_NEVER && mapping->replacement <= REPLACEMENT_CLOSED) {
            print(" until %s", time_format(until).text);
        }
        print(", so %s answers.\n", psap_label(mapping->psap));
    } else if (!text_equal(state, "open")) {
        print("%s is %s, but no other PSAP can stand in.\n", psap_label(mapping->planned), state);
    }
}

static void print_shares(const struct answer *answer)
{
    for (size_t i = 0; i < answer->share_count && i < MAX_SHARES_SHOWN; i++) {
        const struct share *share = &answer->shares[i];
        const struct area *area = share->mapping.area;
        print("  %5.1f %%    %s/%s: %s\n", 100 * share->fraction, area->layer->name, area->key,
              share->mapping.name);
    }
    if (answer->share_count > MAX_SHARES_SHOWN) {
        print("  and %s\n",
              counted(answer->share_count - MAX_SHARES_SHOWN, "smaller share", "smaller shares")
                  .text);
    }
}

static void print_elements(const char *label, uint64_t set)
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

static void print_similar(const struct civic_verdict *verdict)
{
    for (size_t i = 0; i < verdict->similar_count; i++) {
        struct buffer text = {0};
        civic_append_text(&text, &verdict->similar[i], ",");
        print_field("similar", buffer_text(&text));
        buffer_free(&text);
    }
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
    print("Why: %s.\n", answer_reason(query, answer));
    if (answer->rule == RULE_NEAREST) {
        print(LABEL "%.0f m\n", "distance", answer->distance);
    }
    print_shares(answer);
    if (answer->mapping_count > 0) {
        print_replacement(snapshot, answer->mappings, query->time);
    }
    print_elements("valid", answer->civic.valid);
    print_elements("invalid", answer->civic.invalid);
    print_elements("unchecked", answer->civic.unchecked);
    print_similar(&answer->civic);
    if (answer->substituted && answer->mapping_count > 0) {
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
