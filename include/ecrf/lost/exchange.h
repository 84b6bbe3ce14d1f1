/*
 * One LoST request on its way to a response. Nothing here waits: lost_answer says what has to be
 * done next, and the caller does it and reports back.
 */
#pragma once

#include "ecrf/lost/request.h"
#include "ecrf/lost/response.h"
#include "ecrf/routing/find.h"

/* Past this many points, a boundary that was asked for by value goes by reference. */
#define LOST_MAX_BOUNDARY_POINTS 2000

struct lost_exchange {
    /* The caller zeroes the exchange and sets these. */
    const char *name; /* This server's. */
    int64_t lifetime; /* Of its mappings, in seconds. */
    int64_t now;
    const struct snapshot *snapshot; /* NULL gets an internalError. */
    struct arena *arena;
    struct buffer *out;    /* Takes the response as XML, unless it is NULL. */
    bool is_authenticated; /* If not, it gets the winning mapping alone. */
    const char *body;      /* The request as XML; or NULL, with `request` filled in. */
    size_t body_size;

    struct lost_request request;
    struct lost_response response;
    struct answer answer;          /* What the snapshot said to findService. */
    const char *server;            /* The one that is authoritative there, or NULL. */
    struct text_list own_services; /* Those at the location that are not left to that server. */
    bool was_simplified;           /* There was no time for the whole location. */
};

enum lost_pace {
    LOST_QUICK,   /* Do nothing that takes more than about a millisecond; say so instead. */
    LOST_PATIENT, /* Take the time. */
    LOST_HURRIED, /* There is no time to be had: give a quick estimate, with a warning. */
};

enum lost_step {
    LOST_DONE,
    LOST_NEEDS_TIME,   /* Call again at another pace. */
    LOST_NEEDS_SERVER, /* Ask `server`, then call lost_take_reply or lost_take_failure. */
};

enum lost_step lost_answer(struct lost_exchange *exchange, enum lost_pace pace);

/* Goes on as lost_answer would after finding `answer`, whose mapping names a server. */
enum lost_step lost_delegate(struct lost_exchange *exchange, const struct answer *answer);

/* The request to send to `server`; false without memory. */
bool lost_onward_request(const struct lost_exchange *exchange, struct lost_request *onward);

/* These two complete the response. What they are given lives in the exchange's arena. */
void lost_take_reply(struct lost_exchange *exchange, const struct lost_response *reply);
void lost_take_failure(struct lost_exchange *exchange, struct lost_notice failure);

/*
 * Appends what a server called `name` says to an authenticated findService that does not ask it to
 * recurse, with mappings that last `lifetime` seconds. A heavy location takes its time.
 */
bool lost_append_answer(struct buffer *out, const struct snapshot *snapshot, const char *name,
                        int64_t lifetime, const struct query *query, struct error *err);
