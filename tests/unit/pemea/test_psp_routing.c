#include "ecrf/pemea/psp/routing.h"
#include "routing/fixture.h"
#include "sample_eds.h"
#include "support/unit.h"

/* Entities go by short names: "pim" is https://pim.example/pemea. */
#define URI(name) "https://" name ".example/pemea"

static const struct entity_record entities[] = {
    {.uri = URI("ap"), .type = ENTITY_AP},
    {.uri = URI("guest"), .type = ENTITY_AP},
    {.uri = URI("psp"), .type = ENTITY_PSP},
    {.uri = URI("far"), .type = ENTITY_PSP},
    {.uri = URI("asp"), .type = ENTITY_ASP},
    {.uri = URI("last"), .type = ENTITY_ASP},
    {.uri = URI("pim"), .type = ENTITY_PIM},
    {.uri = URI("spare"), .type = ENTITY_PIM},
    {.uri = URI("city"),
     .type = ENTITY_PIM,
     .fallback = URI("gone") " " URI("far") " " URI("city") " " URI("ap") " " URI("pim")},
    {.uri = URI("mixed"), .type = ENTITY_PSP, .fallback = URI("pim") " " URI("asp")},
    {.uri = "https://both.example/ap", .type = ENTITY_AP},
    {.uri = "https://both.example/psp", .type = ENTITY_PSP},
    {.uri = "https://192.0.2.1/ap",
     .type = ENTITY_AP,
     .domain = "named.example",
     .callback_hosts = "more.example"},
};

static struct arena arena;

static const struct snapshot *snapshot(void)
{
    static const struct snapshot *loaded;
    if (!loaded) {
        loaded = fixture_snapshot(&(struct fixture){.entities = ROWS(entities)});
    }
    return loaded;
}

/* What is NULL is: a PSP "psp" with the last resort "last", and an EDS straight from "ap". */
struct scene {
    enum resolution_kind kind;
    const char *mapped;
    const char *route;
    const char *sender;
    const char *ttl;
    const char *retransmit;
    const char *self;
    const char *last_resort;
    const char *allow;
    const char *fallback;
};

static struct text_list uris_of(const char *names, const char *preset)
{
    struct text_list list;
    REQUIRE(text_split(&arena, names ? names : preset, &list));
    for (size_t i = 0; i < list.count; i++) {
        if (!strchr(list.items[i], ':')) {
            list.items[i] = arena_printf(&arena, URI("%s"), list.items[i]);
        }
    }
    return list;
}

static const char *uri_of(const char *name, const char *preset)
{
    struct text_list list = uris_of(name, preset);
    return list.count > 0 ? list.items[0] : NULL;
}

static struct psp_policy policy_of(struct scene scene)
{
    struct text_list allow = uris_of(scene.allow, NULL);
    return (struct psp_policy){
        .peers.self = uri_of(scene.self, "psp"),
        .peers.allow = scene.allow ? arena_copy(&arena, &allow, sizeof allow) : NULL,
        .last_resort = uri_of(scene.last_resort, "last"),
        .fallback = uris_of(scene.fallback, NULL),
    };
}

static struct eds eds_of(struct scene scene)
{
    struct text_list route = uris_of(scene.route, "ap");
    struct sample_eds sample = {.ttl = scene.ttl, .retransmit = scene.retransmit, .nodes = ""};
    for (size_t i = 0; i < route.count; i++) {
        sample.nodes = arena_printf(&arena, "%s %s", sample.nodes, route.items[i]);
    }
    struct eds eds = sample_eds_read(&arena, sample);
    REQUIRE(eds_add_hop(&arena, &eds, uri_of(scene.self, "psp"), 0));
    return eds;
}

