#include "load/address_table.h"

#include "ecrf/base/buffer.h"

#define COLUMNS_POSITION (COLUMN_BIT(ADDRESS_LAT) | COLUMN_BIT(ADDRESS_LON))

uint64_t address_columns_used(const struct address_record *record)
{
    uint64_t range = COLUMN_BIT(ADDRESS_FROM) | COLUMN_BIT(ADDRESS_TO) | COLUMN_BIT(ADDRESS_PARITY);
    uint64_t place = record->layer        ? COLUMN_BIT(ADDRESS_LAYER) | COLUMN_BIT(ADDRESS_AREA)
                     : record->road.count ? COLUMN_BIT(ADDRESS_GEOMETRY) | COLUMN_BIT(ADDRESS_SIDE)
                                          : COLUMNS_POSITION;
    return civic_elements(&record->address) | place |
           (record->range.parity == PARITY_NONE ? 0 : range);
}

static void append_wkt(struct buffer *out, const struct road_side *road)
{
    for (size_t i = 0; i < road->count; i++) {
        buffer_printf(out, "%s%.17g %.17g", i ? "," : "LINESTRING (", road->points[i].lon,
                      road->points[i].lat);
    }
    buffer_append_text(out, road->count ? ")" : "");
}

bool address_table_write(struct table_writer *writer, const struct address_record *record,
                         uint64_t columns)
{
    struct buffer wkt = {0};
    append_wkt(&wkt, &record->road);
    const double numbers[ADDRESS_COLUMN_COUNT] = {[ADDRESS_LAT] = record->position.lat,
                                                  [ADDRESS_LON] = record->position.lon,
                                                  [ADDRESS_FROM] = record->range.from,
                                                  [ADDRESS_TO] = record->range.to};
    const char *texts[ADDRESS_COLUMN_COUNT] = {[ADDRESS_LAYER] = record->layer,
                                               [ADDRESS_AREA] = record->area,
                                               [ADDRESS_PARITY] = parity_name(record->range.parity),
                                               [ADDRESS_GEOMETRY] = wkt.data,
                                               [ADDRESS_SIDE] =
                                                   record->road.is_right ? "right" : "left"};
    memcpy(texts, record->address.values, sizeof record->address.values);
    uint64_t used = address_columns_used(record);
    for (; columns; columns &= columns - 1) {
        size_t column = (size_t)__builtin_ctzll(columns);
        if (used & COLUMN_BIT(column) &
            (COLUMNS_POSITION | COLUMN_BIT(ADDRESS_FROM) | COLUMN_BIT(ADDRESS_TO))) {
            table_writer_number(writer, numbers[column]);
        } else {
            table_writer_cell(writer, used & COLUMN_BIT(column) ? texts[column] : NULL);
        }
    }
    table_writer_end_row(writer);
    bool ok = !wkt.failed;
    buffer_free(&wkt);
    return ok;
}
