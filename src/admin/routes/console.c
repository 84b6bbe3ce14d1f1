/* The console's pages and Leaflet. They hold no data, so they need no token. */
#include "admin_job.h"
#include "ecrf/base/uri.h"

struct page {
    const char *name;
    const unsigned char *bytes;
    size_t size;
};

#define BYTES(...) ((const unsigned char[]){__VA_ARGS__})
#define PAGE(name, ...) {name, BYTES(__VA_ARGS__), sizeof BYTES(__VA_ARGS__)},
static const struct page pages[] = {
#include "src/admin/console.inc"
};

static const char *content_type_of(const char *name)
{
    static const char *const types[][2] = {{".html", "text/html; charset=utf-8"},
                                           {".css", "text/css; charset=utf-8"},
                                           {".svg", "image/svg+xml"}};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (text_equal(strrchr(name, '.'), types[i][0])) {
            return types[i][1];
        }
    }
    return "text/javascript; charset=utf-8";
}

/* The scheme, host and port of a template; NULL when it has none that a policy can name. */
static const char *origin_of(struct arena *arena, const char *template)
{
    const char *host = strstr(template, "://");
    size_t size = host ? (size_t)(host - template) + 3 + strcspn(host + 3, "/?") : 0;
    const char *origin = arena_copy(arena, template, size);
    struct uri uri;
    return origin && !strpbrk(origin, ";,'*") && uri_parse(arena, origin, &uri, NULL) ? origin
                                                                                      : NULL;
}

bool admin_can_use_tiles(const char *template)
{
    struct arena arena = {0};
    bool fits = origin_of(&arena, template) && strstr(template, "{z}") && strstr(template, "{x}") &&
                (strstr(template, "{y}") || strstr(template, "{-y}"));
    arena_free(&arena);
    return fits;
}

static bool add_policy(const struct admin *admin, struct http_request *request)
{
    const char *tiles =
        admin->settings.tiles ? origin_of(request->arena, admin->settings.tiles) : "";
    const char *policy =
        !tiles ? NULL
               : arena_printf(request->arena,
                              "default-src 'none'; script-src 'self'; style-src 'self'; "
                              "connect-src 'self'; base-uri 'none'; form-action 'none'; "
                              "frame-ancestors 'none'; img-src 'self' data: %s",
                              tiles);
    if (policy) {
        http_add_header(request, "Content-Security-Policy", policy);
        http_add_header(request, "Referrer-Policy", "strict-origin");
        http_add_header(request, "Cache-Control", "no-cache");
    }
    return policy != NULL;
}

static void get_page(struct admin *admin, struct http_request *request)
{
    const char *name =
        text_equal(request->path, "/") ? "index.html" : request->path + strlen("/console/");
    const struct page *page = pages;
    while (page < pages + COUNT_OF(pages) && !text_equal(page->name, name)) {
        page++;
    }
    if (page == pages + COUNT_OF(pages)) {
        http_reply_text(request, 404, "The console has no such file.");
    } else if (add_policy(admin, request)) {
        http_reply(request, 200, content_type_of(name), page->bytes, page->size);
    } else {
        http_reply_text(request, 500, "out of memory");
    }
}

static bool read_leaflet(const struct admin_job *admin_job, struct error *err)
{
    struct http_request *request = admin_job->request;
    const char *path = arena_printf(request->arena, "%s%s", admin_job->settings->leaflet,
                                    strrchr(request->path, '/'));
    return (path && buffer_append_file(request->out, path, 4 << 20, NULL)) ||
           error_set(err, ERROR_NOT_FOUND,
                     "Leaflet is missing: install libjs-leaflet, or set leaflet in [admin]");
}

static void get_leaflet(struct admin *admin, struct http_request *request)
{
    admin_job_run(admin, request, content_type_of(request->path), read_leaflet);
}

static const struct route routes[] = {
    {HTTP_GET, "/", get_page, .is_public = true},
    {HTTP_GET, "/console/leaflet.js", get_leaflet, .is_public = true},
    {HTTP_GET, "/console/leaflet.css", get_leaflet, .is_public = true},
    {HTTP_GET, "/console/*", get_page, .is_public = true},
};

const struct route_table routes_console = {routes, COUNT_OF(routes)};
