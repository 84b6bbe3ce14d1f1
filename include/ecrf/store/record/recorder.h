/*
 * Keeps a node's routing decisions on its disk. Callers only copy into a queue, which a thread
 * commits several times a second. What a full or slow disk cannot take is dropped and counted.
 */
#pragma once

#include <jansson.h>

#include "ecrf/store/record/decision.h"

struct recorder;

/* The texts outlive the recorder. */
struct recorder_settings {
    const char *node;
    const char *folder;
    int64_t keep_days;
    int64_t rounding; /* In metres; 0 keeps places exact. Or PLACES_DROPPED. */
    bool keeps_callers;
};

/* Writes nothing until it is started. */
struct recorder *recorder_new(const struct recorder_settings *settings, struct error *err);
bool recorder_start(struct recorder *recorder, struct error *err);
/* Commits what is waiting. Accepts NULL. */
void recorder_free(struct recorder *recorder);

const struct recorder_settings *recorder_settings(const struct recorder *recorder);

/* The rest is for any thread. The recorder sets the time and the node. */
void recorder_add(struct recorder *recorder, const struct decision *decision);
/* Completes the PSP's decision for that client's message. A pending result only adds a problem. */
void recorder_add_delivery(struct recorder *recorder, const char *client, const char *call_id,
                           struct delivery_result result);

/* A new object for /api/status. */
json_t *recorder_status(struct recorder *recorder);
