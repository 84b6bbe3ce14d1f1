/* The protocol is one datagram, and stable so that services need not link libsystemd. */
#include "notify.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "ecrf/base/log.h"

static bool send_to(const char *path, const char *message, struct error *err)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t size = strlen(path);
    if ((*path != '/' && *path != '@') || size >= sizeof address.sun_path) {
        return error_invalid(err, "NOTIFY_SOCKET is not the address of a local socket");
    }
    memcpy(address.sun_path, path, size + 1);
    if (*path == '@') {
        address.sun_path[0] = '\0';
    }
    int descriptor = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0) {
        return error_errno(err, "cannot make a socket");
    }
    bool sent =
        sendto(descriptor, message, strlen(message), MSG_NOSIGNAL, (struct sockaddr *)&address,
               (socklen_t)(offsetof(struct sockaddr_un, sun_path) + size)) >= 0 ||
        error_errno(err, "cannot send to %s", path);
    close(descriptor);
    return sent;
}

void notify_systemd(const char *format, ...)
{
    const char *path = getenv("NOTIFY_SOCKET");
    if (!path || !*path) {
        return;
    }
    char message[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    struct error err;
    if (!send_to(path, message, &err)) {
        log_message(LEVEL_WARNING, "notify_failed", "%s", err.message);
    }
}
