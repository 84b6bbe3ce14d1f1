/* What a PIM holds about one call. The functions of calls.h change it, and others only read. */
#pragma once

#include <sys/queue.h>

#include "ecrf/base/digest.h"
#include "ecrf/geo/pidf.h"
#include "ecrf/pemea/pim/policy.h"

#define CALL_ID_BYTES 16
/* Between the identities of a voice call that has several. */
#define CALLER_SEPARATOR "\n"

/* Up to CALL_WAITING a call is unbound, and up to CALL_BOUND it has an EDS. */
enum call_state {
    CALL_CACHED,   /* Refused or passed on, and kept unlisted in case its voice call rings here. */
    CALL_OFFERING, /* The PSAP cannot serve it, so the PSP's reply waits for a neighbour's. */
    CALL_FORWARDING, /* The PSAP could serve it, but asks neighbours first. */
    CALL_WAITING,    /* For its voice call. */
    CALL_ANSWERING,  /* Bound, but kept from call-takers for a moment in case the AP says 410. */
    CALL_BOUND,
    CALL_VOICE_ONLY, /* A voice call that the PSAP reported, for data that comes after it. */
    CALL_SIP,        /* A voice call that the PSAP's SIP proxy reported, until it ends. */
    CALL_ERROR_OWED, /* Nothing but an error that the AP has yet to be told. */
    CALL_ENDED,      /* No personal data is left, only enough to tell the event streams. */
    CALL_STATE_COUNT,
};

enum call_ending {
    ENDING_NONE,
    ENDING_DELETED,
    ENDING_EXPIRED,
    ENDING_GONE, /* The AP answered 410. */
    ENDING_NO_VOICE,
    ENDING_FORWARDED,
    ENDING_UNSERVED, /* Neither a neighbour nor this PIM could take it. */
    CALL_ENDING_COUNT,
};

/* What became of the post to onCapSupportPost. */
enum confirmation {
    CONFIRMATION_NONE, /* The call is not bound, or the AP asked for no post. */
    CONFIRMATION_PENDING,
    CONFIRMATION_ACCEPTED,
    CONFIRMATION_FAILED,
    CONFIRMATION_COUNT,
};

/* The messages that a call can need. */
enum action_kind {
    ACTION_FORWARD,
    ACTION_COPY,
    ACTION_POST_CAPABILITIES,
    ACTION_POST_ERROR,
    ACTION_FETCH_SUBSCRIBER,
    ACTION_FETCH_LOCATION,
    ACTION_KIND_COUNT,
};

struct schedule {
    int64_t due_ms; /* TIME_NEVER when it is not wanted, or is under way. */
    unsigned failures;
    bool under_way;
};

struct call {
    char id[2 * CALL_ID_BYTES + 1];
    char fingerprint[DIGEST_HEX_SIZE]; /* Of its EDS, if it has one or owes its error. */
    enum call_state state;
    enum call_ending ending; /* A call that is or was cached has one too. */
    enum confirmation confirmation;
    bool from_pim;
    bool is_test;
    bool offers_session;    /* Its EDS offers an auto-response capability. */
    bool supports_session;  /* The PIM has one of those, SIP_Request apart. */
    bool ending_is_new;     /* The driver clears this when it has logged the ending. */
    bool shown;             /* Call-takers have been told of it. */
    bool acknowledged;      /* Nothing is sent for it until it is saved and its EDR has left. */
    struct refusal refusal; /* The reply to its sender, unless that is an EDR. */
    int64_t received_ms;
    /* When its voice call was reported, or for CALL_VOICE_ONLY when it met data; else 0. */
    int64_t voice_ms;
    int64_t timer_ms;   /* When its state times out, or TIME_NEVER. */
    int64_t expires_ms; /* When it is erased; once ended, when it is forgotten. */
    uint64_t change;    /* The number of its latest change, among those of all calls. */
    struct schedule schedules[ACTION_KIND_COUNT];

    /* From here to the links, all is erased when it ends. */
    struct arena arena;
    union {
        const char *sender;
        const char *origin; /* For CALL_ERROR_OWED: the node where the call began. */
        const char
            *bound_call; /* For CALL_VOICE_ONLY: the id of the call that it bound, or NULL. */
    };
    struct buffer message;       /* The EDS as received; for a voice call, the caller. */
    struct eds eds;              /* With this PIM's hop. */
    struct text_list keys;       /* See caller.h. */
    struct text_list supported;  /* The PIM's capabilities when the call came. */
    struct text_list neighbours; /* Those still to copy to or to ask; or the one that took it. */
    size_t copies;               /* How many of them this round of copies has come to. */
    size_t copies_under_way;
    const char *subscriber_uri; /* NULL unless that data was sent by reference. */
    const char *error_uri;      /* The onErrorPost, unless the rules forbade it. */
    struct buffer error;        /* A whole PEMEA error: the one owed, or a neighbour's. */
    struct buffer location;     /* The latest HELD answer. */
    struct buffer subscriber;   /* The block that was sent by reference. */
    struct buffer summary;      /* See call_summary. */

    TAILQ_ENTRY(call) by_age;
    TAILQ_ENTRY(call) by_change;
};

const char *call_state_name(enum call_state state);
const char *call_ending_name(enum call_ending ending);
const char *confirmation_name(enum confirmation confirmation);

/* Whether GET /api/calls lists it. */
bool call_is_listed(const struct call *call);

/* Whether a call-taker must pick it up, even if one is on the line with the same caller. */
bool call_needs_call_taker(const struct call *call);

/* The reach-back URI for HELD, when both sides support that; else NULL. */
const char *call_location_uri(const struct call *call);

/* Reads the latest location that was fetched from the AP; false while there is none. */
bool call_read_update(struct arena *arena, const struct call *call, struct pidf *pidf);

struct call_bytes {
    const char *data; /* NULL when there are none. */
    size_t size;
};

/* A call as it is saved; see struct call. Strings from `sender` on may be NULL. */
struct call_record {
    const char *id;
    const char *fingerprint;
    const char *state;
    const char *ending;
    const char *confirmation;
    bool from_pim;
    int64_t received_ms;
    int64_t voice_ms;
    int64_t timer_ms;
    int64_t expires_ms;
    const char *sender;
    const char *supported; /* These two separate their values with a space. */
    const char *neighbours;
    const char *error_uri;
    struct call_bytes message;
    struct call_bytes error;
    struct call_bytes location;
    struct call_bytes subscriber;
};

/* The record borrows from the call and the arena. */
struct call_record call_to_record(struct arena *arena, const struct call *call);
