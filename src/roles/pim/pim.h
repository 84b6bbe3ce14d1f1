/*
 * What the parts of the PIM role share. Requests work on the call table from their own loops, under
 * one lock that is never held across I/O. One loop, the home, runs its timers and sends its
 * messages.
 */
#pragma once

#include <pthread.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/metrics.h"
#include "ecrf/pemea/pim/calls.h"
#include "ecrf/roles/event_stream.h"
#include "ecrf/roles/pending_reply.h"
#include "ecrf/roles/pim.h"
#include "ecrf/store/state/pim_calls.h"

/* A Discovery answer is counted and logged like an action, though it belongs to no call. */
#define MESSAGE_DISCOVERY ACTION_KIND_COUNT

struct pim_metrics {
    struct metric *decisions[PIM_STEP_COUNT];
    struct metric *endings[CALL_ENDING_COUNT];
    struct metric *messages[MESSAGE_DISCOVERY + 1][2]; /* Failed, and succeeded. */
    struct metric *voice[2];                           /* Without data so far, and with. */
    struct metric *calls[CALL_BOUND + 1];
    struct metric *occupancy;
    struct metric *open;
    struct metric *streams;
    struct metric *unsaved;
    struct metric *answer_time;
};

struct pim {
    struct role role;
    const struct node *node;
    struct pim_settings settings;
    struct peer_policy peers;
    struct pim_metrics metrics;
    struct pim_file_reader reader;
    struct committer *file;
    struct pending_replies *replies;
    struct loop *home;
    struct timer *timer;
    struct loop_task wake;
    struct event_streams *streams;

    pthread_mutex_t lock; /* For all below. */
    struct pim_calls *calls;
    struct clock_watch clock;
    uint64_t saved_change;
    bool override_is_new; /* It was set in this run, so a stored one is out of date. */
    bool wake_is_posted;
    size_t discoveries; /* Answers under way. */
    LIST_HEAD(, send_attempt) attempts;
    LIST_HEAD(, eds_reply) replies_held; /* Those that wait for neighbours. */
};

/* role.c. Unlocks after a change, which is then saved, acted on and sent to the streams. */
void pim_unlock_changed(struct pim *pim);
/* With the lock: the time for the call table, which has been moved along if the clock was set. */
int64_t pim_now_ms(struct pim *pim);

/* saved_calls.c. Opens the file and restores its calls. */
bool pim_open_file(struct pim *pim, struct error *err);
/* With the lock: queues the calls that have changed for the disk. */
void pim_save_changes(struct pim *pim);
/* A call to its row and back. The record that is read borrows from the row. */
bool pim_put_record(struct committer *file, const struct call_record *record);
struct call_record pim_read_record(const struct db_value row[PIM_COLUMN_COUNT]);

/* override.c. A wrong body is ERROR_INVALID, with a message for the client. */
bool pim_read_override(const json_t *body, int64_t now, struct opening_override *override,
                       struct error *err);

/* telemetry.c */
void pim_metrics_init(struct pim_metrics *metrics);
void pim_metrics_update(const struct pim_metrics *metrics, const struct pim_load *load);
const char *pim_message_name(size_t kind);
json_t *pim_status(struct role *role);
bool pim_review(struct role *role, const struct snapshot *snapshot, struct error *err);
/* What GET /api/pim/state answers, as a new object. */
json_t *pim_state_json(const struct pim *pim, const struct pim_load *load);

/* eds_request.c. With the lock: sends the held replies whose calls are decided.
 */
void pim_release_replies(struct pim *pim);

/* sender.c. Sends all that is due, on the home loop. */
void pim_send_due(struct pim *pim);
/* On any loop. False when too many are under way. */
bool pim_answer_discovery(struct pim *pim, const struct http_request *request,
                          const struct snapshot *snapshot, const struct eds *eds);
/* With the lock: whether an AP or a neighbour is still being told something. */
bool pim_is_sending(const struct pim *pim);
void pim_free_attempts(struct pim *pim);

/* sip_request.c. Copies an EDS that offers SIP_Request. NULL without memory. */
struct sip_request *sip_request_new(const char *eds, size_t size,
                                    const struct text_list *supported);
/* Takes over the body for onCapSupportPost, and may free the request. */
typedef void sip_request_done(struct buffer *body, void *context);
/* On the thread of `loop`, where `done` runs once: inside this call, or later. */
void sip_request_answer(struct sip_request *request, const struct node *node, struct loop *loop,
                        sip_request_done *done, void *context);
void sip_request_free(struct sip_request *request);

/* api.c, sip_api.c and event_stream.c: the routes on the admin listener. */
typedef void pim_route(struct role *role, struct http_request *request, const char *holder);
pim_route pim_list_calls, pim_show_call, pim_delete_call, pim_report_voice, pim_locate_call,
    pim_show_state, pim_set_state, pim_stream_events, pim_open_sip_call, pim_end_sip_call,
    pim_read_sip_location;

void pim_reply_no_call(struct http_request *request);
void pim_reply_no_content(void *request);
/* Sends the JSON in `request->out` once the report is saved; or else the failure, unless NULL. */
void pim_answer_voice_report(struct pim *pim, struct http_request *request, const char *holder,
                             bool has_match, const struct error *failure);

/* Logs who saw or changed what. It names a call by its id alone, which may be NULL. */
void pim_log_use(const char *holder, const char *action, const char *call_id);

/* NULL without memory. */
struct event_streams *pim_streams_new(struct pim *pim);
/* With the lock: wakes the streams that are behind. */
void pim_wake_streams(struct pim *pim, const struct pim_load *load);
