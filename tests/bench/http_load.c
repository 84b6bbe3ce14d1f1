/*
 * bench_http PORT QUESTIONS SECONDS CONNECTIONS RATE [CERTIFICATE KEY]
 *
 * Does what wrk cannot: checks every answer, holds a rate, and shows a client certificate. A
 * question is a whole HTTP request for loopback. At a rate above 0, latency counts from when a
 * request was due, so a stall shows in full. With a certificate each request has a connection of
 * its own, resuming TLS.
 */
#include <arpa/inet.h>
#include <event2/buffer.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "trial.h"

enum {
    MAX_CONNECTIONS = 256,
    PATIENCE_US = 10 * 1000 * 1000,
};

struct caller {
    struct bufferevent *stream;
    SSL_SESSION *ticket;
    const struct question *question; /* NULL while idle. */
    int64_t due_us;
};

static struct trial trial;
static struct event_base *base;
static struct sockaddr_in server;
static SSL_CTX *tls;
static double rate;
static struct caller callers[MAX_CONNECTIONS];
static size_t caller_count;

static void ask_if_due(struct caller *caller);

static void hang_up(struct caller *caller)
{
    SSL *session = bufferevent_openssl_get_ssl(caller->stream);
    if (session) {
        SSL_SESSION_free(caller->ticket);
        caller->ticket = SSL_get1_session(session);
        SSL_shutdown(session);
    }
    bufferevent_free(caller->stream);
    caller->stream = NULL;
}

static void on_event(struct bufferevent *stream, short what, void *context)
{
    (void)stream;
    struct caller *caller = context;
    if (!(what & BEV_EVENT_CONNECTED)) {
        if (caller->question) {
            trial_record(&trial, caller->question, NULL, caller->due_us);
        }
        caller->question = NULL;
        hang_up(caller);
    }
}

static bool is_whole(const char *response, size_t size)
{
    const char *body = strstr(response, "\r\n\r\n");
    const char *length = strstr(response, "Content-Length:");
    return body && length &&
           size >= (size_t)(body + 4 - response) + strtoul(strchr(length, ':') + 1, NULL, 10);
}

static void on_read(struct bufferevent *stream, void *context)
{
    static char response[64 * 1024];
    struct caller *caller = context;
    struct evbuffer *input = bufferevent_get_input(stream);
    size_t size = (size_t)evbuffer_copyout(input, response, sizeof response - 1);
    response[size] = '\0';
    if (!caller->question || !is_whole(response, size)) {
        return;
    }
    evbuffer_drain(input, size);
    trial_record(&trial, caller->question, response, caller->due_us);
    caller->question = NULL;
    if (tls) {
        hang_up(caller);
    }
    ask_if_due(caller);
}

static void dial(struct caller *caller)
{
    SSL *session = tls ? SSL_new(tls) : NULL;
    if (session) {
        SSL_set_session(session, caller->ticket);
    }
    caller->stream =
        session ? bufferevent_openssl_socket_new(base, -1, session, BUFFEREVENT_SSL_CONNECTING,
                                                 BEV_OPT_CLOSE_ON_FREE)
                : bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (!caller->stream || bufferevent_socket_connect(caller->stream, (struct sockaddr *)&server,
                                                      sizeof server) != 0) {
        trial_abandon("cannot connect");
    }
    setsockopt(bufferevent_getfd(caller->stream), IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    bufferevent_setcb(caller->stream, on_read, NULL, on_event, caller);
    bufferevent_enable(caller->stream, EV_READ);
}

static void ask_if_due(struct caller *caller)
{
    int64_t now_us = clock_monotonic_us();
    int64_t due_us =
        rate > 0 ? trial.start_us + (int64_t)(1e6 * (double)trial.asked / rate) : now_us;
    if (caller->question || due_us > now_us || due_us >= trial.end_us) {
        return;
    }
    if (!caller->stream) {
        dial(caller);
    }
    caller->question = trial_next(&trial);
    caller->due_us = due_us;
    bufferevent_write(caller->stream, caller->question->text, strlen(caller->question->text));
}

static void on_tick(evutil_socket_t unused, short what, void *context)
{
    (void)unused;
    (void)what;
    (void)context;
    bool is_waiting = false;
    for (size_t i = 0; i < caller_count; i++) {
        ask_if_due(&callers[i]);
        is_waiting |= callers[i].question != NULL;
    }
    if (trial_is_over(&trial) &&
        (!is_waiting || clock_monotonic_us() > trial.end_us + PATIENCE_US)) {
        event_base_loopbreak(base);
    }
}

static void load_identity(const char *certificate, const char *key)
{
    tls = SSL_CTX_new(TLS_client_method());
    if (!tls || SSL_CTX_use_certificate_chain_file(tls, certificate) != 1 ||
        SSL_CTX_use_PrivateKey_file(tls, key, SSL_FILETYPE_PEM) != 1) {
        trial_abandon("cannot load the certificate and key");
    }
}

int main(int argc, char **argv)
{
    caller_count = argc == 6 || argc == 8 ? (size_t)trial_number(argv[4]) : 0;
    if (caller_count < 1 || caller_count > MAX_CONNECTIONS) {
        trial_abandon(
            "usage: bench_http PORT QUESTIONS SECONDS CONNECTIONS RATE [CERTIFICATE KEY]");
    }
    signal(SIGPIPE, SIG_IGN);
    server = (struct sockaddr_in){.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)trial_number(argv[1])),
                                  .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    rate = trial_number(argv[5]);
    if (argc == 8) {
        load_identity(argv[6], argv[7]);
    }
    struct event_config *config = event_config_new();
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER);
    base = event_base_new_with_config(config);
    trial_start(&trial, argv[2], trial_number(argv[3]));
    event_add(event_new(base, -1, EV_PERSIST, on_tick, NULL),
              &(struct timeval){.tv_usec = rate > 0 ? 100 : 10000});
    event_base_dispatch(base);
    trial_report(&trial);
    return 0;
}
