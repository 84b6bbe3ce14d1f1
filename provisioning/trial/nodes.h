/* What a trial's nodes need to run, and a call to send them. */
#pragma once

#include "trial/region.h"

/* Writes NAME.conf for each node, the dispatch system's token and eds.xml into the trial's folder.
 */
bool trial_write_nodes(const struct trial *trial, struct error *err);
