/* The two answers to an EDS: emergencyDataReceived (EDR) and error. */
#pragma once

#include "ecrf/pemea/route.h"
#include "ecrf/routing/snapshot.h"

/* TS 103 755, table 3. */
enum reason {
    REASON_NONE,
    REASON_TTL_EXHAUSTED,
    REASON_NO_ROUTE,
    REASON_BAD_MESSAGE,
    REASON_CIRCULAR_ROUTE,
    REASON_DUPLICATE_HOP_POSITION,
    REASON_HTTP_ERROR,
    REASON_RESOURCE_CONTENTION,
    REASON_SERVICE_UNAVAILABLE,
    REASON_OTHER, /* A peer's token that is not in the table. */
};

/* "noRoute", and so on. */
const char *reason_token(enum reason reason);

/* Why an EDS goes no further. */
struct refusal {
    enum reason reason;
    const char *message; /* English, for people; NULL for none. */
};

/* Each appends a whole document, in the route's namespace. */
void edr_append(struct buffer *out, const struct pemea_route *route,
                const struct entity *delivered_to, int64_t now_ms);
void pemea_error_append(struct buffer *out, const struct pemea_route *route, struct refusal refusal,
                        int64_t now_ms);

/* A peer's answer. Strings are in the arena, and NULL when the answer lacks them. */
struct pemea_reply {
    struct refusal refusal; /* REASON_NONE in an EDR. */
    const char *token;      /* An error's reason, as written. */
    const char *lang;       /* Of its message. */
    const char *dest_type;  /* An EDR's delivery. */
    const char *delivery;
    struct pemea_route route;    /* Without hops when it cannot be read. */
    const struct xml_node *root; /* xml_append_node(out, root->parent) passes it on whole. */
};

/* Fails for anything but an EDR or an error with a reason. */
bool pemea_reply_read(struct arena *arena, const void *bytes, size_t size,
                      struct pemea_reply *reply, struct error *err);

/* The nodes of its route, and then the one that an EDR says is next. Empty without memory. */
struct text_list pemea_reply_nodes(struct arena *arena, const struct pemea_reply *reply);

/* What came of an HTTP request. All of it is borrowed. */
struct pemea_response {
    int status;          /* 0 when no answer came. */
    bool was_sent;       /* Without an answer: the server may have seen some of the request. */
    const char *problem; /* Without an answer: why not. */
    const char *body;
    size_t body_size;
};

/* No answer, or a gateway's word (502 to 504) that it has none. A later attempt may fare better. */
bool pemea_response_is_silence(const struct pemea_response *response);
/* False, saying what came instead, unless it is an EDR or an error under a 2xx status. */
bool pemea_response_read(struct arena *arena, const struct pemea_response *response,
                         struct pemea_reply *reply, struct error *err);
