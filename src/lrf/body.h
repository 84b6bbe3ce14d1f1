/* The location and the SDP offer in a SIP message's body. */
#pragma once

#include "ecrf/geo/pidf.h"
#include "ecrf/lrf/report.h"

/*
 * Reads the body, or among its MIME parts the first usable PIDF-LO; one that Geolocation names goes
 * before the others. ERROR_NOT_FOUND when there is none, usable or not.
 */
bool body_read_pidf(struct arena *arena, const struct lrf_report *report, struct pidf *pidf,
                    struct error *err);

/* What the first SDP offer, the body itself or one of its MIME parts, shows the caller to need. */
struct needs body_read_needs(struct arena *arena, const struct lrf_report *report);
