/* What a node writes: the directory in which roles keep what must survive a restart. */
#pragma once

#include "ecrf/base/error.h"

/* Whether this user may make or change a file, and make its journal beside it. */
bool state_check_file(const char *path, struct error *err);

/* Whether state_claim would find the directory usable, or could make it. It changes nothing. */
bool state_check(const char *path, struct error *err);

/* Makes it if need be, and keeps other nodes out until the returned descriptor is closed; or -1. */
int state_claim(const char *path, struct error *err);
