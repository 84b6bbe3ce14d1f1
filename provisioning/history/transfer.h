/* What `push` and `pull` share. JSON is NULL without memory. */
#pragma once

#include "cli/cli.h"
#include "ecrf/store/fleet.h"

#define ADDRESS_HELP                                                                              \
    "URL is PostgreSQL's, as in postgresql://USER@HOST/DATABASE; default: $ECRF_FLEET. Keep the " \
    "password in ~/.pgpass or $PGPASSWORD, where other users cannot see it."

/* The command's argument, or $ECRF_FLEET. */
bool transfer_address(struct cli *cli, const char **address, struct error *err);

json_t *transfer_json(const struct transfer *transfer);
/* Ends a line with the amount that was moved. */
void transfer_print_amount(const struct transfer *transfer);
