/* The `location` of a request. */
#pragma once

#include "ecrf/pemea/ap/request.h"
#include "fields.h"

struct ap_location location_of_field(struct field field);
