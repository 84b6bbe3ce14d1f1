/* Finds a request's route, among the listener's own and the roles', and checks its token. */
#include "route.h"

#define ENTRY(stem) extern const struct route_table routes_##stem;
#include "src/admin/routes.inc"
#undef ENTRY

#define ENTRY(stem) &routes_##stem,
static const struct route_table *const tables[] = {
#include "src/admin/routes.inc"
};

/* A search through the routes, which remembers the methods that the path would have taken. */
struct search {
    struct http_request *request;
    unsigned methods;
};

static bool fits(struct search *search, enum http_method method, const char *pattern)
{
    const char *path = search->request->path;
    size_t fixed = strcspn(pattern, "*");
    if (strncmp(path, pattern, fixed) != 0 || !pattern[fixed] != !path[fixed]) {
        return false;
    }
    search->methods |= 1U << method;
    return method == search->request->method;
}

static bool admit(struct tokens *tokens, struct http_request *request, const char **holder)
{
    struct auth_policy policy = {.modes = AUTH_TOKEN, .tokens = tokens};
    struct auth_identity identity;
    http_add_header(request, "Cache-Control", "no-store");
    if (!tokens) {
        return true;
    }
    if (!auth_admit(&policy, request, &identity)) {
        return false;
    }
    *holder = identity.name;
    return true;
}

static bool try_table(struct admin *admin, const struct route_table *table, struct search *search)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct route *route = &table->routes[i];
        const char *holder = NULL;
        if (!fits(search, route->method, route->path)) {
            continue;
        }
        if (route->is_public || admit(admin->settings.tokens, search->request, &holder)) {
            route->handle(admin, search->request);
        }
        return true;
    }
    return false;
}

static bool try_role(struct role *role, struct search *search)
{
    for (size_t i = 0; i < role->type->route_count; i++) {
        const struct role_route *route = &role->type->routes[i];
        const char *holder = NULL;
        if (!fits(search, route->method, route->path)) {
            continue;
        }
        if (!role->route_tokens) {
            http_reply_text(search->request, 403, "This needs tokens in [%s].", role->type->name);
        } else if (admit(role->route_tokens, search->request, &holder)) {
            route->handle(role, search->request, holder);
        }
        return true;
    }
    return false;
}

static void reply_no_route(const struct search *search)
{
    static const char *const names[] = {
        [HTTP_GET] = "GET, HEAD", [HTTP_POST] = "POST",       [HTTP_PUT] = "PUT",
        [HTTP_DELETE] = "DELETE", [HTTP_OPTIONS] = "OPTIONS",
    };
    if (!search->methods) {
        http_reply_text(search->request, 404, "Not found. Try /api/status, /metrics or /readyz.");
        return;
    }
    struct buffer allowed = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (search->methods & 1U << i) {
            buffer_append_item(&allowed, ", ", names[i]);
        }
    }
    http_reply_wrong_method(search->request, buffer_text(&allowed));
    buffer_free(&allowed);
}

void admin_handle(struct http_request *request, void *context)
{
    struct admin *admin = context;
    struct search search = {.request = request};
    http_add_header(request, "X-Content-Type-Options", "nosniff");
    const char *refusal = admin_origin_refusal(admin, request);
    if (refusal) {
        http_reply_text(request, 403, "%s", refusal);
        return;
    }
    for (size_t i = 0; i < admin->settings.role_count; i++) {
        if (try_role(admin->settings.roles[i], &search)) {
            return;
        }
    }
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        if (try_table(admin, tables[i], &search)) {
            return;
        }
    }
    reply_no_route(&search);
}
