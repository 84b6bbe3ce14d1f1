/* Mappings are made from a route and an area when asked for, so a snapshot stores none. */
#pragma once

#include "search.h"

/* These return false only when memory runs out. */
bool mapping_make(const struct search *search, const struct candidate *candidate,
                  struct mapping *mapping);
/* Fills in only `uris`, `entity`, `server`, `area`, `route` and `origin`. */
bool mapping_make_destination(const struct search *search, const struct candidate *candidate,
                              struct mapping *mapping);

/* Makes a mapping that of another PSAP. False, with no change, if none of its URIs can answer. */
bool mapping_replace_psap(const struct search *search, struct mapping *mapping,
                          const struct psap *psap);

/* It depends on names alone, so it is the same in every revision and on every node. */
void mapping_source_id(const struct area *area, const char *service, uint8_t id[SOURCE_ID_SIZE]);
