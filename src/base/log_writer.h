#pragma once

#include <stddef.h>

/* Queues one whole line, or writes it at once when the writer is not running. */
void log_writer_submit(const char *line, size_t size);
