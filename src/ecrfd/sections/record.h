#pragma once

#include "setup.h"

/* The node's recorder, not yet started, for a section that exists. The caller frees it. */
struct recorder *record_new_recorder(struct setup *setup, const struct section *section,
                                     struct error *err);
