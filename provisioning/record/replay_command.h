/* `ecrfctl diff --replay`. */
#pragma once

#include "cli/cli.h"

/* Lists at most `limit` moves, and as many warnings. */
bool replay_command_run(struct cli *cli, size_t limit, struct error *err);
