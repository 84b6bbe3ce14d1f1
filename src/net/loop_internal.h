/* What the rest of the module may know about a loop. */
#pragma once

#include <event2/event.h>

#include "ecrf/base/array.h"
#include "ecrf/net/loop.h"

struct event_base *loop_base(const struct loop *loop);

/* The sockets of a library that does its own I/O, as libcurl does. Set the first three fields. */
struct watch {
    struct loop *loop;
    void (*ready)(int fd, bool can_read, bool can_write, void *context);
    void *context;
    ARRAY_OF(struct event *) events; /* By descriptor. */
};

/* Replaces what a socket is watched for; with neither, it is forgotten. False without memory. */
bool watch_set(struct watch *watch, int fd, bool for_reading, bool for_writing);
void watch_free(struct watch *watch);
