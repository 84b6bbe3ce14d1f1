/* Telling a mistyped service URN from a new one. Routing itself knows no list of services. */
#pragma once

#include "ecrf/base/urn.h"

/* The registered service that `text` nearly spells; false when it is one, or none is near. */
bool service_meant(const char *text, struct urn *meant);
