#include "dns/channel.h"

#include <sys/select.h> /* ares.h needs it and does not say so. */

#include <ares.h>
#include <arpa/inet.h>
#include <arpa/nameser.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/text.h"
#include "loop_internal.h"

/* A call waits for the answer, so a lost packet is soon sent again. c-ares doubles the wait. */
enum {
    FIRST_WAIT_MS = 300,
    TRIES = 3,
};

struct dns_channel {
    ares_channel ares;
    struct watch watch;
    struct timer *timer;
};

static void rearm(struct dns_channel *channel)
{
    struct timeval wait;
    if (ares_timeout(channel->ares, NULL, &wait)) {
        timer_start(channel->timer, wait.tv_sec * 1000 + (wait.tv_usec + 999) / 1000);
    } else {
        timer_stop(channel->timer);
    }
}

static void on_ready(int fd, bool can_read, bool can_write, void *context)
{
    struct dns_channel *channel = context;
    ares_process_fd(channel->ares, can_read ? fd : ARES_SOCKET_BAD,
                    can_write ? fd : ARES_SOCKET_BAD);
    rearm(channel);
}

static void on_timer(void *context)
{
    on_ready(ARES_SOCKET_BAD, false, false, context);
}

static void set_watch(void *context, ares_socket_t fd, int for_reading, int for_writing)
{
    struct dns_channel *channel = context;
    watch_set(&channel->watch, fd, for_reading, for_writing);
}

/* `text` is changed. An IPv6 address needs brackets only before a port. */
static bool parse_server(char *text, struct ares_addr_port_node *server)
{
    char *colon = strrchr(text, ':');
    int64_t port = NS_DEFAULTPORT;
    if (colon && colon > text && (colon == strchr(text, ':') || colon[-1] == ']')) {
        *colon = '\0';
        if (!text_to_integer(colon + 1, &port) || port < 1 || port > UINT16_MAX) {
            return false;
        }
    }
    size_t size = strlen(text);
    if (text[0] == '[' && text[size - 1] == ']') {
        text[size - 1] = '\0';
        text++;
    }
    server->family = strchr(text, ':') ? AF_INET6 : AF_INET;
    server->udp_port = server->tcp_port = (int)port;
    return inet_pton(server->family, text, &server->addr) == 1;
}

static bool set_servers(struct arena *arena, ares_channel ares, const char *servers,
                        struct error *err)
{
    struct text_list words;
    if (!text_split(arena, servers, &words)) {
        return error_memory(err);
    }
    struct ares_addr_port_node *list = NULL;
    for (size_t i = words.count; i > 0; i--) {
        struct ares_addr_port_node *server = arena_alloc(arena, sizeof *server);
        char *text = arena_text(arena, words.items[i - 1]);
        if (!server || !text) {
            return error_memory(err);
        }
        if (!parse_server(text, server)) {
            return error_invalid(err, "\"%s\" is no DNS server; write 192.0.2.1 or [::1]:5353",
                                 words.items[i - 1]);
        }
        server->next = list;
        list = server;
    }
    return !list || ares_set_servers_ports(ares, list) == ARES_SUCCESS || error_memory(err);
}

static bool open_channel(struct dns_channel *channel, const char *servers, struct error *err)
{
    struct ares_options options = {
        .timeout = FIRST_WAIT_MS,
        .tries = TRIES,
        .sock_state_cb = set_watch,
        .sock_state_cb_data = channel,
    };
    int status = ares_init_options(&channel->ares, &options,
                                   ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB);
    if (status != ARES_SUCCESS) {
        return error_set(err, ERROR_SYSTEM, "cannot set up DNS: %s", ares_strerror(status));
    }
    struct arena arena = {0};
    bool ok = set_servers(&arena, channel->ares, servers, err);
    arena_free(&arena);
    return ok;
}

