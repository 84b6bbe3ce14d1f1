/* A node's life, from its configuration file to its exit. Call these before starting any thread. */
#pragma once

#include "ecrf/base/error.h"

/* Does all that a start does short of binding and writing, and prints what it found. */
bool daemon_check(const char *config_path, struct error *err);

/* Serves until SIGTERM or SIGINT. False when it could not start. */
bool daemon_run(const char *config_path, struct error *err);
