/* The operations behind lost_answer, and what they share. */
#pragma once

#include "ecrf/lost/exchange.h"

/* How long a client may keep a stand-in for the proper answer, in seconds. */
#define STAND_IN_LIFETIME 30

enum lost_step lost_find_service(struct lost_exchange *exchange, enum lost_pace pace);
enum lost_step lost_get_service_boundary(struct lost_exchange *exchange, enum lost_pace pace);
enum lost_step lost_list_services(struct lost_exchange *exchange, enum lost_pace pace);

/* What to say when the authoritative server has failed. False when there is nothing. */
bool lost_fall_back_to_mapping(struct lost_exchange *exchange);
/* Adds the services that this server has at the location to another server's list. */
void lost_merge_services(struct lost_exchange *exchange);

/* Gives a mapping of the snapshot its boundary. False when that needs time. */
bool lost_attach_boundary(struct lost_exchange *exchange, enum lost_pace pace,
                          struct lost_boundary *boundary);

/* Narrows or drops another server's boundary where it may hold places that this one routes. */
void lost_narrow_boundary(const struct lost_exchange *exchange, struct lost_boundary *boundary);

/* Sets up a routing query for the request. False when its location needs time. */
bool lost_prepare_query(struct lost_exchange *exchange, enum lost_pace pace, struct query *query);

/* Makes the response an error of this server's, or adds a warning. */
enum lost_step lost_fail(struct lost_exchange *exchange, enum lost_condition condition,
                         const char *message);
void lost_warn(struct lost_exchange *exchange, enum lost_condition condition, const char *message);

/* Now, or the later time of the request's asOf. */
int64_t lost_query_time(const struct lost_exchange *exchange);
