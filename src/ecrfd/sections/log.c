#include "section.h"

static const struct key keys[] = {
    {"level", KEY_CHOICE, .preset = "info", .choices = "debug info warning error",
     .help = "The least important lines to write. Each query and decision is a line at info."},
    {"personal_data", KEY_FLAG, .preset = "no",
     .help = "Whether lines may hold callers' identities, coordinates and addresses."},
};

const struct section_type section_log = {
    .name = "log",
    .help = "The log, which is one JSON object a line on standard error.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
};
