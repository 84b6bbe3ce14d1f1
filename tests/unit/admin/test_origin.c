#include "route.h"
#include "support/unit.h"

#define WRONG_HOST "That Host is not this node; see hosts in [admin]."
#define WRONG_ORIGIN "Requests from another site's pages are refused."

struct listener {
    bool is_tls;
    bool has_tokens;
};

static const struct listener plain = {0};

/* A NULL host or origin leaves that header out. */
static const char *refusal(struct listener listener, const char *host, const char *origin)
{
    static const struct node node = {.name = "ecrf.region.example"};
    static const char *hosts[] = {"Console.Region.Example"};
    static char never_read; /* Only the presence of tokens counts. */
    struct admin admin = {.settings = {.node = &node,
                                       .hosts = {hosts, COUNT_OF(hosts)},
                                       .tokens = listener.has_tokens ? (void *)&never_read : NULL}};
    struct arena arena = {0};
    const struct http_header headers[] = {{"Host", host}, {"Origin", origin}};
    struct http_request request = {.headers = host ? headers : headers + 1,
                                   .header_count = (host != NULL) + (origin != NULL),
                                   .peer = &(struct http_peer){.is_tls = listener.is_tls},
                                   .arena = &arena};
    const char *result = admin_origin_refusal(&admin, &request);
    arena_free(&arena);
    return result;
}

static void the_nodes_own_names_are_admitted(void)
{
    static const char *const hosts[] = {
        "127.0.0.1:9090",         "[::1]:9090", "localhost", "ECRF.region.example:9090",
        "console.region.example", NULL};
    for (size_t i = 0; i < COUNT_OF(hosts); i++) {
        ASSERT_TEXT(refusal(plain, hosts[i], NULL), NULL);
    }
}

static void other_and_malformed_hosts_are_refused(void)
{
    static const char *const hosts[] = {"other.example",
                                        "ecrf.region.example.other.example",
                                        "127.0.0.1.other.example",
                                        "localhost@other.example",
                                        "other.example@localhost",
                                        "localhost/other",
                                        "localhost#other",
                                        "localhost:65536",
                                        ""};
    for (size_t i = 0; i < COUNT_OF(hosts); i++) {
        ASSERT_TEXT(refusal(plain, hosts[i], NULL), WRONG_HOST);
    }
}

static void any_host_needs_both_tls_and_tokens(void)
{
    const struct listener both = {.is_tls = true, .has_tokens = true};
    ASSERT_TEXT(refusal(both, "other.example", "https://other.example"), NULL);
    ASSERT_TEXT(refusal(both, "other.example", "https://third.example"), WRONG_ORIGIN);
    ASSERT_TEXT(refusal(both, "other.example/", NULL), WRONG_HOST);
    ASSERT_TEXT(refusal((struct listener){.is_tls = true}, "other.example", NULL), WRONG_HOST);
    ASSERT_TEXT(refusal((struct listener){.has_tokens = true}, "other.example", NULL), WRONG_HOST);
}

static void an_origin_is_the_same_site_or_a_listed_host(void)
{
    static const struct {
        const char *host, *origin, *refusal;
    } cases[] = {
        {"localhost:9090", "http://localhost:9090", NULL},
        {"localhost:80", "http://LOCALHOST", NULL},
        {"localhost:9090", "https://console.region.example", NULL},
        {"localhost:9090", "http://localhost:9091", WRONG_ORIGIN},
        {"localhost:9090", "https://localhost:9090", WRONG_ORIGIN},
        {"localhost:9090", "http://127.0.0.1:9090", WRONG_ORIGIN},
        {"localhost:9090", "http://other.example", WRONG_ORIGIN},
        {"localhost:9090", "null", WRONG_ORIGIN},
        {NULL, "http://localhost:9090", WRONG_ORIGIN},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ASSERT_TEXT(refusal(plain, cases[i].host, cases[i].origin), cases[i].refusal);
    }
}

UNIT_MAIN(TEST(the_nodes_own_names_are_admitted), TEST(other_and_malformed_hosts_are_refused),
          TEST(any_host_needs_both_tls_and_tokens),
          TEST(an_origin_is_the_same_site_or_a_listed_host))
