#include "operations.h"

void lost_warn(struct lost_exchange *exchange, enum lost_condition condition, const char *message)
{
    struct lost_notice notice = {condition, exchange->name, message, NULL};
    lost_response_add_notice(&exchange->response, notice);
}

enum lost_step lost_fail(struct lost_exchange *exchange, enum lost_condition condition,
                         const char *message)
{
    exchange->response = (struct lost_response){.kind = LOST_ERRORS};
    lost_warn(exchange, condition, message);
    return LOST_DONE;
}

int64_t lost_query_time(const struct lost_exchange *exchange)
{
    return exchange->request.as_of > exchange->now ? exchange->request.as_of : exchange->now;
}

bool lost_prepare_query(struct lost_exchange *exchange, enum lost_pace pace, struct query *query)
{
    const struct lost_request *request = &exchange->request;
    *query = (struct query){&request->location, request->service, .time = lost_query_time(exchange),
                            .needs = request->needs};
    if (pace == LOST_PATIENT || !routing_is_heavy(exchange->snapshot, query->location)) {
        return true;
    }
    exchange->was_simplified = query->estimate = pace == LOST_HURRIED;
    return query->estimate;
}
