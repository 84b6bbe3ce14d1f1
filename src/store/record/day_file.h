/* The record's folder, which has a SQLite file for each day in UTC, and the format of those. */
#pragma once

#include <limits.h>

#include "ecrf/base/array.h"
#include "ecrf/store/db.h"

#define MS_PER_DAY INT64_C(86400000)

/* In the order in which they are written and read. The first line is what a replay needs. */
#define QUESTION_COLUMNS "role, outcome, test, service, location, radius, lat, lon, place, rounding"
#define DECISION_COLUMNS                                                                          \
    QUESTION_COLUMNS ", server, time_ms, node, client, call_id, caller, media, languages, "       \
                     "revision, published, layer, area, rule, replacement, planned, psap, name, " \
                     "destination, uri, reason, problem, duration_us"

/* Days since 1970. A zeroed list is empty; its owner frees `items`. */
struct days {
    int64_t *items;
    size_t count;
    size_t capacity;
};

/* Adds the days that have a file in the folder, and leaves the list sorted and without repeats. */
bool day_files_list(const char *folder, struct days *days, struct error *err);

struct day_path {
    char text[PATH_MAX];
};

struct day_path day_file_path(const char *folder, int64_t day);

/* Makes the folder and the file if need be, both for their owner alone. */
struct db *day_file_open(const char *folder, int64_t day, struct error *err);
/* Never holds up the writer. ERROR_NOT_FOUND when there is no such file, or it is still empty. */
struct db *day_file_open_to_read(const char *folder, int64_t day, struct error *err);
/* With its write-ahead log. */
bool day_file_delete(const char *folder, int64_t day, struct error *err);
