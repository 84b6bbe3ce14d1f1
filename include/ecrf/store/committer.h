#pragma once

#include "ecrf/store/state/committer.h"
