/* Sequences of events in which a call or its data could be lost between the nodes. */
#include "ecrf/base/clock.h"
#include "ecrf/pemea/pim/call_json.h"
#include "pim_rig.h"
#include "sample_eds.h"

#define ALL_COPIES "copy:north copy:east copy:south"

static void data_that_is_sent_again_after_its_wait_waits_afresh(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct offer data = {.seq = "a"};
    ASSERT_TEXT(rig_receive(&rig, data), "hold");
    ASSERT_TEXT(rig_sends(&rig), ALL_COPIES);
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "error");
    rig_answer(&rig, ACTION_POST_ERROR, STATUS_NO_ANSWER, "");
    rig_restart(&rig);
    ASSERT_TEXT(rig_receive(&rig, data), "hold");
    /* The error that never arrived would end the AP's new attempt, so it is dropped. */
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), ALL_COPIES);
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    rig_close(&rig);
}

static void a_repeat_starts_the_wait_again_here_and_at_the_neighbours(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 1;
    const struct offer data = {.seq = "a", .retention = SAMPLE_TIME};
    ASSERT_TEXT(rig_receive(&rig, data), "hold");
    ASSERT_TEXT(rig_sends(&rig), "copy:north");
    rig_answer(&rig, ACTION_COPY, 200, rig_edr());
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "");
    ASSERT_TEXT(rig_receive(&rig, data), "repeat");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "copy:north");
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    rig_close(&rig);
}

static void the_eds_of_a_call_that_has_ended_is_a_new_call(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct offer chat = {.capabilities = "IM", .seq = "a"};
    ASSERT_TEXT(rig_receive(&rig, chat), "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 410, "");
    ASSERT_TEXT(rig_receive(&rig, chat), "answer");
    pim_calls_delete(rig.calls, rig_call(&rig), rig.now_ms);
    ASSERT_TEXT(rig_receive(&rig, chat), "answer");
    rig_after(&rig, MAX_AGE_MS);
    ASSERT_TEXT(rig_receive(&rig, chat), "answer");
    rig_close(&rig);
}

static void a_repeat_of_a_forwarded_call_goes_to_the_neighbour_that_has_it(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct offer chat = {.capabilities = "IM", .seq = "a"};
    rig_close_psap(&rig);
    ASSERT_TEXT(rig_receive(&rig, chat), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    rig_answer(&rig, ACTION_FORWARD, 500, "");
    ASSERT_TEXT(rig_sends(&rig), "forward:east");
    rig_answer(&rig, ACTION_FORWARD, 200, rig_edr());
    rig_restart(&rig);
    ASSERT_TEXT(rig_receive(&rig, chat), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:east");
    rig_close(&rig);
}

static void a_repeat_posts_again_to_an_ap_that_never_heard(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct offer chat = {.capabilities = "IM", .seq = "a"};
    ASSERT_TEXT(rig_receive(&rig, chat), "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 500, "");
    ASSERT_TEXT(rig_receive(&rig, chat), "repeat");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_close(&rig);
}

static void deleting_a_call_leaves_the_report_of_the_next_one(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    ASSERT_TEXT(rig_after(&rig, 5000), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 200, "");
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    rig_restart(&rig);
    pim_calls_delete(rig.calls, rig_call(&rig), rig.now_ms);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "answer");
    rig_close(&rig);
}

static void deleting_a_call_that_was_bound_without_voice_leaves_a_later_report(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 0;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Video Location_Update"}),
                "answer");
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    pim_calls_delete(rig.calls, rig_call(&rig), rig.now_ms);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "answer");
    rig_close(&rig);
}

static void two_reports_ahead_of_their_data_bind_two_calls(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_voice(&rig, CALLER);
    rig.now_ms += 5000;
    rig_voice(&rig, CALLER);
    for (int i = 0; i < 2; i++) {
        rig.now_ms++;
        ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "answer");
        pim_calls_delete(rig.calls, rig_call(&rig), rig.now_ms);
    }
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    rig_close(&rig);
}

static void deleting_a_chat_or_a_test_leaves_the_report(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_voice(&rig, CALLER);
    const struct offer offers[] = {
        {.capabilities = "IM"}, {.tags = "serviceUrn=urn:service:test.sos"}, {0}};
    for (size_t i = 0; i < COUNT_OF(offers); i++) {
        ASSERT_TEXT(rig_receive(&rig, offers[i]), "answer");
        pim_calls_delete(rig.calls, rig_call(&rig), rig.now_ms);
    }
    rig_close(&rig);
}

