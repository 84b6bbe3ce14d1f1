/* The PSP's decisions in the log and the metrics, and the last few for the console. */
#pragma once

#include "ecrf/roles/psp_role.h"

struct decision_log;

/* NULL without memory. */
struct decision_log *decision_log_new(bool logs_personal_data);
void decision_log_free(struct decision_log *log);

/* From any loop. `ecrf_problem` may be NULL. */
void decision_log_add(struct decision_log *log, const struct http_request *request,
                      const struct arrival *arrival, const struct psp_decision *decision,
                      const char *ecrf_problem);
/* A new array, newest first, that never holds personal data. */
json_t *decision_log_json(struct decision_log *log);
