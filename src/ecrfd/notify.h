/* Tells systemd how the service is doing, by the protocol of sd_notify(3). */
#pragma once

#include "ecrf/base/error.h"

/* Sends lines such as "READY=1". Without $NOTIFY_SOCKET it does nothing. From any thread. */
void notify_systemd(const char *format, ...) PRINTF_LIKE(1, 2);