/* The reason for a refusal, or the names of the next hops. */
static const char *decide(struct scene scene)
{
    const struct psp_policy policy = policy_of(scene);
    const struct eds eds = eds_of(scene);
    const struct psp_request item = {
        &policy, snapshot(), snapshot_find_entity(snapshot(), uri_of(scene.sender, "ap")), &eds};
    struct psp_decision decision = {.refusal = psp_screen(&item)};
    if (decision.refusal.reason == REASON_NONE) {
        const struct resolution finding = {.kind = scene.kind, .uris = uris_of(scene.mapped, NULL)};
        decision = psp_decide(&item, &finding, &arena);
    }
    const char *names = "";
    for (size_t i = 0; i < decision.next_hop_count; i++) {
        const char *domain = decision.next_hops[i]->domain;
        names = arena_printf(&arena, "%s %.*s", names, (int)strcspn(domain, "."), domain);
    }
    return decision.refusal.reason ? reason_token(decision.refusal.reason) : names + 1;
}

#define EXPECT(outcome, ...) ASSERT_TEXT(decide((struct scene){__VA_ARGS__}), outcome)
#define EXPECT_DEFAULT(outcome, ...) EXPECT(outcome, .kind = RESOLUTION_DEFAULT, __VA_ARGS__)

static void step_7a_no_https_uri_and_the_last_resort_in_the_route(void)
{
    EXPECT_DEFAULT("circularRoute", .mapped = "sip:sos@a", .route = "ap last", .sender = "last");
    EXPECT_DEFAULT("circularRoute", .route = "ap gone", .last_resort = "gone");
}

static void step_7b_no_https_uri_goes_to_the_last_resort(void)
{
    EXPECT_DEFAULT("last", .mapped = "sip:sos@a");
}

static void step_7c_a_last_resort_that_is_not_listed_is_no_route(void)
{
    EXPECT_DEFAULT("noRoute", .mapped = "sip:sos@a", .last_resort = "gone");
    EXPECT_DEFAULT("noRoute", .last_resort = "");
}

static void step_7d_an_unlisted_uri_gives_way_to_the_last_resort(void)
{
    EXPECT_DEFAULT("last", .mapped = "gone");
    EXPECT_DEFAULT("circularRoute", .mapped = "gone", .route = "ap last");
    EXPECT_DEFAULT("noRoute", .mapped = "gone", .last_resort = "gone");
}

static void step_7e_a_uri_in_the_route_is_circular(void)
{
    EXPECT_DEFAULT("circularRoute", .mapped = "asp", .route = "ap far asp", .sender = "asp");
}

static void step_7f_the_default_asp_gets_the_message(void)
{
    EXPECT_DEFAULT("asp", .mapped = "sip:sos@a asp");
}

static void step_8a_no_https_uri_and_the_last_resort_in_the_route(void)
{
    EXPECT("circularRoute", .mapped = "sip:sos@a", .route = "ap last", .sender = "last");
}

static void step_8b_no_https_uri_goes_to_the_last_resort(void)
{
    EXPECT("last", .mapped = "sip:sos@a");
    EXPECT("last", .kind = RESOLUTION_NOT_FOUND);
    EXPECT("last", .kind = RESOLUTION_FAILED);
}

static void step_8c_a_last_resort_that_is_not_listed_is_no_route(void)
{
    EXPECT("noRoute", .mapped = "sip:sos@a", .last_resort = "gone");
    EXPECT("noRoute", .last_resort = "guest");
    EXPECT("noRoute", .last_resort = "pim");
}

static void step_8d_an_unlisted_uri_gives_way_to_the_last_resort(void)
{
    EXPECT("last", .mapped = "gone");
    EXPECT("last", .mapped = "guest");
    EXPECT("last", .mapped = "http://pim.example/pemea");
}

static void step_8e_a_uri_in_the_route_is_circular(void)
{
    EXPECT("circularRoute", .mapped = "far", .route = "ap HTTPS://Far.example:443/pemea/ asp");
    EXPECT("circularRoute", .mapped = "psp");
}

