/* Why a recorded decision came out as it did: its question, put again to the revision that
 * answered. */
#pragma once

#include "record/question.h"
#include "record/revision.h"

/* Set `cli` and zero the rest. It keeps the last revision, for the next decision. */
struct explainer {
    struct cli *cli;
    const struct snapshot *snapshot;
    bool has_addresses;
    struct arena arena;
};

/* It borrows from the decision, and lasts until the explainer's next use. */
struct explanation {
    const struct snapshot *snapshot; /* NULL when there is only the remark. */
    struct query query;
    struct answer answer;
    const char *remark; /* A sentence on why there is no answer, or why it differs; or NULL. */
};

bool explainer_explain(struct explainer *explainer, const struct decision *decision,
                       struct explanation *explanation, struct error *err);
void explainer_free(struct explainer *explainer);
