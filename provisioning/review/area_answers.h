/* What each area of a snapshot answers for one service, and where. Found on first use. */
#pragma once

#include "review/answer_summary.h"
#include "review/change_map.h"

struct area_answer {
    const struct answer_summary *summary; /* NULL when the area has no route for the service. */
    struct snapshot_region where;
    int64_t from; /* The period in which the answer holds. */
    int64_t until;
};

/* Set `snapshot` (NULL for an empty one) and `summaries`, and zero the rest. */
struct area_answers {
    const struct snapshot *snapshot;
    struct summary_set *summaries;
    struct urn service;
    struct area_answer *by_area;
    struct arena arena;
    struct arena scratch;
};

/* Forgets the last service's answers. */
bool area_answers_start(struct area_answers *answers, const char *service, struct error *err);
void area_answers_free(struct area_answers *answers);

size_t area_answers_count(const struct area_answers *answers);
/* Valid until the same area is asked about at another time. */
const struct area_answer *area_answer_at(struct area_answers *answers, uint32_t area, int64_t time,
                                         struct error *err);
/* The answer outside every area. `until` is lowered to its next change. */
const struct answer_summary *area_answers_default(struct area_answers *answers, int64_t time,
                                                  int64_t *until, struct error *err);
/*
 * If a surface outside every area is within reach, judged at its corners and a point inside, sets
 * the answer and the area for that point. Otherwise it changes neither.
 */
bool area_answers_nearest(struct area_answers *answers, const GEOSGeometry *surface, int64_t time,
                          const struct answer_summary **summary, const struct area **area,
                          struct error *err);
