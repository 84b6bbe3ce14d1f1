/*
 * Fails one chosen allocation. The linker sends the project's calls to the C library's allocators
 * and to arenas here, and libxml2 and jansson are given allocators that count too.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Lets `granted` allocations succeed, and fails the next. */
void scarcity_begin(int64_t granted);
/* Whether that allocation was reached. */
bool scarcity_end(void);

/* Around a test's own allocations. */
void scarcity_pause(void);
void scarcity_resume(void);
