#include "load/checkpoint_table.h"

#include "ecrf/geo/civic_xml.h"

struct table_layout checkpoints_layout(struct table_column columns[CHECKPOINT_COLUMN_COUNT])
{
    struct table_column of_addresses[ADDRESS_COLUMN_COUNT];
    addresses_layout(of_addresses);
    memcpy(columns, of_addresses, CHECKPOINT_SERVICE * sizeof *columns);
    columns[CHECKPOINT_SERVICE] = (struct table_column){.name = "service"};
    columns[CHECKPOINT_EXPECT] = (struct table_column){.name = "expect", .required = true};
    columns[CHECKPOINT_NOTE] = (struct table_column){.name = "note"};
    return (struct table_layout){
        .name = "checkpoints", .columns = columns, .column_count = CHECKPOINT_COLUMN_COUNT};
}

const char *checkpoint_address_text(struct arena *arena, const struct civic_address *address)
{
    json_t *elements = civic_json(address);
    bool is_empty = json_object_size(elements) == 0;
    struct buffer text = {0};
    buffer_append_json(&text, elements);
    arena->failed |= text.failed;
    const char *copy = is_empty ? NULL : arena_text(arena, text.data);
    buffer_free(&text);
    return copy;
}

bool checkpoint_location(struct arena *arena, const struct checkpoint_record *record,
                         struct location *location)
{
    if (!record->address) {
        *location = (struct location){LOCATION_GEODETIC,
                                      .shape = {SHAPE_POINT, .centre = record->position}};
        return true;
    }
    json_t *elements = json_loads(record->address, 0, NULL);
    *location = (struct location){.kind = LOCATION_CIVIC};
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        const json_t *value = json_object_get(elements, civic_element_name(element));
        location->civic.values[element] = arena_text(arena, json_string_value(value));
    }
    bool is_read = elements && !arena->failed;
    json_decref(elements);
    return is_read;
}