static void data_for_an_earlier_report_is_copied_too(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_voice(&rig, CALLER);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "answer");
    ASSERT_TEXT(rig_sends(&rig), ALL_COPIES " capabilities");
    rig_answer(&rig, ACTION_COPY, STATUS_NO_ANSWER, "");
    ASSERT_TEXT(rig_after(&rig, 8000), "");
    rig_close(&rig);
}

static void a_chat_needs_a_call_taker_before_and_after_a_voice_call(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    rig_after(&rig, PIM_REVEAL_MS);
    ASSERT_CONTAINS(call_summary(rig_call(&rig)), "\"needs_call_taker\":true");
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    ASSERT_CONTAINS(call_summary(rig_call(&rig)), "\"needs_call_taker\":true");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    rig_restart(&rig);
    ASSERT_CONTAINS(call_summary(rig_call(&rig)), "\"needs_call_taker\":true");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Video Location_Update"}),
                "answer");
    ASSERT_CONTAINS(call_summary(rig_call(&rig)), "\"needs_call_taker\":false");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.caller = "tel:+431556"}), "hold");
    ASSERT_CONTAINS(call_summary(rig_call(&rig)), "\"needs_call_taker\":false");
    rig_close(&rig);
}

static void a_pim_that_cannot_serve_acknowledges_only_what_a_neighbour_has(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 1;
    rig_close_psap(&rig);
    const struct offer offers[] = {{.capabilities = "IM"}, {0}};
    for (size_t i = 0; i < COUNT_OF(offers); i++) {
        enum action_kind kind = offers[i].capabilities ? ACTION_FORWARD : ACTION_COPY;
        for (int status = 200; status <= 202; status++) {
            rig_receive(&rig, offers[i]);
            ASSERT_CONTAINS(rig_sends(&rig), ":north");
            ASSERT_TEXT(rig_reply(&rig), "held");
            CU_ASSERT(rig_answer(&rig, kind, status, rig_edr()));
            ASSERT_TEXT(rig_reply(&rig), "edr");
        }
        rig_receive(&rig, offers[i]);
        rig_sends(&rig);
        rig_answer(&rig, kind, STATUS_NO_ANSWER, "");
        ASSERT_TEXT(rig_reply(&rig), "resourceContention");
        ASSERT_TEXT(rig_sends(&rig), "");
    }
    rig_close(&rig);
}

static void a_psp_waits_for_silent_neighbours_no_longer_than_the_limit(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct offer text = {.capabilities = "RTT", .seq = "a"};
    ASSERT_TEXT(rig_receive(&rig, text), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    ASSERT_INT(2 * rig.limit_ms, FORWARD_MS);
    rig.now_ms += rig.limit_ms;
    rig_answer(&rig, ACTION_FORWARD, STATUS_NO_ANSWER, "");
    ASSERT_TEXT(rig_sends(&rig), "forward:east");
    ASSERT_TEXT(rig_receive(&rig, text), "repeat");
    ASSERT_TEXT(rig_after(&rig, FORWARD_MS / 2 - 1), "");
    ASSERT_TEXT(rig_reply(&rig), "held");
    ASSERT_TEXT(rig_after(&rig, 1), "");
    ASSERT_TEXT(rig_reply(&rig), "serviceUnavailable");
    rig_answer(&rig, ACTION_FORWARD, STATUS_NO_ANSWER, "");
    ASSERT_TEXT(rig_after(&rig, MAX_AGE_MS), "");
    rig_close(&rig);
}

static void a_service_whose_psap_is_busy_is_not_called_unavailable(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Video"}), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:south");
    rig_answer(&rig, ACTION_FORWARD, 200, rig_error(&rig, "resourceContention"));
    rig_all_refuse(&rig, "serviceUnavailable");
    ASSERT_TEXT(rig_reply(&rig), "resourceContention");
    rig_close(&rig);
}