static void step_8f_the_mapped_entity_gets_the_message(void)
{
    EXPECT("pim", .mapped = "sip:sos@a pim");
    EXPECT("pim", .mapped = "gone https://PIM.example/pemea/");
    EXPECT("far", .mapped = "far");
    EXPECT("pim", .mapped = "pim", .route = "ap psp");
}

static void a_psp_needs_ttl_1_for_a_pim_and_2_for_others(void)
{
    EXPECT("ttlExhausted", .mapped = "pim", .ttl = "0");
    EXPECT("ttlExhausted", .mapped = "pim", .ttl = "-1");
    EXPECT("pim", .mapped = "pim", .ttl = "1");
    EXPECT("ttlExhausted", .mapped = "asp", .ttl = "1");
    EXPECT("ttlExhausted", .mapped = "far", .ttl = "1");
    EXPECT("asp", .mapped = "asp", .ttl = "2");
}

static void an_asp_always_needs_ttl_2(void)
{
    EXPECT("ttlExhausted", .self = "asp", .mapped = "pim", .ttl = "1");
    EXPECT("far", .self = "asp", .mapped = "far", .ttl = "2");
    EXPECT("pim", .self = "unlisted", .mapped = "pim", .ttl = "1");
}

static void without_retransmission_only_a_pim_will_do(void)
{
    EXPECT("pim", .mapped = "pim", .retransmit = "no");
    EXPECT("noRoute", .mapped = "far", .retransmit = "no");
    EXPECT("noRoute", .mapped = "asp", .retransmit = "no", .ttl = "1");
}

static void a_call_from_off_the_white_list_never_reaches_a_pim(void)
{
    EXPECT("pim", .mapped = "pim", .allow = "ap asp", .route = "ap far asp", .sender = "asp");
    EXPECT("noRoute", .mapped = "pim", .allow = "ap asp", .route = "guest asp", .sender = "asp");
    EXPECT("noRoute", .mapped = "pim", .allow = "gone asp", .route = "gone asp", .sender = "asp");
    EXPECT("far", .mapped = "far", .allow = "ap asp", .route = "guest asp", .sender = "asp");
    EXPECT("pim", .mapped = "pim", .route = "gone asp", .sender = "asp");
    EXPECT("pim", .mapped = "pim", .allow = "ap", .route = "unlisted");
}

static void fallbacks_that_are_forbidden_are_skipped(void)
{
    EXPECT("city far pim", .mapped = "city");
    EXPECT("city pim", .mapped = "city", .ttl = "1");
    EXPECT("city pim", .mapped = "city", .retransmit = "no");
    EXPECT("city pim", .mapped = "city", .route = "ap far");
    EXPECT("mixed asp", .mapped = "mixed", .allow = "far", .route = "guest far", .sender = "far");
}

static void the_nodes_fallbacks_are_for_entities_without_their_own(void)
{
    EXPECT("pim spare", .mapped = "pim", .fallback = "spare pim");
    EXPECT("city far pim", .mapped = "city", .fallback = "spare");
    EXPECT("asp", .mapped = "asp", .fallback = "spare");
    EXPECT("asp far", .mapped = "asp", .fallback = "spare far");
}

/* The services that are asked for after `service`, while the ECRF keeps saying the same. */
static const char *inquiries(const char *service, struct resolution finding)
{
    const struct psp_request item = {.snapshot = snapshot()};
    struct ecrf_query inquiry = {0};
    REQUIRE(urn_parse(arena_printf(&arena, "urn:service:%s", service), &inquiry.service));
    const char *asked = "";
    while (psp_ask_again(&item, &finding, &inquiry)) {
        asked = arena_printf(&arena, "%s%s;", asked, strrchr(inquiry.service.text, ':') + 1);
    }
    return asked;
}

