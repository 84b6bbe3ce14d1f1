/* TS 103 755, clauses 6.2, 7.3 and 7.6. */
#include "pim_rig.h"
#include "sample_eds.h"

/* It is acknowledged at once, since the PIM can serve a part of it. */
static const struct offer text_with_location = {.capabilities = "RTT Location_Update"};

static void clause_6_2_a_capabilities_decide(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "im Web"}), "answer");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Location_Update Web"}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT"}), "forward");
    REQUIRE(text_split(&rig.arena, "Location_Update", &rig.policy.auto_response));
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Location_Update"}), "answer");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "hold");
    rig_close(&rig);
}

static void clause_6_2_b_service_tags_decide(void)
{
    struct rig rig;
    rig_open(&rig);
    static const char *const cases[][2] = {
        {"forwardLanguage=de-AT reverseMedia=Text", "answer"},
        {"forwardLanguage=fr", "forward"},
        {"reverseLanguage=FR-fr", "forward"},
        {"forwardMedia=Video", "forward"},
        {"forwardLanguage=sgn-CH-FR", "forward"},
        {"forwardLanguage=sgn-AT", "answer"},
        {"forwardLanguage=frr", "answer"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM", .tags = cases[i][0]}),
                    cases[i][1]);
    }
    rig_close(&rig);
}

static void clause_6_2_c_time_of_day_decides(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct zone *zone = zone_load(&rig.arena, "Europe/Vienna", NULL);
    REQUIRE(zone);
    rig.policy.hours = hours_parse(&rig.arena, "Thu 08:00-13:01", zone, NULL);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    rig.now_ms += 60000;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "forward");
    rig.policy.neighbours.count = 0;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "resourceContention");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "resourceContention");
    pim_calls_set_override(rig.calls, (struct opening_override){true, rig.now_ms / 1000 + 10});
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    rig.now_ms += 10000;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "resourceContention");
    rig_close(&rig);
}

static void clause_6_2_d_occupancy_decides(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.max_calls = 2;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    struct call *second = rig_call(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "forward");
    rig.policy.neighbours.count = 0;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "resourceContention");
    pim_calls_delete(rig.calls, second, rig.now_ms);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    rig_close(&rig);
}

static void clause_6_2_e_answers_with_the_common_capabilities(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(
        rig_receive(&rig, (struct offer){.capabilities = "RTT IM Location_Update/HELD_Deref"}),
        "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    ASSERT_CONTAINS(rig.body, "<apMoreInformation xmlns=\"" PEMEA_NS "\">");
    ASSERT_CONTAINS(rig.body, "typeOfInfo=\"IM\">https://ap.example/IM<");
    ASSERT_CONTAINS(rig.body, "protocol=\"HELD_Deref\"");
    CU_ASSERT(!strstr(rig.body, "RTT"));
    CU_ASSERT(rig_answer(&rig, ACTION_POST_CAPABILITIES, 200, ""));
    ASSERT_TEXT(rig_state(&rig), "bound");
    rig_close(&rig);
}

static void rule_1_forwards_only_to_listed_neighbours(void)
{
    struct rig rig;
    rig_open(&rig);
    REQUIRE(text_split(&rig.arena,
                       "https://revoked.example/ " PSP " " HERE " " EAST " " EAST "/ " SOUTH,
                       &rig.policy.neighbours));
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.via = SOUTH}), "hold");
    ASSERT_TEXT(rig_sends(&rig), "copy:east");
    rig_close(&rig);
}

static void rule_2_receives_from_a_pim_that_it_does_not_forward_to(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 0;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "IM"}), "answer");
    CU_ASSERT(rig_call(&rig)->from_pim);
    rig_close(&rig);
}

static void rule_3_never_forwards_after_posting_capabilities(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT", .seq = "a"}), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_answer(&rig, ACTION_FORWARD, 200, rig_error(&rig, "resourceContention"));
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT", .seq = "a"}), "repeat");
    ASSERT_TEXT(rig_sends(&rig), "");
    ASSERT_TEXT(rig_state(&rig), "bound");
    rig_close(&rig);
}

