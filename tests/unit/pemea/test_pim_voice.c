/* TS 103 755, clause 7.4; the Discovery capability; the EENA document, 7.1.3. */
#include "ecrf/pemea/ap/discovery.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "pim_rig.h"
#include "sample_eds.h"

#define ALL_COPIES "copy:north copy:east copy:south"

/* What ecrfctl probe sends, as a PIM reads it. The text is left in `rig->body`. */
static struct eds probe_eds(struct rig *rig, const char *service)
{
    const struct ap_envelope envelope = {
        .ap = SAMPLE_AP,
        .provider = provider_info_for(SAMPLE_AP, (struct provider_info){0}),
        .msg_seq = "p",
        .on_error_post = "https://ap.example/e",
        .on_cap_support_post = "https://ap.example/c?a&b",
    };
    const struct discovery discovery = {
        .dead_end = "https://ap.example/none",
        .position = {38.7, -9.1},
        .service = service,
        .capabilities = {(const char *[]){"Discovery", "IM", "RTT"}, 3},
    };
    struct buffer text = {0};
    struct eds eds;
    struct refusal refusal;
    discovery_append_eds(&text, &discovery, envelope, rig->now_ms);
    rig->body = arena_text(&rig->arena, buffer_text(&text));
    buffer_free(&text);
    REQUIRE(eds_read(&rig->arena, rig->body, strlen(rig->body), &eds, &refusal));
    return eds;
}

static void clause_7_4_refrains_from_posting_until_the_voice_call(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Location_Update"}), "hold");
    ASSERT_TEXT(rig_sends(&rig), ALL_COPIES);
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "");
    ASSERT_INT(rig_voice(&rig, "+43 1 556"), 0);
    ASSERT_TEXT(rig_state(&rig), "waiting");
    ASSERT_INT(rig_voice(&rig, "01 555"), 1);
    ASSERT_TEXT(rig_state(&rig), "bound");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 200, "");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "");
    rig_close(&rig);
}

static void clause_7_4_copies_to_all_neighbours(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.tags = "forwardLanguage=fi"}), "hold");
    ASSERT_TEXT(rig_sends(&rig), ALL_COPIES);
    ASSERT_CONTAINS(rig.body, "<node>" HERE "</node></hop></hops>");
    rig_close(&rig);
}

static void clause_7_4_a_neighbour_that_cannot_take_the_call_sends_an_error(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_close_psap(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH}), "resourceContention");
    rig_close(&rig);
}

static void clause_7_4_an_error_for_a_copy_is_not_posted(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    ASSERT_TEXT(rig_sends(&rig), ALL_COPIES);
    CU_ASSERT(!rig_answer(&rig, ACTION_COPY, 200, rig_error(&rig, "serviceUnavailable")));
    rig.neighbour = NORTH;
    CU_ASSERT(!rig_answer(&rig, ACTION_COPY, 500, ""));
    rig.neighbour = EAST;
    CU_ASSERT(rig_answer(&rig, ACTION_COPY, 200, rig_edr()));
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "");
    ASSERT_TEXT(rig_state(&rig), "waiting");
    rig_close(&rig);
}

static void clause_7_4_a_missed_copy_is_sent_again_while_the_call_waits(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    ASSERT_TEXT(rig_sends(&rig), ALL_COPIES);
    rig_answer(&rig, ACTION_COPY, STATUS_NO_ANSWER, "");
    rig.neighbour = EAST;
    rig_answer(&rig, ACTION_COPY, 200, rig_edr());
    rig.neighbour = NORTH;
    rig_answer(&rig, ACTION_COPY, STATUS_NO_ANSWER, "");
    ASSERT_TEXT(rig_after(&rig, 999), "");
    ASSERT_TEXT(rig_after(&rig, 1), "copy:north copy:south");
    rig_answer(&rig, ACTION_COPY, 200, rig_edr());
    rig.neighbour = NORTH;
    for (int round = 0; round < 5; round++) {
        rig_answer(&rig, ACTION_COPY, STATUS_NO_ANSWER, "");
        ASSERT_TEXT(rig_after(&rig, 8000), "copy:north");
    }
    rig_answer(&rig, ACTION_COPY, STATUS_NO_ANSWER, "");
    ASSERT_INT(rig_voice(&rig, CALLER), 1);
    ASSERT_TEXT(rig_after(&rig, 8000), "capabilities");
    rig_close(&rig);
}

