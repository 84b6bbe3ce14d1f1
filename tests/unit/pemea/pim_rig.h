/*
 * A PIM's calls with an injected clock, among three neighbours. It supports IM and Location_Update,
 * in German text. NORTH has IM and RTT in German, EAST the same in German and French with video,
 * and SOUTH has Video alone.
 */
#pragma once

#include "ecrf/pemea/pim/calls.h"
#include "support/unit.h"

#define PSP "https://psp.example/pemea"
#define HERE "https://here.example/pemea"
#define NORTH "https://north.example/pemea"
#define EAST "https://east.example/pemea"
#define SOUTH "https://south.example/pemea"
#define CALLER "tel:+43-1-555"

#define START_MS INT64_C(1896091200000) /* Thursday, 2030-01-31T12:00:00Z */
#define VOICE_WAIT_MS 60000
#define FORWARD_MS 4000
#define MAX_AGE_MS 3600000

struct rig {
    struct arena arena;
    struct snapshot *snapshot;
    struct pim_policy policy; /* A test may change it at any time. */
    struct pim_calls *calls;
    int64_t now_ms;
    int last_seq;
    int64_t limit_ms;                   /* Of the latest action. */
    char id[2 * CALL_ID_BYTES + 1];     /* Of the latest call that was taken. */
    const char *body;                   /* Of the latest action. */
    const char *ids[ACTION_KIND_COUNT]; /* The call of the latest action of each kind. */
    const char *neighbour;              /* That the next answer is from; the latest one sent to. */
    bool times_out;                     /* Whether STATUS_NO_ANSWER comes of a time-out. */
    bool was_sent;                      /* Whether the connection was made before that. */
    bool disk_is_slow;                  /* A call that awaits a save is left waiting. */
};

/* What is NULL or 0 takes a plain default. */
struct offer {
    const char *from;         /* PSP, or a neighbour. */
    const char *via;          /* A further node in the route. */
    const char *capabilities; /* Words; TYPE/PROTOCOL gives a protocol. */
    const char *tags;         /* Words such as forwardLanguage=fr. */
    const char *caller;
    const char *seq; /* By default a new one each time. */
    const char *sent;
    const char *location; /* XML. */
    const char *retention;
    const char *provided_by; /* XML. */
    const char *on_error_post;
    bool without_callbacks;
    bool unacknowledged; /* The EDR has not left yet. */
};

void rig_open(struct rig *rig);
void rig_close(struct rig *rig);
/* A new call table from what the old one would have stored. */
void rig_restart(struct rig *rig);
void rig_close_psap(struct rig *rig);

const char *rig_eds(struct rig *rig, struct offer offer);
/* The decision's name, or a refusal's reason. */
const char *rig_receive(struct rig *rig, struct offer offer);
/* The reply for the latest call: "held", "edr" or a reason. */
const char *rig_reply(struct rig *rig);
/* The number of calls that it binds. */
int rig_voice(struct rig *rig, const char *caller);

/* Moves the clock, and takes all that is due: "copy:north copy:east", "capabilities", or "". */
const char *rig_after(struct rig *rig, int64_t ms);
const char *rig_sends(struct rig *rig);
/* Answers the latest action of that kind, and says whether the call table was content. */
bool rig_answer(struct rig *rig, enum action_kind kind, int status, const char *body);
/* Answers each forward with that error. Returns all that was sent, up to the first other action. */
const char *rig_all_refuse(struct rig *rig, const char *reason);
const char *rig_edr(void);
const char *rig_error(struct rig *rig, const char *reason);

/* The state of the latest call, with its ending if it has one; or "unknown". */
const char *rig_state(struct rig *rig);
struct call *rig_call(struct rig *rig);
int rig_listed(struct rig *rig);
