/* The PSP's deliveries on a simulated clock. Each test follows a trace of what they do. */
#include "ecrf/base/clock.h"
#include "ecrf/pemea/psp/delivery.h"
#include "routing/fixture.h"
#include "sample_eds.h"
#include "support/unit.h"

#define URI(name) "https://" name ".example/pemea"
#define EDR "<emergencyDataReceived xmlns='" PEMEA_NS "'/>"
#define NO_ROUTE "<error xmlns='" PEMEA_NS "'><reason>noRoute</reason></error>"

enum {
    REFUSED_CONNECTION = -1,
    NO_ANSWER = 0,
    MAX_MESSAGES = 16,
};

static const struct entity_record entities[] = {
    {.uri = URI("ap"), .type = ENTITY_AP},
    {.uri = URI("psp"), .type = ENTITY_PSP},
    {.uri = URI("far"), .type = ENTITY_PSP, .fallback = URI("spare")},
    {.uri = URI("city"), .type = ENTITY_PIM, .fallback = URI("spare")},
    {.uri = URI("spare"), .type = ENTITY_PIM},
    {.uri = URI("lone"), .type = ENTITY_PIM},
};

static const struct psp_policy policy = {.peers.self = URI("psp")};

struct message {
    struct psp_delivery *delivery;
    bool was_woken;
};

static struct {
    struct arena arena;
    struct psp_sender *sender;
    struct psp_now now;
    int64_t revision;
    struct message messages[MAX_MESSAGES];
    size_t count;
    unsigned events[PSP_EVENT_NEXT_HOP_UP + 1];
    struct psp_action action;
} rig;

static void count_event(const struct psp_event *event, void *context)
{
    (void)context;
    rig.events[event->kind]++;
}

static void note_wake(void *owner)
{
    ((struct message *)owner)->was_woken = true;
}

static void publish(void)
{
    const struct fixture fixture = {.entities = ROWS(entities)};
    struct source source = fixture_source(&fixture);
    source.revision = ++rig.revision;
    snapshot_release(rig.now.snapshot);
    rig.now.snapshot = snapshot_load(&source, NULL, NULL);
    REQUIRE(rig.now.snapshot);
}

static void pass(int64_t ms)
{
    rig.now.monotonic_us += ms * 1000;
    rig.now.wall_ms += ms;
}

/* Whatever the test before left is freed at the stage that it had reached. */
static void begin(size_t max_in_flight)
{
    for (size_t i = 0; i < rig.count; i++) {
        psp_delivery_free(rig.messages[i].delivery);
    }
    psp_sender_free(rig.sender);
    snapshot_release(rig.now.snapshot);
    arena_free(&rig.arena);
    memset(&rig, 0, sizeof rig);
    const struct psp_limits limits = {
        .retry_for_ms = 1000,
        .max_age_ms = 60000,
        .recheck_ms = 5000,
        .answer_ms = 2000,
        .max_in_flight = max_in_flight,
        .max_pending = 20,
    };
    rig.sender = psp_sender_new(
        &(struct psp_sender_settings){&policy, limits, count_event, NULL, note_wake});
    REQUIRE(rig.sender);
    pass(1000000);
    publish();
}

static struct resolution mapping_to(const char *uri, int64_t valid_until)
{
    struct resolution answer = {.valid_until = valid_until};
    REQUIRE(text_split(&rig.arena, uri, &answer.uris));
    return answer;
}

static struct message *accept_as(const char *msg_seq, struct resolution answer, bool can_report)
{
    struct eds eds = sample_eds_read(&rig.arena, (struct sample_eds){0});
    REQUIRE(eds_add_hop(&rig.arena, &eds, URI("psp"), 0) && rig.count < MAX_MESSAGES);
    eds.route.msg_seq = msg_seq;
    eds.on_error_post = can_report ? "https://ap.example/error" : NULL;
    const struct psp_request request = {&policy, rig.now.snapshot,
                                        snapshot_find_entity(rig.now.snapshot, URI("ap")), &eds};
    const struct psp_decision decision = psp_decide(&request, &answer, &rig.arena);
    struct message *message = &rig.messages[rig.count++];
    message->delivery = psp_delivery_new(rig.sender, &request, &decision, rig.now, message);
    return message;
}