static void a_restart_leaves_an_unacknowledged_call_to_the_psp(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct offer text = {.capabilities = "RTT", .seq = "a"};
    ASSERT_TEXT(rig_receive(&rig, text), "forward");
    rig_restart(&rig);
    ASSERT_TEXT(rig_sends(&rig), "");
    ASSERT_TEXT(rig_receive(&rig, text), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    rig_close(&rig);
}

static void refused_data_is_there_for_its_voice_call(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 0;
    const struct offer offers[] = {{.capabilities = "RTT Medical"},
                                   {.capabilities = "RTT", .from = NORTH},
                                   {0},
                                   {.from = NORTH}};
    for (size_t i = 0; i < COUNT_OF(offers); i++) {
        bool is_session = offers[i].capabilities;
        pim_calls_set_override(rig.calls, (struct opening_override){is_session, TIME_NEVER});
        ASSERT_TEXT(rig_receive(&rig, offers[i]),
                    is_session ? "serviceUnavailable" : "resourceContention");
        rig_restart(&rig);
        ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "");
        ASSERT_INT(rig_listed(&rig), 0);
        ASSERT_INT(rig_voice(&rig, CALLER), 1);
        ASSERT_TEXT(rig_sends(&rig), "capabilities");
        rig_answer(&rig, ACTION_POST_CAPABILITIES, 410, "");
        ASSERT_INT(rig_listed(&rig), 1);
        ASSERT_TEXT(rig_after(&rig, MAX_AGE_MS), "");
    }
    rig_close(&rig);
}

static void refused_data_is_erased_after_the_wait(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT", .from = NORTH}),
                "serviceUnavailable");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "");
    ASSERT_INT(rig_voice(&rig, CALLER), 0);
    rig_close(&rig);
}

static void forwarded_data_is_there_for_its_voice_call_without_a_second_session(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_close_psap(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    rig_answer(&rig, ACTION_FORWARD, 200, rig_edr());
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    ASSERT_TEXT(rig_sends(&rig), "");
    CU_ASSERT(!call_needs_call_taker(rig_call(&rig)));
    rig_close(&rig);
}

static void a_session_that_nobody_supports_reaches_every_neighbour_before_the_ap_hears(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Audio Location_Update"}),
                "forward");
    ASSERT_TEXT(rig_all_refuse(&rig, "serviceUnavailable"),
                "forward:north forward:east forward:south capabilities");
    rig_close(&rig);
}

static void tests_never_take_the_place_of_real_calls(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 0;
    rig.policy.max_calls = 1;
    const char *const tags[] = {"serviceUrn=urn:service:test.sos.fire",
                                "serviceUrn=URN:service:sos.fire.Test"};
    for (int i = 0; i < PIM_MAX_OTHERS; i++) {
        ASSERT_TEXT(rig_receive(&rig, (struct offer){.tags = tags[i % 2]}), "hold");
        ASSERT_CONTAINS(call_summary(rig_call(&rig)), "\"test\":true");
    }
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.tags = tags[0]}), "resourceContention");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    rig_close(&rig);
}

static void refused_tests_never_push_real_data_out(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_close_psap(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH}), "resourceContention");
    for (int i = 0; i < PIM_MAX_OTHERS; i++) {
        rig_receive(&rig, (struct offer){.from = NORTH,
                                         .caller = "tel:+431556",
                                         .tags = "serviceUrn=urn:service:test.sos"});
    }
    ASSERT_INT(pim_calls_load(rig.calls, rig.now_ms).in_state[CALL_CACHED], PIM_MAX_OTHERS);
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    rig_close(&rig);
}

static void a_call_that_is_bound_late_still_stays_for_the_wait(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(
        rig_receive(&rig, (struct offer){.from = NORTH, .retention = "2030-01-31T12:00:02Z"}),
        "hold");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "");
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "capabilities");
    ASSERT_TEXT(rig_state(&rig), "bound");
    rig_after(&rig, 1);
    ASSERT_TEXT(rig_state(&rig), "ended:expired");
    rig_close(&rig);
}

static void a_chat_that_an_outage_kept_from_call_takers_is_still_shown(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM", .retention = SAMPLE_TIME}),
                "answer");
    rig_restart(&rig);
    ASSERT_TEXT(rig_after(&rig, INT64_C(2) * VOICE_WAIT_MS), "capabilities");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "");
    ASSERT_INT(rig_listed(&rig), 1);
    rig_close(&rig);
}

