/* A caller's media (RFC 8866, section 5.14) and languages (RFC 8373) in an SDP offer. */
#pragma once

#include "ecrf/routing/needs.h"

struct needs sdp_read_needs(struct arena *arena, const char *sdp, size_t size);
