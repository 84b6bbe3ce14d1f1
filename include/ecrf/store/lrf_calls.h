#pragma once

#include "ecrf/store/state/lrf_calls.h"