static struct message *accept_for(const char *uri, bool can_report)
{
    return accept_as(arena_printf(&rig.arena, "%zu", rig.count), mapping_to(uri, TIME_NEVER),
                     can_report);
}

/* The next action: the name of the entity that it posts to, or else its kind. */
static const char *next(struct message *message)
{
    static const char *const kinds[] = {[PSP_FIND_ROUTE] = "route",
                                        [PSP_QUEUE] = "queue",
                                        [PSP_PAUSE] = "pause",
                                        [PSP_END] = "end"};
    rig.action = psp_delivery_next(message->delivery, rig.now);
    const struct entity *to = rig.action.to;
    return to ? arena_copy(&rig.arena, to->domain, strcspn(to->domain, "."))
              : kinds[rig.action.kind];
}

static void respond(struct message *message, int status, const char *body)
{
    const struct pemea_response response = {status < 0 ? 0 : status, status != REFUSED_CONNECTION,
                                            "no answer", body, strlen(body)};
    psp_delivery_take_response(message->delivery, &response, rig.now);
}

#define EXPECT_POST(message, to, status, body) \
    (ASSERT_TEXT(next(message), to), respond(message, status, body))
#define EXPECT_ROUTE(message, answer)     \
    (ASSERT_TEXT(next(message), "route"), \
     psp_delivery_take_route((message)->delivery, (struct resolution[]){answer}, rig.now))
#define EXPECT_PAUSE(message) (ASSERT_TEXT(next(message), "pause"), pass(rig.action.wait_ms))

static void only_several_silences_or_a_refused_connection_change_the_order(void)
{
    static const struct {
        int status;
        unsigned messages;
        const char *first_choice;
        unsigned downs;
    } cases[] = {
        {413, 5, "city", 0},        {400, 5, "city", 0},  {500, 2, "city", 0},
        {500, 3, "city", 1},        {503, 2, "city", 0},  {NO_ANSWER, 2, "city", 0},
        {NO_ANSWER, 3, "spare", 1}, {503, 3, "spare", 1}, {REFUSED_CONNECTION, 1, "spare", 1},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        begin(64);
        for (unsigned sent = 0; sent < cases[i].messages; sent++) {
            struct message *odd = accept_for(URI("city"), true);
            EXPECT_POST(odd, "city", cases[i].status, "");
        }
        ASSERT_TEXT(next(accept_for(URI("city"), true)), cases[i].first_choice);
        ASSERT_INT(rig.events[PSP_EVENT_NEXT_HOP_DOWN], cases[i].downs);
    }
}

static void retries_and_repeats_of_one_message_count_once(void)
{
    begin(64);
    for (int repeat = 0; repeat < 4; repeat++) {
        struct message *odd = accept_as("same", mapping_to(URI("lone"), TIME_NEVER), false);
        for (int round = 0; round < 4; round++) {
            EXPECT_POST(odd, "lone", NO_ANSWER, "");
            EXPECT_PAUSE(odd);
        }
    }
    ASSERT_INT(rig.events[PSP_EVENT_NEXT_HOP_DOWN], 0);
}

static void a_retry_does_not_keep_a_next_hop_from_its_recheck(void)
{
    begin(64);
    struct message *odd = NULL;
    for (int i = 0; i < 3; i++) {
        odd = accept_for(URI("city"), false);
        EXPECT_POST(odd, "city", NO_ANSWER, "");
    }
    EXPECT_POST(odd, "spare", 413, "");
    EXPECT_PAUSE(odd);
    pass(5000);
    EXPECT_POST(odd, "city", NO_ANSWER, "");

    struct message *recheck = accept_for(URI("city"), true);
    ASSERT_TEXT(next(recheck), "city");
    ASSERT_TEXT(next(accept_for(URI("city"), true)), "spare");
    respond(recheck, 202, EDR);
    ASSERT_TEXT(next(recheck), "end");
    ASSERT_TEXT(next(accept_for(URI("city"), true)), "city");
}

