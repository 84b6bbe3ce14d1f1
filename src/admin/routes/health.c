#include "route.h"

static void get_health(struct admin *admin, struct http_request *request)
{
    (void)admin;
    http_add_header(request, "Cache-Control", "no-store");
    http_reply_text(request, 200, "ok");
}

static void get_readiness(struct admin *admin, struct http_request *request)
{
    const char *reason = admin_unready_reason(admin);
    http_add_header(request, "Cache-Control", "no-store");
    http_reply_text(request, reason ? 503 : 200, "%s", reason ? reason : "ready");
}

static const struct route routes[] = {
    {HTTP_GET, "/healthz", get_health, .is_public = true},
    {HTTP_GET, "/readyz", get_readiness, .is_public = true},
};

const struct route_table routes_health = {routes, COUNT_OF(routes)};