static void a_call_that_comes_back_is_saved_before_the_ap_is_told(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.disk_is_slow = true;
    ASSERT_TEXT(
        rig_receive(&rig, (struct offer){.capabilities = "IM", .tags = "forwardLanguage=fr"}),
        "forward");
    ASSERT_TEXT(rig_all_refuse(&rig, "resourceContention"), "forward:east");
    CU_ASSERT(pim_calls_awaits_save(rig.calls, rig.id));
    pim_calls_acknowledged(rig.calls, rig.id);
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_close(&rig);
}

static void a_refusal_of_one_message_does_not_demote_a_neighbour(void)
{
    struct rig rig;
    rig_open(&rig);
    for (int status = 400; status <= 504; status++) {
        ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT"}), "forward");
        ASSERT_TEXT(rig_sends(&rig), "forward:north");
        rig_answer(&rig, ACTION_FORWARD, status, "");
        ASSERT_TEXT(rig_sends(&rig), "forward:east");
    }
    rig_close(&rig);
}

static void it_takes_two_unanswered_calls_to_demote_a_neighbour(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.times_out = rig.was_sent = true;
    const char *const calls[] = {"odd", "odd", "odd", "other"};
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        rig_receive(&rig, (struct offer){.capabilities = "RTT", .seq = calls[i]});
        ASSERT_TEXT(rig_sends(&rig), "forward:north");
        rig_answer(&rig, ACTION_FORWARD, STATUS_NO_ANSWER, "");
        rig_all_refuse(&rig, "serviceUnavailable");
    }
    rig_receive(&rig, (struct offer){.capabilities = "RTT"});
    ASSERT_TEXT(rig_sends(&rig), "forward:east");
    rig_close(&rig);
}

static void location_updates_are_confirmed_only_by_held(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(
        rig_receive(&rig,
                    (struct offer){.capabilities =
                                       "IM Location_Update/MLP_3.2 Location_Update/held_deref"}),
        "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    ASSERT_CONTAINS(rig.body, "held_deref");
    CU_ASSERT(!strstr(rig.body, "MLP"));
    rig.policy.neighbours.count = 0;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Video Location_Update/MLP_3.2"}),
                "serviceUnavailable");
    rig_close(&rig);
}

UNIT_MAIN(TEST(data_that_is_sent_again_after_its_wait_waits_afresh),
          TEST(a_repeat_starts_the_wait_again_here_and_at_the_neighbours),
          TEST(the_eds_of_a_call_that_has_ended_is_a_new_call),
          TEST(a_repeat_of_a_forwarded_call_goes_to_the_neighbour_that_has_it),
          TEST(a_repeat_posts_again_to_an_ap_that_never_heard),
          TEST(deleting_a_call_leaves_the_report_of_the_next_one),
          TEST(deleting_a_call_that_was_bound_without_voice_leaves_a_later_report),
          TEST(two_reports_ahead_of_their_data_bind_two_calls),
          TEST(deleting_a_chat_or_a_test_leaves_the_report),
          TEST(data_for_an_earlier_report_is_copied_too),
          TEST(a_chat_needs_a_call_taker_before_and_after_a_voice_call),
          TEST(a_pim_that_cannot_serve_acknowledges_only_what_a_neighbour_has),
          TEST(a_psp_waits_for_silent_neighbours_no_longer_than_the_limit),
          TEST(a_service_whose_psap_is_busy_is_not_called_unavailable),
          TEST(a_restart_leaves_an_unacknowledged_call_to_the_psp),
          TEST(refused_data_is_there_for_its_voice_call),
          TEST(refused_data_is_erased_after_the_wait),
          TEST(forwarded_data_is_there_for_its_voice_call_without_a_second_session),
          TEST(a_session_that_nobody_supports_reaches_every_neighbour_before_the_ap_hears),
          TEST(tests_never_take_the_place_of_real_calls),
          TEST(refused_tests_never_push_real_data_out),
          TEST(a_call_that_is_bound_late_still_stays_for_the_wait),
          TEST(a_chat_that_an_outage_kept_from_call_takers_is_still_shown),
          TEST(a_call_that_comes_back_is_saved_before_the_ap_is_told),
          TEST(a_refusal_of_one_message_does_not_demote_a_neighbour),
          TEST(it_takes_two_unanswered_calls_to_demote_a_neighbour),
          TEST(location_updates_are_confirmed_only_by_held))
