#include "record.h"

#include <unistd.h>

#include "ecrf/store/record/recorder.h"
#include "state.h"

enum {
    MAX_ROUNDING = 100000,
};

static const struct key keys[] = {
    {"dir", KEY_PATH, .example = "/var/lib/ecrfd/record",
     .help = "The folder for the files, one for each day. By default it is named record and lies "
             "in the node's state."},
    {"keep_days", KEY_INTEGER, .preset = "30", .min = 1, .max = 36500,
     .help = "How many days' files are kept, today's included. Older ones are deleted."},
    {"position", KEY_TEXT, .preset = "100",
     .help = "The metres to which places are rounded. 0 keeps them exact, and none drops them."},
    {"callers", KEY_FLAG, .preset = "no", .help = "Whether callers' identities are kept."},
};

const struct section_type section_record = {
    .name = "record",
    .help = "A record of every routing decision, for ecrfctl history, report and diff --replay. It "
            "is personal data, and is off without this section.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
};

static bool read_rounding(const struct section *section, int64_t *rounding, struct error *err)
{
    const char *text = section_text(section, "position");
    *rounding = PLACES_DROPPED;
    return text_equal_nocase(text, "none") ||
           (text_to_integer(text, rounding) && *rounding >= 0 && *rounding <= MAX_ROUNDING) ||
           section_refuse(section, "position", err,
                          "\"%s\" is neither none nor a whole number of metres from 0 to %d", text,
                          MAX_ROUNDING);
}

static const char *choose_folder(struct setup *setup, const struct section *section,
                                 struct error *err)
{
    const char *state = setup_node(setup)->state;
    const char *folder = section_text(section, "dir");
    if (!folder && !(folder = arena_printf(setup_arena(setup), "%s/record", state))) {
        error_memory(err);
        return NULL;
    }
    /* The daemon checks and makes the state, so a folder in one that is yet to be made will do. */
    bool awaits_state = text_starts_with(folder, state) &&
                        strrchr(folder, '/') == folder + strlen(state) && access(state, F_OK) != 0;
    return awaits_state || state_check(folder, err) || section_blame(section, "dir", err) ? folder
                                                                                          : NULL;
}

struct recorder *record_new_recorder(struct setup *setup, const struct section *section,
                                     struct error *err)
{
    struct recorder_settings settings = {
        .node = setup_node(setup)->name,
        .folder = choose_folder(setup, section, err),
        .keep_days = section_integer(section, "keep_days"),
        .keeps_callers = section_flag(section, "callers"),
    };
    return settings.folder && read_rounding(section, &settings.rounding, err)
               ? recorder_new(&settings, err)
               : NULL;
}
