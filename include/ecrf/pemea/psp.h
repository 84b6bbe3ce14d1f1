/* The former names, for the fuzz target. */
#pragma once

#include "ecrf/pemea/psp/routing.h"

#define psp_case psp_request
#define finding ecrf_answer
#define inquiry ecrf_query
#define FINDING_MAPPING ECRF_MAPPING
#define FINDING_NOTHING ECRF_NOTHING
#define FINDING_FAILED ECRF_FAILED
#define FINDING_DEFAULT_MAPPING ECRF_DEFAULT_MAPPING
