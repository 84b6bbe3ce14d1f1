/* Asking a recorded question again. */
#pragma once

#include "ecrf/routing/find.h"
#include "ecrf/store/record/decision.h"

/* Whether the record has what was asked: it may have dropped the place, or had a bad request. */
bool question_is_kept(const struct decision *decision);

/*
 * Sets the query's service, and routes it. Like the role that decided, it goes on to
 * the parent service where a mapping has no address of the kind that the role needs.
 */
bool question_route(const struct snapshot *snapshot, enum decision_role role, const char *service,
                    struct query *query, struct arena *arena, struct answer *answer,
                    struct error *err);
