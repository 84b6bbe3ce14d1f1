#pragma once

#include "cli/cli.h"

/* A revision, REVISION_NEWEST or REVISION_DRAFT, without its cells. The caller releases it. */
const struct snapshot *revision_snapshot(struct cli *cli, int64_t revision, bool with_addresses,
                                         const struct snapshot *previous, struct error *err);
