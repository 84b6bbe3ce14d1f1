/*
 * Moves the system's clock for one process, its libraries included, by the seconds in the file that
 * ECRF_CLOCK_STEP names. The monotonic clock is left alone, as it is by a real step.
 */
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#include "dial.h"

static _Atomic int64_t no_step;
static _Atomic int64_t *step = &no_step;

__attribute__((constructor)) static void install(void)
{
    step = dial_open("ECRF_CLOCK_STEP", step);
}

#define EXPORTED __attribute__((visibility("default")))

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved. */
EXPORTED int clock_gettime(clockid_t clock, struct timespec *now)
{
    int status = (int)syscall(SYS_clock_gettime, clock, now);
    now->tv_sec += clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE ? *step : 0;
    return status;
}

EXPORTED int gettimeofday(struct timeval *now, void *zone)
{
    int status = (int)syscall(SYS_gettimeofday, now, zone);
    now->tv_sec += *step;
    return status;
}

EXPORTED time_t time(time_t *out)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    if (out) {
        *out = now.tv_sec;
    }
    return now.tv_sec;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
