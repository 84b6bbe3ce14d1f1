/*
 * Which service comes next when one has no usable route (RFC 5222, section 13.2), for every role.
 * `test.sos.X` and `sos.X.test` are one service, and a test never turns into a real call.
 */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/base/urn.h"

/*
 * Moves to the parent service, keeping a test's spelling. False, with no change, at the top. If an
 * answer was for the ancestor `mapped` (which may be NULL), it moves to the parent of that one.
 */
bool service_to_parent(struct urn *service, const char *mapped);

/* The one spelling under which a service's routes are kept: a test's is `test.sos.X`. */
struct urn service_key(const struct urn *service);
/* Whether two URNs, in any case and spelling, name one service. */
bool service_equal(const char *a, const char *b);

/* A service whose routes may answer a request. */
struct service_level {
    const char *key;
    const char *answered; /* The service in the answer, which for a test stays a test URN. */
    bool substituted;
    bool is_test; /* Its routes are test routes. */
};

struct service_levels {
    struct service_level *items;
    size_t count;
};

/*
 * The service and its parents, in the order in which they are tried; for a test, all the test
 * services and then the real ones. False without memory.
 */
bool service_levels(const struct urn *service, struct arena *arena, struct service_levels *levels);