static void rule_3_never_forwards_after_posting_an_error(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, text_with_location), "forward");
    rig_close_psap(&rig);
    ASSERT_TEXT(rig_all_refuse(&rig, "serviceUnavailable"),
                "forward:north forward:east forward:south error");
    rig_answer(&rig, ACTION_POST_ERROR, 200, "");
    rig_restart(&rig);
    ASSERT_TEXT(rig_sends(&rig), "");
    rig_close(&rig);
}

static void rule_4_never_forwards_what_a_pim_sent(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = SOUTH}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = SOUTH, .capabilities = "RTT"}),
                "serviceUnavailable");
    ASSERT_TEXT(rig_sends(&rig), "");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = SOUTH,
                                                 .capabilities = "IM",
                                                 .tags = "forwardLanguage=fr"}),
                "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_close(&rig);
}

static void rule_5_acknowledges_a_pim_only_if_it_can_handle_the_session(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(
        rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "RTT Location_Update"}),
        "serviceUnavailable");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "RTT IM"}),
                "answer");
    rig.policy.max_calls = 1;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "IM"}),
                "resourceContention");
    rig.policy.max_calls = 10;
    rig_close_psap(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "IM"}),
                "resourceContention");
    rig_close(&rig);
}

static void rule_5_two_pims_do_not_leave_a_call_to_each_other(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_close_psap(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM", .seq = "a"}), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "IM", .seq = "a"}),
                "serviceUnavailable");
    rig_answer(&rig, ACTION_FORWARD, 200, rig_edr());
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = EAST, .capabilities = "IM", .seq = "a"}),
                "serviceUnavailable");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM", .seq = "a"}), "forward");
    rig_close(&rig);
}

static void rule_6_acknowledges_a_pim_when_nothing_needs_an_answer(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH,
                                                 .capabilities = "Medical",
                                                 .tags = "forwardLanguage=fi forwardMedia=video"}),
                "hold");
    ASSERT_TEXT(rig_state(&rig), "waiting");
    rig_close(&rig);
}

static void rule_7_one_pim_at_a_time_until_an_edr(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, text_with_location), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    ASSERT_CONTAINS(rig.body, "ttl=\"2\"");
    ASSERT_CONTAINS(rig.body, "<node>" HERE "</node></hop></hops>");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "");
    ASSERT_INT(rig_listed(&rig), 0);
    CU_ASSERT(rig_answer(&rig, ACTION_FORWARD, 200, rig_edr()));
    ASSERT_TEXT(rig_state(&rig), "cached:forwarded");
    ASSERT_TEXT(rig_after(&rig, MAX_AGE_MS), "");
    rig_close(&rig);
}

static void rule_8_tries_the_next_after_any_failure(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct {
        int status;
        const char *body;
    } failures[] = {{200, rig_error(&rig, "resourceContention")},
                    {200, "<html/>"},
                    {302, rig_edr()},
                    {503, ""},
                    {STATUS_NO_ANSWER, ""},
                    {STATUS_NOT_SENT, ""}};
    for (size_t i = 0; i < COUNT_OF(failures); i++) {
        ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT"}), "forward");
        ASSERT_TEXT(rig_sends(&rig), "forward:north");
        CU_ASSERT(!rig_answer(&rig, ACTION_FORWARD, failures[i].status, failures[i].body));
        ASSERT_TEXT(rig_sends(&rig), "forward:east");
    }
    rig_close(&rig);
}

static void rule_9_provides_what_service_it_can(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Video Location_Update"}),
                "forward");
    ASSERT_TEXT(rig_reply(&rig), "edr");
    rig.policy.max_calls = 0;
    ASSERT_TEXT(rig_all_refuse(&rig, "serviceUnavailable"),
                "forward:south forward:north forward:east capabilities");
    ASSERT_CONTAINS(rig.body, "Location_Update");
    rig.policy.max_calls = 10;
    rig.policy.neighbours.count = 0;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Audio Location_Update"}),
                "answer");
    rig_close(&rig);
}