static void a_sub_service_without_an_entity_turns_to_its_parent(void)
{
    const struct resolution sip_only = {.uris = uris_of("sip:a@b gone", NULL)};
    ASSERT_TEXT(inquiries("sos.police.water", sip_only), "sos.police;sos;");
    ASSERT_TEXT(inquiries("sos.a.b.c.d.e.f", sip_only), "sos.a.b.c.d.e;sos.a.b.c.d;sos;");
    ASSERT_TEXT(inquiries("sos.police.test", sip_only), "sos.test;");
    ASSERT_TEXT(inquiries("test.sos.police", sip_only), "test.sos;");
    ASSERT_TEXT(inquiries("sos.police", (struct resolution){.kind = RESOLUTION_NOT_FOUND}), "sos;");
    ASSERT_TEXT(inquiries("sos.police", (struct resolution){.kind = RESOLUTION_FAILED}), "");
    ASSERT_TEXT(inquiries("sos.police", (struct resolution){.service = URN_SOS}), "");
    ASSERT_TEXT(inquiries("sos.police", (struct resolution){.uris = uris_of("pim", NULL)}), "");
}

static bool is_domain(const void *certificate, const char *domain)
{
    return text_equal(certificate, domain);
}

static const char *identify(const char *domain, struct scene scene)
{
    const struct psp_policy policy = policy_of(scene);
    const struct eds eds = eds_of(scene);
    const struct entity *sender = peer_identify(
        &policy.peers, snapshot(), (struct peer_certificate){is_domain, domain}, &eds.route);
    return sender ? sender->uri : NULL;
}

static void the_certificate_names_the_sender(void)
{
    ASSERT_TEXT(identify("guest.example", (struct scene){.route = "ap"}), URI("guest"));
    ASSERT_TEXT(identify("named.example", (struct scene){0}), "https://192.0.2.1/ap");
    ASSERT_TEXT(identify("gone.example", (struct scene){.route = "ap"}), NULL);
    ASSERT_TEXT(identify("guest.example", (struct scene){.route = "ap", .allow = "ap"}), NULL);
}

static void the_last_hop_chooses_within_a_domain(void)
{
    struct scene scene = {.route = "ap https://both.example/psp"};
    ASSERT_TEXT(identify("both.example", scene), "https://both.example/psp");
    scene.route = "https://both.example/ap psp";
    ASSERT_TEXT(identify("both.example", scene), "https://both.example/ap");
    scene.allow = "https://both.example/psp";
    ASSERT_TEXT(identify("both.example", scene), NULL);
}

static bool may_call_back(const char *origin, const char *uri)
{
    return callback_ap(snapshot(), origin, uri, NULL) != NULL;
}

static void a_callback_must_be_https_to_the_ap_where_the_call_began(void)
{
    CU_ASSERT(may_call_back(URI("ap"), "HTTPS://AP.example:8443/x?y"));
    CU_ASSERT(may_call_back("https://ap.example/unlisted", "https://ap.example/"));
    CU_ASSERT(may_call_back("https://192.0.2.1/ap", "https://named.example/"));
    CU_ASSERT(may_call_back("https://192.0.2.1/ap", "https://192.0.2.1:444/"));
    CU_ASSERT(may_call_back("https://192.0.2.1/ap", "https://More.example/"));
    CU_ASSERT_FALSE(may_call_back("https://more.example/", "https://more.example/"));
    CU_ASSERT_FALSE(may_call_back(URI("psp"), URI("psp")));
    CU_ASSERT_FALSE(may_call_back(URI("gone"), URI("ap")));
    static const char *const refused[] = {NULL,
                                          "http://ap.example/",
                                          "https://pim.example/",
                                          "https://guest.example/",
                                          "https://more.example/",
                                          "https://example/",
                                          "https://sub.ap.example/",
                                          "https://ap.example.other.example/",
                                          "https://ap.example@other.example/",
                                          "https://other.example#@ap.example/",
                                          "https://ap.example\\@other.example/",
                                          "https://192.0.2.1/ap",
                                          "ap.example"};
    for (size_t i = 0; i < COUNT_OF(refused); i++) {
        CU_ASSERT_FALSE(may_call_back(URI("ap"), refused[i]));
    }
}