static void a_queue_is_served_in_order_and_left_for_a_fallback(void)
{
    begin(1);
    struct message *first = accept_for(URI("city"), true);
    struct message *second = accept_for(URI("city"), true);
    struct message *third = accept_for(URI("city"), true);
    ASSERT_TEXT(next(first), "city");
    ASSERT_TEXT(next(second), "queue");
    ASSERT_TEXT(next(third), "queue");
    respond(first, 200, EDR);
    CU_ASSERT(second->was_woken && !third->was_woken);
    ASSERT_TEXT(next(second), "city");
    ASSERT_TEXT(next(third), "queue");
    pass(rig.action.wait_ms);
    ASSERT_TEXT(next(third), "spare");
}

static void a_new_revision_redirects_a_queued_message_and_frees_its_turn(void)
{
    begin(1);
    struct message *first = accept_for(URI("lone"), true);
    struct message *second = accept_for(URI("lone"), true);
    ASSERT_TEXT(next(first), "lone");
    ASSERT_TEXT(next(second), "queue");
    publish();
    respond(first, 200, EDR);
    ASSERT_TEXT(next(first), "end");
    EXPECT_ROUTE(second, mapping_to(URI("city"), TIME_NEVER));
    ASSERT_TEXT(next(second), "city");
    ASSERT_TEXT(next(accept_for(URI("lone"), true)), "lone");
}

static void a_new_revision_with_the_same_route_keeps_the_order_of_a_queue(void)
{
    begin(1);
    struct message *first = accept_for(URI("lone"), true);
    struct message *second = accept_for(URI("lone"), true);
    struct message *third = accept_for(URI("lone"), true);
    ASSERT_TEXT(next(first), "lone");
    ASSERT_TEXT(next(second), "queue");
    ASSERT_TEXT(next(third), "queue");
    publish();
    respond(first, 200, EDR);
    EXPECT_ROUTE(second, mapping_to(URI("lone"), TIME_NEVER));
    EXPECT_ROUTE(third, mapping_to(URI("lone"), TIME_NEVER));
    ASSERT_TEXT(next(third), "queue");
    ASSERT_TEXT(next(second), "lone");
}

static void a_route_that_runs_out_is_asked_for_again_with_a_new_retry_for(void)
{
    begin(64);
    struct message *message = accept_as("1", mapping_to(URI("lone"), 1001), true);
    EXPECT_POST(message, "lone", NO_ANSWER, "");
    pass(1000);
    EXPECT_ROUTE(message, mapping_to(URI("spare"), TIME_BEGINNING));
    EXPECT_POST(message, "spare", NO_ANSWER, "");
    EXPECT_PAUSE(message);
    EXPECT_POST(message, "spare", 200, EDR);
    ASSERT_TEXT(next(message), "end");
}

static void an_unchanged_route_asks_nobody_twice(void)
{
    begin(64);
    struct message *message = accept_for(URI("city"), true);
    EXPECT_POST(message, "city", 200, NO_ROUTE);
    publish();
    EXPECT_ROUTE(message, mapping_to(URI("city"), TIME_NEVER));
    ASSERT_TEXT(next(message), "spare");
    ASSERT_INT(rig.events[PSP_EVENT_REROUTED], 0);
}

static void a_route_that_is_gone_is_reported_or_else_the_old_one_is_kept(void)
{
    begin(64);
    struct message *told = accept_for(URI("lone"), true);
    struct message *untold = accept_for(URI("lone"), false);
    publish();
    EXPECT_ROUTE(told, mapping_to("", TIME_NEVER));
    ASSERT_TEXT(next(told), "ap");
    ASSERT_CONTAINS(buffer_text(rig.action.body), "<reason>noRoute</reason>");
    EXPECT_ROUTE(untold, mapping_to("", TIME_NEVER));
    ASSERT_TEXT(next(untold), "lone");
}