struct dns_channel *dns_channel_new(struct loop *loop, const char *servers, struct error *err)
{
    struct dns_channel *channel = calloc(1, sizeof *channel);
    if (!channel) {
        error_memory(err);
        return NULL;
    }
    channel->watch = (struct watch){.loop = loop, .ready = on_ready, .context = channel};
    channel->timer = timer_new(loop, on_timer, channel);
    if (!(channel->timer ? open_channel(channel, servers, err) : error_memory(err))) {
        dns_channel_free(channel);
        return NULL;
    }
    return channel;
}

void dns_channel_free(struct dns_channel *channel)
{
    if (!channel) {
        return;
    }
    if (channel->ares) {
        ares_destroy(channel->ares);
    }
    watch_free(&channel->watch);
    timer_free(channel->timer);
    free(channel);
}

static void on_answer(void *context, int status, int timeouts, unsigned char *answer, int size)
{
    (void)timeouts;
    struct dns_question *question = context;
    bool ok = status == ARES_SUCCESS;
    question->answered(ok ? answer : NULL, size, ok ? NULL : ares_strerror(status),
                       question->context);
}

void dns_channel_ask(struct dns_channel *channel, const char *domain, struct dns_question *question)
{
    ares_query(channel->ares, domain, ns_c_in, ns_t_naptr, on_answer, question);
    rearm(channel);
}

static const struct ares_addrinfo_node *next_of_family(const struct ares_addrinfo_node *node,
                                                       int family)
{
    while (node && node->ai_family != family) {
        node = node->ai_next;
    }
    return node;
}

static void add_address(struct address_question *question, const struct ares_addrinfo_node *node)
{
    char *item = question->addresses.items[question->addresses.count++];
    char text[INET6_ADDRSTRLEN];
    if (node->ai_family == AF_INET) {
        inet_ntop(AF_INET, &((struct sockaddr_in *)node->ai_addr)->sin_addr, item, sizeof text);
    } else {
        inet_ntop(AF_INET6, &((struct sockaddr_in6 *)node->ai_addr)->sin6_addr, text, sizeof text);
        snprintf(item, sizeof *question->addresses.items, "[%s]", text);
    }
    question->ttl = node->ai_ttl < question->ttl ? node->ai_ttl : question->ttl;
}

/* The families alternate, so that one that is broken delays a call only once (RFC 8305 section 4).
 */
static void add_addresses(struct address_question *question, const struct ares_addrinfo *found)
{
    const struct ares_addrinfo_node *next[] = {
        found->nodes,
        next_of_family(found->nodes, found->nodes->ai_family == AF_INET ? AF_INET6 : AF_INET),
    };
    for (size_t i = 0; (next[0] || next[1]) && question->addresses.count < MAX_ADDRESSES; i = !i) {
        if (next[i]) {
            add_address(question, next[i]);
            next[i] = next_of_family(next[i]->ai_next, next[i]->ai_family);
        }
    }
    for (const struct ares_addrinfo_cname *alias = found->cnames; alias; alias = alias->next) {
        question->ttl = alias->ttl < question->ttl ? alias->ttl : question->ttl;
    }
}

static void on_addresses(void *context, int status, int timeouts, struct ares_addrinfo *found)
{
    (void)timeouts;
    struct address_question *question = context;
    question->addresses.count = 0;
    question->ttl = INT32_MAX;
    question->has_no_address = status == ARES_ENOTFOUND || status == ARES_ENODATA;
    if (found) {
        if (found->nodes) {
            add_addresses(question, found);
        }
        ares_freeaddrinfo(found);
    }
    question->answered(question->context);
}

void dns_channel_ask_addresses(struct dns_channel *channel, const char *host,
                               struct address_question *question)
{
    struct ares_addrinfo_hints hints = {.ai_family = AF_UNSPEC, .ai_socktype = SOCK_STREAM};
    ares_getaddrinfo(channel->ares, host, NULL, &hints, on_addresses, question);
    rearm(channel);
}
