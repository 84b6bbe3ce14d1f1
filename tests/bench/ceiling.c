/* bench_ceiling PORT FILE: libevhtp as it comes, answering every request with the file's bytes. */
#include <evhtp.h>
#include <signal.h>
#include <stdio.h>

#include "ecrf/base/buffer.h"
#include "ecrf/base/text.h"

static void answer(evhtp_request_t *request, void *context)
{
    const struct buffer *body = context;
    evhtp_headers_add_header(request->headers_out,
                             evhtp_header_new("Content-Type", "application/lost+xml", 0, 0));
    evbuffer_add(request->buffer_out, body->data, body->size);
    evhtp_send_reply(request, EVHTP_RES_OK);
}

int main(int argc, char **argv)
{
    static struct buffer body;
    int64_t port;
    if (argc != 3 || !text_to_integer(argv[1], &port) ||
        !buffer_append_file(&body, argv[2], 1 << 20, NULL)) {
        fputs("usage: bench_ceiling PORT FILE\n", stderr);
        return 2;
    }
    signal(SIGPIPE, SIG_IGN);
    struct event_base *base = event_base_new();
    evhtp_t *server = base ? evhtp_new(base, NULL) : NULL;
    if (!server || evhtp_bind_socket(server, "127.0.0.1", (uint16_t)port, 1024) != 0) {
        perror("bench_ceiling");
        return 1;
    }
    evhtp_set_gencb(server, answer, &body);
    return event_base_dispatch(base);
}
