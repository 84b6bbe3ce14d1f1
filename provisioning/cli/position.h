/* LAT LON on the command line. */
#pragma once

#include "cli/cli.h"

/*
 * Reads the argument at `index` and the next one. It takes "48.2," as copied from a map, and
 * "48,2". Anything else that is not degrees is wrong usage.
 */
bool cli_position(struct cli *cli, size_t index, struct position *position, struct error *err);