static void an_ap_cannot_speak_as_another_listed_entity(void)
{
    EXPECT("badMessage", .mapped = "far", .sender = "guest", .route = "ap");
    EXPECT("badMessage", .mapped = "far", .sender = "guest", .route = "HTTPS://AP.example/pemea/");
    EXPECT("badMessage", .mapped = "far", .sender = "guest", .route = "https://ap.example/other");
    EXPECT("badMessage", .mapped = "far", .sender = "guest", .route = "ap guest");
    EXPECT("badMessage", .mapped = "far", .sender = "guest", .route = "asp guest");
    EXPECT("far", .mapped = "far", .sender = "guest", .route = "unlisted");
    EXPECT("far", .mapped = "far", .sender = "guest", .route = "https://guest.example/other");
    EXPECT("far", .mapped = "far", .sender = "asp", .route = "ap asp");
}

static void a_message_that_comes_back_is_circular(void)
{
    EXPECT("circularRoute", .mapped = "pim", .sender = "asp", .route = "ap psp asp");
    EXPECT("circularRoute", .mapped = "pim", .sender = "asp", .route = "ap psp asp psp");
    EXPECT("circularRoute", .mapped = "pim", .sender = "psp", .route = "ap psp");
    EXPECT("pim", .mapped = "pim", .sender = "asp", .route = "ap psp");
    EXPECT("pim", .mapped = "pim", .sender = "asp", .route = "ap asp psp");
}

static void the_review_names_what_the_entity_list_lacks(void)
{
    struct error err;
    struct psp_policy policy = policy_of((struct scene){.allow = "ap", .fallback = "spare"});
    CU_ASSERT(psp_review(&policy, snapshot(), &err));
    policy = policy_of((struct scene){.self = "pim", .last_resort = "gone"});
    REQUIRE(!psp_review(&policy, snapshot(), &err));
    ASSERT_CONTAINS(err.message, "uri " URI("pim") " is listed with the type PIM");
    ASSERT_CONTAINS(err.message, "last_resort " URI("gone") " is not in the entity list");
}

UNIT_MAIN(TEST(step_7a_no_https_uri_and_the_last_resort_in_the_route),
          TEST(step_7b_no_https_uri_goes_to_the_last_resort),
          TEST(step_7c_a_last_resort_that_is_not_listed_is_no_route),
          TEST(step_7d_an_unlisted_uri_gives_way_to_the_last_resort),
          TEST(step_7e_a_uri_in_the_route_is_circular),
          TEST(step_7f_the_default_asp_gets_the_message),
          TEST(step_8a_no_https_uri_and_the_last_resort_in_the_route),
          TEST(step_8b_no_https_uri_goes_to_the_last_resort),
          TEST(step_8c_a_last_resort_that_is_not_listed_is_no_route),
          TEST(step_8d_an_unlisted_uri_gives_way_to_the_last_resort),
          TEST(step_8e_a_uri_in_the_route_is_circular),
          TEST(step_8f_the_mapped_entity_gets_the_message),
          TEST(a_psp_needs_ttl_1_for_a_pim_and_2_for_others), TEST(an_asp_always_needs_ttl_2),
          TEST(without_retransmission_only_a_pim_will_do),
          TEST(a_call_from_off_the_white_list_never_reaches_a_pim),
          TEST(fallbacks_that_are_forbidden_are_skipped),
          TEST(the_nodes_fallbacks_are_for_entities_without_their_own),
          TEST(a_sub_service_without_an_entity_turns_to_its_parent),
          TEST(the_certificate_names_the_sender), TEST(the_last_hop_chooses_within_a_domain),
          TEST(a_callback_must_be_https_to_the_ap_where_the_call_began),
          TEST(an_ap_cannot_speak_as_another_listed_entity),
          TEST(a_message_that_comes_back_is_circular),
          TEST(the_review_names_what_the_entity_list_lacks))
