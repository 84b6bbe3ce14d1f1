/* What the rest of the module may know about a loop. */
#pragma once

#include <event2/event.h>

#include "ecrf/net/loop.h"

struct event_base *loop_base(const struct loop *loop);

/* Whether the loop is being freed, and so must not call its users any more. */
bool loop_is_closing(const struct loop *loop);