static void clause_7_4_a_neighbour_forgets_silently(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .seq = "a"}), "hold");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "");
    ASSERT_TEXT(rig_state(&rig), "ended:no_voice");
    ASSERT_INT(rig_voice(&rig, "+431556"), 0);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "a"}), "hold");
    rig_close(&rig);
}

static void clause_7_4_the_first_pim_posts_the_error(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "a"}), "hold");
    ASSERT_TEXT(rig_sends(&rig), ALL_COPIES);
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "error");
    ASSERT_CONTAINS(rig.body, "<reason>serviceUnavailable</reason>");
    ASSERT_CONTAINS(rig.body, "msgSeq=\"a\"");
    ASSERT_INT(rig_voice(&rig, CALLER), 0);
    CU_ASSERT(rig_answer(&rig, ACTION_POST_ERROR, 200, ""));
    ASSERT_TEXT(rig_after(&rig, MAX_AGE_MS), "");
    rig_close(&rig);
}

static void clause_7_4_the_pim_with_the_voice_call_binds(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "Location_Update"}),
                "hold");
    ASSERT_TEXT(rig_sends(&rig), "");
    ASSERT_INT(rig_voice(&rig, "00431555"), 1);
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    ASSERT_INT(rig_voice(&rig, "00431555"), 1);
    ASSERT_TEXT(rig_sends(&rig), "");
    rig_close(&rig);
}

static void clause_7_4_a_busy_psap_hands_the_data_to_its_neighbours(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_close_psap(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    ASSERT_TEXT(rig_sends(&rig), ALL_COPIES);
    ASSERT_TEXT(rig_reply(&rig), "held");
    rig_answer(&rig, ACTION_COPY, 200, rig_edr());
    ASSERT_TEXT(rig_reply(&rig), "edr");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "error");
    rig_close(&rig);
}

static void the_voice_call_may_come_first(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_close_psap(&rig);
    ASSERT_INT(rig_voice(&rig, "sip:01555@carrier.example;user=phone"), 0);
    ASSERT_INT(rig_listed(&rig), 0);
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "answer");
    ASSERT_TEXT(rig_state(&rig), "bound");
    ASSERT_INT(rig_call(&rig)->voice_ms, START_MS);
    ASSERT_TEXT(rig_sends(&rig), ALL_COPIES " capabilities");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH}), "answer");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.caller = "tel:+491555"}), "hold");
    rig.now_ms++;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    rig_close(&rig);
}

static void a_deleted_call_takes_its_voice_report_along(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_voice(&rig, CALLER);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "answer");
    pim_calls_delete(rig.calls, rig_call(&rig), rig.now_ms);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    rig_close(&rig);
}

static void a_waiting_call_that_is_deleted_still_gets_its_error(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 0;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    pim_calls_delete(rig.calls, rig_call(&rig), rig.now_ms);
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1), "");
    ASSERT_TEXT(rig_after(&rig, 1), "error");
    rig_close(&rig);
}

static void an_anonymous_voice_call_binds_nothing(void)
{
    struct rig rig;
    rig_open(&rig);
    struct error err;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    CU_ASSERT(!pim_calls_report_voice(rig.calls, "anonymous", rig.now_ms, NULL, NULL, &err));
    ASSERT_CONTAINS(err.message, "anonymous");
    ASSERT_TEXT(rig_state(&rig), "waiting");
    rig_close(&rig);
}

static void eena_7_1_3_posts_nothing_when_nothing_is_supported(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 0;
    rig_voice(&rig, CALLER);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    ASSERT_TEXT(rig.body, "");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Medical Web"}), "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    ASSERT_TEXT(rig.body, "");
    rig_close(&rig);
}

static void eena_7_1_3_an_error_from_the_ap_needs_no_action(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    CU_ASSERT(!rig_answer(&rig, ACTION_POST_CAPABILITIES, 500, ""));
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "");
    ASSERT_TEXT(rig_state(&rig), "bound");
    ASSERT_INT(rig_call(&rig)->confirmation, CONFIRMATION_FAILED);
    rig_close(&rig);
}

