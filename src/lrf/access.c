#include "ecrf/lrf/access.h"

#include <stdlib.h>
#include <string.h>

#include "ecrf/base/array.h"
#include "header.h"

/* The hexadecimal digits that follow the MCC and MNC. */
static const struct {
    enum radio radio;
    size_t area;
    size_t cell;
} widths[] = {
    {RADIO_GSM, 4, 4}, {RADIO_UMTS, 4, 7}, {RADIO_LTE, 4, 7}, {RADIO_LTE, 6, 7}, {RADIO_NR, 6, 9},
};

static bool is_all(const char *text, const char *characters)
{
    return !text[strspn(text, characters)];
}

static bool is_placeholder(const char *digits)
{
    return is_all(digits, "0") || is_all(digits, "fF");
}

static int64_t take_number(const char **at, size_t digits, int base)
{
    char field[16] = {0};
    memcpy(field, *at, digits);
    *at += digits;
    return strtoll(field, NULL, base);
}

static bool read_cell(enum radio radio, const char *value, struct cell_id *id)
{
    size_t length = strlen(value);
    for (size_t i = 0; i < COUNT_OF(widths); i++) {
        size_t network = length - widths[i].area - widths[i].cell;
        if (widths[i].radio == radio && (network == 5 || network == 6) &&
            strspn(value, "0123456789") >= network && is_all(value, "0123456789abcdefABCDEF") &&
            !is_placeholder(value + network)) {
            struct radio_cell cell = {.radio = radio};
            cell.mcc = take_number(&value, 3, 10);
            cell.mnc = take_number(&value, network - 3, 10);
            cell.area = take_number(&value, widths[i].area, 16);
            cell.cell = take_number(&value, widths[i].cell, 16);
            return cell_id_of_radio(&cell, id);
        }
    }
    return false;
}

/* Three radios share utran-cell-id-3gpp, and the access type tells them apart. */
static enum radio radio_of(const char *type)
{
    if (text_starts_with_nocase(type, "3GPP-NR")) {
        return RADIO_NR;
    }
    if (text_starts_with_nocase(type, "3GPP-E-UTRAN")) {
        return RADIO_LTE;
    }
    bool is_umts =
        text_starts_with_nocase(type, "3GPP-UTRAN") || text_equal_nocase(type, "3GPP-HSPA");
    return is_umts ? RADIO_UMTS : RADIO_COUNT;
}

static bool read_point(const char *type, const char *name, const char *value,
                       struct access_point *point)
{
    bool is_gsm = text_equal_nocase(name, "cgi-3gpp");
    if (is_gsm || text_equal_nocase(name, "utran-cell-id-3gpp")) {
        point->method = "Cell";
        return read_cell(is_gsm ? RADIO_GSM : radio_of(type), value, &point->id);
    }
    bool is_wlan = text_equal_nocase(name, "i-wlan-node-id");
    point->method = is_wlan ? "802.11" : "Wiremap";
    return (is_wlan || text_equal_nocase(name, "dsl-location") ||
            text_equal_nocase(name, "eth-location") || text_equal_nocase(name, "fiber-location")) &&
           cell_id_of_line(value, &point->id) && !is_placeholder(cell_id_line(point->id.text));
}

static bool read_entry(char *entry, struct access_point *point)
{
    const char *type = header_next_item(&entry, ';');
    bool has_id = false;
    point->is_network_provided = false;
    for (char *parameter; (parameter = header_next_item(&entry, ';'));) {
        const char *value = header_cut_value(parameter);
        point->is_network_provided |= text_equal_nocase(parameter, "network-provided");
        has_id = has_id || (value && read_point(type, parameter, value, point));
    }
    return has_id;
}

static void add_entries(char *rest, bool is_network_provided, struct access_list *list)
{
    for (char *entry; list->count < ACCESS_MOST_POINTS && (entry = header_next_item(&rest, ','));) {
        struct access_point *point = &list->items[list->count];
        if (read_entry(entry, point) && point->is_network_provided == is_network_provided) {
            list->count++;
        }
    }
}

void access_read(struct arena *arena, const char *header, struct access_list *list)
{
    list->count = 0;
    add_entries(arena_text(arena, header), true, list);
    add_entries(arena_text(arena, header), false, list);
}
