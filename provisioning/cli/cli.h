/*
 * What a command of ecrfctl is made of. A file commands/NAME.c defines `const struct command
 * command_NAME`; the build finds it, and parsing, help and the exit status follow from it.
 */
#pragma once

#include "cli/output.h"
#include "ecrf/base/array.h"
#include "ecrf/routing/snapshot.h"
#include "ecrf/store/store.h"

struct cli;

struct command_option {
    const char *name; /* Without the dashes. NULL ends the list. */
    /*
     * What help calls its value, such as "FIELD"; NULL for a flag. An option whose value ends in
     * ",..." may be repeated, and its values are joined with commas.
     */
    const char *value;
    const char *help;
    char letter; /* Its short form, if any. */
};

/* The headings of `ecrfctl --help`. */
enum command_group {
    GROUP_LOAD,
    GROUP_REVIEW,
    GROUP_PUBLISH,
    GROUP_ASK,
    GROUP_OPERATE,
    GROUP_COUNT,
};

struct command {
    const char *name;
    enum command_group group;
    /* For help and for counting: "FILE", or the optional "[LAT LON]"; NULL for none. */
    const char *arguments;
    size_t max_arguments; /* Only where it takes more than `arguments` shows. */
    const char *summary;  /* One short line, without a full stop. */
    const char *details;  /* Paragraphs, which help wraps; may be NULL. */
    const char *example;  /* Whole command lines, separated by newlines. */
    const struct command_option *options;
    bool json; /* It takes --json. */
    /* False prints the error, if it has a message, and exits 1; after cli_usage, 2. */
    bool (*run)(struct cli *cli, struct error *err);
};

/* One run of a command. At its end all this is freed, and what is uncommitted rolled back. */
struct cli {
    const struct command *command;
    const char **arguments;
    size_t argument_count;
    bool json;
    const char *store_path;
    struct arena arena;
    bool problems_found; /* Set it to exit 1 although the command ran to its end. */

    /* The framework's own. */
    const char **values;
    bool misused;
    struct store *store;
    bool writing;
    ARRAY_OF(const struct snapshot *) snapshots;
};

/* An option's value, or NULL when it was not given. */
const char *cli_option(const struct cli *cli, const char *name);
bool cli_flag(const struct cli *cli, const char *name);
/* These leave `number` alone when the option was not given. A bad value is wrong usage. */
bool cli_integer(struct cli *cli, const char *name, int64_t min, int64_t max, int64_t *number,
                 struct error *err);
bool cli_number(struct cli *cli, const char *name, double min, double max, double *number,
                struct error *err);
/*
 * Reads the argument at `index` and the next one. It takes "48.2," as copied from a map, and
 * "48,2". Anything else that is not degrees is wrong usage.
 */
bool cli_position(struct cli *cli, size_t index, struct position *position, struct error *err);

/* `return cli_usage(cli, err, "...")` reports wrong usage. */
#define cli_usage(cli, err, ...) ((cli)->misused = true, error_invalid(err, __VA_ARGS__))
/* Wrong usage if any of the options, whose list ends in NULL, was given: "--NAME needs NEEDED". */
bool cli_refuse_options(struct cli *cli, const char *const *names, const char *needed,
                        struct error *err);

/*
 * The store, opened on first use. Asking to write after reading opens it anew, so a command whose
 * change depends on what it reads asks to write first. It waits for another ecrfctl, and says so.
 */
struct store *cli_store(struct cli *cli, enum store_mode mode, struct error *err);
/* Commits the changes. Print the result after this, not before. */
bool cli_commit(struct cli *cli, struct error *err);

/*
 * The snapshot of a revision, REVISION_NEWEST or REVISION_DRAFT, which lives as long as the
 * command. It shares what it can with the one before. ERROR_NOT_FOUND when nothing has been
 * published.
 */
const struct snapshot *cli_snapshot(struct cli *cli, int64_t revision, struct error *err);
const struct snapshot *cli_snapshot_of(struct cli *cli, const struct source *source,
                                       struct error *err);

/* Leaves a report for the console. Where the store is read-only or busy, it only says so. */
void cli_leave_report(struct cli *cli, const struct report *report);
