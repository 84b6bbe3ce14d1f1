/* A number that a test shares with the process that it tests, through a file of eight bytes. */
#pragma once

#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* The number in the file that the environment variable names; without one, `otherwise`. */
static inline _Atomic int64_t *dial_open(const char *variable, _Atomic int64_t *otherwise)
{
    const char *path = getenv(variable);
    if (!path) {
        return otherwise;
    }
    int file = open(path, O_RDWR);
    void *number = mmap(NULL, sizeof(int64_t), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (number == MAP_FAILED) {
        perror(path);
        abort();
    }
    close(file);
    return number;
}
