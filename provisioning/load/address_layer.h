/* Addresses from GIS layers: points, and road centrelines with a range on each side. */
#pragma once

#include "load/address_rows.h"

/* Whether the argument names a GIS source rather than a table. */
bool is_address_layer(const char *address);

/* Adds the rows of the source that is the command's argument. */
bool address_layer_read(struct address_rows *rows, struct error *err);
