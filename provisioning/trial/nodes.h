/* What a trial's nodes need to run, and a call to send them. */
#pragma once

#include "trial/region.h"

/* Whether the entity gets a configuration. One that does not is played by curl and the probe. */
bool trial_has_node(const struct trial_entity *entity);

/* Writes NAME.conf for each node, the dispatch system's token and eds.xml into the trial's folder.
 */
bool trial_write_nodes(const struct trial *trial, struct error *err);