static void a_failing_ecrf_keeps_the_route_and_is_asked_again(void)
{
    begin(64);
    struct message *message = accept_for(URI("lone"), false);
    publish();
    EXPECT_ROUTE(message, (struct resolution){.kind = RESOLUTION_FAILED});
    EXPECT_POST(message, "lone", NO_ANSWER, "");
    pass(2000);
    EXPECT_ROUTE(message, mapping_to(URI("spare"), TIME_NEVER));
    ASSERT_TEXT(next(message), "spare");
}

static void a_busy_psp_is_reported_at_once_if_the_ap_can_be_told(void)
{
    const char *busy = "<error xmlns='" PEMEA_NS "'><reason>resourceContention</reason></error>";
    begin(64);
    struct message *told = accept_for(URI("far"), true);
    EXPECT_POST(told, "far", 200, busy);
    EXPECT_POST(told, "ap", 204, "");
    ASSERT_TEXT(next(told), "end");
    struct message *untold = accept_for(URI("far"), false);
    EXPECT_POST(untold, "far", 200, busy);
    ASSERT_TEXT(next(untold), "spare");
}

static void with_nobody_to_tell_it_is_overdue_and_then_lost(void)
{
    begin(64);
    struct message *message = accept_for(URI("lone"), false);
    int64_t accepted_ms = rig.now.wall_ms;
    for (int step = 0; step < 1000 && !text_equal(next(message), "end"); step++) {
        if (rig.action.kind == PSP_SEND) {
            respond(message, 500, "");
        }
        pass(rig.action.wait_ms);
    }
    ASSERT_INT(rig.now.wall_ms - accepted_ms, 60000);
    CU_ASSERT(rig.events[PSP_EVENT_OVERDUE] > 0 && rig.events[PSP_EVENT_LOST] == 1);
}

static void a_restored_message_has_the_same_bytes_and_is_routed_first(void)
{
    begin(64);
    const struct outbox_row row = psp_delivery_row(accept_for(URI("city"), false)->delivery);
    struct message *message = &rig.messages[rig.count++];
    message->delivery = psp_delivery_restore(rig.sender, &row, rig.now, message, NULL);
    REQUIRE(message->delivery);
    EXPECT_ROUTE(message, mapping_to(URI("far"), TIME_NEVER));
    ASSERT_TEXT(next(message), "far");
    ASSERT_TEXT(buffer_text(rig.action.body), row.body);
}

static void a_destination_takes_half_of_the_room_and_rerouting_gives_it_back(void)
{
    begin(64);
    for (int i = 0; i < 10; i++) {
        REQUIRE(accept_for(URI("lone"), true)->delivery);
    }
    CU_ASSERT_PTR_NULL(accept_for(URI("lone"), true)->delivery);
    publish();
    EXPECT_ROUTE(rig.messages, mapping_to(URI("city"), TIME_NEVER));
    CU_ASSERT_PTR_NOT_NULL(accept_for(URI("lone"), true)->delivery);
}

UNIT_MAIN(TEST(only_several_silences_or_a_refused_connection_change_the_order),
          TEST(retries_and_repeats_of_one_message_count_once),
          TEST(a_retry_does_not_keep_a_next_hop_from_its_recheck),
          TEST(a_queue_is_served_in_order_and_left_for_a_fallback),
          TEST(a_new_revision_redirects_a_queued_message_and_frees_its_turn),
          TEST(a_new_revision_with_the_same_route_keeps_the_order_of_a_queue),
          TEST(a_route_that_runs_out_is_asked_for_again_with_a_new_retry_for),
          TEST(an_unchanged_route_asks_nobody_twice),
          TEST(a_route_that_is_gone_is_reported_or_else_the_old_one_is_kept),
          TEST(a_failing_ecrf_keeps_the_route_and_is_asked_again),
          TEST(a_busy_psp_is_reported_at_once_if_the_ap_can_be_told),
          TEST(with_nobody_to_tell_it_is_overdue_and_then_lost),
          TEST(a_restored_message_has_the_same_bytes_and_is_routed_first),
          TEST(a_destination_takes_half_of_the_room_and_rerouting_gives_it_back))
