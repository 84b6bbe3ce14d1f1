#include "ecrf/base/thread.h"

#include <errno.h>
#include <signal.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *context), void *context,
                  struct error *err)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    /* A fault must still reach its handler, which a sanitizer may have set. */
    sigdelset(&all, SIGSEGV);
    sigdelset(&all, SIGBUS);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int failure = pthread_create(thread, NULL, run, context);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (failure) {
        errno = failure;
        return error_errno(err, "cannot start a thread");
    }
    pthread_setname_np(*thread, name);
    return true;
}

void thread_lower_priority(void)
{
    /* Low enough for a loop to win the core, and high enough not to starve beside a busy one. */
    enum {
        NICENESS = 15,
    };
    /* On Linux, niceness belongs to a thread. */
    id_t thread = (id_t)gettid();
    (void)setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + NICENESS);
}

/* The kernel's struct sched_attr; its header for it clashes with glibc's. */
struct scheduling {
    uint32_t size;
    uint32_t policy;
    uint64_t flags;
    int32_t nice;
    uint32_t priority;
    uint64_t runtime_ns;
    uint64_t deadline_ns;
    uint64_t period_ns;
};

void thread_ask_for_short_turns(void)
{
    struct scheduling scheduling = {0};
    if (syscall(SYS_sched_getattr, 0, &scheduling, sizeof scheduling, 0) == 0 &&
        scheduling.policy == SCHED_OTHER) {
        scheduling.runtime_ns = 300000;
        (void)syscall(SYS_sched_setattr, 0, &scheduling, 0);
    }
}

void semaphore_wait(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0 && errno == EINTR) {
    }
}
