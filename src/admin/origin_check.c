/*
 * A page from anywhere can make an operator's browser send requests to loopback: openly, which
 * Origin gives away, or under a name of its own that resolves there, which Host does.
 */
#include "ecrf/base/uri.h"
#include "ecrf/net/http_server.h"
#include "route.h"

static bool is_listed(const struct admin *admin, const char *host)
{
    const struct text_list *hosts = &admin->settings.hosts;
    for (size_t i = 0; i < hosts->count; i++) {
        if (text_equal_nocase(hosts->items[i], host)) {
            return true;
        }
    }
    return false;
}

static bool host_is_ours(const struct admin *admin, const struct uri *site)
{
    return http_host_is_loopback(site->host) ||
           text_equal(site->host, admin->settings.node->name) || is_listed(admin, site->host);
}

static bool origin_is_ours(const struct admin *admin, struct http_request *request,
                           const struct uri *site)
{
    const char *header = http_request_header(request, "Origin");
    struct uri origin;
    return !header ||
           (uri_parse(request->arena, header, &origin, NULL) &&
            (text_equal(origin.canonical, site->canonical) || is_listed(admin, origin.host)));
}

static bool read_host(struct http_request *request, const char *host, struct uri *site)
{
    const char *scheme = request->peer->is_tls ? "https" : "http";
    const char *url = arena_printf(request->arena, "%s://%s", scheme, host);
    return url && !strpbrk(host, "/?#") && uri_parse(request->arena, url, site, NULL);
}

const char *admin_origin_refusal(const struct admin *admin, struct http_request *request)
{
    /* A browser always sends Host; a load balancer's check may not. */
    const char *host = http_request_header(request, "Host");
    /* Under a name of its own a page has no token, and the certificate does not fit. */
    bool any_name = request->peer->is_tls && admin->settings.tokens;
    struct uri site = {0};
    if (host && (!read_host(request, host, &site) || !(any_name || host_is_ours(admin, &site)))) {
        return "That Host is not this node; see hosts in [admin].";
    }
    return origin_is_ours(admin, request, &site)
               ? NULL
               : "Requests from another site's pages are refused.";
}
