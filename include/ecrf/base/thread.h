/* Threads that leave signals to the main thread. */
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include "ecrf/base/error.h"

bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *context), void *context,
                  struct error *err);

/* Makes the calling thread yield to the event loops, for work that can wait. */
void thread_lower_priority(void);

/* sem_wait, carrying on after a signal. */
void semaphore_wait(sem_t *semaphore);

/*
 * Lets the calling thread, when it wakes, take its core from one that computes, without getting a
 * larger share of it. Linux before 6.12 ignores this.
 */
void thread_ask_for_short_turns(void);
