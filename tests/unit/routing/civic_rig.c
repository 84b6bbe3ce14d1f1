#include "routing/civic_rig.h"

#include <stdlib.h>
#include <string.h>

#include "support/unit.h"

/* Areas a, b and c lie side by side; c has a's destination, and its own for the police. */
static const struct fixture_area areas[] = {
    {"map", "a", "POLYGON((0 0,1 0,1 1,0 1,0 0))", NULL, 0},
    {"map", "b", "POLYGON((1 0,2 0,2 1,1 1,1 0))", NULL, 0},
    {"map", "c", "POLYGON((2 0,3 0,3 1,2 1,2 0))", NULL, 0},
};
static const struct route_record routes[] = {
    {.layer = "map", .area = "*", .uris = "sip:{key}@x.example"},
    {.layer = "map", .area = "c", .uris = "sip:a@x.example"},
    {.layer = "map", .area = "c", .service = "urn:service:sos.police", .uris = "sip:c@x.example"},
    {.layer = "map", .area = "c", .uris = "sip:later@x.example", .from = 5000},
    {.area = "default", .uris = "sip:default@x.example"},
};

struct arena arena;
struct snapshot *snapshot;
struct fixture civic_fixture = {.areas = ROWS(areas), .routes = ROWS(routes)};

struct civic_address address_of(const char *text)
{
    struct civic_address address = {0};
    char *rest = arena_text(&arena, text);
    for (char *value; (value = strsep(&rest, ",")) && *value;) {
        enum civic_element element = civic_element_named(strsep(&value, "="));
        REQUIRE(element != CIVIC_ELEMENT_COUNT);
        address.values[element] = value;
    }
    return address;
}

struct address_record record_of(const char *row)
{
    struct address_record record = {.address = address_of(row + 2),
                                    .position = {0.5, *row - 'a' + 0.5}};
    char *dots =
        record.address.values[CIVIC_HNO] ? strstr(record.address.values[CIVIC_HNO], "..") : NULL;
    if (dots) {
        char *end;
        record.range.from = (uint32_t)strtoul(record.address.values[CIVIC_HNO], NULL, 10);
        record.range.to = (uint32_t)strtoul(dots + 2, &end, 10);
        record.range.parity = *end == 'o' ? PARITY_ODD : *end == 'e' ? PARITY_EVEN : PARITY_BOTH;
        record.address.values[CIVIC_HNO] = NULL;
    }
    if (*row < 'a') {
        record.layer = "map";
        record.area = arena_printf(&arena, "%c", *row - 'A' + 'a');
    }
    return record;
}

void load_records(const struct address_record *records, size_t count)
{
    snapshot_release(snapshot);
    civic_fixture.addresses = (struct fixture_rows){records, count};
    snapshot = fixture_snapshot(&civic_fixture);
}

void load(const char *const *rows)
{
    struct address_record *records = arena_array(&arena, 32, sizeof *records);
    REQUIRE(records);
    size_t count = 0;
    for (; rows[count]; count++) {
        records[count] = record_of(rows[count]);
    }
    load_records(records, count);
}

struct answer find(struct civic_address address, const char *service)
{
    struct location *location = arena_alloc(&arena, sizeof *location);
    struct query query = {.location = location, .time = 1000};
    struct answer answer;
    REQUIRE(location && urn_parse(service, &query.service));
    *location = (struct location){LOCATION_CIVIC, .civic = address};
    REQUIRE(routing_find(snapshot, &query, &arena, &answer, NULL));
    return answer;
}

const char *told(struct answer answer)
{
    const char *user = answer.mappings[0].uris.items[0] + strlen("sip:");
    return answer.rule == RULE_AMBIGUOUS_ADDRESS ? "ambiguous"
                                                 : arena_copy(&arena, user, strcspn(user, "@"));
}

const char *ask(const char *address)
{
    return told(find(address_of(address), URN_SOS));
}

const char *names_of(uint64_t set, const struct civic_address *values)
{
    const char *text = "";
    for (enum civic_element i = 0; i < CIVIC_ELEMENT_COUNT; i++) {
        if (values ? values->values[i] != NULL : set >> i & 1) {
            text = arena_printf(&arena, "%s%s%s%s%s", text, *text ? "," : "", civic_element_name(i),
                                values ? "=" : "", values ? values->values[i] : "");
        }
    }
    return text;
}

const char *validation(const char *address)
{
    struct civic_verdict verdict = find(address_of(address), URN_SOS).civic;
    return arena_printf(&arena, "%s / %s / %s", names_of(verdict.valid, NULL),
                        names_of(verdict.invalid, NULL), names_of(verdict.unchecked, NULL));
}

const char *boundary(const char *address)
{
    const struct civic_address *found = find(address_of(address), URN_SOS).civic.boundary;
    return found ? names_of(0, found) : NULL;
}