static void a_silent_ap_is_tried_four_times_more(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    for (int pause_ms = 1000; pause_ms <= 8000; pause_ms *= 2) {
        rig_answer(&rig, ACTION_POST_CAPABILITIES, STATUS_NO_ANSWER, "");
        ASSERT_TEXT(rig_after(&rig, pause_ms - 1), "");
        ASSERT_TEXT(rig_after(&rig, 1), "capabilities");
        ASSERT_TEXT(rig_state(&rig), "bound");
    }
    rig_answer(&rig, ACTION_POST_CAPABILITIES, STATUS_NO_ANSWER, "");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "");
    ASSERT_INT(rig_call(&rig)->confirmation, CONFIRMATION_FAILED);
    rig_close(&rig);
}

static void discovery_4_2_3_the_eds_offers_discovery_at_its_own_callback(void)
{
    struct rig rig;
    rig_open(&rig);
    struct eds eds = probe_eds(&rig, NULL);
    REQUIRE(eds.information_count == 3);
    ASSERT_TEXT(eds.information[0].type, "Discovery");
    ASSERT_TEXT(eds.information[0].protocol, "Basic");
    ASSERT_TEXT(eds.information[0].uri, eds.on_cap_support_post);
    ASSERT_TEXT(eds.on_error_post, "https://ap.example/e");
    rig_close(&rig);
}

static void discovery_4_2_3_the_eds_names_device_location_user_and_capabilities(void)
{
    struct rig rig;
    rig_open(&rig);
    struct eds eds = probe_eds(&rig, NULL);
    ASSERT_INT(eds.caller_id_count, 1);
    ASSERT_NEAR(eds.location.shape.centre.lon, -9.1, 0);
    ASSERT_CONTAINS(rig.body, "SubscriberData");
    ASSERT_TEXT(eds.information[1].type, "IM");
    ASSERT_TEXT(eds.information[2].type, "RTT");
    ASSERT_INT(eds.retention_expiry, START_MS / 1000 + 300);
    rig_close(&rig);
}

static void discovery_4_2_3_a_service_tag_only_when_asked_for(void)
{
    struct rig rig;
    rig_open(&rig);
    probe_eds(&rig, NULL);
    CU_ASSERT(!strstr(rig.body, "serviceTags"));
    struct eds eds = probe_eds(&rig, "urn:service:sos.fire");
    ASSERT_TEXT(eds.tags.service.text, "urn:service:sos.fire");
    rig_close(&rig);
}

static void discovery_4_2_3_reach_back_uris_lead_nowhere(void)
{
    struct rig rig;
    rig_open(&rig);
    struct eds eds = probe_eds(&rig, NULL);
    for (size_t i = 1; i < eds.information_count; i++) {
        ASSERT_TEXT(eds.information[i].uri, "https://ap.example/none");
    }
    rig_close(&rig);
}

static void discovery_4_2_4_answers_at_once_whatever_its_state(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(
        rig_receive(&rig, (struct offer){.capabilities = "Location_Update Discovery/Basic"}),
        "discovery");
    rig_voice(&rig, CALLER);
    rig_close_psap(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Discovery/Basic RTT"}),
                "discovery");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "discovery"}),
                "discovery");
    rig_close(&rig);
}

static void discovery_4_2_4_answers_with_all_common_capabilities_and_discovery(void)
{
    struct rig rig;
    rig_open(&rig);
    struct eds eds = probe_eds(&rig, NULL);
    struct entity self = pim_self(&rig.policy, rig.snapshot);
    struct buffer answer = {0};
    struct capability_answer common;
    capabilities_append_answer(&answer, &eds, &self.capabilities, NULL);
    REQUIRE(capability_answer_read(&rig.arena, answer.data, answer.size, &common, NULL));
    REQUIRE(common.names.count == 2);
    ASSERT_TEXT(common.names.items[0], "Discovery");
    ASSERT_TEXT(common.names.items[1], "IM");
    buffer_free(&answer);
    rig_close(&rig);
}

static void discovery_4_2_4_keeps_no_context_and_never_resends(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Discovery/Basic IM", .seq = "a"}),
                "discovery");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Discovery/Basic IM", .seq = "a"}),
                "discovery");
    ASSERT_INT(pim_calls_last_change(rig.calls), 0);
    ASSERT_TEXT(rig_after(&rig, MAX_AGE_MS), "");
    rig_close(&rig);
}

