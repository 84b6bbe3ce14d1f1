/* Where the network says a caller is: cells, access points and fixed lines. */
#pragma once

#include "ecrf/routing/snapshot.h"

/* Stored ids spell these as OpenCelliD does: GSM, UMTS, LTE and NR. */
enum radio {
    RADIO_GSM,
    RADIO_UMTS,
    RADIO_LTE,
    RADIO_NR,
    RADIO_COUNT,
};

struct radio_cell {
    enum radio radio;
    int64_t mcc;
    int64_t mnc;
    int64_t area; /* LAC or TAC. */
    int64_t cell; /* CI, or all of the UTRAN cell id, ECI or NCI. */
};

enum {
    LINE_NAME_MAX = 200,
};

/* The one spelling of a cell_record's id: "LTE 270 1 40 1234", or "id " and a name. */
struct cell_id {
    char text[LINE_NAME_MAX + 4];
};

const char *radio_name(enum radio radio);
/* Takes GERAN, UTRAN, E-UTRAN and 2G to 5G too, in any case; RADIO_COUNT for anything else. */
enum radio radio_named(const char *name);

/* False when a number does not fit its field on the air. */
bool cell_id_of_radio(const struct radio_cell *cell, struct cell_id *id);
/*
 * For an access point's MAC address, however it is punctuated, or a line's name. Case does not
 * count. False when the name is empty or too long.
 */
bool cell_id_of_line(const char *name, struct cell_id *id);

/* The way back. Each fails for an id of the other kind; the name is a part of `id`. */
bool cell_id_radio(const char *id, struct radio_cell *cell);
const char *cell_id_line(const char *id);

/*
 * The circle that a cell covers, or a point for a range of 0. An LTE or NR cell number is unique in
 * its network, so the tracking area counts only where the table has the number more than once.
 */
bool snapshot_find_cell(const struct snapshot *snapshot, const char *id, struct shape *shape);
size_t snapshot_cell_count(const struct snapshot *snapshot);
