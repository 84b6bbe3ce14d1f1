/* Service URNs (RFC 5031). No service is built in: any `urn:NID:...:label.label` will do. */
#pragma once

#include <stdbool.h>

#define URN_SOS "urn:service:sos"

/* A well-formed service URN, in lower case. */
struct urn {
    char text[256];
};

/* Ignores case and white space around the text; false when it is malformed. */
bool urn_parse(const char *text, struct urn *urn);

/* Whether `urn` is `ancestor` or a service under it. Both are in lower case. */
bool urn_is_within(const char *urn, const char *ancestor);

/* Whether it is test.X or X.test; if so, `real` (which may be NULL) becomes X. */
bool urn_is_test(const struct urn *urn, struct urn *real);
