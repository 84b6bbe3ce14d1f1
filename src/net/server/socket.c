#include "server/socket.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "ecrf/base/uri.h"

static struct in6_addr as_ipv6(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET6) {
        return ((const struct sockaddr_in6 *)address)->sin6_addr;
    }
    struct in6_addr mapped = {.s6_addr = {[10] = 0xff, [11] = 0xff}};
    memcpy(&mapped.s6_addr[12], &((const struct sockaddr_in *)address)->sin_addr, 4);
    return mapped;
}

static bool is_loopback(const struct in6_addr *address)
{
    return IN6_IS_ADDR_LOOPBACK(address) ||
           (IN6_IS_ADDR_V4MAPPED(address) && address->s6_addr[12] == 127);
}

void socket_describe_peer(const struct sockaddr *address, struct http_peer *peer)
{
    struct in6_addr ipv6 = as_ipv6(address);
    memcpy(peer->bytes, &ipv6, sizeof peer->bytes);
    peer->is_loopback = is_loopback(&ipv6);
    if (IN6_IS_ADDR_V4MAPPED(&ipv6)) {
        inet_ntop(AF_INET, &ipv6.s6_addr[12], peer->address, sizeof peer->address);
    } else {
        inet_ntop(AF_INET6, &ipv6, peer->address, sizeof peer->address);
    }
}

/* RFC 6761 keeps these names for loopback, so they need no look-up. */
static bool is_localhost(const char *host)
{
    const char *dot = strrchr(host, '.');
    return text_equal(dot ? dot + 1 : host, "localhost");
}

static bool read_host(struct arena *arena, const struct uri *uri, struct http_address *address)
{
    if (uri->host[0] == '[') {
        struct sockaddr_in6 *ipv6 = (struct sockaddr_in6 *)&address->socket;
        ipv6->sin6_family = AF_INET6;
        ipv6->sin6_port = htons((uint16_t)uri->port);
        address->socket_size = sizeof *ipv6;
        const char *bare = arena_copy(arena, uri->host + 1, strlen(uri->host) - 2);
        return bare && inet_pton(AF_INET6, bare, &ipv6->sin6_addr) == 1;
    }
    struct sockaddr_in *ipv4 = (struct sockaddr_in *)&address->socket;
    ipv4->sin_family = AF_INET;
    ipv4->sin_port = htons((uint16_t)uri->port);
    address->socket_size = sizeof *ipv4;
    const char *numeric = is_localhost(uri->host) ? "127.0.0.1" : uri->host;
    return inet_pton(AF_INET, numeric, &ipv4->sin_addr) == 1;
}

/* uri_parse reads port 0 as the scheme's default, but whoever wrote it meant any free port. */
static bool has_port_zero(const char *url)
{
    const char *port = strrchr(url, ':') + 1;
    return *port == '0' && port[strspn(port, "0/")] == '\0';
}

static bool read_address(struct arena *arena, const char *url, struct http_address *address,
                         struct error *err)
{
    struct uri uri;
    if (!uri_parse(arena, url, &uri, err)) {
        return false;
    }
    if (!text_equal(uri.path, "/") || strpbrk(url, "?#")) {
        return error_invalid(err, "%s: an address to listen on ends after the port", url);
    }
    if (has_port_zero(url)) {
        return error_invalid(err, "%s: the port must be from 1 to 65535", url);
    }
    *address = (struct http_address){.port = uri.port, .is_tls = text_equal(uri.scheme, "https")};
    if (!read_host(arena, &uri, address)) {
        return error_invalid(err, "%s: listen on an IP address, such as 0.0.0.0, 127.0.0.1 or [::]",
                             url);
    }
    struct in6_addr ipv6 = as_ipv6((const struct sockaddr *)&address->socket);
    address->is_loopback = is_loopback(&ipv6);
    return true;
}

bool http_address_parse(const char *url, struct http_address *address, struct error *err)
{
    struct arena arena = {0};
    bool ok = read_address(&arena, url, address, err);
    arena_free(&arena);
    return ok;
}

bool http_host_is_loopback(const char *host)
{
    struct arena arena = {0};
    struct http_address address = {0};
    bool is_known = read_host(&arena, &(struct uri){.host = host}, &address);
    arena_free(&arena);
    struct in6_addr ipv6 = as_ipv6((const struct sockaddr *)&address.socket);
    return is_known && is_loopback(&ipv6);
}

static bool switch_on(int fd, int level, int option)
{
    int on = 1;
    return setsockopt(fd, level, option, &on, sizeof on) == 0;
}

/*
 * The first socket allows sharing only once it listens. Until then it conflicts with any other
 * listener, so a second process fails where SO_REUSEPORT would let it take half of the calls.
 */
static bool bind_and_listen(int fd, const struct http_address *address, bool is_first)
{
    bool is_ipv6 = address->socket.ss_family == AF_INET6;
    /* Connections inherit TCP_NODELAY and SO_KEEPALIVE. */
    return switch_on(fd, SOL_SOCKET, SO_REUSEADDR) && switch_on(fd, IPPROTO_TCP, TCP_NODELAY) &&
           switch_on(fd, SOL_SOCKET, SO_KEEPALIVE) &&
           (!is_ipv6 || switch_on(fd, IPPROTO_IPV6, IPV6_V6ONLY)) &&
           (is_first || switch_on(fd, SOL_SOCKET, SO_REUSEPORT)) &&
           bind(fd, (const struct sockaddr *)&address->socket, address->socket_size) == 0 &&
           listen(fd, SOMAXCONN) == 0 && switch_on(fd, SOL_SOCKET, SO_REUSEPORT);
}

int socket_listen(const struct http_address *address, bool is_first, struct error *err)
{
    int fd = socket(address->socket.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && bind_and_listen(fd, address, is_first)) {
        return fd;
    }
    error_errno(err, "cannot listen");
    if (fd >= 0) {
        close(fd);
    }
    return -1;
}
