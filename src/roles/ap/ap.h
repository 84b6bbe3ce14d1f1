/*
 * What the parts of the AP role share. Requests work on the call table from their own loops, under
 * one lock that is never held across I/O. One loop, the home, runs its timers and sends its EDS.
 */
#pragma once

#include "ecrf/pemea/ap/callbacks.h"
#include "ecrf/roles/alarms.h"
#include "ecrf/roles/ap.h"
#include "ecrf/roles/event_stream.h"
#include "ecrf/roles/pending_reply.h"

enum {
    AP_NAME_BYTES = AP_ID_SIZE / 2, /* Of randomness, in a call's id and in its secret. */
};

struct ap_new_names {
    char id[AP_ID_SIZE];
    char secret[AP_ID_SIZE];
};

struct ap_metrics {
    struct metric *calls[AP_BOUND + 1];
    struct metric *changes[AP_CHANGE_COUNT];
    struct metric *discoveries[2]; /* Without service, and with. */
    struct metric *attempts[ATTEMPT_COUNT];
    struct metric *refused;
    struct metric *streams;
    struct metric *unsaved;
};

struct ap {
    struct role role;
    const struct node *node;
    struct ap_settings settings;
    struct ap_metrics metrics;
    struct alarms *alarms;
    struct ap_restorer restorer;
    struct committer *file;
    struct pending_replies *replies;
    struct event_streams *streams;
    struct loop *home;
    struct timer *timer;
    struct loop_task wake;

    pthread_mutex_t lock; /* For all below. */
    struct ap_calls *calls;
    bool wake_is_posted;
    bool is_draining;
    bool has_stopped;
    size_t unanswered; /* New calls that wait for the disk. */
    LIST_HEAD(, eds_post) posts;
    LIST_HEAD(, discovery_request) discoveries;
};

/* role.c. Takes the lock and a snapshot, which may be NULL, and ends the calls whose time is up. */
struct psp_now ap_lock(struct ap *ap);
/* Lets go of both. What has changed is then announced and acted on. */
void ap_unlock(struct ap *ap, struct psp_now now);

/* saved_calls.c. Opens the file and restores its calls. */
bool ap_open_file(struct ap *ap, struct error *err);
/* With the lock: queues the call for the disk. */
void ap_save(struct ap *ap, const struct ap_call *call, enum ap_change change);

/* sender.c. On the home loop, without the lock: sends all that is due. */
void ap_send_due(struct ap *ap);
void ap_free_posts(struct ap *ap);

/* api.c, discovery_request.c and event_stream.c: the routes on the admin listener. */
typedef void ap_route(struct role *role, struct http_request *request, const char *holder);
ap_route ap_open_call, ap_show_call, ap_move_call, ap_end_call, ap_discover, ap_stream_events;
bool ap_choose_names(struct ap_new_names *names, struct error *err);
/* Answers with 400 for ERROR_INVALID, and otherwise with 503. */
void ap_refuse(struct http_request *request, const struct error *err);
/* With the lock: answers the discoveries that have their result. */
void ap_answer_discoveries(struct ap *ap, struct psp_now now);
void ap_free_discoveries(struct ap *ap);
/* NULL without memory. */
struct event_streams *ap_streams_new(struct ap *ap);

/* telemetry.c */
void ap_metrics_init(struct ap_metrics *metrics);
struct alarms *ap_alarms_new(const struct node *node);
void ap_warn_unsaved(void *ap, bool is_slow);
void ap_note_change(struct ap *ap, const struct ap_call *call, enum ap_change change);
void ap_note_sending(const struct psp_event *event, void *context);
void ap_note_peer(const struct http_request *request, const struct ap_peer_reply *reply);
void ap_note_refusal(struct ap *ap, const char *holder, const struct error *err);
/* Logs which back end did what. `call_id` may be NULL. */
void ap_log_use(const char *holder, const char *action, const char *call_id);
json_t *ap_status(struct role *role);
bool ap_review(struct role *role, const struct snapshot *snapshot, struct error *err);
