/* A client's LoST request, from its bytes to the response. */
#include "asking.h"

static void go_onward_and_fail(struct trial *trial, struct lost_exchange *exchange)
{
    struct lost_request onward;
    struct buffer out = {0};
    if (lost_onward_request(exchange, &onward)) {
        lost_request_append(&out, &onward);
        trial_note_xml(trial, &out);
    }
    lost_take_failure(exchange, (struct lost_notice){LOST_SERVER_TIMEOUT, .source = WORLD_NAME});
}

static void run(struct trial *trial)
{
    struct buffer out = {0};
    struct lost_exchange exchange = asking_begin(trial, &out, trial->bytes, trial->size);
    enum lost_step step = lost_answer(&exchange, LOST_QUICK);
    if (step == LOST_NEEDS_TIME) {
        step = lost_answer(&exchange, trial->size % 8 ? LOST_PATIENT : LOST_HURRIED);
    }
    PROMISE(step != LOST_NEEDS_TIME);
    if (step == LOST_NEEDS_SERVER) {
        go_onward_and_fail(trial, &exchange);
    }
    asking_end(trial, &exchange);
}

const struct target lost_request_target = {"lost_request", "xml", run};