static void rule_9_posts_an_error_when_it_can_provide_none(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 1;
    ASSERT_TEXT(rig_receive(&rig, text_with_location), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    rig_close_psap(&rig);
    rig_answer(&rig, ACTION_FORWARD, STATUS_NO_ANSWER, "");
    ASSERT_TEXT(rig_sends(&rig), "error");
    ASSERT_CONTAINS(rig.body, "<reason>resourceContention</reason>");
    ASSERT_TEXT(rig_state(&rig), "cached:unserved");
    rig_close(&rig);
}

static void rule_9_shows_a_call_that_has_nowhere_to_post_an_error(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct offer offers[] = {
        {.capabilities = "RTT Location_Update", .without_callbacks = true},
        {.capabilities = "RTT Location_Update", .on_error_post = "http://ap.example/error"},
        {.capabilities = "RTT Location_Update", .on_error_post = "https://unlisted.example/error"},
    };
    for (size_t i = 0; i < COUNT_OF(offers); i++) {
        pim_calls_set_override(rig.calls, (struct opening_override){0});
        ASSERT_TEXT(rig_receive(&rig, offers[i]), "forward");
        rig_close_psap(&rig);
        rig_all_refuse(&rig, "serviceUnavailable");
        rig_after(&rig, PIM_REVEAL_MS);
        ASSERT_TEXT(rig_state(&rig), "bound");
    }
    rig_close(&rig);
}

static void a_neighbour_that_timed_out_comes_last_for_a_while(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct offer text = text_with_location;
    ASSERT_TEXT(rig_receive(&rig, text), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    rig.times_out = true;
    rig_answer(&rig, ACTION_FORWARD, STATUS_NO_ANSWER, "");
    ASSERT_TEXT(rig_sends(&rig), "forward:east");

    ASSERT_TEXT(rig_receive(&rig, text), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:east");
    rig_answer(&rig, ACTION_FORWARD, 500, "");
    ASSERT_TEXT(rig_after(&rig, PIM_UNRESPONSIVE_MS), "forward:north");
    ASSERT_TEXT(rig_receive(&rig, text), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    rig_close(&rig);
}

static void a_preference_is_not_worth_waiting_for_a_hung_neighbour(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct offer french = {.capabilities = "IM", .tags = "forwardLanguage=fr"};
    ASSERT_TEXT(rig_receive(&rig, french), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:east");
    rig.times_out = true;
    rig_answer(&rig, ACTION_FORWARD, STATUS_NO_ANSWER, "");
    ASSERT_TEXT(rig_receive(&rig, french), "answer");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = EAST}), "hold");
    ASSERT_TEXT(rig_receive(&rig, french), "forward");
    rig_close(&rig);
}

static void forwards_only_after_its_own_edr(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT Location_Update",
                                                 .unacknowledged = true}),
                "forward");
    ASSERT_TEXT(rig_sends(&rig), "");
    pim_calls_acknowledged(rig.calls, rig.id);
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    rig_close(&rig);
}

static void clause_7_6_forwards_to_a_neighbour_known_to_meet_the_preferences(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(
        rig_receive(&rig, (struct offer){.capabilities = "IM", .tags = "forwardLanguage=fr"}),
        "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:east");
    rig_answer(&rig, ACTION_FORWARD, 200, rig_error(&rig, "resourceContention"));
    /* The other neighbours have no more French than it has. */
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_close(&rig);
}

static void clause_7_6_keeps_a_call_that_no_neighbour_serves_better(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(
        rig_receive(&rig, (struct offer){.capabilities = "IM", .tags = "forwardLanguage=fi"}),
        "answer");
    rig.policy.uri = SOUTH;
    ASSERT_TEXT(
        rig_receive(&rig, (struct offer){.capabilities = "Video IM", .tags = "forwardLanguage=fr"}),
        "answer");
    rig_close(&rig);
}

