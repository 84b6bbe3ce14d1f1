/* Addresses from a GIS layer of points, with the field names of RFC 5139 or of NENA's data model.
 */
#pragma once

#include "cli/cli.h"

/* Whether the argument names a GIS source rather than a table. */
bool is_address_layer(const char *address);

/* Replaces the draft's addresses with the layer that is the command's argument. */
bool address_layer_load(struct cli *cli, struct error *err);
