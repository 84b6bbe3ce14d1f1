#include "ecrf/lost/response.h"

void lost_response_add_notice(struct lost_response *response, struct lost_notice notice)
{
    for (size_t i = 0; i < response->notice_count; i++) {
        if (response->notices[i].condition == notice.condition &&
            text_equal(response->notices[i].source, notice.source)) {
            return;
        }
    }
    if (response->notice_count < LOST_MAX_NOTICES) {
        response->notices[response->notice_count++] = notice;
    }
}

const struct lost_notice *lost_response_notice(const struct lost_response *response,
                                               enum lost_condition condition)
{
    for (size_t i = 0; i < response->notice_count; i++) {
        if (response->notices[i].condition == condition) {
            return &response->notices[i];
        }
    }
    return NULL;
}

const char *lost_response_outcome(const struct lost_response *response)
{
    if (response->kind == LOST_ERRORS) {
        return lost_condition_name(response->notices[0].condition);
    }
    if (response->kind == LOST_REDIRECT) {
        return "redirect";
    }
    return lost_response_notice(response, LOST_DEFAULT_MAPPING_RETURNED) ? "default" : "found";
}
