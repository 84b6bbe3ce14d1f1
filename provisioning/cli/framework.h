/* What main and the framework's files share, and commands do not need. */
#pragma once

#include "cli/cli.h"

/* Sorted by name, and ending in NULL. */
extern const struct command *const all_commands[];

/* The options that every command takes, or with `json` set can. */
extern const struct command_option option_store, option_json, option_help;

enum request {
    REQUEST_RUN,
    REQUEST_HELP,
    REQUEST_VERSION,
};

/* Fills in a zeroed `cli` from the words after the program's name. */
bool cli_parse(struct cli *cli, char *const *words, size_t count, enum request *request,
               struct error *err);
void cli_free(struct cli *cli);

void help_overview(void);
void help_command(const struct command *command);
/* On standard error, after wrong usage. `command` may be NULL. */
void help_hint(const struct command *command);

/* Flushes standard output. False, after saying why, when not all of it was written. */
bool output_finish(void);
/* Takes the progress bar off the terminal until it next moves. */
void progress_hide(void);