static void discovery_4_2_4_never_reaches_a_call_taker(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Discovery/Basic"}), "discovery");
    ASSERT_INT(rig_voice(&rig, CALLER), 0);
    ASSERT_INT(rig_listed(&rig), 0);
    rig_close(&rig);
}

static void discovery_4_2_5_an_unknown_kind_of_discovery_is_not_echoed(void)
{
    struct rig rig;
    rig_open(&rig);
    const struct text_list supported = {(const char *[]){"Discovery"}, 1};
    const struct information offer = {.type = "Discovery", .protocol = "Elaborate"};
    CU_ASSERT(!capability_is_supported(&supported, &offer));
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "Discovery/Elaborate"}),
                "discovery");
    rig_close(&rig);
}

static void discovery_4_2_5_a_410_comes_before_the_call_taker_is_told(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    ASSERT_TEXT(rig_after(&rig, PIM_REVEAL_MS - 1), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 410, "");
    ASSERT_TEXT(rig_state(&rig), "ended:gone");
    CU_ASSERT(!rig_call(&rig)->shown);
    rig_close(&rig);
}

static void discovery_4_2_5_otherwise_the_call_taker_is_told(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    ASSERT_INT(rig_listed(&rig), 0);
    ASSERT_TEXT(rig_after(&rig, PIM_REVEAL_MS), "");
    ASSERT_INT(rig_listed(&rig), 1);
    rig_close(&rig);
}

static void discovery_4_2_5_a_410_deletes_any_context(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "Location_Update"}),
                "hold");
    rig_voice(&rig, CALLER);
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 410, "");
    ASSERT_TEXT(rig_state(&rig), "ended:gone");
    CU_ASSERT(!rig_call(&rig)->message.data && !rig_call(&rig)->eds.root);
    ASSERT_TEXT(rig_after(&rig, MAX_AGE_MS), "");
    rig_close(&rig);
}

UNIT_MAIN(TEST(clause_7_4_refrains_from_posting_until_the_voice_call),
          TEST(clause_7_4_copies_to_all_neighbours),
          TEST(clause_7_4_a_neighbour_that_cannot_take_the_call_sends_an_error),
          TEST(clause_7_4_an_error_for_a_copy_is_not_posted),
          TEST(clause_7_4_a_missed_copy_is_sent_again_while_the_call_waits),
          TEST(clause_7_4_a_neighbour_forgets_silently),
          TEST(clause_7_4_the_first_pim_posts_the_error),
          TEST(clause_7_4_the_pim_with_the_voice_call_binds),
          TEST(clause_7_4_a_busy_psap_hands_the_data_to_its_neighbours),
          TEST(the_voice_call_may_come_first), TEST(a_deleted_call_takes_its_voice_report_along),
          TEST(a_waiting_call_that_is_deleted_still_gets_its_error),
          TEST(an_anonymous_voice_call_binds_nothing),
          TEST(eena_7_1_3_posts_nothing_when_nothing_is_supported),
          TEST(eena_7_1_3_an_error_from_the_ap_needs_no_action),
          TEST(a_silent_ap_is_tried_four_times_more),
          TEST(discovery_4_2_3_the_eds_offers_discovery_at_its_own_callback),
          TEST(discovery_4_2_3_the_eds_names_device_location_user_and_capabilities),
          TEST(discovery_4_2_3_a_service_tag_only_when_asked_for),
          TEST(discovery_4_2_3_reach_back_uris_lead_nowhere),
          TEST(discovery_4_2_4_answers_at_once_whatever_its_state),
          TEST(discovery_4_2_4_answers_with_all_common_capabilities_and_discovery),
          TEST(discovery_4_2_4_keeps_no_context_and_never_resends),
          TEST(discovery_4_2_4_never_reaches_a_call_taker),
          TEST(discovery_4_2_5_an_unknown_kind_of_discovery_is_not_echoed),
          TEST(discovery_4_2_5_a_410_comes_before_the_call_taker_is_told),
          TEST(discovery_4_2_5_otherwise_the_call_taker_is_told),
          TEST(discovery_4_2_5_a_410_deletes_any_context))