static void clause_7_6_answers_when_one_service_is_supported(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT Audio_Video IM"}), "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_close(&rig);
}

static void clause_7_6_forwards_to_a_neighbour_that_supports_a_service(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT Video",
                                                 .tags = "forwardLanguage=fr reverseMedia=text"}),
                "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:east");
    rig_answer(&rig, ACTION_FORWARD, 500, "");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    rig_answer(&rig, ACTION_FORWARD, 500, "");
    ASSERT_TEXT(rig_sends(&rig), "forward:south");
    rig_close(&rig);
}

static void clause_7_6_refuses_what_nobody_supports(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "SIP_Request Medical"}),
                "forward");
    ASSERT_TEXT(rig_all_refuse(&rig, "serviceUnavailable"),
                "forward:north forward:east forward:south");
    ASSERT_TEXT(rig_reply(&rig), "serviceUnavailable");
    ASSERT_INT(rig_listed(&rig), 0);
    rig_close(&rig);
}

static void clause_7_6_tells_a_neighbour_service_unavailable(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH,
                                                 .capabilities = "Video",
                                                 .tags = "forwardMedia=video"}),
                "serviceUnavailable");
    ASSERT_TEXT(rig_sends(&rig), "");
    rig_close(&rig);
}

static void clause_7_6_relays_service_unavailable_when_all_have_failed(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, text_with_location), "forward");
    rig_close_psap(&rig);
    rig_all_refuse(&rig, "serviceUnavailable");
    ASSERT_TEXT(rig.body, rig_error(&rig, "serviceUnavailable"));
    rig_close(&rig);
}

static void a_pim_that_is_not_listed_still_takes_calls(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.uri = "https://unlisted.example/pemea";
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Location_Update"}), "hold");
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    ASSERT_TEXT(rig.body, "");
    rig_close(&rig);
}

UNIT_MAIN(TEST(clause_6_2_a_capabilities_decide), TEST(clause_6_2_b_service_tags_decide),
          TEST(clause_6_2_c_time_of_day_decides), TEST(clause_6_2_d_occupancy_decides),
          TEST(clause_6_2_e_answers_with_the_common_capabilities),
          TEST(rule_1_forwards_only_to_listed_neighbours),
          TEST(rule_2_receives_from_a_pim_that_it_does_not_forward_to),
          TEST(rule_3_never_forwards_after_posting_capabilities),
          TEST(rule_3_never_forwards_after_posting_an_error),
          TEST(rule_4_never_forwards_what_a_pim_sent),
          TEST(rule_5_acknowledges_a_pim_only_if_it_can_handle_the_session),
          TEST(rule_5_two_pims_do_not_leave_a_call_to_each_other),
          TEST(rule_6_acknowledges_a_pim_when_nothing_needs_an_answer),
          TEST(rule_7_one_pim_at_a_time_until_an_edr),
          TEST(rule_8_tries_the_next_after_any_failure), TEST(rule_9_provides_what_service_it_can),
          TEST(rule_9_posts_an_error_when_it_can_provide_none),
          TEST(rule_9_shows_a_call_that_has_nowhere_to_post_an_error),
          TEST(a_neighbour_that_timed_out_comes_last_for_a_while),
          TEST(a_preference_is_not_worth_waiting_for_a_hung_neighbour),
          TEST(forwards_only_after_its_own_edr),
          TEST(clause_7_6_forwards_to_a_neighbour_known_to_meet_the_preferences),
          TEST(clause_7_6_keeps_a_call_that_no_neighbour_serves_better),
          TEST(clause_7_6_answers_when_one_service_is_supported),
          TEST(clause_7_6_forwards_to_a_neighbour_that_supports_a_service),
          TEST(clause_7_6_refuses_what_nobody_supports),
          TEST(clause_7_6_tells_a_neighbour_service_unavailable),
          TEST(clause_7_6_relays_service_unavailable_when_all_have_failed),
          TEST(a_pim_that_is_not_listed_still_takes_calls))
