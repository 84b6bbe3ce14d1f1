#include <stdlib.h>

#include "loop_internal.h"

static void on_ready(evutil_socket_t fd, short what, void *context)
{
    struct watch *watch = context;
    watch->ready(fd, what & EV_READ, what & EV_WRITE, watch->context);
}

bool watch_set(struct watch *watch, int fd, bool for_reading, bool for_writing)
{
    while (watch->events.count <= (size_t)fd) {
        if (!ARRAY_PUSH(&watch->events, NULL)) {
            return false;
        }
    }
    struct event **event = &watch->events.items[fd];
    if (*event) {
        event_free(*event);
        *event = NULL;
    }
    if (!for_reading && !for_writing) {
        return true;
    }
    int what = EV_PERSIST | (for_reading ? EV_READ : 0) | (for_writing ? EV_WRITE : 0);
    *event = event_new(loop_base(watch->loop), fd, (short)what, on_ready, watch);
    return *event && event_add(*event, NULL) == 0;
}

void watch_free(struct watch *watch)
{
    for (size_t fd = 0; fd < watch->events.count; fd++) {
        watch_set(watch, (int)fd, false, false);
    }
    free(watch->events.items);
}
